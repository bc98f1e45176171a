"""What all of a column's files show of how each writes its dates and numbers.

A file's own cells come first. Where they prove nothing it follows the other files, or the graph
that it is appended to, unless that would make its values odd. Then its cells stay ambiguous.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from agis_core.read import dates, values
from agis_core.read.table import Precedent, flags

Parts = NDArray[np.int64]  # the file of each cell

ANY_FILE = -1  # stands for the column as a whole
ORDERS = ("dmy", "mdy", "ymd")
FAR, MUCH_NEARER = 14, 4  # in days, and as a ratio


class DecimalStyle(NamedTuple):
    mark: str | None
    may_group: bool = False  # whether, with no known mark, a point may group three digits


def date_styles(cells: pa.Array, parts: Parts, earlier: Precedent) -> dict[int, dates.DateStyle]:
    if not pc.match_substring_regex(cells, r"^\d\d?[-/.] ?\d\d?[-/.]").true_count:
        return {ANY_FILE: dates.DateStyle(earlier.date_order)}
    written: dict[int, set[str]] = defaultdict(set)
    for part, day in zip(parts.tolist(), dates.days_in(cells).to_pylist(), strict=True):
        if day:
            written[part].add(day)
    every = set[str]().union(*written.values())
    if earlier.date_order != "ymd" and _may_begin_with_years(every | _last_written(every, earlier)):
        return {ANY_FILE: dates.DateStyle(dates.UNCLEAR)}
    proofs = {part: _proven_order(own, earlier.date_order) for part, own in written.items()}
    proven = set(proofs.values()) - {None} or {earlier.date_order}
    usual = proven.pop() if len(proven) == 1 else None
    orders = {part: order or usual for part, order in proofs.items()}
    if len(orders) > 1 or earlier.last_day is not None:
        orders |= dict.fromkeys(_misplaced(written, orders, earlier.last_day), dates.UNCLEAR)
    is_swapped = _is_half_swapped(every, usual)
    orders[ANY_FILE] = usual
    return {part: dates.DateStyle(order, is_swapped) for part, order in orders.items()}


def _numeric(days: Iterable[str]) -> list[re.Match[str]]:
    """Those whose order is not plain from a year of four digits in front."""
    return [
        found for day in days if (found := dates.NUMERIC_DATE.fullmatch(day)) and not found[1][2:]
    ]


def _last_written(days: set[str], earlier: Precedent) -> set[str]:
    """The graph's last day as it stood in its file, if that was like these."""
    if earlier.last_day is None or not _numeric(days):
        return set()
    form = "%m/%d/%y" if earlier.date_order == "mdy" else "%d/%m/%y"
    return {f"{date(1970, 1, 1) + timedelta(earlier.last_day):{form}}"}


def _proven_order(days: set[str], earlier: str | None) -> str | None:
    found = _numeric(days)
    # A spreadsheet rewrites only the dates that fit its own order, so two marks prove nothing.
    if len({day[2] for day in found}) != 1 or (earlier == "ymd" and len(found[0][4]) < 4):
        return None
    first, second = (max(int(day[place]) for day in found) for place in (1, 3))
    return None if (first > 12) == (second > 12) else "dmy" if first > 12 else "mdy"


def _may_begin_with_years(days: set[str]) -> bool:
    """Of 26-03-15 and 26-03-16, it is more likely the day that changes than the year."""
    short = [day[0] for day in _numeric(days)]
    readings = {order: _day_numbers(short, order) for order in ORDERS}
    spans = {order: np.ptp(own) for order, own in readings.items() if len(own) == len(short) > 1}
    return "ymd" in spans and all(spans["ymd"] < spans[each] for each in spans if each != "ymd")


def _misplaced(
    written: Mapping[int, set[str]], orders: Mapping[int, str | None], last_day: int | None
) -> list[int]:
    """The files whose days would lie far from all others, and close by in another order."""
    read = {part: _day_numbers(own, orders[part]) for part, own in written.items()}
    every = Counter(day for own in read.values() for day in own)
    every.update([] if last_day is None else [last_day])
    found = []
    for part, own in written.items():
        rivals = [_day_numbers(own, order) for order in ORDERS] if _numeric(own) else []
        if rivals := [days for days in rivals if len(days) == len(own) and days != read[part]]:
            others = list(every - Counter(read[part]))
            if _fits_better(rivals, read[part], others):
                found.append(part)
    return found


def _is_half_swapped(days: set[str], order: str | None) -> bool:
    """A sheet in another locale takes 03/04 for a date of its own order, and 13/04 for text."""
    left = _numeric(days)
    taken = [day for day in days if re.fullmatch(r"\d{4}-\d\d-\d\d", day)]
    if not left or not taken or any(max(int(day[1]), int(day[3])) <= 12 for day in left):
        return False
    swapped = _day_numbers((f"{day[:4]}-{day[8:]}-{day[5:7]}" for day in taken), None)
    others = _day_numbers((day[0] for day in left), order)
    if len(swapped) < len(taken) or all(day[5:7] == day[8:] for day in taken):
        return False
    plain = _day_numbers(taken, None)
    spans = [np.ptp([*own, *others]) for own in (swapped, plain)]
    return bool(spans[0] <= spans[1]) or _fits_better([swapped], plain, others)


def _day_numbers(days: Iterable[str], order: str | None) -> list[int]:
    """Of those that can be read in this order, ascending."""
    return sorted(day for cell in days if (day := dates.day_number(cell, order)) is not None)


def _fits_better(rivals: Sequence[list[int]], days: list[int], others: list[int]) -> bool:
    distance = _isolation(days, others)
    return distance >= FAR and any(MUCH_NEARER * _isolation(r, others) <= distance for r in rivals)


def _isolation(days: list[int], others: list[int]) -> float:
    """The mean distance from each of these days to the nearest other, of its own or not."""
    days = sorted(set(days))
    every = np.sort([*days, *others])
    if not days or len(every) < 2:
        return 0
    gaps, places = np.r_[np.inf, np.diff(every), np.inf], every.searchsorted(days)
    return float(np.minimum(gaps[places], gaps[places + 1]).mean())


class _Marks(NamedTuple):
    """How many cells of some kinds there are."""

    cells: int
    need_point: int
    need_comma: int
    either_point: int  # such as 9.500
    either_comma: int
    long_fractions: int  # with three decimals or more, under the only mark that they can have

    def style(self, is_money: bool, comma_likely: bool) -> DecimalStyle:
        if self.need_point and self.need_comma:
            return DecimalStyle(None, True)
        if self.need_point + self.need_comma > 1:  # one cell may be a slip
            return DecimalStyle("." if self.need_point else ",")
        # What writes 9.500 with three decimals would not write 120 with none.
        two_ways = self.either_point + self.either_comma
        may_group = two_ways and not self.need_point and (two_ways < self.cells or is_money)
        return DecimalStyle(None, bool(may_group or self.need_comma or comma_likely))

    def following(self, mark: str, has_long_fractions: bool) -> DecimalStyle:
        """For a file that proves no mark, where the others have this one."""
        agreeing, contrary, fractions = self.need_point, self.need_comma, self.either_point
        if mark == ",":
            agreeing, contrary, fractions = contrary, agreeing, self.either_comma
        is_odd = contrary or (fractions and not agreeing and not has_long_fractions)
        return DecimalStyle(None, True) if is_odd else DecimalStyle(mark)


def decimal_styles(
    cells: pa.Array, parts: Parts, earlier: Precedent, *, is_money: bool, comma_likely: bool
) -> dict[int, DecimalStyle]:
    counts = _count_marks(cells, parts)
    styles = {part: own.style(is_money, comma_likely) for part, own in counts.items()}
    proven = {style.mark for style in styles.values() if style.mark}
    if not proven and earlier.decimal:
        proven = {earlier.decimal}
    if not proven:
        return {ANY_FILE: styles[ANY_FILE]}
    has_long_fractions = earlier.decimals > 2 or any(
        own.long_fractions or own.either_point if styles[part].mark == "." else own.either_comma
        for part, own in counts.items()
        if part != ANY_FILE and styles[part].mark
    )
    for part in (part for part, style in styles.items() if not style.mark):
        styles[part] = DecimalStyle(None, True)
        if len(proven) == 1:
            styles[part] = counts[part].following(min(proven), has_long_fractions)
    return styles


def _count_marks(cells: pa.Array, parts: Parts) -> dict[int, _Marks]:
    point, comma = values.readings(cells)
    has_point, has_comma = flags(point.is_valid()), flags(comma.is_valid())
    two_ways = flags(pc.not_equal(point, comma).fill_null(False))

    def holding(numbers: pa.Array, pattern: str) -> NDArray[np.bool_]:
        return flags(pc.match_substring_regex(numbers, pattern).fill_null(False))

    is_point = holding(point, r"\.")
    kinds = (
        np.ones(len(cells), bool),
        has_point & ~has_comma,
        has_comma & ~has_point,
        two_ways & is_point,
        two_ways & ~is_point,
        holding(pc.coalesce(point, comma), r"\.\d{3}") & ~two_ways,
    )
    known, places = np.unique(parts, return_inverse=True)
    counts = np.array([np.bincount(places[kind], minlength=len(known)) for kind in kinds]).T
    by_part = dict(zip(known.tolist(), map(_Marks._make, counts.tolist()), strict=True))
    return by_part | {ANY_FILE: _Marks._make(counts.sum(axis=0).tolist())}
