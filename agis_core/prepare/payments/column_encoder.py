"""Turn a column's cells into integers. A column that cannot be read says why, and stops nothing."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.graph.arrays import Array
from agis_core.graph.schema import DATE, EXACT, MISSING, NUMBER, PER_SECOND, TEXT, UNREAD, Column
from agis_core.kernels.prepare.payments import numbers as kernels
from agis_core.prepare.arena import Arena, slices
from agis_core.prepare.ids import Ids
from agis_core.prepare.payments.column_choice import EPOCH_SECONDS, sample_of
from agis_core.prepare.payments.links import Links
from agis_core.prepare.payments.spool import SpooledBlock
from agis_core.read import typed
from agis_core.read.cells import string_buffers
from agis_core.read.columns import is_id_name
from agis_core.read.options import MAX_ID_BYTES, ReadOptions
from agis_core.read.table import Table, flags, shown
from agis_core.read.values import shortest
from agis_core.threads import map_ahead

MOST_DECIMALS = 30
MEND = "mend it, or prepare the graph with --skip-bad-rows to let such rows match nothing"
_CODE_NAME = re.compile(r"(?<![a-z])(id|ref|hash|no)$|number|iban|card|account")
_COMPACT_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d([0-2]\d[0-5]\d([0-5]\d(\d{3})?)?)?")


class _Outcome(NamedTuple):
    """What became of one block."""

    read: int
    unread: int = 0
    fault: str | None = None  # of its first cell that is unread, or else empty
    is_unclear: bool = False
    seen: int = 0  # by `parse_numbers`


class ColumnEncoder:
    """Reads one column into `codes`, which has a place for each row."""

    def __init__(
        self,
        table: Table,
        index: int,
        options: ReadOptions,
        blocks: Callable[[], Iterator[SpooledBlock]],
        codes: Array,
        arena: Arena,
        links: Links | None = None,
    ) -> None:
        self._table, self._options, self._blocks, self._arena = table, options, blocks, arena
        self._cells = typed.TypedColumn(table, index, options)
        self._sample = sample_of(table, index)
        self._codes, self._links = codes, links
        self._name = self._cells.name
        self.rounded = arena.zeros(np.bool_, 0)  # by row: whether its code is not quite its value

    def as_measure(self, *, is_time: bool = False, allows_gaps: bool = False) -> Column:
        """As numbers or dates if it holds them. If it does not, the kind is TEXT or UNREAD."""
        try:
            kinds = self._likely_kinds(is_time)
            tried = (self._read(kind, is_time, allows_gaps) for kind in kinds)
            first = next(tried, Column(self._name, TEXT))
            return (
                first if first.kind != TEXT else next((c for c in tried if c.kind != TEXT), first)
            )
        except (InputError, pa.ArrowException) as error:
            return self._unread(error)

    def conventions(self, column: Column) -> dict[str, str]:
        return self._cells.conventions(column.kind)

    def long_numbers(self, texts: Ids) -> Array:
        """The column's `Schema.long_row`, numbered in `texts`."""
        codes = self._arena.zeros(np.int64, len(self._codes))
        codes[:] = MISSING
        for block in self._blocks():
            if (rounded := self.rounded[block.rows]).any():
                numbers = shortest(self._cells.numbers(block.cells).values.filter(rounded))
                codes[block.rows][rounded] = texts.number(texts.hash(numbers))
        return codes

    def as_text(self, column: Column, texts: Ids, most: int | None) -> Column | None:
        """Number its texts in `texts`. None if it has over `most` different ones."""
        try:
            if not self._is_within(most):
                return None
        except (InputError, pa.ArrowException) as error:
            return self._unread(error)
        for block in self._blocks():
            encoded = pc.dictionary_encode(self._cells.text(block.cells))
            numbers = texts.number(texts.hash(encoded.dictionary))
            self._codes[block.rows] = numbers[encoded.indices.to_numpy()]
        return column

    def _unread(self, error: Exception) -> Column:
        self._codes[:] = MISSING
        is_ours = isinstance(error, InputError)
        fault = f"{self._name} of {self._table.origin} holds values that AGIS cannot compare."
        return Column(self._name, UNREAD, fault=str(error) if is_ours else fault)

    def _is_within(self, most: int | None) -> bool:
        seen = Ids(self._arena)
        for block in self._blocks():
            text = self._cells.text(block.cells)
            if (too_long := pc.binary_length(text).to_numpy() > MAX_ID_BYTES).any():
                problem = f"has over {MAX_ID_BYTES:,} bytes in {self._name}"
                raise self._table.error(block.numbers[too_long.argmax()], problem, "shorten it")
            if most is not None and len(self._codes) > most:
                seen.number(seen.hash(text))
                if seen.size > most:
                    return False
        return True

    def _likely_kinds(self, is_time: bool) -> list[str]:
        if not self._sample:
            return [NUMBER, DATE]
        if self._cells.kind == "time":
            return [DATE]
        if self._cells.kind == "number":
            is_compact = is_time and all(map(_COMPACT_DATE.fullmatch, self._sample))
            return [DATE, NUMBER] if is_compact else [NUMBER]
        return [DATE] if is_time else []

    def _read(self, kind: str, is_time: bool, allows_gaps: bool) -> Column:
        powers = self._arena.zeros(np.int16, len(self._codes))
        self.rounded = self._arena.zeros(np.bool_, len(self._codes))

        def read(block: SpooledBlock) -> _Outcome:
            return self._dates(block) if kind == DATE else self._numbers(block, powers[block.rows])

        outcomes = list(map_ahead(read, self._blocks(), self._arena.threads))
        done, unread = sum(o.read for o in outcomes), sum(o.unread for o in outcomes)
        worst = max(
            outcomes, key=lambda o: (o.is_unclear, o.unread > 0, bool(o.fault)), default=None
        )
        fault, skips = worst and worst.fault, self._options.skip_bad_rows
        if worst is None or worst.is_unclear or not done or unread > done * skips:
            return Column(self._name, TEXT, fault=fault)
        column = Column(self._name, kind, has_gaps=done < len(self._codes))
        column = column if skips or allows_gaps else replace(column, fault=fault)
        if kind == DATE:
            return replace(column, decimals=6, unit="s")
        if not is_time and self._are_codes(int(np.bitwise_or.reduce([o.seen for o in outcomes]))):
            return Column(self._name, TEXT)
        column = replace(column, decimals=min(-int(powers.min(initial=0)), MOST_DECIMALS))
        if is_time:
            return self._encode_times(column, powers)
        kernels.encode_numbers(self._codes, powers, column.decimals, self.rounded)
        return column

    def _are_codes(self, seen: int) -> bool:
        """Whether digits would be lost from what only looks like a number, such as bank 010."""
        name = self._name.casefold()
        if seen & kernels.LEADING_ZERO:
            return not typed.MONEY.search(name)
        if is_id_name(name):
            return bool(seen & kernels.LONG or self._codes.max() >= EXACT)
        return bool(seen & kernels.LONG and _CODE_NAME.search(name))

    def _encode_times(self, column: Column, powers: Array) -> Column:
        decimals = column.decimals - kernels.excess_digits(self._codes, powers, column.decimals)
        if decimals < 0:
            fault = f"{self._name} holds numbers too large for times; give --time another column."
            return Column(self._name, TEXT, fault=fault)
        kernels.encode_times(self._codes, powers, decimals, self.rounded)
        parts = (self._codes[part] for part in slices(len(self._codes)))
        latest = int(self._codes.max())
        earliest = min(int(part.min(where=part != MISSING, initial=latest)) for part in parts)
        low, high = (seconds * 10**decimals for seconds in EPOCH_SECONDS)
        units = (
            u for u, ticks in PER_SECOND.items() if low * ticks <= earliest <= latest < high * ticks
        )
        return replace(column, decimals=decimals, unit=self._options.time_unit or next(units, None))

    def _numbers(self, block: SpooledBlock, powers: Array) -> _Outcome:
        digits, rounded, cells = self._codes[block.rows], self.rounded[block.rows], block.cells
        if pa.types.is_string(cells.type) and not cells.null_count and self._options.decimal != ",":
            seen = parse_numbers(cells, digits, powers, rounded)
            if not seen & (kernels.ODD | kernels.THREE_DECIMALS) and digits.min() != MISSING:
                return _Outcome(len(cells), seen=seen)  # nothing could be read another way
        plain, unclear = self._cells.numbers(cells)
        seen = parse_numbers(plain.fill_null(""), digits, powers, rounded)
        return self._outcome(block, plain, unclear, NUMBER)._replace(seen=seen)

    def _dates(self, block: SpooledBlock) -> _Outcome:
        times, unclear = self._cells.times(block.cells)
        self._codes[block.rows] = times.fill_null(MISSING).to_numpy()
        self.rounded[block.rows] = _has_nanoseconds(block.cells)
        return self._outcome(block, times, unclear, DATE)

    def _outcome(
        self, block: SpooledBlock, values: pa.Array, unclear: Array, kind: str
    ) -> _Outcome:
        if not values.null_count and not unclear.any():
            return _Outcome(len(values))
        text, absent = self._cells.text(block.cells), flags(values.is_null())
        unread = absent & flags(pc.not_equal(text, ""))
        lacking = absent & ~self._links.hold(block.numbers) if self._links else absent
        row = next((int(mask.argmax()) for mask in (unclear, unread, lacking) if mask.any()), None)
        if row is None:
            return _Outcome(int((~absent).sum()))
        cell = text[row].as_py()
        found = f"{shown(cell)} in {self._name}, which is no {kind}" if cell else f"no {self._name}"
        why = self._cells.ambiguity(kind, cell) if unclear.any() else (f"has {found}", MEND)
        fault = str(self._table.error(block.numbers[row], *why))
        return _Outcome(int((~absent).sum()), int(unread.sum()), fault, bool(unclear.any()))


def _has_nanoseconds(dates: pa.Array) -> Array | bool:
    if pa.types.is_timestamp(dates.type) and dates.type.unit == "ns":
        return np.asarray(dates.cast(pa.int64()).fill_null(0).to_numpy() % 1000 != 0)
    if pa.types.is_string(dates.type) and pc.greater(pc.binary_length(dates), 22).true_count:
        return flags(pc.match_substring_regex(dates, r"\d[.,]\d{6}0*[1-9]").fill_null(False))
    return False


def parse_numbers(text: pa.Array, digits: Array, powers: Array, rounded: Array) -> int:
    return kernels.parse_numbers(*string_buffers(text), digits, powers, rounded)
