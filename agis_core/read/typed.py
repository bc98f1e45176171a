"""A column as numbers or times. Its sample settles what a single cell leaves open."""

import re
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.read import dates, values
from agis_core.read.cells import as_ids, as_text
from agis_core.read.options import ReadOptions
from agis_core.read.table import Table, shown
from agis_core.read.values import Parsed

MONEY = re.compile(r"amount|amt|betrag|montant|importe|bedrag|balance|saldo|price|total|sum|paid")
DAY = re.compile(r"date|datum|fecha|(?<![a-z])day|tag$|valuta")
FIXES = {"number": "pass --decimal '.' or ','", "date": "pass --date-order dmy, mdy or ymd"}


class TypedColumn:
    """Reads blocks of one column's cells, which may be text or typed. Thread-safe."""

    def __init__(self, table: Table, index: int, options: ReadOptions) -> None:
        self.name = table.column_name(index)
        self._table = table
        self._options = options
        cells = (row[index].strip() for row in table.sample if index < len(row))
        self._sample = pa.array([cell for cell in cells if cell not in ("", r"\N")], pa.string())

    @cached_property
    def kind(self) -> str:
        """What most of the sample holds: "number", "time", "boolean" or "text"."""
        sample = self._sample

        def mostly(parsed: Parsed) -> bool:
            read = parsed.values.is_valid().to_numpy(zero_copy_only=False) | parsed.unclear
            return bool(2 * read.sum() > len(sample))

        is_number = mostly(self.numbers(sample))
        if (not is_number or DAY.search(self.name.casefold())) and mostly(self.times(sample)):
            return "time"
        if is_number:
            return "number"
        return "boolean" if len(sample) and not values.booleans(sample).null_count else "text"

    def text(self, cells: pa.Array) -> pa.Array:
        return as_ids(cells, self.name, self._table.origin, whole=False)

    def numbers(self, cells: pa.Array) -> Parsed:
        """Decimal text such as -1234.5, which may have an exponent."""
        text = as_text(cells, self.name, self._table.origin)
        if pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type):
            return values.plain_numbers(text, ".", comma_likely=False)
        mark, may_group = self._decimal_mark
        parsed = values.plain_numbers(text, mark, may_group)
        unread = parsed.values.null_count
        if mark and not self._options.decimal and unread > pc.equal(text, "").true_count:
            either = values.plain_numbers(text, None, comma_likely=True)
            if either.values.null_count < unread:  # these rows belie the sample
                return either
        return parsed

    def times(self, cells: pa.Array) -> Parsed:
        """Microseconds since 1970. A time without a zone is taken as UTC."""
        clear = np.zeros(len(cells), bool)
        if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
            return Parsed(cells.cast(pa.timestamp("us"), safe=False).cast(pa.int64()), clear)
        text = as_text(cells, self.name, self._table.origin)
        if self.counts_days:
            return Parsed(dates.from_day_numbers(_day_numbers(text)), clear)
        return Parsed(*dates.times(text, self._date_order))

    def ambiguity(self, kind: str, cell: object) -> tuple[str, str]:
        """The problem and the fix for a "number" or a "date" that has two readings."""
        return f"has the ambiguous {kind} {shown(cell)} in {self.name}", FIXES[kind]

    def conventions(self, kind: str) -> dict[str, str]:
        """The option that its sample settles for a "number" or a "date", if it does."""
        if kind == "date":
            return {"date_order": self._date_order} if self._date_order else {}
        mark = self._decimal_mark[0] if kind == "number" else None
        return {"decimal": mark} if mark else {}

    @cached_property
    def counts_days(self) -> bool:
        """Whether it holds dates that a spreadsheet saved as their day numbers."""
        if not len(self._sample) or not DAY.search(self.name.casefold()):
            return False
        return not dates.from_day_numbers(_day_numbers(self._sample)).null_count

    @cached_property
    def _date_order(self) -> str | None:
        return self._options.date_order or dates.order_shown(self._sample)

    @cached_property
    def _decimal_mark(self) -> tuple[str | None, bool]:
        """The mark if it is known, and whether a point before three digits may group them."""
        if self._options.decimal:
            return self._options.decimal, False
        point, comma = values.readings(self._sample)
        needs_point = pc.and_(point.is_valid(), comma.is_null()).true_count
        needs_comma = pc.and_(comma.is_valid(), point.is_null()).true_count
        two_ways = pc.not_equal(point, comma).true_count
        if needs_point and needs_comma:
            return None, True
        if needs_point + needs_comma > 1:  # one cell may be a slip
            return "." if needs_point else ",", False
        # What writes 9.500 with three decimals would not write 120 with none.
        may_group = two_ways > 0 and not needs_point
        may_group &= two_ways < len(self._sample) or bool(MONEY.search(self.name.casefold()))
        return None, bool(may_group or needs_comma or self._table.decimal_comma_likely)


def _day_numbers(text: pa.Array) -> pa.Array:
    plain = pc.replace_substring(text, ",", ".")
    is_day = pc.match_substring_regex(plain, r"^\d{5}(\.\d+)?$")
    return pc.if_else(is_day, plain, None).cast(pa.float64())
