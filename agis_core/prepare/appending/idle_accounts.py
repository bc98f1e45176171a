"""What the accounts file said of ids that have no payment yet. Their first one wakes them."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from agis_core.graph.arrays import Array
from agis_core.graph.graph import NO_LABEL
from agis_core.graph.schema import MISSING, TEXT
from agis_core.prepare.appending.additions import Additions
from agis_core.prepare.appending.dictionaries import Dictionary
from agis_core.prepare.appending.text_buffers import store_idle_labels
from agis_core.prepare.arena import Arena


class Woken(NamedTuple):
    labels: Array  # by new account
    values: Array  # by column and new account


class IdleAccounts:
    def __init__(self, additions: Additions) -> None:
        arrays, self._accounts = additions.graph.arrays, additions.accounts
        columns = additions.schema.account_columns
        self._are_texts = np.array([column.kind == TEXT for column in columns], bool)
        self._blank = int(additions.texts.find(pa.array([""]))[0])
        self._values = arrays.get("idle_account_values", np.empty((len(columns) + 1, 0), np.int64))
        self._labels = arrays.get("idle_labels", np.empty(0, np.int32))
        self._labelled = pa.array([], pa.large_string())
        if len(self._labels):
            self._labelled = Dictionary(arrays["idle_id_offsets"], arrays["idle_id_bytes"]).all()
        valued = additions.texts.all().take(self._values[-1]) if self._values.size else None
        self._by_label = self._places(self._labelled)
        self._by_value = self._places(valued) if valued else {}
        self._has_label = np.ones(len(self._labels), bool)
        self._has_values = np.ones(self._values.shape[1], bool)

    def wake(self, ids: list[str]) -> Woken:
        labels = np.full(len(ids), NO_LABEL, np.int32)
        values = np.full((len(self._values) - 1, len(ids)), MISSING)
        is_any_idle = ids and (self._by_label or self._by_value)
        plain = self._accounts.plain(pa.array(ids, pa.string())).to_pylist() if is_any_idle else ()
        for account, id_ in enumerate(plain):
            for place in self._by_label.get(id_, ()):
                labels[account], self._has_label[place] = self._labels[place], False
            for place in self._by_value.get(id_, ()):
                own, self._has_values[place] = self._values[:-1, place], False
                is_given = (own != MISSING) & ~(self._are_texts & (own == self._blank))
                values[is_given, account] = own[is_given]
        return Woken(labels, values)

    def values(self, *, still_idle: bool) -> Array:
        """Rows of `idle_account_values`."""
        return np.asarray(self._values[:, self._has_values == still_idle])

    def store_labels(self, arena: Arena) -> None:
        left = self._has_label
        store_idle_labels(self._labelled.filter(left), self._labels[left], arena)

    def _places(self, ids: pa.Array) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place, id_ in enumerate(self._accounts.plain(ids).to_pylist()):
            places.setdefault(id_, []).append(place)
        return places
