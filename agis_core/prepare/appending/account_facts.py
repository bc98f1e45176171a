"""The labels and the columns of a graph's accounts, as they change.

An *idle* account is one that the accounts file named, but that has no payment yet. Its first one
wakes it, and so does a change to its columns.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.graph.arrays import Array, grown
from agis_core.graph.graph import NO_LABEL, frozen
from agis_core.graph.schema import DATE, MISSING, NUMBER, TEXT, Column, split_codes
from agis_core.kernels.prepare.payments.numbers import encode_numbers
from agis_core.prepare.appending.additions import Additions, parsed
from agis_core.prepare.appending.changes import LABEL
from agis_core.prepare.appending.dictionaries import Dictionary
from agis_core.prepare.appending.text_buffers import store_idle_labels
from agis_core.prepare.arena import Arena
from agis_core.prepare.payments.column_encoder import MOST_DECIMALS
from agis_core.read.options import MAX_LABELS
from agis_core.read.table import shown


class AccountFacts:
    """The stored arrays are copied when they are first changed."""

    def __init__(self, additions: Additions) -> None:
        graph, columns = additions.graph, additions.account_columns
        self._additions, self._accounts, self._columns = additions, additions.accounts, columns
        self.label_names = list(graph.label_names)  # new ones come last
        self._labels = graph.base.labels  # by vertex
        self._values = additions.payments.account_values.reshape(len(columns), graph.vertices)
        self.fresh = np.empty((1 + len(columns), 0), np.int64)  # the label, and then the columns
        self._awake = 0
        self._blank = int(additions.texts.find(pa.array([""]))[0])
        arrays, no_values = graph.arrays, np.empty((len(columns) + 1, 0), np.int64)
        self._idle_values = arrays.get("idle_account_values", no_values)  # and then the id
        self._idle_labels = arrays.get("idle_labels", np.empty(0, np.int32))
        self._labelled = pa.array([], pa.large_string())
        if len(self._idle_labels):
            self._labelled = Dictionary(arrays["idle_id_offsets"], arrays["idle_id_bytes"]).all()
        self._by_label = self._places(self._labelled)
        self._by_value = self._places(additions.texts.stored_at(self._idle_values[-1]))
        self._has_label = np.ones(len(self._idle_labels), bool)
        self._has_values = np.ones(self._idle_values.shape[1], bool)

    @property
    def stored(self) -> tuple[Array, Array]:
        """The labels by vertex, and the values by column and account."""
        return frozen(self._labels), frozen(self._values)

    def of(self, accounts: Array) -> Array:
        """Like `fresh`, for any accounts in ascending order."""
        self.wake()
        stored, fresh = np.split(accounts, [accounts.searchsorted(self._accounts.stored)])
        labels = self._labels[self._additions.graph.base.id_vertex[stored]]
        own = np.vstack([labels, self._values[:, stored]])
        return np.hstack([own, self.fresh[:, fresh - self._accounts.stored]])

    def wake(self) -> None:
        """Give the accounts that are new since the last call what was known of them."""
        first, end = self._awake, len(self._accounts) - self._accounts.stored
        if end > self.fresh.shape[1]:
            self.fresh = grown(self.fresh, first, 2 * end, axis=1)
        facts, self._awake = self.fresh[:, first:end], end
        facts[0], facts[1:] = NO_LABEL, MISSING
        if first == end or not (self._by_label or self._by_value):
            return
        ids = self._accounts.plain(pa.array(self._accounts.fresh[first:end], pa.string()))
        are_texts = np.array([column.kind == TEXT for column in self._columns], bool)
        for account, id_ in enumerate(ids.to_pylist()):
            for place in self._by_label.get(id_, ()):
                facts[0, account], self._has_label[place] = self._idle_labels[place], False
            for place in self._by_value.get(id_, ()):
                own, self._has_values[place] = self._idle_values[:-1, place], False
                is_given = (own != MISSING) & ~(are_texts & (own == self._blank))
                facts[1:][is_given, account] = own[is_given]

    def forget(self) -> None:
        """The fresh accounts whose numbers were taken back."""
        self._awake = min(self._awake, len(self._accounts) - self._accounts.stored)

    def misfits(self, batch: pa.RecordBatch) -> dict[int, str]:
        """The rows of a change whose column another change has made in another kind meanwhile."""
        kinds, labels, found = {c.name: c.kind for c in self._columns}, {*self.label_names}, {}
        rows = zip(*(column.to_pylist() for column in batch.columns[1:]), strict=True)
        for row, (name, kind, value) in enumerate(rows):
            own = kind if kind == LABEL else kinds.setdefault(name, kind)
            if value is None:
                continue
            if kind == LABEL and value not in labels and len(labels) >= MAX_LABELS:
                found[row] = f"has a new label, past the limit of {MAX_LABELS:,}"
            elif kind == LABEL:
                labels.add(value)
            elif own != kind and (own, kind) != (TEXT, NUMBER):
                found[row] = f"has {shown(value)} in {name}, which is no {own}"
        return found

    def set(self, batch: pa.RecordBatch) -> None:
        """A change with no misfits."""
        ids, names, kinds, values = batch.columns
        accounts = self._accounts.number(ids)
        self._additions.loosened.update(accounts.tolist())
        self.wake()
        is_label = pc.equal(kinds, LABEL)
        if is_label.true_count:
            self._set_labels(accounts[is_label.to_numpy(False)], values.filter(is_label))
        for name in names.filter(pc.invert(is_label)).unique().to_pylist():
            is_own = pc.and_not(pc.equal(names, name), is_label)
            place = self._place_of(Column(name, kinds.filter(is_own)[0].as_py()))
            self._set_column(place, accounts[is_own.to_numpy(False)], values.filter(is_own))

    def idle_ids(self) -> pa.Array:
        """Of the accounts that were idle in the base."""
        with_values = self._additions.texts.stored_at(self._idle_values[-1])
        return pa.concat_arrays([self._labelled, with_values]).cast(pa.string())

    def idle_values(self, *, still_idle: bool) -> Array:
        """Rows of `idle_account_values`."""
        return np.asarray(self._idle_values[:, self._has_values == still_idle])

    def store_idle_labels(self, renumbered: Array, arena: Arena) -> None:
        left = self._has_label
        store_idle_labels(self._labelled.filter(left), renumbered[self._idle_labels[left]], arena)

    def _set_labels(self, accounts: Array, values: pa.Array) -> None:
        names = [*self.label_names, *values.drop_null().unique().to_pylist()]
        self.label_names = list(dict.fromkeys(names))
        codes = pc.index_in(values, pa.array(self.label_names, values.type)).fill_null(NO_LABEL)
        self._labels, is_stored = _writable(self._labels), accounts < self._accounts.stored
        vertices = self._additions.graph.base.id_vertex[accounts[is_stored]]
        self._labels[vertices] = codes.to_numpy()[is_stored]
        self.fresh[0, accounts[~is_stored] - self._accounts.stored] = codes.to_numpy()[~is_stored]

    def _set_column(self, place: int, accounts: Array, values: pa.Array) -> None:
        self._values, is_stored = _writable(self._values), accounts < self._accounts.stored
        codes, kind = np.full(len(values), MISSING), self._columns[place].kind
        given, is_given = values.drop_null(), values.is_valid().to_numpy(False)
        if kind == TEXT:
            codes[is_given] = self._additions.texts.number(given)
        elif kind == DATE:
            codes[is_given] = given.cast(pa.int64()).to_numpy()
        elif len(given):
            digits, powers, rounded = parsed(given)
            self._widen(place, min(-int(powers.min()), MOST_DECIMALS))
            encode_numbers(digits, powers, self._columns[place].decimals, rounded)
            codes[is_given] = digits
        self._values[place, accounts[is_stored]] = codes[is_stored]
        self.fresh[1 + place, accounts[~is_stored] - self._accounts.stored] = codes[~is_stored]

    def _place_of(self, column: Column) -> int:
        """Adds the column if it is new."""
        names = [each.name for each in self._columns]
        if column.name in names:
            return names.index(column.name)
        self._columns.append(column)
        self._values = np.insert(self._values, len(names), MISSING, axis=0)
        self._idle_values = np.insert(self._idle_values, len(names), MISSING, axis=0)
        self.fresh = np.insert(self.fresh, 1 + len(names), MISSING, axis=0)
        return len(names)

    def _widen(self, place: int, decimals: int) -> None:
        if (more := decimals - self._columns[place].decimals) <= 0:
            return
        self._columns[place] = replace(self._columns[place], decimals=decimals)
        self._idle_values, awake = _writable(self._idle_values), self.fresh[1:, : self._awake]
        for own in (self._values[place], self._idle_values[place], awake[place]):
            codes, powers = split_codes(own)
            encode_numbers(codes, powers, more, np.zeros(len(codes), bool))
            own[:] = codes

    def _places(self, ids: pa.Array) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place, id_ in enumerate(self._accounts.plain(ids).to_pylist()):
            places.setdefault(id_, []).append(place)
        return places


def say_anything(facts: Array) -> Array:
    """By account, of an array like `AccountFacts.fresh`."""
    return np.asarray((facts[0] != NO_LABEL) | (facts[1:] != MISSING).any(axis=0))


def _writable(array: Array) -> Array:
    return array if array.flags.writeable and array.flags.owndata else array.copy()
