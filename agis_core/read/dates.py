"""Dates and times as people write them. What could mean two things is marked, not guessed."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

MICROSECONDS_A_DAY = 86_400 * 10**6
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
NUMERIC_DATE = r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})"
ZONE = r"z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?"
# Oracle puts points between a clock's parts, and SAS a colon before it.
MOMENT = (
    r"^(?P<day>.*?)(?:(?:,? +|t|:)(?P<clock>\d\d?:\d\d(?::\d\d)?|\d\d\.\d\d\.\d\d)"
    rf"(?:[.,](?P<fraction>\d+))?\pZ?(?P<suffix>(?:[ap]\.?m\.?)? ?(?:{ZONE})?))?$"
)
MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?Z?$"
# A time of day in a column of its own. Databases that have no such type put their day zero first.
_NO_DAY = r"(?:1899-12-3[01]|19[07]0-01-01)[ T]"
CLOCK = (
    rf"(?i)(?:{_NO_DAY})?[012]?\d([:.][0-5]\d){{1,2}}([.,]\d+)?( ?([ap]m|uhr|{ZONE}))?"
    r"|([012]?\d)?[0-5]\d[0-5]\d|[0-5]?\d|\d[0-5]\d"
)
# Spreadsheets count days from here. The numbers that are taken for such days are 1954 to 2119.
DAY_ZERO = date(1899, 12, 30)
DAY_NUMBERS = (20_000, 80_000)
_UNCLEAR = -(2**62)


class _AmbiguousError(Exception):
    pass


def times(text: pa.Array, order: str | None) -> tuple[pa.Array, NDArray[np.bool_]]:
    """Each time in microseconds since 1970, or null, and where it has two readings.

    A time without a zone is taken as UTC.
    """
    text = pc.if_else(pc.equal(text, ""), None, text)
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            text[:8].cast(pa.timestamp("us", zone))  # failing on every row is slow
            return text.cast(pa.timestamp("us", zone)).cast(pa.int64()), np.zeros(len(text), bool)
    # Days and clocks repeat far more than their pairs do, so each is read once.
    day, clock, fraction, suffix = _parts(text)
    days = _each(day, lambda cell: microseconds(_day(cell, order)))
    unclear = pc.equal(days, _UNCLEAR).fill_null(False)
    clocks = _each(pc.binary_join_element_wise(clock, suffix, " "), _clock)
    fractions = pc.utf8_rpad(pc.utf8_slice_codeunits(fraction, 0, 6), 6, "0").cast(pa.int64())
    moments = pc.add(pc.add(pc.if_else(unclear, None, days), clocks), fractions)
    return moments, unclear.to_numpy(zero_copy_only=False)


def with_clocks(days: pa.Array, clocks: pa.Array) -> pa.Array:
    """Text for `times`, from a column of dates and one of times of day."""
    clocks = pc.if_else(pc.utf8_is_decimal(clocks), pc.utf8_lpad(clocks, 6, "0"), clocks)
    for pattern, replacement in (
        (rf"(?i)^{_NO_DAY}| ?uhr$", ""),
        (r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3"),
        (r"^(\d\d?)\.(\d\d)", r"\1:\2"),
        (r"^(\d\d?:\d\d)\.(\d\d)", r"\1:\2"),
    ):
        clocks = pc.replace_substring_regex(clocks, pattern, replacement)
    return pc.binary_join_element_wise(pc.replace_substring_regex(days, MIDNIGHT, ""), clocks, " ")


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


def order_shown(text: pa.Array) -> str | None:
    """The order that a column's own dates prove, or "unclear" where the year may come first."""
    days = pc.unique(_parts(text)[0]).drop_null().to_pylist()
    found = [d for day in days if (d := re.fullmatch(NUMERIC_DATE, day)) and len(d[1]) < 3]
    # A spreadsheet rewrites only the dates that fit its own order, so two marks prove nothing.
    if len({day[2] for day in found}) != 1:
        return None
    first, second, third = ({int(day[place]) for day in found} for place in (1, 3, 4))
    # Of 26-03-15 and 26-03-16, it is more likely the day that changes than the year.
    if len(first) < len(third) and max(second) <= 12 and max(third) <= 31:
        return "unclear"
    if (max(first) > 12) == (max(second) > 12):
        return None
    return "dmy" if max(first) > 12 else "mdy"


def _parts(text: pa.Array) -> list[pa.Array]:
    text = pc.utf8_lower(pc.if_else(pc.less_equal(pc.binary_length(text), 80), text, None))
    if pc.any(pc.match_substring_regex(text, r"^\d{8}[t ]?\d{4}")).as_py():
        text = pc.replace_substring_regex(text, r"^(\d{8}[t ]?\d{4})(z?)$", r"\100\2")
        compact = r"^(\d{8})[t ]?(\d\d)(\d\d)(\d\d)(\d{3})?(z?)$"
        text = pc.replace_substring_regex(text, compact, r"\1 \2:\3:\4.\5000\6")
    parts: list[pa.Array] = pc.extract_regex(text, MOMENT).flatten()
    return parts


def _each(text: pa.Array, read: Callable[[str], int]) -> pa.Array:
    def attempt(cell: str) -> int | None:
        try:
            return read(cell)
        except (ValueError, OverflowError):
            return None
        except _AmbiguousError:
            return _UNCLEAR

    encoded = pc.dictionary_encode(text)
    known = pa.array(list(map(attempt, encoded.dictionary.to_pylist())), pa.int64())
    return known.take(encoded.indices)


def _clock(cell: str) -> int:
    """Microseconds from the day's midnight in UTC, of a clock, a space and what followed it."""
    clock, _, suffix = cell.partition(" ")
    hour, minute, second = map(int, [*re.findall(r"\d+", clock), "0", "0", "0"][:3])
    if suffix[:1] in ("a", "p"):
        hour = hour % 12 + 12 * (suffix[0] == "p")
    time(hour, minute, second)  # refuses 25:00
    if zone := re.search(r"([+-])(\d\d):?(\d\d)?", suffix):
        minute -= int(f"{zone[1]}1") * (60 * int(zone[2]) + int(zone[3] or 0))
    return (3600 * hour + 60 * minute + second) * 10**6


def _day(cell: str, order: str | None) -> date:
    if numeric := re.fullmatch(NUMERIC_DATE, cell):
        return _numeric_day(numeric[1], numeric[3], numeric[4], order, numeric[2])
    if re.fullmatch(r"(19|20)\d{6}", cell):
        return date.fromisoformat(cell)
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
    if order == "unclear" or (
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
