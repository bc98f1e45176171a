"""Numbers and dates as people write them. What could mean two things is marked, never guessed."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from agis_core.read.table import flags

Unclear = NDArray[np.bool_]

GAPS = " '\u00a0\u202f\u2019"  # what groups digits, besides the mark that is not the decimal one
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
NUMERIC_DATE = r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})"
CLOCK = r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"


class _AmbiguousError(Exception):
    pass


def plain_numbers(text: pa.Array, mark: str | None, comma_likely: bool) -> tuple[pa.Array, Unclear]:
    """Each number spelled as 1234.5, or null. `mark` is the decimal mark, if that is known."""
    nothing = np.zeros(len(text), bool)
    if mark == "." or not (mark or comma_likely):
        simple = pc.match_substring_regex(text, r"^-?\d+(\.\d+)?$")
        if pc.all(simple, min_count=0).as_py():
            return text, nothing
    text = pc.replace_substring(text, "\u2212", "-")
    text = pc.replace_substring_regex(text, rf"^([+-]?)\p{{Sc}}[{GAPS}]?|[{GAPS}]?\p{{Sc}}$", r"\1")
    text = pc.replace_substring_regex(text, r"^\(\p{Sc}?([^+-].*)\)$", r"-\1")  # as in accounts
    point, comma = _respelled(text, ".", ","), _respelled(text, ",", ".")
    if mark:
        return (point if mark == "." else comma), nothing
    unclear = pc.not_equal(point, comma).fill_null(False)
    # 1.234 is an ordinary number, unless there is a sign of decimal commas.
    if not comma_likely and not pc.any(pc.and_(point.is_null(), comma.is_valid())).as_py():
        unclear = pc.and_(unclear, pc.match_substring(text, ","))
    return pc.coalesce(point, comma), flags(unclear)


def _respelled(text: pa.Array, mark: str, group: str) -> pa.Array:
    grouped = rf"[1-9]\d{{0,2}}([{group}{GAPS}]\d{{2,3}})*[{group}{GAPS}]\d{{3}}"
    number = rf"^[+-]?((\d+|{grouped})([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d{{1,3}})?$"
    plain = pc.replace_substring(
        pc.replace_substring_regex(text, f"[+{group}{GAPS}]", ""), mark, "."
    )
    return pc.if_else(pc.match_substring_regex(text, number), plain, None)


def times(text: pa.Array, order: str | None) -> tuple[pa.Array, Unclear]:
    """Each time in microseconds since 1970, or null. One without a zone is taken as UTC."""
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            return text.cast(pa.timestamp("us", zone)), np.zeros(len(text), bool)
    encoded = pc.dictionary_encode(text)
    read: list[int | None] = []
    unclear = np.zeros(len(encoded.dictionary), bool)
    for index, cell in enumerate(encoded.dictionary.to_pylist()):
        try:
            read.append(microseconds(_time(cell.lower(), order)))
        except (ValueError, OverflowError, _AmbiguousError) as error:
            read.append(None)
            unclear[index] = isinstance(error, _AmbiguousError)
    return pa.array(read, pa.int64()).take(encoded.indices), unclear[encoded.indices.to_numpy()]


def microseconds(moment: date) -> int:
    if not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    zoned = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (zoned - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)


def _time(cell: str, order: str | None) -> datetime:
    if len(cell) > 80:
        raise ValueError(cell)
    clock = re.search(f"(?:,? +|t){CLOCK}$", cell)
    if not clock:
        return datetime.combine(_day(cell, order), time())
    hour, minute, second, fraction, half, zone = clock.groups("")
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    offset = "" if zone.isalpha() else zone
    of_day = time.fromisoformat(f"{hours:02}:{minute}:{second or '00'}.{fraction or 0}{offset}")
    return datetime.combine(_day(cell[: clock.start()], order), of_day)


def _day(cell: str, order: str | None) -> date:
    if numeric := re.fullmatch(NUMERIC_DATE, cell):
        first, mark, second, third = numeric.groups()
        if len(first) == 4:
            return date(int(first), int(second), int(third))
        if len(third) != 4:
            raise ValueError(cell)
        day, month = int(first), int(second)
        if order is None and mark != "." and day != month and max(day, month) <= 12:
            raise _AmbiguousError
        if order == "mdy" or (order is None and mark != "." and month > 12):
            day, month = month, day
        return date(int(third), month, day)
    if re.fullmatch(r"(19|20)\d{6}", cell):
        return date.fromisoformat(cell)
    words = re.split(r"[-\s,./]+", re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", cell))
    (name,) = (word for word in words if word.isalpha())
    (year,) = (word for word in words if word.isdigit() and len(word) == 4)
    (number,) = (word for word in words if word not in (name, year))
    (month,) = (at for at, full in enumerate(MONTHS, 1) if len(name) > 2 and full.startswith(name))
    return date(int(year), month, int(re.sub("(st|nd|rd|th)$", "", number)))
