"""For each payment of a list, sum up another list's payments that are near in time.

The lists are merged without branches, which their times would make impossible to predict.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.store import Span, entry_at
from agis_core.kernels.payments.structs import Floats, Integers, Store

BEYOND = 2**63 - 1  # any time, with any duration added


class Merger(NamedTuple):
    """One thread's room. *Ours* is the list being weighed. The first six are by place in a list."""

    times: Integers  # theirs
    sums: Floats  # their weight before each place
    opens: Integers  # for each of ours, the first time in its window
    closes: Integers  # and the first after it
    first: Integers  # their first in that window
    end: Integers
    repeats: NDArray[np.int32]  # by account, its payments in the window; zeros between uses
    reaching: Integers  # by number of repeats, the accounts that have at least so many; likewise


class Deadlines(NamedTuple):
    """Times that no match lasts past, if its root is early enough after the last of them."""

    origin: int = 0  # one of them
    period: int = 0  # between two; 0 if there are none
    early: int = 0


@outlined
def find_windows(
    store: Store, room: Merger, spans: tuple[Span, Span], factor: Any, deadlines: Deadlines
) -> None:
    """Write `first` and `end`."""
    (ours, theirs), period = spans, deadlines.period
    times, opens, closes, first, end = room.times, room.opens, room.closes, room.first, room.end
    size, others = ours[1] - ours[0], theirs[1] - theirs[0]
    low, high = factor.low, factor.high + 1
    for place in range(others):
        times[np.uint64(place)] = entry_at(store, theirs[0] + place).time
    deadline = -BEYOND if period else BEYOND
    for place in range(size):
        time = entry_at(store, ours[0] + place).time
        if time >= deadline:
            deadline = time + period - (time - deadlines.origin) % period
        opens[np.uint64(place)] = time + low
        closes[np.uint64(place)] = max(min(time + high, deadline), time + low)
    times[others] = opens[size] = closes[size] = BEYOND
    early = late = np.uint64(0)
    for taken in range(np.uint64(size + others)):
        first[taken - early], end[taken - late] = early, late
        early += np.uint64(times[early] < opens[taken - early])
        late += np.uint64(times[late] < closes[taken - late])


@inlined
def add_weights(
    room: Merger, source: Floats, start: int, sizes: tuple[int, int], out: Floats
) -> None:
    """Add each window's weight, from their running sums at `start`; with none, each weighs 1."""
    sums, first, end = room.sums, room.first, room.end
    sums[0] = 0.0
    for place in range(sizes[1]):
        sums[np.uint64(place + 1)] = source[np.uint64(start + place)] if len(source) else place + 1
    for place in range(np.uint64(sizes[0])):
        out[place] += sums[np.uint64(end[place])] - sums[np.uint64(first[place])]


@outlined
def add_repeats(
    store: Store, room: Merger, spans: tuple[Span, Span], of_own_pair: bool, out: Floats
) -> None:
    """Add each window's payments with our payment's other account, or the most with any else."""
    (ours, theirs), repeats, reaching = spans, room.repeats, room.reaching
    entered = left = most = second = np.uint64(0)
    one = np.uint64(1)
    reaching[0] = 2  # so that neither of the two greatest falls below 0
    for place in range(np.uint64(ours[1] - ours[0])):
        first, end = np.uint64(room.first[place]), np.uint64(room.end[place])
        while left < min(first, entered):
            other = _other(store, theirs, left)
            reaching[np.uint32(repeats[other])] -= 1
            repeats[other] -= 1
            most -= np.uint64(reaching[most] < 1)
            second -= np.uint64(reaching[second] < 2)
            left += one
        left, entered = first, max(entered, first)  # those between two windows never enter
        while entered < end:
            other = _other(store, theirs, entered)
            repeats[other] += 1
            reaching[np.uint32(repeats[other])] += 1
            most += np.uint64(reaching[most + one] > 0)
            second += np.uint64(reaching[second + one] > 1)
            entered += one
        if most:
            own = np.uint64(repeats[_other(store, ours, place)])
            out[place] += own if of_own_pair else second if own == most else most
    for place in range(left, entered):
        repeats[_other(store, theirs, place)] = 0
    for count in range(most + one):
        reaching[count] = 0


@inlined
def _other(store: Store, span: Span, place: Any) -> np.uint32:
    return np.uint32(entry_at(store, span[0] + wide(place)).other)
