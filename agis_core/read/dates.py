"""Dates and times as people write them. What could mean two things is marked, not guessed."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from agis_core.read.table import flags
from agis_core.read.zones import to_utc, zone_named

MICROSECONDS_A_DAY = 86_400 * 10**6
EPOCH_SECONDS = (4 * 10**8, 4 * 10**9)  # 1982 to 2096: such times are taken to count from 1970
# In English, German, French and Spanish. A month is known by any three or more first letters.
MONTHS = (
    "january januar janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})")
ZONE = r"z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?"
# Oracle puts points between a clock's parts, and SAS a colon before it.
MOMENT = (
    r"^(?P<day>.*?)(?:(?:,? +|t|:)(?P<clock>\d\d?:\d\d(?::\d\d)?|\d\d\.\d\d\.\d\d)"
    r"(?:[.,](?P<fraction>\d+))?\pZ?(?P<half>[ap]\.?m\b\.?)?\pZ?(?P<zone>[-+(\[a-z].*)?)?$"
)
MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?Z?$"
# A time of day in a column of its own. Databases that have no such type put their day zero first.
_NO_DAY = r"(?:1899-12-3[01]|19[07]0-01-01)[ T]"
CLOCK = (
    rf"(?i)(?:{_NO_DAY})?[012]?\d([:.][0-5]\d){{1,2}}([.,]\d+)?"
    rf"( ?[ap]m)?( ?({ZONE}|uhr)| [a-z_/]{{3,32}})?"
    r"|([012]?\d)?[0-5]\d[0-5]\d|[0-5]?\d|\d[0-5]\d"
)
# Spreadsheets count days from here. The numbers that are taken for such days are 1954 to 2119.
DAY_ZERO = date(1899, 12, 30)
DAY_NUMBERS = (20_000, 80_000)
UNCLEAR = "unclear"  # as an order: there is reason to doubt the one that the cells suggest
# How a time may be written.
ZONED, LOCAL, DAY_ONLY, CLOCK_CHANGE, SWAPPED = "zoned", "local", "day", "clock change", "swapped"
# What databases and spreadsheets write for no time, give or take a zone's offset.
_NEVER = (date(1754, 1, 1), date(2999, 1, 1))
_ZEROS = (DAY_ZERO, date(1899, 12, 31), date(1900, 1, 1), date(1904, 1, 1), date(1970, 1, 1))
_LASTS = (date(2099, 12, 31), date(2100, 1, 1))
_TWO_READINGS = -(2**62)


class DateStyle(NamedTuple):
    order: str | None = None
    is_swapped: bool = False  # the dates in ISO's form have day and month exchanged
    zone: tzinfo | None = None  # of the times that name none; else they are in UTC
    follows_rows: bool = False  # their order may settle an hour that the clocks repeated


class Times(NamedTuple):
    values: pa.Array  # in microseconds since 1970, or null
    unclear: NDArray[np.bool_]  # where a cell has two readings
    forms: dict[str, int]  # how many are written in each way
    nanoseconds: NDArray[np.int64] | None = None  # what each has besides, if any may

    def later_by(self, nanoseconds: NDArray[np.int64]) -> "Times":
        whole, rest = np.divmod(nanoseconds, 1000)
        return self._replace(values=pc.add(self.values, whole), nanoseconds=rest)


class _AmbiguousError(Exception):
    pass


def times(text: pa.Array, style: DateStyle) -> Times:
    text = pc.if_else(pc.equal(text, ""), None, text)
    if not style.is_swapped and (found := _in_iso_form(text, style)):
        return found
    # Days and clocks repeat far more than their pairs do, so each is read once.
    day, clock, fraction, half, zone = _parts(text)
    days = _each(day, lambda cell: microseconds(_day(cell, style.order, style.is_swapped)))
    unclear = pc.equal(days, _TWO_READINGS).fill_null(False)
    clocks = _each(pc.binary_join_element_wise(clock, half, " "), _clock)
    digits = pc.utf8_rpad(pc.utf8_slice_codeunits(fraction, 0, 9), 9, "0").cast(pa.int64())
    local = pc.add(pc.if_else(unclear, None, days), clocks)
    has_clock = flags(pc.not_equal(clock, "").fill_null(False))
    found = _in_zones(local, zone.fill_null(""), has_clock, style)
    if style.is_swapped:
        found.forms[SWAPPED] = pc.match_substring_regex(day, r"^\d{4}-").true_count
    return found._replace(unclear=flags(unclear)).later_by(digits.fill_null(0).to_numpy())


def typed_times(cells: pa.Array, style: DateStyle) -> Times:
    """From Arrow's timestamps or dates."""
    clear, size = np.zeros(len(cells), bool), len(cells) - cells.null_count
    if pa.types.is_date(cells.type):
        values = cells.cast(pa.timestamp("us"), safe=False).cast(pa.int64())
        return Times(values, clear, {DAY_ONLY: size})
    values, nanoseconds = cells.cast(pa.int64()), None
    if cells.type.unit == "ns":
        whole, nanoseconds = np.divmod(values.fill_null(0).to_numpy(), 1000)
        values = pc.if_else(values.is_valid(), whole, None)
    elif cells.type.unit != "us":
        values = cells.cast(pa.timestamp("us"), safe=False).cast(pa.int64())
    if cells.type.tz or not style.zone:
        return Times(values, clear, {ZONED if cells.type.tz else LOCAL: size}, nanoseconds)
    found = _in_zones(values, pa.repeat("", len(cells)), ~clear, style)
    return found._replace(nanoseconds=nanoseconds)


def _in_iso_form(text: pa.Array, style: DateStyle) -> Times | None:
    """The quick way, where all of them have an offset or none has."""
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            text[:8].cast(pa.timestamp("us", zone))  # failing on every row is slow
            cells = text.cast(pa.timestamp("us", zone))
            if not (days := pc.equal(pc.binary_length(text), len("2026-01-01")).true_count):
                return typed_times(cells, style)
            if days == len(text) - text.null_count:
                return typed_times(cells.cast(pa.date32()), style)
    return None


def _in_zones(
    local: pa.Array, names: pa.Array, has_clock: NDArray[np.bool_], style: DateStyle
) -> Times:
    """A date with no time of day stays the day that it is, in any zone."""
    values, is_read = local.fill_null(0).to_numpy().copy(), flags(local.is_valid()).copy()
    forms = {DAY_ONLY: int((is_read & ~has_clock).sum()), ZONED: 0, LOCAL: 0, CLOCK_CHANGE: 0}
    encoded = pc.dictionary_encode(names)
    zones = [zone_named(n, style.zone) if n else style.zone for n in encoded.dictionary.to_pylist()]
    places = encoded.indices.to_numpy()
    is_named = flags(pc.not_equal(names, ""))
    for zone in set(zones):
        rows = np.array([each == zone for each in zones])[places] & is_read & has_clock
        if zone is None:
            is_read[rows & is_named] = False
            forms[LOCAL] += int((rows & ~is_named).sum())
        else:
            values[rows], changed = to_utc(values[rows], zone, style.follows_rows)
            forms[CLOCK_CHANGE] += changed
            forms[ZONED] += int(rows.sum())
    return Times(pa.array(values, mask=~is_read), np.zeros(len(values), bool), forms)


def stand_ins(values: pa.Array, are_recent: bool) -> NDArray[np.bool_]:
    """Which times mean that there is none. Day zero does so only among times that `are_recent`."""
    (low, high), (early, late) = map(microseconds, _NEVER), (each * 10**6 for each in EPOCH_SECONDS)
    moments = values.fill_null(early).to_numpy()
    found: NDArray[np.bool_] = (moments < low) | (moments >= high)
    if are_recent and (moments.min(initial=early) < early or moments.max(initial=early) > late):
        for day in (*_ZEROS, *_LASTS):
            found |= abs(moments - microseconds(day)) < MICROSECONDS_A_DAY
    return found


def why_unread(cell: str, order: str | None) -> str:
    """What is wrong with a text that gave no time, to follow "which"."""
    text = pa.array([cell], pa.string())
    day, *_, zone = (part[0].as_py() or "" for part in _parts(text))
    if not order and re.fullmatch(r"\d{6}", day) and int(day):
        return "has a date of six digits (see --date-order)"
    if not times(text, DateStyle(order or "dmy")).values.null_count:
        return "stands for no time"
    if ":" in cell and re.fullmatch(CLOCK, cell):
        return "is only a time of day"
    if re.fullmatch(r"\d{5}([.,]\d+)?", cell):
        return "is a sheet's day number among dates as text, so day and month may be swapped"
    if zone and zone_named(zone) is None:
        return "names a zone that is unknown or means several (see --timezone)"
    if order and NUMERIC_DATE.fullmatch(day) and day_number(day, order) is None:
        return f"is no date in the order {order} (see --date-order)"
    return "is no date"


def with_clocks(days: pa.Array, clocks: pa.Array) -> pa.Array:
    """Text for `times`, from a column of dates and one of times of day. Either may hold it all."""
    clocks = pc.if_else(pc.utf8_is_decimal(clocks), pc.utf8_lpad(clocks, 6, "0"), clocks)
    for pattern, replacement in (
        (rf"(?i)^{_NO_DAY}| ?uhr$", ""),
        (r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3"),
        (r"^(\d\d?)\.(\d\d)", r"\1:\2"),
        (r"^(\d\d?:\d\d)\.(\d\d)", r"\1:\2"),
    ):
        clocks = pc.replace_substring_regex(clocks, pattern, replacement)
    bare = pc.replace_substring_regex(days, MIDNIGHT, "")
    is_whole = pc.or_(pc.equal(clocks, ""), pc.match_substring(bare, ":"))
    return pc.if_else(is_whole, days, pc.binary_join_element_wise(bare, clocks, " "))


def from_day_numbers(days: pa.Array) -> pa.Array:
    """A spreadsheet's dates, to the second: the fraction of a day is seldom written in full."""
    inside = pc.and_(pc.greater_equal(days, DAY_NUMBERS[0]), pc.less(days, DAY_NUMBERS[1]))
    seconds = pc.round(pc.multiply(pc.if_else(inside, days, None), 86_400)).cast(pa.int64())
    return pc.add(pc.multiply(seconds, 10**6), microseconds(DAY_ZERO))


def microseconds(moment: date) -> int:
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    zoned = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (zoned - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)


def days_in(text: pa.Array) -> pa.Array:
    """The date of each time, as it is written."""
    return _parts(text)[0]


@lru_cache(1 << 14)
def day_number(day: str, order: str | None) -> int | None:
    """The days since 1970 of one of those, if it can be read."""
    try:
        return microseconds(_day(day, order)) // MICROSECONDS_A_DAY
    except (ValueError, OverflowError, _AmbiguousError):
        return None


def _parts(text: pa.Array) -> list[pa.Array]:
    text = pc.utf8_lower(pc.if_else(pc.less_equal(pc.binary_length(text), 120), text, None))
    if pc.any(pc.match_substring_regex(text, r"^\d{8}[t ]?\d{4}")).as_py():
        text = pc.replace_substring_regex(text, r"^(\d{8}[t ]?\d{4})(z?)$", r"\100\2")
        compact = r"^(\d{8})[t ]?(\d\d)(\d\d)(\d\d)(\d{3})?([ z+-].*)?$"
        text = pc.replace_substring_regex(text, compact, r"\1 \2:\3:\4.\5000\6")
    year_last = r"^(\pL{3} \pL{3} +\d\d?)( \d\d:\d\d:\d\d.*) (\d{4})$"  # as Java and `date` write
    if pc.any(pc.match_substring_regex(text, year_last)).as_py():
        text = pc.replace_substring_regex(text, year_last, r"\1 \3\2")
    parts: list[pa.Array] = pc.extract_regex(text, MOMENT).flatten()
    return parts


def _each(text: pa.Array, read: Callable[[str], int]) -> pa.Array:
    def attempt(cell: str) -> int | None:
        try:
            return read(cell)
        except (ValueError, OverflowError):
            return None
        except _AmbiguousError:
            return _TWO_READINGS

    encoded = pc.dictionary_encode(text)
    known = pa.array(list(map(attempt, encoded.dictionary.to_pylist())), pa.int64())
    return known.take(encoded.indices)


def _clock(cell: str) -> int:
    """Microseconds from midnight, of a clock, a space and perhaps `pm`."""
    clock, _, half = cell.partition(" ")
    hour, minute, second = map(int, [*re.findall(r"\d+", clock), "0", "0", "0"][:3])
    if half:
        hour = hour % 12 + 12 * (half[0] == "p")
    time(hour, minute, second)  # refuses 25:00
    return (3600 * hour + 60 * minute + second) * 10**6


def _day(cell: str, order: str | None, is_swapped: bool = False) -> date:
    if numeric := NUMERIC_DATE.fullmatch(cell):
        first, mark, second, third = numeric.groups()
        if is_swapped and len(first) == 4:
            second, third = third, second
        return _numeric_day(first, second, third, order, mark)
    if re.fullmatch(r"(19|20)\d\d[01]\d{3}", cell):
        return date.fromisoformat(cell)
    if order and re.fullmatch(r"\d{5,8}", cell):  # a number may have lost its first zero
        digits = cell.zfill(len(cell) + len(cell) % 2)
        return _numeric_day(digits[:2], digits[2:4], digits[4:], order, "")
    cell = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |(?<=\d)(st|nd|rd|th)\b", "", cell)
    if re.search(r"[^\w\s,./-]", cell):
        raise ValueError(cell)
    (name,) = re.findall(r"[^\W\d]+", cell)
    (month,) = (
        number
        for number, names in enumerate(MONTHS, 1)
        if len(name) > 2 and any(full.startswith(name) for full in names.split())
    )
    day, year = re.findall(r"\d+", cell)
    if len(day) == 4 or (order == "ymd" and len(year) < 4):
        day, year = year, day
    return date(_year(year), month, int(day))


def _numeric_day(first: str, second: str, third: str, order: str | None, mark: str) -> date:
    if len(first) == 4 or order == "ymd":
        return date(_year(first), int(second), int(third))
    year, day, month = _year(third), int(first), int(second)
    if order == UNCLEAR or (
        order is None and mark != "." and day != month and max(day, month) <= 12
    ):
        raise _AmbiguousError
    if order == "mdy" or (order is None and mark != "." and month > 12):
        day, month = month, day
    return date(year, month, day)


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 69 else 1900)  # as POSIX has it
