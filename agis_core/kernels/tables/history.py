"""What each group's window held just before a moment."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.jit import inlined, kernel

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]


class Events(NamedTuple):
    """Sorted by group and then time."""

    groups: Integers
    times: Integers
    others: Integers  # accounts


class Past(NamedTuple):
    """The same arms twice: by their last times, and by their first."""

    ends: Events
    starts: Events
    amounts: Floats  # in both orders, so only for arms of one payment; or else empty
    window: int
    gap: int  # 1 if an arm must have ended before the moment, and 0 if it may end at it


class Seen(NamedTuple):
    """For each moment."""

    arms: Integers
    accounts: Integers  # different ones
    same: Integers  # arms with the moment's own other account
    sums: Floats


@inlined
def _is_before(events: Events, at: int, group: int, time: int) -> bool:
    if at == len(events.times):
        return False
    own = events.groups[at]
    return bool(own < group or (own == group and events.times[at] < time))


@inlined
def _sum_backwards(amounts: Floats, start: int, end: int, suffixes: Floats) -> None:
    total = 0.0
    for at in range(end - 1, start - 1, -1):
        total += amounts[at]
        suffixes[at] = total


@kernel
def look_back(past: Past, moments: Events, inside: Integers, suffixes: Floats, out: Seen) -> None:
    """`inside` is zeros by account. Nothing is subtracted, so a huge amount leaves no trace."""
    front = back = pivot = accounts = 0
    since_pivot, has_amounts = 0.0, len(past.amounts) > 0
    for at in range(len(moments.times)):
        group, time = moments.groups[at], moments.times[at]
        while _is_before(past.ends, front, group, time + 1 - past.gap):
            accounts += inside[past.ends.others[front]] == 0
            inside[past.ends.others[front]] += 1
            since_pivot += past.amounts[front] if has_amounts else 0.0
            front += 1
        while _is_before(past.starts, back, group, time - past.window):
            inside[past.starts.others[back]] -= 1
            accounts -= inside[past.starts.others[back]] == 0
            back += 1
        if has_amounts and back > pivot:
            _sum_backwards(past.amounts, back, front, suffixes)
            pivot, since_pivot = front, 0.0
        out.arms[at], out.accounts[at] = front - back, accounts
        out.same[at] = inside[moments.others[at]]
        out.sums[at] = since_pivot + (suffixes[back] if back < pivot else 0.0)
