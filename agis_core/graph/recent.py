"""Where a graph's last days begin. A few misdated payments do not move that."""

import math
import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.graph.schema import NO_TIME, PER_SECOND, Column

DAY = 86_400
FEW = 20  # so many payments, or a thousandth of all, may be misdated
SLACK = 4  # they may take so many times as long to come as the same number before them took


class Horizon(NamedTuple):
    start: int  # of the last days
    ahead: int  # payments that are dated far ahead of the rest, and were not counted back from


def ticks_a_day(column: Column | None) -> int:
    if column is None or column.unit is None:
        raise InputError(
            "The graph's times are no dates, so it has no last days; add it with --time, and with "
            "--time-unit if they are numbers."
        )
    return int(DAY * PER_SECOND[column.unit] * 10**column.decimals)


def tomorrow(column: Column | None) -> int:
    return int(time.time() + DAY) * (ticks_a_day(column) // DAY)


def enough_latest(size: int) -> int:
    """Of `size` times, `find_horizon` needs those in the future, and so many before them."""
    return 10 * max(FEW, size // 1000)


def find_horizon(
    days: float, column: Column | None, times: Iterable[NDArray[np.int64]], size: int
) -> Horizon:
    """Days count back from the latest of `size` times that is neither in the future nor an outlier.

    If all are in the future, they count back from tomorrow.
    """
    day, end = ticks_a_day(column), tomorrow(column)
    most = 2 * max(FEW, size // 1000) + 1
    latest, past, future = np.empty(0, np.int64), 0, 0
    for part in times:
        own = part[(part > NO_TIME) & (part <= end)]
        past, future = past + len(own), future + int((part > end).sum())
        latest = np.concatenate([latest, own])
        if len(latest) > most:
            latest = np.partition(latest, -most)[-most:]
    ahead = 0
    if past:
        latest, few = np.sort(latest)[::-1], min(most // 2, past // 10)
        pace = int(latest[few]) - int(latest[2 * few])
        outliers = int((latest > int(latest[few]) + max(day, SLACK * pace)).sum())
        end, ahead = int(latest[outliers]), outliers + future
    elif not future:
        return Horizon(NO_TIME, 0)
    return Horizon(max(end - math.floor(days * day), NO_TIME), ahead)
