"""Find the runs of a list that are closer together than its rate explains.

Real rates vary, so a burst's surprise takes the number of payments in a window to be geometric:
if `m` are expected, each one after the first has a chance of m / (1 + m). That is nearly the same
for any part of a long burst, so its ends are those that fit a Poisson process best.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.scan.activity import (
    Activity,
    Floats,
    Lists,
    Records,
    log2,
    time_share,
)

BURST = np.dtype([("list", "i8"), ("start", "i8"), ("end", "i8"), ("fit", "f8"), ("bits", "f8")])
BITS_A_NAT = 1.4426950408889634
COARSE = 16  # each size that is tried is larger than the last by one part in so many


class Bursting(NamedTuple):
    lists: Lists
    rates: Floats  # by list, the payments that it should have in all
    fewest: int  # payments of a burst
    bar: float  # the bits that it must beat


@inlined
def _try_end(activity: Activity, bursting: Bursting, burst: Any, end: int) -> None:
    first = activity.payments[bursting.lists.payments[burst.start]]
    last = activity.payments[bursting.lists.payments[end - 1]]
    others = end - burst.start - 1
    expected = bursting.rates[burst.list] * time_share(activity, first, last)
    if last.time - first.time > activity.window or BITS_A_NAT * others <= bursting.bar * expected:
        return
    bits = others * log2(1 + 1 / expected)
    fit = others * log2(others / expected) - BITS_A_NAT * (others - expected)
    if bits > bursting.bar and fit > burst.fit:
        burst.end, burst.fit, burst.bits = end, fit, bits


@kernel
def weigh_bursts(activity: Activity, bursting: Bursting, bursts: Records) -> None:
    """Give each start its best end, if it has one."""
    for burst in bursts:
        last_end, end = bursting.lists.offsets[burst.list + 1], burst.start + bursting.fewest
        while end <= last_end:
            _try_end(activity, bursting, burst, end)
            end = max(min(end + (end - burst.start) // COARSE, last_end), end + 1)


@inlined
def _first_taken(taken: NDArray[np.bool_], start: int, end: int) -> int:
    while start < end and not taken[start]:
        start += 1
    return start


@kernel
def separate_bursts(
    activity: Activity, bursting: Bursting, bursts: Records, taken: NDArray[np.bool_]
) -> None:
    """Settle each burst's end, the best first. One that overlaps an earlier one gets 0 bits."""
    for burst in bursts:
        if taken[burst.end - 1] or _first_taken(taken, burst.start, burst.end) < burst.end:
            burst.bits = 0.0
            continue
        untried = burst.end + (burst.end - burst.start) // COARSE
        furthest = min(untried, bursting.lists.offsets[burst.list + 1])
        for end in range(burst.end + 1, _first_taken(taken, burst.end, furthest) + 1):
            _try_end(activity, bursting, burst, end)
        for place in range(burst.start, burst.end):
            taken[place] = True
