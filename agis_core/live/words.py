"""Put some rows of a live graph in the user's words."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from agis_core.graph.arrays import Array
from agis_core.graph.payments import payments_of
from agis_core.graph.schema import MISSING, NO_TIME, UNREAD
from agis_core.live.history import LiveHistory
from agis_core.live.live_graph import LiveGraph
from agis_core.live.matching import Example


def codes_at(live: LiveGraph, rows: Array) -> tuple[Array, Array, Array]:
    """Of ascending rows, stored or fresh: their two ends, their times, and their values."""
    own, cut = live.rows, rows.searchsorted(live.stored_rows)
    stored, fresh = rows[:cut], rows[cut:] - live.stored_rows
    ends = np.hstack([[own.payers(stored), own.payees(stored)], live.additions.ends[:, fresh]])
    codes = live.additions.codes[:, fresh]
    times = np.concatenate([own.times(stored), codes[0]])
    return ends, times, np.hstack([own.all_codes(stored), codes[1:]])


class Words:
    """Some rows as payments, with their own column names and their values as text."""

    def __init__(self, live: LiveGraph, rows: Iterable[int], history: LiveHistory | None) -> None:
        self._live, self._history = live, history
        self._id_of = cache(live.additions.accounts.text_of)
        wanted = np.array(sorted(rows), np.int64)
        self.payments: dict[int, dict[str, str]] = {}
        if len(wanted):
            names, columns = zip(*self._columns(wanted), strict=True)
            shown = (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))
            self.payments = dict(zip(wanted.tolist(), shown, strict=True))

    def example(self, example: Example) -> dict[str, Any]:
        shown: dict[str, Any] = {
            "accounts": {name: self._id_of(account) for name, account in example.accounts.items()},
            "payments": [self.payments[row] for row in example.rows],
        }
        return shown | {"arms_left_out": example.left_out} if example.left_out else shown

    def _columns(self, rows: Array) -> Iterable[tuple[str, list[str]]]:
        live, schema = self._live, self._live.schema
        ends, times, values = codes_at(live, rows)
        for name, accounts in zip(live.inputs.ends, ends.tolist(), strict=True):
            yield name, list(map(self._id_of, accounts))
        payments = payments_of(live.view(reserves=False))
        if schema.time and schema.time.kind != UNREAD:
            times = np.where(times == NO_TIME, MISSING, times)
            yield schema.time.name, payments.texts_of_codes(schema.time, times)
        for place, column in enumerate(schema.columns):
            if column.kind != UNREAD:
                yield column.name, payments.texts_of(place, values)
        if self._history:
            stored, fresh = np.split(rows, [rows.searchsorted(live.stored_rows)])
            yield from self._history.texts(stored, fresh - live.stored_rows)
