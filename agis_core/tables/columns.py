"""A graph's ids and its payments' values as Arrow columns, in the types that they had."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.graph.currencies import ROUNDING
from agis_core.graph.graph import Graph
from agis_core.graph.schema import (
    DATE,
    EXACT,
    MISSING,
    NO_TIME,
    NUMBER,
    TEXT,
    UNREAD,
    Column,
    split_codes,
)
from agis_core.graph.store import StoredGraph
from agis_core.payments.history.columns import rows_for
from agis_core.payments.rows import rows_of
from agis_core.prepare.arena import slices
from agis_core.query.history import with_history_columns
from agis_core.query.match_options import MatchOptions
from agis_core.tables.decimals import fit_floats, with_decimals
from agis_core.tables.table_plan import Array

EXACT_IN_FLOAT = 10**15
DECIMAL_DIGITS = 38
_INTEGER_TYPES = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


@dataclass
class _Survey:
    """What it takes a pass over the graph to know. A trace has no time for one."""

    ids: pa.Array | None = None
    largest: dict[str, int] = field(default_factory=dict)
    decimals: dict[int, int] = field(default_factory=dict)
    wide_types: dict[int, pa.DataType] = field(default_factory=dict)


_SURVEYS: WeakKeyDictionary[Graph, _Survey] = WeakKeyDictionary()


class Columns:
    def __init__(self, graph: Graph, options: MatchOptions | None = None) -> None:
        """With the history columns of these options."""
        self._graph, self._histories = graph, options.histories if options else {}
        self._payments = with_history_columns(graph, self._histories)
        self.rows = rows_for(graph, options) if options else rows_of(graph)
        self.schema = self._payments.schema
        self.accounts, self.payments = graph.vertices, self.rows.payments
        self._known = _Survey() if self._histories else _SURVEYS.setdefault(graph, _Survey())

    @property
    def all_ids(self) -> pa.Array:
        """By account. Where the source was text, they are integers if all of them are."""
        if self._known.ids is None:
            self._known.ids = self._typed_ids()
        return self._known.ids

    def _typed_ids(self) -> pa.Array:
        graph = self._graph
        ids = _texts(graph.base.id_offsets, graph.base.id_bytes)
        had = graph.manifest.report.get("id_type") if isinstance(graph, StoredGraph) else None
        if had != "string":
            try:
                numbers = ids.cast(had if had in _INTEGER_TYPES else pa.int64())
                if numbers.cast(ids.type).equals(ids):
                    return numbers
            except pa.ArrowInvalid:
                pass
        return ids

    def ids(self, accounts: Array) -> pa.Array:
        return _taken(self.all_ids, np.ascontiguousarray(accounts))

    def periods(self, rows: Array, owners: Array, size: int) -> tuple[Array, Array]:
        """The first and the last time of each owner's rows, passing over those that have none."""
        times, firsts = self.rows.times(rows), owners.searchsorted(np.arange(size))
        ends = np.maximum.reduceat(times, firsts)
        return np.minimum.reduceat(np.where(times == NO_TIME, ends[owners], times), firsts), ends

    def moments(self, times: Array) -> pa.Array:
        """Stored times, as the time column had them."""
        assert self.schema.time is not None
        return self._typed(self.schema.time, np.where(times == NO_TIME, MISSING, times), times)

    @property
    def has_times(self) -> bool:
        return self.schema.time is not None and self.schema.time.kind != UNREAD

    def of_payments(self, rows: Array, prefix: str = "") -> dict[str, pa.Array]:
        """The time and the other columns, by their own names."""
        found = {}
        if self.has_times and self.schema.time:
            found[prefix + self.schema.time.name] = self.moments(self.rows.times(rows))
        for place, column in enumerate(self.schema.columns):
            if column.kind == NUMBER and self._is_wide(place):
                found[prefix + column.name] = self.exact(place, rows).cast(self._wide_type(place))
            elif column.kind != UNREAD:
                codes = self.rows.codes(place)
                found[prefix + column.name] = self._typed(column, codes[rows], codes)
        return found

    def of_accounts(self, column: Column, codes: Array) -> pa.Array:
        """All the codes of one of the accounts' columns."""
        own = replace(column, name=f"\0{column.name}")  # a payment's column may have its name
        if column.kind == NUMBER and self._largest_of(own, codes) >= EXACT:
            return pa.array([text or None for text in self._payments.texts_of_codes(own, codes)])
        return self._typed(own, codes, codes)

    def exact(self, place: int, rows: Array | slice) -> pa.Array:
        """A column of numbers as plain decimal text, with every digit."""
        codes = self.rows.codes(place, rows)
        digits, powers = split_codes(codes)
        whole = pa.array(digits, mask=codes == MISSING).cast(pa.string())
        whole = pc.binary_join_element_wise(whole, pc.binary_repeat("0", powers), "")
        texts = with_decimals(whole, self.schema.columns[place].decimals)
        return pc.coalesce(self._long(place, rows), texts)

    def decimals(self, place: int) -> int:
        """The most that `exact` gives."""
        if place not in self._known.decimals:
            parts = slices(self.payments) if place in self.schema.long_columns else ()
            longest = (_most_decimals(self._long(place, part)) for part in parts)
            self._known.decimals[place] = max([self.schema.columns[place].decimals, *longest])
        return self._known.decimals[place]

    def amounts(self, place: int, rows: Array | slice) -> Array:
        """A column of numbers as floats in its smallest unit. A missing one is 0."""
        return floats_of(self.rows.codes(place, rows))

    def notes_on_values(self) -> list[str]:
        """For a table that holds `of_payments`: what it cannot give back as it was given."""
        if self.schema.rounded is not None:
            base = self.schema.base
            return [
                *(f"{name} is given without its last decimals." for name in self.schema.rounded),
                *(f"{name} is converted to {base}, {ROUNDING}." for name in self.schema.converted),
            ]
        return [
            f"An earlier AGIS prepared this graph, and rounded {column.name} to 17 digits; "
            "prepare it again to keep every digit."
            for place, column in enumerate(self.schema.columns)
            if column.kind == NUMBER and self._is_wide(place)
        ]

    def notes_on_histories(self) -> list[str]:
        return [
            f"Large values of {column.name} keep only their first 17 digits."
            for place, column in enumerate(self.schema.columns)
            if column.name in self._histories and column.kind == NUMBER and self._is_wide(place)
        ]

    def notes_on_sums(self, place: int | None) -> list[str]:
        """For a table that adds up `amounts`. A sum can be too long though no amount is."""
        if place is None:
            return []
        most = sum(np.abs(self.amounts(place, part)).sum() for part in slices(self.payments))
        if most < EXACT_IN_FLOAT and not self._is_wide(place):
            return []
        return [f"Sums of {self.schema.columns[place].name} are rounded to about 15 digits."]

    def _long(self, place: int, rows: Array | slice) -> pa.Array:
        """The numbers that their codes round, and null for the others."""
        if (row := self.schema.long_row(place)) is None:
            return pa.nulls(len(self.rows.codes(place, rows)), pa.string())
        return self._text_values(self.rows.codes(row, rows))

    def _is_wide(self, place: int) -> bool:
        largest = self._largest_of(self.schema.columns[place], self.rows.codes(place))
        return largest >= EXACT or place in self.schema.long_columns

    def _wide_type(self, place: int) -> pa.DataType:
        if place not in self._known.wide_types:
            self._known.wide_types[place] = self._narrowest_type(place)
        return self._known.wide_types[place]

    def _narrowest_type(self, place: int) -> pa.DataType:
        """That gives every value back. Few readers know Arrow's decimals of over 38 digits."""
        if self.schema.rounded is None:
            return pa.float64()
        column, parts = self.schema.columns[place], list(slices(self.payments))
        largest = column.value_of(self._known.largest[column.name])
        assert isinstance(largest, Decimal)
        is_like_floats = column.decimals and largest < EXACT_IN_FLOAT
        if is_like_floats and all(fit_floats(self.exact(place, p)).false_count == 0 for p in parts):
            return pa.float64()
        decimals = self.decimals(place)
        if len(str(int(largest))) + decimals > DECIMAL_DIGITS:
            return pa.string()
        return pa.decimal128(DECIMAL_DIGITS, decimals)

    def _text_values(self, codes: Array) -> pa.Array:
        texts = _texts(self._payments.text_offsets, self._payments.text_bytes)
        return _taken(texts, pa.array(codes, mask=_gaps(codes)))

    def _typed(self, column: Column, codes: Array, all_codes: Array) -> pa.Array:
        """For codes that stand for themselves."""
        if column.kind == TEXT:
            return self._text_values(codes)
        gaps = _gaps(codes)
        if column.kind == DATE:
            return pa.array(codes, pa.timestamp("us" if column.decimals == 6 else "ns"), mask=gaps)
        if not column.decimals:
            return pa.array(codes, mask=gaps)
        if self._largest_of(column, all_codes) < EXACT_IN_FLOAT and column.decimals <= 22:
            return pa.array(codes / 10.0**column.decimals, mask=gaps)
        whole = pa.array(codes, mask=gaps).cast(pa.decimal128(DECIMAL_DIGITS, 0))
        return whole.view(pa.decimal128(DECIMAL_DIGITS, column.decimals))

    def _largest_of(self, column: Column, codes: Array) -> int:
        """Of the whole column, so that its type does not depend on which rows are shown."""
        if column.name not in self._known.largest:
            codes = self.rows.times() if column.is_time else codes
            known = codes != (NO_TIME if column.is_time else MISSING)
            low, high = codes.min(where=known, initial=0), codes.max(initial=0)
            self._known.largest[column.name] = max(-int(low), int(high))
        return self._known.largest[column.name]


def floats_of(codes: Array, missing: float = 0.0) -> Array:
    """Codes of numbers, in their column's smallest unit."""
    floats = np.where(codes == MISSING, missing, codes)
    if (is_large := np.abs(codes) >= EXACT).any():
        digits, powers = split_codes(codes[is_large])
        floats[is_large] = digits * _POWERS[powers]
    return floats


def batch_of(*groups: Iterable[tuple[str, Any]]) -> pa.RecordBatch:
    """A name that an earlier column has taken gets an underscore."""
    columns: dict[str, Any] = {}
    for name, values in (each for group in groups for each in group):
        while name in columns:
            name += "_"
        columns[name] = values
    return pa.record_batch(columns)


def in_lists(owners: Array, size: int, values: pa.Array) -> pa.Array:
    """A list for each of `size` owners, from values that are sorted by owner."""
    return pa.ListArray.from_arrays(
        owners.searchsorted(np.arange(size + 1)).astype(np.int32), values
    )


def distinct_pairs(owners: Array, members: Array) -> tuple[Array, Array]:
    """Sorted, and each once. Both are below 2**31."""
    keys = np.sort(owners.astype(np.int64) << 32 | members)
    keys = keys[np.diff(keys, prepend=-1) != 0]
    return keys >> 32, keys & 0xFFFFFFFF


def _texts(offsets: Array, text: Array) -> pa.Array:
    buffers = pa.py_buffer(offsets), pa.py_buffer(text)
    return pa.LargeStringArray.from_buffers(len(offsets) - 1, *buffers)


def _taken(values: pa.Array, places: Any) -> pa.Array:
    taken = pc.take(values, places)
    return taken.cast(pa.string()) if pa.types.is_large_string(taken.type) else taken


def _gaps(codes: Array) -> Array | None:
    missing = codes == MISSING
    return missing if missing.any() else None


def _most_decimals(numbers: pa.Array) -> int:
    fractions = pc.ascii_ltrim(numbers, "-0123456789")  # each with its point
    return int(pc.max(pc.binary_length(fractions)).as_py() or 1) - 1


# From exact numbers, since `**` on floats may differ between machines.
_POWERS = np.array([float(Decimal(10) ** power) for power in range(100)])
