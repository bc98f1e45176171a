"""Payments that a graph does not hold yet, numbered and coded as its own are."""

from bisect import insort
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.graph.arrays import Array, grown
from agis_core.graph.graph import Graph, frozen
from agis_core.graph.payments import MAX_PAYMENTS, payments_of
from agis_core.graph.schema import (
    DATE,
    LATEST,
    MISSING,
    NO_TIME,
    NUMBER,
    TEXT,
    Column,
    Schema,
    split_codes,
)
from agis_core.kernels.prepare.payments import numbers as kernels
from agis_core.prepare.appending.changes import MOST_LATER_COLUMNS, batch_of, new_columns
from agis_core.prepare.appending.dictionaries import AccountDictionary, Dictionary
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.stored_index import keys_of
from agis_core.prepare.arena import slices
from agis_core.prepare.payments.column_encoder import MOST_DECIMALS, parse_numbers
from agis_core.read.table import flags, shown
from agis_core.read.values import shortest

TOO_MANY = (
    f"The graph would be over the limit of {MAX_PAYMENTS:,} payments; "
    "keep only its last days with `agis graph keep`."
)


class _Coded(NamedTuple):
    codes: Array
    long: Array  # for the column's long row

    @classmethod
    def exact(cls, codes: Array) -> "_Coded":
        return cls(codes, np.full(len(codes), MISSING))

    @property
    def keys(self) -> Array:
        return keys_of(self.codes, self.long)


class _Drop(NamedTuple):
    rows: int  # that there were
    before: int


class Additions:
    """A column is added, or gets more decimals or a long row, as values need, so `schema` changes.

    The stored rows come before the fresh ones. A row that is voided or dropped keeps its place.
    """

    def __init__(self, graph: Graph, inputs: InputSchema) -> None:
        self.graph, self.payments = graph, payments_of(graph)
        self.accounts = AccountDictionary(graph, inputs.settled)
        self.texts = Dictionary(self.payments.text_offsets, self.payments.text_bytes)
        self.rates = inputs.rates
        self.size = self.self_loops = 0
        self.names = [*inputs.ends, *(column.name for column in inputs.columns)]  # as in a block
        self.columns = list(inputs.columns)  # the time first
        self.ends: Array = np.empty((2, 0), np.int32)
        self._long_columns, self._rounded = list(inputs.schema.long_columns), inputs.schema.rounded
        # The time and then the rows of `payment_values`, with spare room.
        self.codes: Array = np.empty((1 + len(inputs.schema.value_rows), 0), np.int64)
        self.stored_values = self.payments.values
        self.tick = 1  # what the stored times are multiplied by
        self.stored_rows = self.payments.lists.payments if self.payments.lists else 0
        self.account_columns = list(inputs.schema.account_columns)
        self._later = list(inputs.schema.later_columns)
        self.voided: set[int] = set()
        self._drops: list[_Drop] = []
        # These accounts, and those below a number, stay only if they have payments or facts.
        self.loosened: set[int] = set()
        self._loose_below = 0

    @property
    def schema(self) -> Schema:
        own = self.payments.schema
        own = replace(own, time=own.time and self.columns[0], columns=tuple(self.columns[1:]))
        own = replace(own, account_columns=tuple(self.account_columns))
        own = replace(own, later_columns=tuple(self._later))
        return replace(own, long_columns=tuple(self._long_columns), rounded=self._rounded)

    @cached_property
    def stored_times(self) -> tuple[int, int]:
        """The earliest and the latest, before `tick`."""
        lists = self.payments.lists
        times = lists.entries["time"][: lists.payments] if lists else np.zeros(1, np.int64)
        earliest = times.min(where=times != NO_TIME, initial=LATEST)
        return int(earliest), int(times.max(initial=NO_TIME))

    def add(self, block: pa.RecordBatch) -> Array:
        """Returns the places of the payments that became rows, which self-loops do not."""
        for column in new_columns(block).values():
            if column.name not in self.names and len(self._later) < MOST_LATER_COLUMNS:
                self._add_column(column)
        block, places = self.aligned(block), np.arange(len(block))
        ends = self.accounts.number(pa.concat_arrays(block.columns[:2])).reshape(2, -1)
        if (is_loop := ends[0] == ends[1]).any():
            self.self_loops += int(is_loop.sum())
            block, ends, places = block.filter(~is_loop), ends[:, ~is_loop], places[~is_loop]
        coded = [self._coded(at, cells) for at, cells in enumerate(block.columns[2:])]
        codes = [each.codes for each in coded] + [coded[at + 1].long for at in self._long_columns]
        self.add_coded(ends, codes)
        return places

    def add_coded(self, ends: Array, codes: Sequence[Array]) -> None:
        rows = self._make_room(ends.shape[1])
        self.ends[:, rows], self.codes[:, rows], self.size = ends, codes, rows.stop

    def aligned(self, block: pa.RecordBatch) -> pa.RecordBatch:
        """With the graph's columns and no others. A block may be older or newer than they are."""
        named = {column.name: at for at, column in new_columns(block).items()}
        if not named and block.num_columns == len(self.names):
            return block
        cells = block.columns[: block.num_columns - len(named)]
        for column in self.columns[len(cells) - 2 :]:
            is_given = column.name in named
            own = block.column(named[column.name]) if is_given else pa.nulls(len(block), "string")
            cells.append(only_numbers(own) if column.kind == NUMBER else own.fill_null(""))
        return batch_of(*cells)

    def misfits(self, block: pa.RecordBatch) -> dict[int, str]:
        """Payments with text in a new column that other payments have made one of numbers."""
        numbers, found = {each.name for each in self.columns if each.kind == NUMBER}, {}
        for at, column in new_columns(block).items():
            if column.name in numbers:
                cells = block.column(at).fill_null("")
                is_text = pc.and_(only_numbers(cells).is_null(), pc.not_equal(cells, ""))
                for place in np.flatnonzero(flags(is_text)).tolist():
                    problem = f"{shown(cells[place].as_py())} in {column.name}, which is no number"
                    found[place] = f"has {problem}"
        return found

    def void(self, rows: Array) -> None:
        self.voided.update(rows.tolist())
        self.loosened.update(self.ends_at(rows).reshape(-1).tolist())

    def drop(self, before: int) -> None:
        """The payments so far that are earlier. Links have no time, and so never grow old."""
        further = [each for each in self._drops if each.before > before]
        self._drops = [*further, _Drop(self.stored_rows + self.size, before)]
        self._loose_below = len(self.accounts)

    def are_removed(self, rows: Array) -> Array:
        is_removed = np.zeros(len(rows), bool)
        if self.voided:
            is_removed[:] = [row in self.voided for row in rows.tolist()]
        if self._drops:
            is_removed |= self._are_dropped(rows, self.times_at(rows))
        return is_removed

    def removed(self) -> Array:
        """The rows that are voided or dropped, in order."""
        found = [np.fromiter(self.voided, np.int64)]
        if self._drops and (lists := self.payments.lists):
            for part in slices(self.stored_rows):
                times = self.rescaled(lists.entries["time"][part])
                old = np.flatnonzero(times < self._drops[0].before)
                found.append(part.start + old[self._are_dropped(part.start + old, times[old])])
            fresh = self.stored_rows + np.arange(self.size)
            found.append(fresh[self._are_dropped(fresh, self.codes[0, : self.size])])
        return np.unique(np.concatenate(found))

    def are_loose(self, accounts: Array) -> Array:
        return np.asarray((accounts < self._loose_below) | np.isin(accounts, list(self.loosened)))

    def warm_up(self) -> None:
        """Do now what would hold up the first payment."""
        _ = self.stored_times
        self.accounts.warm_up()

    def rescaled(self, stored_times: Array) -> Array:
        if self.tick == 1:
            return stored_times
        return np.where(stored_times == NO_TIME, NO_TIME, stored_times * self.tick)

    def keys_in(self, values: Array, place: int) -> Array:
        """One column of `values`, as numbers that are equal only where the values are."""
        row = self.schema.long_row(place)
        return keys_of(values[place], None if row is None else values[row])

    def find_keys(self, at: int, cells: pa.Array) -> tuple[Array, Array]:
        """The keys of new cells, and which have one: no row holds the others. It adds nothing."""
        column, has_key = self.columns[at], np.ones(len(cells), bool)
        if column.kind == TEXT:
            keys = self.texts.find(cells).astype(np.int64)
            return keys, keys >= 0
        if column.kind != NUMBER:
            keys = cells.cast(pa.int64()).fill_null(MISSING).to_numpy()
            return (keys if at else np.maximum(keys, NO_TIME)), has_key
        digits, powers, rounded = parsed(cells.fill_null(""))
        if not at:
            kernels.encode_times(digits, powers, column.decimals, rounded)
            return np.maximum(digits, NO_TIME), ~rounded | (column.name in (self._rounded or ()))
        kernels.encode_numbers(digits, powers, column.decimals, rounded)
        coded = _Coded.exact(digits)
        if rounded.any():
            coded.long[rounded] = self.texts.find(shortest(cells.filter(rounded)))
        return coded.keys, coded.long != -1

    def keys_at(self, rows: Array) -> Array:
        """By a block's column, what some rows hold."""
        values = self._at(rows, lambda own: self.stored_values[:, own], self.codes[1:])
        keys = (self.keys_in(values, place) for place in range(len(self.columns) - 1))
        return np.stack([*self.ends_at(rows), self.times_at(rows), *keys])

    def ends_at(self, rows: Array) -> Array:
        def stored(own: Array) -> Array:
            lists = self.payments.lists
            assert lists is not None
            payers = lists.offsets[: lists.accounts + 1].searchsorted(own, "right") - 1
            return np.stack([payers, lists.entries[own]["other"]])

        return self._at(rows, stored, self.ends)

    def times_at(self, rows: Array) -> Array:
        def stored(own: Array) -> Array:
            assert self.payments.lists is not None
            return self.rescaled(self.payments.lists.entries[own]["time"])

        return self._at(rows, stored, self.codes[0])

    def _at(self, rows: Array, stored: Callable[[Array], Array], fresh: Array) -> Array:
        found = np.empty((*fresh.shape[:-1], len(rows)), np.int64)
        is_fresh = rows >= self.stored_rows
        found[..., is_fresh] = fresh[..., rows[is_fresh] - self.stored_rows]
        if not is_fresh.all():
            found[..., ~is_fresh] = stored(rows[~is_fresh])
        return found

    def _are_dropped(self, rows: Array, times: Array) -> Array:
        is_dropped = np.any([(rows < each.rows) & (times < each.before) for each in self._drops], 0)
        return np.asarray(is_dropped & ((times != NO_TIME) | (not self.payments.schema.links)))

    def _add_column(self, column: Column) -> None:
        """The earlier payments have no value in it."""
        is_text, place = column.kind == TEXT, len(self.columns) - 1
        blank = self.texts.number(pa.array([""]))[0] if is_text else MISSING
        self.columns.append(replace(column, has_gaps=not is_text))
        self.names.append(column.name)
        self._later.append(column.name)
        self.stored_values = frozen(np.insert(self.stored_values, place, blank, axis=0))
        self.codes = np.insert(self.codes, 1 + place, blank, axis=0)

    def _make_room(self, more: int) -> slice:
        size, lists = self.size + more, self.payments.lists
        if size + (lists.payments if lists else self.graph.edges * 2) > MAX_PAYMENTS:
            raise InputError(TOO_MANY)
        if size > self.ends.shape[1]:
            self.ends = grown(self.ends, self.size, 2 * size, axis=1)
            self.codes = grown(self.codes, self.size, 2 * size, axis=1)
        return slice(self.size, size)

    def _coded(self, at: int, cells: pa.Array) -> _Coded:
        column = self.columns[at]
        if column.kind == TEXT:
            return _Coded.exact(self.texts.number(cells).astype(np.int64))
        if column.kind not in (NUMBER, DATE):
            return _Coded.exact(np.full(len(cells), MISSING if at else 0))
        if cells.null_count:
            self.columns[at] = replace(column, has_gaps=True)
            cells = cells.fill_null(MISSING if column.kind == DATE else "")
        coded = _Coded.exact(cells.to_numpy()) if column.kind == DATE else self._numbers(at, cells)
        return coded if at else coded._replace(codes=np.maximum(coded.codes, NO_TIME))

    def _numbers(self, at: int, cells: pa.Array) -> _Coded:
        digits, powers, rounded = parsed(cells)
        coded = _Coded.exact(digits)
        decimals = min(-int(powers.min(initial=0)), MOST_DECIMALS)
        if decimals > self.columns[at].decimals:
            if at:
                self._widen(at, decimals)
            else:
                self._widen_times(decimals - kernels.excess_digits(digits, powers, decimals))
        encode = kernels.encode_numbers if at else kernels.encode_times
        encode(digits, powers, self.columns[at].decimals, rounded)
        if rounded.any() and at:
            self._long_row(at - 1)
            coded.long[rounded] = self.texts.number(shortest(cells.filter(rounded)))
        elif rounded.any() and self._rounded is not None:
            self._rounded = tuple(dict.fromkeys([self.columns[0].name, *self._rounded]))
        return coded

    def _long_row(self, place: int) -> int:
        """Adds it if the column has none."""
        is_new = place not in self._long_columns
        if is_new:
            insort(self._long_columns, place)
        row = self.schema.long_row(place)
        assert row is not None
        if is_new:
            self.stored_values = frozen(np.insert(self.stored_values, row, MISSING, axis=0))
            self.codes = np.insert(self.codes, 1 + row, MISSING, axis=0)
        return row

    def _widen(self, at: int, decimals: int) -> None:
        """More decimals leave a code less room, so a number that it held may become a long one."""
        column, place, stored = self.columns[at], at - 1, self.stored_values.shape[1]
        self.columns[at] = replace(column, decimals=decimals)
        before = np.concatenate([self.stored_values[place], self.codes[at, : self.size]])
        (codes, powers), rounded = split_codes(before), np.zeros(len(before), bool)
        kernels.encode_numbers(codes, powers, decimals - column.decimals, rounded)
        changed = {place: codes}
        if rounded.any():
            row = self._long_row(place)
            long = np.concatenate([self.stored_values[row], self.codes[1 + row, : self.size]])
            rounded &= long == MISSING
            texts = [f"{column.value_of(code):f}" for code in before[rounded].tolist()]
            long[rounded] = self.texts.number(shortest(pa.array(texts, pa.string())))
            changed[row] = long
        values = self.stored_values.copy()
        for row, own in changed.items():
            values[row], self.codes[1 + row, : self.size] = own[:stored], own[stored:]
        self.stored_values = frozen(values)

    def _widen_times(self, decimals: int) -> None:
        """As far as every time still fits. Past that, the last decimals are dropped."""
        time, fresh = self.columns[0], self.codes[0, : self.size]
        extremes = [self.tick * each for each in self.stored_times]
        largest = max(
            *map(abs, extremes), int(np.abs(fresh).max(where=fresh != NO_TIME, initial=1))
        )
        while decimals > time.decimals and largest * 10 ** (decimals - time.decimals) >= LATEST:
            decimals -= 1
        if decimals > time.decimals:
            factor = 10 ** (decimals - time.decimals)
            fresh[fresh != NO_TIME] *= factor
            self._drops = [each._replace(before=each.before * factor) for each in self._drops]
            self.tick, self.columns[0] = self.tick * factor, replace(time, decimals=decimals)


def compile_numbers() -> None:
    """Have the kernels ready that `Additions` reads numbers with."""
    digits, powers, rounded = parsed(pa.array(["1"]))
    kernels.excess_digits(digits, powers, 0)
    kernels.encode_numbers(digits, powers, 0, rounded)
    kernels.encode_times(digits, powers, 0, rounded)


def only_numbers(cells: pa.Array) -> pa.Array:
    """Null for any other text."""
    is_number = pc.match_substring_regex(cells, r"^-?(\d+\.?\d*|\.\d+)([eE]-?\d{1,3})?$")
    return pc.if_else(is_number, cells, None)


def parsed(cells: pa.Array) -> tuple[Array, Array, Array]:
    """The digits, the powers of ten, and which numbers were rounded."""
    digits, powers = np.empty(len(cells), np.int64), np.empty(len(cells), np.int16)
    rounded = np.zeros(len(cells), bool)
    parse_numbers(cells, digits, powers, rounded)
    return digits, powers, rounded
