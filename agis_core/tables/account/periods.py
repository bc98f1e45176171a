"""Cut a stretch of time into a few periods that people count in."""

from itertools import count
from typing import NamedTuple

import numpy as np

from agis_core.graph.schema import PER_SECOND, Column
from agis_core.tables.table_plan import Array

MOST_PERIODS = 36
# Each is numpy's unit, and how many of those it lasts.
CALENDAR = {
    "hour": ("h", 1),
    "day": ("D", 1),
    "week": ("D", 7),
    "month": ("M", 1),
    "year": ("Y", 1),
}
MONDAY = 4  # days after the start of 1970
LAST_SECOND = 253_402_300_799  # of the year 9999


class Periods(NamedTuple):
    length: str  # such as "day"
    starts: list[str]
    ends: Array  # of all but the last, as stored times


def periods_of(time: Column, first: int, last: int) -> Periods:
    """From the one that holds the stored time `first` to the one that holds `last`."""
    ticks = PER_SECOND[time.unit] * 10**time.decimals if time.unit else 0
    if ticks and max(-first, last) < LAST_SECOND * ticks:
        return _of_calendar(first // ticks, last // ticks, ticks)
    sizes = (digit * 10**power for power in count() for digit in (1, 2, 5))
    size = next(each for each in sizes if last // each - first // each < MOST_PERIODS)
    starts = np.arange(first // size, last // size + 1) * size
    shown = [str(time.value_of(start)) for start in starts.tolist()]
    return Periods(f"{time.value_of(size)} of {time.name}", shown, starts[1:])


def _of_calendar(first: int, last: int, ticks: int) -> Periods:
    for length, (unit, step) in CALENDAR.items():
        low, high = np.array([first, last], "M8[s]").astype(f"M8[{unit}]").astype(np.int64)
        starts = np.arange(low - (low - MONDAY) % step, high + 1, step).astype(f"M8[{unit}]")
        if len(starts) <= MOST_PERIODS or length == "year":
            break
    shown = starts.astype("M8[m]") if length == "hour" else starts
    ends = [seconds * ticks for seconds in starts[1:].astype("M8[s]").astype(np.int64).tolist()]
    return Periods(length, list(map(str, shown)), np.array(ends, np.int64))
