"""The payments as a scan reads them: numbered in time order, with their times and amounts as ranks.

Ranks have no unit, so no window or sum has to be chosen. They also follow the graph's own rhythm:
an hour at night is a shorter gap than an hour at noon.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.jit import inlined, kernel

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Places = NDArray[np.int32]
Records = NDArray[Any]

NONE = -1
PAYS, RECEIVES = 0, 1  # an account's two lists

# Of all payments, `earlier` are before this one, and `not_later` are before it or tie with it.
RANKS = [(name, "i4") for name in ("earlier", "not_later", "smaller", "not_larger")]
PAYMENT = np.dtype([("time", "i8"), *RANKS, ("ends", "i4", 2), ("occasions", "f8")])


class Activity(NamedTuple):
    payments: Records  # of PAYMENT; `occasions` says how often its two accounts deal
    rates: Floats  # by list, its occasions in all
    size: float  # what ranks are shares of
    window: int  # the longest that a match may last


class Lists(NamedTuple):
    """Some of each account's payments. List `2 * account + side` starts at its offset."""

    offsets: Integers
    payments: Places


@inlined
def time_share(activity: Activity, one: Any, other: Any) -> float:
    """The share of all payments that come between these two, or tie with them."""
    between = max(one.not_later, other.not_later) - min(one.earlier, other.earlier)
    return float(between / activity.size)


@inlined
def first_from(payments: Places, start: int, end: int, payment: int) -> int:
    """In a list by time, the first place of this payment or a later one."""
    while start < end:
        middle = (start + end) >> 1
        if payments[middle] < payment:
            start = middle + 1
        else:
            end = middle
    return start


@inlined
def log2(value: float) -> float:
    """Good to five decimals, and the same on every machine, which the C library's is not."""
    fraction, exponent = math.frexp(float(value))
    x = (2 * fraction - 1) / (2 * fraction + 1)
    square = x * x
    series = 1 + square * (1 / 3 + square * (1 / 5 + square * (1 / 7 + square / 9)))
    return exponent - 1 + 2.8853900817779268 * x * series


@kernel
def take_logs(values: Floats) -> None:
    for at in range(len(values)):
        values[at] = log2(values[at])
