"""For each payment of a list, add up the weight of another list's payments that are near in time.

The lists are merged without branches, which their times would make impossible to predict.
"""

from typing import Any, NamedTuple

import numpy as np

from agis_core.kernels.intrinsics import choose, wide
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.store import Span, entry_at
from agis_core.kernels.payments.structs import Floats, Integers, Store

BEYOND = 2**63 - 1  # any time, with any duration added


class Merger(NamedTuple):
    """One thread's room. *Ours* is the list being weighed. All but the last are by place in one."""

    times: Integers  # theirs
    sums: Floats  # their weight before each place
    opens: Integers  # for each of ours, the first time in its window
    closes: Integers  # and the first after it
    first: Integers  # their first in that window
    end: Integers
    before: Floats  # their weight with the same other account, before `first`
    through: Floats  # and before `end`
    by_other: Floats  # two rows of zeros, by account


class _Lists(NamedTuple):
    ours: int  # where it starts
    theirs: int
    sums: Floats


class _Border(NamedTuple):
    """One end of the windows, as it moves along."""

    places: Integers
    by_other: Floats  # the weight that it has passed
    out: Floats


@outlined
def find_windows(store: Store, room: Merger, ours: Span, theirs: Span, factor: Any) -> None:
    """Write `first` and `end`."""
    times, opens, closes, first, end = room.times, room.opens, room.closes, room.first, room.end
    size, others = ours[1] - ours[0], theirs[1] - theirs[0]
    low, high = factor.low, factor.high + 1
    for place in range(others):
        times[np.uint64(place)] = entry_at(store, theirs[0] + place).time
    for place in range(size):
        time = entry_at(store, ours[0] + place).time
        opens[np.uint64(place)], closes[np.uint64(place)] = time + low, time + high
    times[others] = opens[size] = closes[size] = BEYOND
    early = late = np.uint64(0)
    for taken in range(np.uint64(size + others)):
        first[taken - early], end[taken - late] = early, late
        early += np.uint64(times[early] < opens[taken - early])
        late += np.uint64(times[late] < closes[taken - late])


@inlined
def load_sums(room: Merger, source: Floats, start: int, size: int) -> None:
    """From their running sums at `start`. With no source, each weighs 1."""
    sums = room.sums
    sums[0] = 0.0
    for place in range(size):
        sums[np.uint64(place + 1)] = source[np.uint64(start + place)] if len(source) else place + 1


@outlined
def find_own_pairs(store: Store, room: Merger, ours: Span, theirs: Span) -> None:
    """Write `before` and `through`, after the two functions above."""
    size, others = ours[1] - ours[0], theirs[1] - theirs[0]
    room.first[size] = room.end[size] = others
    room.sums[others + 1] = room.sums[others]
    lists = _Lists(ours[0], theirs[0], room.sums)
    opening = _Border(room.first, room.by_other[0], room.before)
    closing = _Border(room.end, room.by_other[1], room.through)
    early = late = wide(0)
    for taken in range(size + others):
        early += _take(store, lists, opening, taken - early, early)
        late += _take(store, lists, closing, taken - late, late)
    for at in range(theirs[0], theirs[1]):
        other = np.uint32(entry_at(store, at).other)
        opening.by_other[other] = closing.by_other[other] = 0.0


@inlined
def _take(store: Store, lists: _Lists, border: _Border, own: int, passed: int) -> bool:
    """Take the next entry of either list, after so many of each. Says whether it was theirs."""
    is_theirs, at = passed < border.places[np.uint64(own)], np.uint64(passed)
    entry = entry_at(store, choose(is_theirs, lists.theirs + passed, lists.ours + own))
    other, weight = np.uint32(entry.other), lists.sums[at + np.uint64(1)] - lists.sums[at]
    border.by_other[other] += weight * is_theirs
    border.out[np.uint64(own)] = border.by_other[other]
    return bool(is_theirs)
