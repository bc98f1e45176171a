"""Payments that a graph does not hold yet, numbered and coded as its own are."""

from bisect import insort
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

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
    Schema,
    split_codes,
)
from agis_core.kernels.prepare.payments import numbers as kernels
from agis_core.prepare.appending.dictionaries import AccountDictionary, Dictionary
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.payments.column_encoder import MOST_DECIMALS, parse_numbers
from agis_core.read.values import shortest


class _Coded(NamedTuple):
    codes: Array
    long: Array  # for the column's long row

    @classmethod
    def exact(cls, codes: Array) -> "_Coded":
        return cls(codes, np.full(len(codes), MISSING))

    @property
    def keys(self) -> Array:
        """Equal only for equal values: long ones get numbers above every code."""
        return np.where(self.long == MISSING, self.codes, 2**63 - 1 - self.long.clip(0))


class Additions:
    """A column gets more decimals or a long row when a value needs it, so `schema` changes."""

    def __init__(self, graph: Graph, inputs: InputSchema) -> None:
        self.graph, self.payments = graph, payments_of(graph)
        self.accounts = AccountDictionary(
            graph.base.id_offsets, graph.base.id_bytes, inputs.settled
        )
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

    @property
    def schema(self) -> Schema:
        own = self.payments.schema
        own = replace(own, time=own.time and self.columns[0], columns=tuple(self.columns[1:]))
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
        places = np.arange(len(block))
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

    def warm_up(self) -> None:
        """Do now what would hold up the first payment."""
        _ = self.stored_times, self.accounts.aliases

    def rescaled(self, stored_times: Array) -> Array:
        return np.where(stored_times == NO_TIME, NO_TIME, stored_times * self.tick)

    def keys_in(self, values: Array, place: int) -> Array:
        """One column of `values`, as numbers that are equal only where the values are."""
        row = self.schema.long_row(place)
        return np.asarray(values[place]) if row is None else _Coded(values[place], values[row]).keys

    def find_keys(self, at: int, cells: pa.Array) -> tuple[Array, Array]:
        """The keys of new cells, and which have one: no row holds the others. It adds nothing."""
        column, has_key = self.columns[at], np.ones(len(cells), bool)
        if column.kind == TEXT:
            keys = self.texts.find(cells).astype(np.int64)
            return keys, keys >= 0
        if column.kind != NUMBER:
            keys = cells.cast(pa.int64()).fill_null(MISSING).to_numpy()
            return (keys if at else np.maximum(keys, NO_TIME)), has_key
        digits, powers, rounded = _parsed(cells.fill_null(""))
        if not at:
            kernels.encode_times(digits, powers, column.decimals, rounded)
            return np.maximum(digits, NO_TIME), ~rounded | (column.name in (self._rounded or ()))
        kernels.encode_numbers(digits, powers, column.decimals, rounded)
        coded = _Coded.exact(digits)
        if rounded.any():
            coded.long[rounded] = self.texts.find(shortest(cells.filter(rounded)))
        return coded.keys, coded.long != -1

    def keys_at(self, rows: Array) -> Array:
        """By a block's column, what some rows hold. The stored rows come before the fresh ones."""
        lists, is_fresh = self.payments.lists, rows >= self.stored_rows
        assert lists is not None
        stored, fresh = rows[~is_fresh], rows[is_fresh] - self.stored_rows
        held, entries = np.empty((2 + len(self.codes), len(rows)), np.int64), lists.entries[stored]
        payers = lists.offsets[: lists.accounts + 1].searchsorted(stored, "right") - 1
        held[:3, ~is_fresh] = payers, entries["other"], self.rescaled(entries["time"])
        held[3:, ~is_fresh] = self.stored_values[:, stored]
        held[:2, is_fresh], held[2:, is_fresh] = self.ends[:, fresh], self.codes[:, fresh]
        values = (self.keys_in(held[3:], place) for place in range(len(self.columns) - 1))
        return np.stack([*held[:3], *values])

    def _make_room(self, more: int) -> slice:
        size, lists = self.size + more, self.payments.lists
        if size + (lists.payments if lists else self.graph.edges * 2) > MAX_PAYMENTS:
            raise InputError(
                f"The graph would be over the limit of {MAX_PAYMENTS:,} payments; "
                "keep only its last days with `agis graph keep`."
            )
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
        digits, powers, rounded = _parsed(cells)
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
            self.tick, self.columns[0] = self.tick * factor, replace(time, decimals=decimals)


def compile_numbers() -> None:
    """Have the kernels ready that `Additions` reads numbers with."""
    digits, powers, rounded = _parsed(pa.array(["1"]))
    kernels.excess_digits(digits, powers, 0)
    kernels.encode_numbers(digits, powers, 0, rounded)
    kernels.encode_times(digits, powers, 0, rounded)


def _parsed(cells: pa.Array) -> tuple[Array, Array, Array]:
    """The digits, the powers of ten, and which numbers were rounded."""
    digits, powers = np.empty(len(cells), np.int64), np.empty(len(cells), np.int16)
    rounded = np.zeros(len(cells), bool)
    parse_numbers(cells, digits, powers, rounded)
    return digits, powers, rounded
