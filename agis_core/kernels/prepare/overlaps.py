"""The pass that finds how many neighbours two vertices share, made once when preparing.

It is Chiba and Nishizeki's: from each vertex, follow every wedge that stays below it. So each
square is met once, from its highest vertex.

A *cohort* is a set of one vertex's neighbours that are alike, more of them than chance explains:
they share a second vertex, or a label, or they all pay it back.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.graph import ANY, IN, OUT
from agis_core.kernels.intrinsics import atomic_add, atomic_swap, prefetch, wide
from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.prepare.statistics import Counts, Lists
from agis_core.kernels.shapes.structs import Floats, Integers, Vertices

# For each vertex, sums over the cohorts that it holds and those that it is in.
HELD, HELD_SQUARED, JOINED, JOINED_SQUARED = range(4)
COHORT_SUMS = 4
FULL = 127
SCAN_RATIO = 8  # so many vertices are scanned in order as quickly as one is looked up


class Meetings(NamedTuple):
    """One thread's room."""

    # By vertex: zeros between uses, and made negative to mark a cohort. Bytes stay in the cache.
    times: NDArray[np.int8]
    beyond: Counts  # what a vertex that was met FULL times has had since
    met: Vertices  # each wedge's far end, unless there are so many that all vertices are scanned
    lengths: Counts  # for each middle vertex, its wedges


class Reach(NamedTuple):
    """The wedges from one vertex."""

    top: int
    wedges: int
    chance: float  # that an edge leads to one of their middle vertices


class Overlaps(NamedTuple):
    squares: Counts  # by slot; an edge's squares are split between its two slots
    cohorts: Integers  # COHORT_SUMS for each vertex
    locks: NDArray[np.int8]  # by vertex, on the squares of its list


class Labelling(NamedTuple):
    labels: NDArray[np.int32]
    shares: Floats  # by label, of the edges' ends


@kernel
def find_overlaps(lists: Lists, room: Meetings, out: Overlaps, first: int, end: int) -> None:
    last = len(lists.neighbors) - 1
    for top in range(first, end):
        if lists.middle[top] - lists.start[top] < 2:
            continue
        reach = _meet(lists, room, top)
        if _mark_cohorts(lists, room, out.cohorts, reach):
            for slot in range(lists.start[top], lists.middle[top]):
                _look_ahead(lists, slot)
                prefetch(out.squares, lists.start[lists.neighbors[min(slot + 4, last)]])
                length = room.lengths[slot - lists.start[top]]
                _credit_wedges(lists, room, out, wide(lists.neighbors[slot]), length)
        _forget(room, reach)


@kernel
def find_label_cohorts(
    lists: Lists, labelling: Labelling, times: Counts, out: Integers, first: int, end: int
) -> None:
    for vertex in range(first, end):
        neighbors = lists.neighbors[lists.start[vertex] : lists.end[vertex]]
        # NO_LABEL is -1, so the last of `times` counts the unlabelled.
        for neighbor in neighbors:
            times[labelling.labels[neighbor]] += 1
        for neighbor in neighbors:
            label = labelling.labels[neighbor]
            if times[label] > chance_limit(len(neighbors) * labelling.shares[label]):
                _add(out, vertex, HELD, 1, times[label])
                _add(out, neighbor, JOINED, times[label], times[label] * times[label])
        for neighbor in neighbors:
            times[labelling.labels[neighbor]] = 0


@kernel
def find_mutual_cohorts(offsets: Integers, share: float, out: Integers) -> None:
    """`share` is that of the edges which go both ways."""
    for vertex in range(offsets.shape[1] - 1):
        degree = offsets[ANY, vertex + 1] - offsets[ANY, vertex]
        mutual = -degree
        for kind in (OUT, IN):
            mutual += offsets[kind, vertex + 1] - offsets[kind, vertex]
        if mutual > chance_limit(degree * share):
            _add(out, vertex, HELD, mutual, mutual * mutual)


@inlined
def chance_limit(expected: float) -> float:
    """A count that chance seldom passes, even if the expectation is out by half."""
    return 1.5 + 2 * expected + 5 * math.sqrt(expected)


@inlined
def _meet(lists: Lists, room: Meetings, top: int) -> Reach:
    """Count the wedges to each vertex."""
    wedges = stubs = 0
    for slot in range(lists.start[top], lists.middle[top]):
        _look_ahead(lists, slot)
        middle = lists.neighbors[slot]
        start = far_slot = np.uint64(lists.start[middle])
        kept = np.uint64(min(wedges, top // SCAN_RATIO)) - start
        while lists.neighbors[far_slot] < top:
            vertex = np.uint32(lists.neighbors[far_slot])
            _count(room, vertex)
            room.met[kept + far_slot] = vertex
            far_slot += np.uint64(1)
        room.lengths[slot - lists.start[top]] = far_slot - start
        wedges += wide(far_slot - start)
        stubs += lists.end[middle] - lists.start[middle] - 1
    return Reach(top, wedges, stubs / lists.end[-1])


@inlined
def _count(room: Meetings, vertex: np.uint32) -> None:
    times = room.times[vertex]
    if times < FULL - 1:
        room.times[vertex] = times + 1
    else:
        room.times[vertex] = FULL
        room.beyond[vertex] = room.beyond[vertex] + 1 if times == FULL else 0


@inlined
def _overlap(room: Meetings, vertex: np.uint32, times: int) -> int:
    return times if times < FULL else FULL + wide(room.beyond[vertex])


@inlined
def _is_scanned(reach: Reach) -> bool:
    return reach.wedges > reach.top // SCAN_RATIO


@inlined
def _mark_cohorts(lists: Lists, room: Meetings, cohorts: Integers, reach: Reach) -> bool:
    """Mark the overlaps that the degrees do not explain. False only if there is no square."""
    is_scanned, least, held, held_squared = _is_scanned(reach), 1, 0, 0
    has_squares = is_scanned
    for place in range(reach.top if is_scanned else reach.wedges):
        vertex = np.uint32(place if is_scanned else room.met[np.uint64(place)])
        times = wide(room.times[vertex])
        if times > least:
            overlap = _overlap(room, vertex, times)
            limit = int(chance_limit(reach.chance * (lists.end[vertex] - lists.start[vertex])))
            # Vertices ascend in degree, so in a scan no later limit is lower.
            least = min(limit, FULL - 1) if is_scanned else least
            has_squares = True
            if overlap > limit:
                room.times[vertex] = -times
                _add(cohorts, wide(vertex), HELD, overlap, overlap * overlap)
                held, held_squared = held + overlap, held_squared + overlap * overlap
    _add(cohorts, reach.top, HELD, held, held_squared)
    return has_squares


@inlined
def _credit_wedges(lists: Lists, room: Meetings, out: Overlaps, middle: int, length: int) -> None:
    """Give the wedges through one middle vertex their squares, and that vertex its cohorts."""
    start, squares, joined, joined_squared = lists.start[middle], 0, 0, 0
    # One lock for the list costs far less than an atomic add for each slot.
    while atomic_swap(out.locks, middle, 1):
        pass
    for far_slot in range(start, start + length):
        vertex = np.uint32(lists.neighbors[np.uint64(far_slot)])
        times = wide(room.times[vertex])
        overlap = _overlap(room, vertex, abs(times))
        if times < 0:
            joined, joined_squared = joined + overlap, joined_squared + overlap * overlap
        squares += overlap - 1
        out.squares[np.uint64(far_slot)] += overlap - 1
    out.squares[start + length] += squares  # the slot that leads to the top
    atomic_swap(out.locks, middle, 0)
    _add(out.cohorts, middle, JOINED, joined, joined_squared)


@inlined
def _forget(room: Meetings, reach: Reach) -> None:
    if _is_scanned(reach):
        for place in range(reach.top):
            room.times[np.uint64(place)] = 0
    else:
        for vertex in room.met[: reach.wedges]:
            room.times[np.uint32(vertex)] = 0


@inlined
def _add(cohorts: Integers, vertex: int, column: int, size: int, squared: int) -> None:
    if size:
        atomic_add(cohorts, COHORT_SUMS * vertex + column, size)
        atomic_add(cohorts, COHORT_SUMS * vertex + column + 1, squared)


@inlined
def _look_ahead(lists: Lists, slot: int) -> None:
    last = len(lists.neighbors) - 1
    prefetch(lists.start, lists.neighbors[min(slot + 24, last)])
    start = lists.start[lists.neighbors[min(slot + 12, last)]]
    prefetch(lists.neighbors, start)
    prefetch(lists.neighbors, start + 16)
