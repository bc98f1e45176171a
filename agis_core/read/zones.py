"""Time zones as exports name them, and local times as moments."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from agis_core.errors import InputError

Times = NDArray[np.int64]  # in microseconds

# By hours east of Greenwich. Those that mean several zones, as CST and IST do, are left out.
ABBREVIATIONS = {
    -10: "hst",
    -9: "akst",
    -8: "pst akdt",
    -7: "pdt mst",
    -6: "mdt",
    -5: "est cdt",
    -4: "edt",
    -3: "brt adt",
    0: "z ut utc gmt wet",
    1: "cet mez bst west wat",
    2: "cest mesz eet sast",
    3: "eest msk eat",
    7: "wib",
    8: "sgt hkt awst pht myt",
    9: "jst kst",
    9.5: "acst",
    10: "aest",
    10.5: "acdt",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
}
_HOURS = {name: hours for hours, names in ABBREVIATIONS.items() for name in names.split()}
_OFFSET = re.compile(r"(?:(?:utc|gmt) ?)?([+-])(\d\d?)(?::?([0-5]\d)(?::00)?)?(?:$|[ \[(])")
_IN_NAME = re.compile(
    r"(?i:(?<!o)utc|(?<!m)(?<!se)gmt) ?(?P<offset>[+-]\d\d?(:?\d\d)?)?"  # not outcome or mgmt
)
_MICROSECOND = timedelta(microseconds=1)
_QUARTER = 15 * 60 * 10**6  # clocks change only on a quarter of an hour
_QUARTERS_A_DAY = 96
_RULED = (-2_500_000, 200_000_000)  # quarters from 1898 to 7673: offsets stay as they were outside


def zone_named(text: str, home: tzinfo | None = None) -> tzinfo | None:
    """The zone that a text begins with. `home` settles the abbreviations that it uses itself."""
    text = text.strip().lower()
    if offset := _OFFSET.match(text):
        span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(span if offset[1] == "+" else -span) if int(offset[2]) <= 14 else None
    name = re.split(r"[ \[\]()]", text.lstrip("[("))[0]
    for month in (1, 7) if home else ():
        moment = datetime(2020, month, 1, tzinfo=home)
        if (moment.tzname() or "").lower() == name:
            return timezone(moment.utcoffset() or timedelta())
    if name in _HOURS:
        return timezone(timedelta(hours=_HOURS[name])) if _HOURS[name] else UTC
    return ZoneInfo(_regions()[name]) if "/" in name and name in _regions() else None


def given_zone(name: str | None) -> tzinfo | None:
    """As a setting, CET is the zone that keeps summer time, and not only its winter offset."""
    zone = zone_named(name) if name else None
    if name and zone is not UTC and name.lower() in _regions():
        zone = ZoneInfo(_regions()[name.lower()])
    if name and zone is None:
        fix = "give one such as Europe/Berlin, UTC or +01:00"
        raise InputError(f"This host knows no zone {name!r:.60} for --timezone; {fix}.")
    return zone


def zone_in_name(column: str) -> tzinfo | None:
    """That of a column such as `created_utc` or `Date (UTC+8)`."""
    found = _IN_NAME.search(column)
    return zone_named(f"utc{found['offset'] or ''}") if found else None


def to_utc(local: Times, zone: tzinfo, follows_rows: bool) -> tuple[Times, int]:
    """Also returns how many of them fall in an hour that the clocks repeated or skipped.

    A repeated time is the earlier one, unless it `follows_rows` and they show the step back.
    """
    if (fixed := zone.utcoffset(None)) is not None:
        return local - fixed // _MICROSECOND, 0
    quarters, places = np.unique((local // _QUARTER).clip(*_RULED), return_inverse=True)
    starts = [datetime(1970, 1, 1) + timedelta(minutes=15 * each) for each in quarters.tolist()]
    first, second = (local - _offsets(starts, zone, fold)[places] for fold in (0, 1))
    is_second = np.zeros(len(local), bool)
    if follows_rows and (is_repeated := first < second).any():
        is_second = _second_time_round(local, is_repeated)
    return np.where(is_second, second, first), int(np.count_nonzero(first != second))


def _offsets(moments: list[datetime], zone: tzinfo, fold: int) -> Times:
    offsets = (zone.utcoffset(each.replace(fold=fold)) or timedelta() for each in moments)
    return np.array([offset // _MICROSECOND for offset in offsets], np.int64)


def _second_time_round(local: Times, is_repeated: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """In rows that run forward or backward in time, the clock turns once in a repeated hour."""
    is_second, steps = np.zeros(len(local), bool), np.diff(local[~is_repeated])
    direction = 1 if (steps >= 0).all() else -1 if (steps <= 0).all() else 0
    nights = local // (_QUARTER * _QUARTERS_A_DAY)
    for night in np.unique(nights[is_repeated]):
        rows = np.flatnonzero(is_repeated & (nights == night))[:: direction or 1]
        turns = np.flatnonzero(np.diff(local[rows]) < 0)
        if direction and len(turns) == 1:
            is_second[rows[turns[0] + 1 :]] = True
    return is_second


@cache
def _regions() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
