"""Match the payments of a live graph against watches, and put what is found in the user's words."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from agis_core.graph.payments import payments_of
from agis_core.graph.schema import MISSING, NO_TIME, UNREAD, Schema
from agis_core.live.alert import Alert, FreshCount
from agis_core.live.centres import CentreSearches
from agis_core.live.history import LiveHistory, history_for
from agis_core.live.live_graph import Arrived, LiveGraph
from agis_core.live.matching import Example, ShapeSearches
from agis_core.live.watch import Watch
from agis_core.payments.rows import PaymentRows
from agis_core.query.mixing import Mixing

MOST_HELD = 100_000  # alerts and payments of their examples, at once


class _Found(NamedTuple):
    sequence: int
    watch: str
    row: int
    matches: int
    at_least: bool
    examples: list[Example]


class BoundWatch:
    """A watch on one live graph, while its schema lasts. Any number of threads may use it."""

    def __init__(self, live: LiveGraph, watch: Watch) -> None:
        self.watch, self.schema = watch, live.schema
        self.searches = _plan(live, watch, reserves=True)
        self.searches.prepare()
        self.history = history_for(live, watch.query.options)
        self.mixing = _mixing(live, watch)


def alerts_on(
    live: LiveGraph,
    watches: Mapping[str, BoundWatch],
    blocks: Sequence[tuple[int, Arrived]],
) -> Iterator[Alert]:
    """For consecutive blocks, each with its first sequence number. By payment, and then watch.

    The payments are searched in chunks, which shrink until their matches take little memory.
    """
    sequences = np.concatenate([first + arrived.places for first, arrived in blocks])
    start, size = blocks[0][1].first, len(sequences)
    while len(chunk := sequences[:size]):
        if (found := _search(live, watches, start, chunk)) is None:
            size = max(1, len(chunk) // 4)
            continue
        start, sequences = start + len(chunk), sequences[size:]
        shown: dict[LiveHistory | None, set[int]] = defaultdict(set)
        for each in found:
            rows = (one.rows for one in each.examples)
            shown[watches[each.watch].history].update([each.row], *rows)
        by_history = {history: _Words(live, rows, history) for history, rows in shown.items()}
        for each in sorted(found, key=lambda each: (each.sequence, each.watch)):
            words = by_history[watches[each.watch].history]
            payment, examples = words.payments[each.row], list(map(words.example, each.examples))
            yield Alert(
                watch=each.watch,
                sequence=each.sequence,
                payment=payment,
                matches=each.matches,
                at_least=each.at_least,
                examples=examples,
                notes=watches[each.watch].mixing.notes([payment, *_payments_in(examples)]),
            )


def _search(
    live: LiveGraph, watches: Mapping[str, BoundWatch], start: int, sequences: Any
) -> list[_Found] | None:
    """None if there is too much to hold, unless it is all of one payment."""
    blank, found = live.arrivals(start, start + len(sequences)), []
    room = MOST_HELD if len(sequences) > 1 else math.inf
    for name, bound in watches.items():
        arrivals, examples = blank.copy(), defaultdict(list)
        arrivals["work"] = bound.watch.max_work
        for example in bound.searches.match(_rows(live, bound.history), arrivals):
            examples[example.row].append(example)
            if (room := room - len(example.rows)) < 0:
                return None
        places = np.flatnonzero((arrivals["matches"] > 0) | (arrivals["work"] < 0))
        if (room := room - len(places)) < 0:
            return None
        outcomes = arrivals[places][["row", "matches", "work"]].tolist()
        for sequence, (row, matches, work) in zip(
            sequences[places].tolist(), outcomes, strict=True
        ):
            found.append(_Found(sequence, name, row, matches, work < 0, examples[row]))
    return found


def count_anchored(live: LiveGraph, watch: Watch, sequence: int) -> FreshCount:
    """The count of an anchored query on all that the live graph holds. It only reads."""
    searches, history = _plan(live, watch, reserves=False), history_for(live, watch.query.options)
    count = searches.count(_rows(live, history), watch.max_work)
    words = _Words(live, {row for example in count.examples for row in example.rows}, history)
    examples = list(map(words.example, count.examples))
    return FreshCount(
        matches=count.matches,
        at_least=count.at_least,
        examples=examples,
        sequence=sequence,
        notes=_mixing(live, watch).notes(_payments_in(examples)),
    )


def _mixing(live: LiveGraph, watch: Watch) -> Mixing:
    return Mixing(live.view(reserves=False), watch.query.options, live.graph)


def _payments_in(examples: list[dict[str, Any]]) -> list[dict[str, str]]:
    return [payment for example in examples for payment in example["payments"]]


def _plan(live: LiveGraph, watch: Watch, *, reserves: bool) -> ShapeSearches | CentreSearches:
    watch.query.check_shape_against(live.graph)
    kind = CentreSearches if watch.query.options.description.width else ShapeSearches
    return kind(live.view(reserves=reserves), watch)


def _rows(live: LiveGraph, history: LiveHistory | None) -> PaymentRows:
    return history.rows(live) if history else live.rows


class _Words:
    """Some rows as payments, with their own column names and their values as text."""

    def __init__(self, live: LiveGraph, rows: Iterable[int], history: LiveHistory | None) -> None:
        self._live, self._history = live, history
        self._id_of = cache(live.additions.accounts.text_of)
        wanted = np.array(sorted(rows), np.int64)
        self.payments: dict[int, dict[str, str]] = {}
        if len(wanted):
            names, columns = zip(*self._columns(wanted, live.schema), strict=True)
            shown = (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))
            self.payments = dict(zip(wanted.tolist(), shown, strict=True))

    def example(self, example: Example) -> dict[str, Any]:
        shown: dict[str, Any] = {
            "accounts": {name: self._id_of(account) for name, account in example.accounts.items()},
            "payments": [self.payments[row] for row in example.rows],
        }
        return shown | {"arms_left_out": example.left_out} if example.left_out else shown

    def _columns(self, rows: Any, schema: Schema) -> Iterable[tuple[str, list[str]]]:
        live, own = self._live, self._live.rows
        stored, fresh = np.split(rows, [rows.searchsorted(live.stored_rows)])
        fresh = fresh - live.stored_rows
        ends = np.hstack([[own.payers(stored), own.payees(stored)], live.additions.ends[:, fresh]])
        for name, accounts in zip(live.inputs.ends, ends.tolist(), strict=True):
            yield name, list(map(self._id_of, accounts))
        codes = live.additions.codes[:, fresh]
        payments = payments_of(live.view(reserves=False))
        if schema.time and schema.time.kind != UNREAD:
            times = np.concatenate([own.times(stored), codes[0]])
            times = np.where(times == NO_TIME, MISSING, times)
            yield schema.time.name, payments.texts_of_codes(schema.time, times)
        values = np.hstack([own.all_codes(stored), codes[1:]])
        for place, column in enumerate(schema.columns):
            if column.kind != UNREAD:
                yield column.name, payments.texts_of(place, values)
        if self._history:
            yield from self._history.texts(stored, fresh)
