"""A column as numbers or times. The samples of its files settle what a single cell leaves open."""

import re
from functools import cached_property
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from agis_core.read import conventions, dates, values
from agis_core.read.cells import as_ids, as_text
from agis_core.read.columns import squashed
from agis_core.read.conventions import ANY_FILE, DecimalStyle
from agis_core.read.options import ReadOptions
from agis_core.read.table import NUMBERS_A_PART, Precedent, Table, flags, shown
from agis_core.read.values import Parsed
from agis_core.read.zones import given_zone, zone_in_name

Style = TypeVar("Style")
Lines = NDArray[np.int64] | None  # the `numbers` of a block's rows, which tell its file

MONEY = re.compile(r"amount|amt|betrag|montant|importe|bedrag|balance|saldo|price|total|sum|paid")
CODE = re.compile(r"(?<![a-z])(id|ref|hash|no)$|number|iban|card|account")
DAY = re.compile(r"date|datum|fecha|(?<![a-z])day|tag$|valuta")
FIXES = {"number": "pass --decimal '.' or ','", "date": "pass --date-order dmy, mdy or ymd"}
SEQUENCE = "#"  # between a time and its number from --sequence
SEQUENCE_DIGITS = 9
JUDGED_CELLS = 500  # of the sample, for what most of them are
_TIME_DIGITS = 19  # that a stored time has room for


class TypedColumn:
    """Reads blocks of one column's cells, which may be text or typed. Thread-safe."""

    def __init__(self, table: Table, index: int, options: ReadOptions) -> None:
        self.name = table.column_name(index)
        self.earlier = table.earlier.get(squashed(self.name), Precedent())
        self._table, self._options = table, options
        self._is_time = index == table.time
        self._is_sequenced = self._is_time and options.sequence is not None
        cells = [row[index].strip() if index < len(row) else "" for row in table.sample]
        filled = [at for at, cell in enumerate(cells) if cell not in ("", r"\N")]
        self._sample = pa.array([cells[at] for at in filled], pa.string())
        self._parts = table.parts_of_sample[filled]

    @cached_property
    def kind(self) -> str:
        """What most of the sample holds: "number", "time", "boolean" or "text"."""
        some = self._sample[:: 1 + len(self._sample) // JUDGED_CELLS]

        def mostly(read: pa.Array, unclear: NDArray[np.bool_]) -> bool:
            return bool(2 * (flags(read.is_valid()) | unclear).sum() > len(some))

        is_number = mostly(*values.plain_numbers(some, self._options.decimal, comma_likely=False))
        if (not is_number or DAY.search(self.name.casefold())) and mostly(*self.times(some)):
            return "time"
        if is_number:
            return "number"
        return "boolean" if len(some) and not values.booleans(self._sample).null_count else "text"

    def text(self, cells: pa.Array) -> pa.Array:
        return as_ids(cells, self.name, self._table.origin, whole=False)

    def numbers(self, cells: pa.Array, lines: Lines = None) -> Parsed:
        """Decimal text such as -1234.5, which may have an exponent."""
        text = as_text(cells, self.name, self._table.origin)
        if pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type):
            return values.plain_numbers(text, ".", comma_likely=False)
        if self._is_sequenced:
            return values.plain_numbers(_with_decimals(*_without_sequence(text)), ".", False)
        mark, may_group = _style_at(self._decimal_styles, lines)
        parsed = values.plain_numbers(text, mark, may_group)
        unread = parsed.values.null_count
        if mark and not self._options.decimal and unread > pc.equal(text, "").true_count:
            either = values.plain_numbers(text, None, comma_likely=True)
            if either.values.null_count < unread:  # these rows belie the sample
                return either
        return parsed

    def times(self, cells: pa.Array, lines: Lines = None) -> Parsed:
        """Microseconds since 1970."""
        found = self._read_times(cells, lines)
        return Parsed(found.values, found.unclear)

    def moments(self, cells: pa.Array, lines: Lines = None) -> dates.Times:
        """The times, with all that their spelling shows. A stand-in for no time is null."""
        found = self._read_times(cells, lines)
        if self._is_time and (standing_in := dates.stand_ins(found.values, self._is_recent)).any():
            return found._replace(values=pc.if_else(standing_in, None, found.values))
        return found

    def ambiguity(self, kind: str, cell: object) -> tuple[str, str]:
        """The problem and the fix for a "number" or a "date" that has two readings."""
        fix = FIXES[kind]
        if self._table.parts:
            fix += " if all the files agree, or else append this one with its own"
        return f"has the ambiguous {kind} {shown(cell)} in {self.name}", fix

    def unread(self, kind: str, cell: str) -> str:
        """The problem with a cell that gave no "number" or no "date"."""
        if not cell:
            return f"has no {self.name}"
        why = f"is no {kind}"
        if kind == "date":
            why = dates.why_unread(cell, self._date_styles[ANY_FILE].order)
        return f"has {shown(cell)} in {self.name}, which {why}"

    def conventions(self, kind: str) -> dict[str, str]:
        """The option that its sample settles for a "number" or a "date", if it does."""
        if kind == "date":
            order = self._date_styles[ANY_FILE].order
            return {"date_order": order} if order else {}
        mark = self._decimal_styles[ANY_FILE].mark if kind == "number" else None
        return {"decimal": mark} if mark else {}

    @cached_property
    def counts_days(self) -> bool:
        """Whether it holds dates that a spreadsheet saved as their day numbers."""
        cells = self._sample.filter(pc.not_equal(self._sample, "0"))  # an empty cell's day
        if not len(cells) or not DAY.search(self.name.casefold()):
            return False
        return not dates.from_day_numbers(_day_numbers(cells)).null_count

    def _read_times(self, cells: pa.Array, lines: Lines) -> dates.Times:
        if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
            return dates.typed_times(cells, self._style(dates.DateStyle()))
        text = as_text(cells, self.name, self._table.origin)
        if not self._is_sequenced:
            return self._read_text(text, lines)
        text, places = _without_sequence(text)
        return self._read_text(text, lines).later_by(places.to_numpy())

    def _read_text(self, text: pa.Array, lines: Lines) -> dates.Times:
        if self.counts_days:
            days = dates.from_day_numbers(_day_numbers(text))
            is_whole = not (days.drop_null().to_numpy() % dates.MICROSECONDS_A_DAY).any()
            style = dates.DateStyle() if is_whole else self._style(dates.DateStyle())
            return dates.typed_times(days.cast(pa.timestamp("us")), style)
        return dates.times(text, self._style(_style_at(self._date_styles, lines)))

    def _style(self, style: dates.DateStyle) -> dates.DateStyle:
        zone = zone_in_name(self.name) or given_zone(self._options.timezone)
        # Payments that come one by one have no sample, and must not sway each other.
        return style._replace(zone=zone, follows_rows=len(self._sample) > 1)

    @cached_property
    def _is_recent(self) -> bool:
        """Whether its payments are known to be from well after 1970."""
        some = self._sample[:: 1 + len(self._sample) // JUDGED_CELLS]
        times = self._read_times(some, None).values.drop_null().to_numpy() // 10**6
        seconds = np.append(times, 86_400 * (self.earlier.last_day or 0))
        return bool(
            ((dates.EPOCH_SECONDS[0] <= seconds) & (seconds < dates.EPOCH_SECONDS[1])).any()
        )

    @cached_property
    def _date_styles(self) -> dict[int, dates.DateStyle]:
        found = conventions.date_styles(self._sample, self._parts, self.earlier)
        if order := self._options.date_order:
            return {ANY_FILE: found[ANY_FILE]._replace(order=order)}
        return found

    @cached_property
    def _decimal_styles(self) -> dict[int, DecimalStyle]:
        if self._options.decimal:
            return {ANY_FILE: DecimalStyle(self._options.decimal)}
        return conventions.decimal_styles(
            self._sample,
            self._parts,
            self.earlier,
            is_money=bool(MONEY.search(self.name.casefold())),
            comma_likely=self._table.decimal_comma_likely,
        )


def _style_at(styles: dict[int, Style], lines: Lines) -> Style:
    part = ANY_FILE if lines is None or not len(lines) else int(lines[0]) // NUMBERS_A_PART
    return styles.get(part, styles[ANY_FILE])


def _without_sequence(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    times, places = pc.extract_regex(text, rf"(?s)^(?P<t>.*?)(?:{SEQUENCE}(?P<n>\d+))?$").flatten()
    return times, pc.utf8_lpad(places, 1, "0").cast(pa.int64())


def _with_decimals(wholes: pa.Array, places: pa.Array) -> pa.Array:
    """Each place as decimals below a half, as far as a stored time has room for them."""
    wholes = pc.replace_substring_regex(wholes, r"\.0*$", "")
    room = min(SEQUENCE_DIGITS, _TIME_DIGITS - (pc.max(pc.binary_length(wholes)).as_py() or 0))
    decimals = pc.utf8_lpad(places.cast(pa.string()), max(room, 0), "0")
    fits = pc.and_(pc.less(places, 10**room // 2), pc.not_equal(wholes, ""))
    return pc.if_else(fits, pc.binary_join_element_wise(wholes, decimals, "."), "")


def _day_numbers(text: pa.Array) -> pa.Array:
    plain = pc.replace_substring(text, ",", ".")
    is_day = pc.match_substring_regex(plain, r"^\d{5}(\.\d+)?$")
    return pc.if_else(is_day, plain, None).cast(pa.float64())
