"""Payments that a graph does not hold yet, numbered and coded as its own are."""

import re
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.graph.graph import Graph, frozen
from agis_core.graph.payments import MAX_PAYMENTS, payments_of
from agis_core.graph.schema import (
    DATE,
    DECADE,
    EXACT,
    LATEST,
    LEAST_DIGITS,
    MISSING,
    NO_TIME,
    NUMBER,
    TEXT,
    Schema,
)
from agis_core.kernels.prepare.payments import numbers as kernels
from agis_core.prepare.appending.form import Form
from agis_core.prepare.appending.names import Accounts, Names
from agis_core.prepare.payments.values import MOST_DECIMALS, parse_numbers
from agis_core.read.columns import squashed

Array = NDArray[Any]

ID_NAME = re.compile(r"(payment|transaction|transfer|trans|txn|tx|endtoend)?id|uetr")


class Added(NamedTuple):
    places: Array  # in the block, of the payments that became rows
    repeats: Array  # likewise, of those that were left out for their ids


class Additions:
    """A column gets more decimals when a new value needs them, so `schema` can change."""

    def __init__(self, graph: Graph, form: Form) -> None:
        self.graph, self.payments = graph, payments_of(graph)
        self.accounts = Accounts(graph.base.id_offsets, graph.base.id_bytes, form.settled)
        self.texts = Names(self.payments.text_offsets, self.payments.text_bytes)
        self.size = self.self_loops = 0
        self._columns = list(form.columns)  # the time first
        self.ends: Array = np.empty((2, 0), np.int32)
        self.codes: Array = np.empty((len(self._columns), 0), np.int64)  # likewise; with spare room
        self.stored_values = self.payments.values
        self.tick = 1  # what the stored times are multiplied by
        self._fresh_ids: set[int] = set()

    @property
    def schema(self) -> Schema:
        own = self.payments.schema
        return replace(own, time=own.time and self._columns[0], columns=tuple(self._columns[1:]))

    @cached_property
    def stored_times(self) -> tuple[int, int]:
        """The earliest and the latest, before `tick`."""
        lists = self.payments.lists
        times = lists.entries["time"][: lists.payments] if lists else np.zeros(1, np.int64)
        return int(times.min(where=times != NO_TIME, initial=LATEST)), int(
            times.max(initial=NO_TIME)
        )

    @cached_property
    def id_column(self) -> int | None:
        """Among the values: one that is named as a payment's id, and has no value twice."""
        for at, column in enumerate(self._columns[1:]):
            if column.kind in (NUMBER, TEXT) and ID_NAME.fullmatch(squashed(column.name)):
                self._stored_ids = ids = np.sort(self._given(at, self.stored_values[at]))
                if not (ids[1:] == ids[:-1]).any():
                    return at
                del self._stored_ids
        return None

    def add(self, block: pa.RecordBatch, *, drop_repeats: bool) -> Added:
        places = repeats = np.arange(len(block))
        if drop_repeats and (at := self.id_column) is not None:
            places = self._first_of_their_ids(at, self._coded(at + 1, block.column(at + 3)))
        repeats = np.delete(repeats, places)
        block = block.take(places) if len(repeats) else block
        ends = self.accounts.number(pa.concat_arrays(block.columns[:2])).reshape(2, -1)
        if (is_loop := ends[0] == ends[1]).any():
            self.self_loops += int(is_loop.sum())
            block, ends, places = block.filter(~is_loop), ends[:, ~is_loop], places[~is_loop]
        codes = [self._coded(at, cells) for at, cells in enumerate(block.columns[2:])]
        rows = self._make_room(len(block))
        self.ends[:, rows], self.codes[:, rows], self.size = ends, codes, rows.stop
        return Added(places, repeats)

    def warm_up(self) -> None:
        """Do now what would hold up the first payment."""
        _ = self.id_column, self.stored_times, self.accounts.aliases

    def keep(self, wanted: Array) -> None:
        self.ends, self.codes = (
            np.ascontiguousarray(each[:, : self.size][:, wanted])
            for each in (self.ends, self.codes)
        )
        self.size = self.ends.shape[1]

    def has_stored_id(self, ids: Array) -> Array:
        known = self._stored_ids
        if not len(known):
            return np.zeros(len(ids), bool)
        return np.asarray(known.take(known.searchsorted(ids), mode="clip") == ids)

    def _given(self, at: int, ids: Array) -> Array:
        return np.asarray(ids[(ids != MISSING) & (ids != self._blank(at))])

    def _blank(self, at: int) -> int:
        if self._columns[at + 1].kind != TEXT:
            return MISSING
        return int(self.texts.find(pa.array([""]))[0])

    def _first_of_their_ids(self, at: int, ids: Array) -> Array:
        places, blanks, seen = [], (MISSING, self._blank(at)), self._fresh_ids
        new = np.flatnonzero(~self.has_stored_id(ids))
        for place, id_ in zip(new.tolist(), ids[new].tolist(), strict=True):
            if id_ in blanks or id_ not in seen:
                places.append(place)
                seen.add(id_)
        return np.array(places, np.int64)

    def _make_room(self, more: int) -> slice:
        size, lists = self.size + more, self.payments.lists
        if size + (lists.payments if lists else self.graph.edges * 2) > MAX_PAYMENTS:
            raise InputError(
                f"The graph would be over the limit of {MAX_PAYMENTS:,} payments; "
                "keep only its last days with `agis graph keep`."
            )
        if size > self.ends.shape[1]:
            self.ends, self.codes = (
                _grown(a, self.size, 2 * size) for a in (self.ends, self.codes)
            )
        return slice(self.size, size)

    def _coded(self, at: int, cells: pa.Array) -> Array:
        column = self._columns[at]
        if column.kind == TEXT:
            return self.texts.number(cells).astype(np.int64)
        if column.kind not in (NUMBER, DATE):
            return np.full(len(cells), MISSING if at else 0)
        if cells.null_count:
            self._columns[at] = replace(column, has_gaps=True)
            cells = cells.fill_null(MISSING if column.kind == DATE else "")
        codes = cells.to_numpy() if column.kind == DATE else self._numbers(at, cells)
        return codes if at else np.maximum(codes, NO_TIME)

    def _numbers(self, at: int, cells: pa.Array) -> Array:
        digits, powers = np.empty(len(cells), np.int64), np.empty(len(cells), np.int16)
        parse_numbers(cells, digits, powers)
        decimals = min(-int(powers.min(initial=0)), MOST_DECIMALS)
        if decimals > self._columns[at].decimals:
            if at:
                self._widen(at, decimals)
            else:
                self._widen_times(decimals - kernels.excess_digits(digits, powers, decimals))
        encode = kernels.encode_numbers if at else kernels.encode_times
        encode(digits, powers, self._columns[at].decimals)
        return digits

    def _widen(self, at: int, decimals: int) -> None:
        more = decimals - self._columns[at].decimals
        self._columns[at] = replace(self._columns[at], decimals=decimals)
        stored = self.stored_values.copy()
        for codes in (stored[at - 1], self.codes[at, : self.size]):
            _add_decimals(codes, more)
        self.stored_values = frozen(stored)
        if vars(self).get("id_column") == at - 1:
            _add_decimals(self._stored_ids, more)
            self._fresh_ids = set(self.codes[at, : self.size].tolist())

    def _widen_times(self, decimals: int) -> None:
        """As far as every time still fits. Past that, the last decimals are dropped."""
        time, fresh = self._columns[0], self.codes[0, : self.size]
        extremes = [self.tick * each for each in self.stored_times]
        largest = max(
            *map(abs, extremes), int(np.abs(fresh).max(where=fresh != NO_TIME, initial=1))
        )
        while decimals > time.decimals and largest * 10 ** (decimals - time.decimals) >= LATEST:
            decimals -= 1
        if decimals > time.decimals:
            factor = 10 ** (decimals - time.decimals)
            fresh[fresh != NO_TIME] *= factor
            self.tick, self._columns[0] = self.tick * factor, replace(time, decimals=decimals)


def compile_numbers() -> None:
    """Have the kernels ready that `Additions` reads numbers with."""
    digits, powers = np.empty(1, np.int64), np.empty(1, np.int16)
    parse_numbers(pa.array(["1"]), digits, powers)
    kernels.excess_digits(digits, powers, 0)
    kernels.encode_numbers(digits, powers, 0)
    kernels.encode_times(digits, powers, 0)


def _add_decimals(codes: Array, more: int) -> None:
    powers = np.zeros(len(codes), np.int16)
    large = np.flatnonzero((codes >= EXACT) | ((codes <= -EXACT) & (codes != MISSING)))
    decades, rest = np.divmod(np.abs(codes[large]) - EXACT, DECADE)
    codes[large], powers[large] = np.sign(codes[large]) * (LEAST_DIGITS + rest), decades + 2
    kernels.encode_numbers(codes, powers, more)


def _grown(array: Array, used: int, size: int) -> Array:
    grown = np.empty((len(array), size), array.dtype)
    grown[:, :used] = array[:, :used]
    return grown
