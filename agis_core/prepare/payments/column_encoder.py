"""Turn a column's cells into integers. A column that cannot be read says why, and stops nothing."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.graph.arrays import Array
from agis_core.graph.schema import DATE, EXACT, LATEST, MISSING, NUMBER, TEXT, UNREAD, Column
from agis_core.kernels.prepare.payments import numbers as kernels
from agis_core.prepare.arena import Arena, slices
from agis_core.prepare.ids import Ids
from agis_core.prepare.payments.audit import TimeAudit
from agis_core.prepare.payments.clocks import holds_digit_dates
from agis_core.prepare.payments.column_choice import sample_of
from agis_core.prepare.payments.epochs import Epochs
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


class _Outcome(NamedTuple):
    """What became of one block."""

    read: int
    unread: int = 0
    fault: str | None = None  # of its first cell that is unread, or else empty
    is_unclear: bool = False
    empty: int = 0  # but for those of links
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
        self._name, self._index, self._is_time = self._cells.name, index, index == table.time
        self.audit, self._warnings = TimeAudit(self._name), list[str]()
        self.rounded = arena.zeros(np.bool_, 0)  # by row: whether its code is not quite its value

    @property
    def warnings(self) -> list[str]:
        return self._warnings + self.audit.warnings()

    def as_measure(self, *, allows_gaps: bool = False) -> Column:
        """As numbers or dates if it holds them. If it does not, the kind is TEXT or UNREAD."""
        try:
            tried = (self._read(kind, allows_gaps) for kind in self._likely_kinds())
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
                numbers = shortest(self._cells.numbers(block.cells, block.numbers).values)
                codes[block.rows][rounded] = texts.number(texts.hash(numbers.filter(rounded)))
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

    def _likely_kinds(self) -> list[str]:
        if not self._sample:
            return [NUMBER, DATE]
        if self._cells.kind == "time":
            return [DATE]
        if self._cells.kind == "number":
            is_compact = self._is_time and holds_digit_dates(
                self._table, self._index, self._options
            )
            if is_compact and self._options.date_order:
                return [DATE]
            return [DATE, NUMBER] if is_compact else [NUMBER]
        return [DATE] if self._is_time else []

    def _read(self, kind: str, allows_gaps: bool) -> Column:
        self.audit = TimeAudit(self._name)
        powers = self._arena.zeros(np.int16, len(self._codes))  # or the nanoseconds of dates
        self.rounded = self._arena.zeros(np.bool_, len(self._codes))

        def read(block: SpooledBlock) -> _Outcome:
            return (self._dates if kind == DATE else self._numbers)(block, powers[block.rows])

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
        if skips:
            self.audit.add_lost(unread + sum(o.empty for o in outcomes))
        if kind == DATE:
            return self._encode_dates(column, powers)
        if not self._is_time and self._are_codes(
            int(np.bitwise_or.reduce([o.seen for o in outcomes]))
        ):
            return Column(self._name, TEXT)
        column = replace(column, decimals=min(-int(powers.min(initial=0)), MOST_DECIMALS))
        if self._is_time:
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
        return bool(seen & kernels.LONG and typed.CODE.search(name))

    def _encode_times(self, column: Column, powers: Array) -> Column:
        decimals = column.decimals - kernels.excess_digits(self._codes, powers, column.decimals)
        if decimals < 0:
            fault = f"{self._name} holds numbers too large for times; give --time another column."
            return Column(self._name, TEXT, fault=fault)
        kernels.encode_times(self._codes, powers, decimals, self.rounded)
        return self._with_unit(replace(column, decimals=decimals, unit=self._options.time_unit))

    def _with_unit(self, column: Column) -> Column:
        """Where the times count from 1970, but for those that stand for none."""
        epochs, given = Epochs.of(self._codes, column.decimals), column.unit
        units, counted_times = list(epochs.by_unit), sum(epochs.by_unit.values())
        if 0 < epochs.others < counted_times and not given:
            self._warnings.append(
                f"{self._name} seems to count from 1970, but is no time in that unit in "
                f"{counted(epochs.others, 'row')}; mend those, or pass --time-unit."
            )
        if epochs.others or not units or (given and given not in units):
            return column
        if epochs.stand_ins:
            column = self._without_stand_ins(column, epochs)
        if len(units) > 1:
            mixed = f"{self._name} mixes different units ({' and '.join(units)} since 1970)"
            if given or not epochs.unify():
                return Column(self._name, TEXT, fault=f"{mixed}; write all its times in one.")
            self._warnings.append(f"{mixed}, and was read in {units[-1]}.")
        return replace(column, unit=units[-1])

    def _without_stand_ins(self, column: Column, epochs: Epochs) -> Column:
        row = epochs.clear_stand_ins()
        if self._options.skip_bad_rows:
            self.audit.add_lost(epochs.stand_ins)
            return replace(column, has_gaps=True)
        block = next(block for block in self._blocks() if row < block.rows.stop)
        cell = shown(self._cells.text(block.cells)[row := row - block.rows.start].as_py())
        problem = f"has {cell} in {self._name}, which stands for no time among times since 1970"
        fault = column.fault or str(self._table.error(block.numbers[row], problem, MEND))
        return replace(column, has_gaps=True, fault=fault)

    def _encode_dates(self, column: Column, nanoseconds: Array) -> Column:
        """The time gets nanoseconds where it needs them, which leaves room for 1897 to 2042."""
        column, codes = replace(column, decimals=6, unit="s"), self._codes
        if not self._is_time or not (self.rounded.any() or self._options.sequence):
            return column
        parts = list(slices(len(codes)))
        if any(np.abs(codes[part]).max() >= LATEST // 1000 for part in parts):
            return column
        for part in parts:
            own = codes[part]
            own[:] = np.where(own == MISSING, MISSING, own * 1000 + nanoseconds[part])
        self.rounded[:] = False
        return replace(column, decimals=9)

    def _numbers(self, block: SpooledBlock, powers: Array) -> _Outcome:
        digits, rounded, cells = self._codes[block.rows], self.rounded[block.rows], block.cells
        if pa.types.is_string(cells.type) and not cells.null_count and self._options.decimal != ",":
            seen = parse_numbers(cells, digits, powers, rounded)
            if not seen & (kernels.ODD | kernels.THREE_DECIMALS) and digits.min() != MISSING:
                return _Outcome(len(cells), seen=seen)  # nothing could be read another way
        plain, unclear = self._cells.numbers(cells, block.numbers)
        seen = parse_numbers(plain.fill_null(""), digits, powers, rounded)
        return self._outcome(block, plain, unclear, NUMBER)._replace(seen=seen)

    def _dates(self, block: SpooledBlock, nanoseconds: Array) -> _Outcome:
        times = self._cells.moments(block.cells, block.numbers)
        self._codes[block.rows] = times.values.fill_null(MISSING).to_numpy()
        if times.nanoseconds is not None:
            nanoseconds[:], self.rounded[block.rows] = times.nanoseconds, times.nanoseconds != 0
        if self._is_time:
            self.audit.add(times)
        return self._outcome(block, times.values, times.unclear, DATE)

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
        why = (
            self._cells.ambiguity(kind, cell)
            if unclear.any()
            else (self._cells.unread(kind, cell), MEND)
        )
        fault = str(self._table.error(block.numbers[row], *why))
        empty = int((lacking & ~unread).sum())
        return _Outcome(int((~absent).sum()), int(unread.sum()), fault, bool(unclear.any()), empty)


def parse_numbers(text: pa.Array, digits: Array, powers: Array, rounded: Array) -> int:
    return kernels.parse_numbers(*string_buffers(text), digits, powers, rounded)
