"""The pass that finds how many neighbours two vertices share, made once when preparing.

It is Chiba and Nishizeki's: from each vertex, follow every wedge that stays below it. So each
square is met once, from its highest vertex.

A *bundle* is a set of one vertex's neighbours that are alike, more of them than chance explains:
they share a second vertex, or a label, or they all pay it back.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.graph import ANY, IN, OUT
from agis_core.kernels.intrinsics import atomic_add, prefetch
from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.statistics import Counts, Lists
from agis_core.kernels.tables import Floats, Integers, Vertices

# For each vertex, sums over the bundles that it holds and those that it is in.
HELD, HELD_SQUARED, JOINED, JOINED_SQUARED = range(4)
BUNDLE_SUMS = 4
AHEAD = 16  # places in a list, by which a vertex's count is fetched before it is needed


class Meetings(NamedTuple):
    """One thread's room. Each is as long as there are vertices."""

    times: Counts  # zeros between uses; made negative to mark a bundle
    repeated: Vertices  # those met more than once; most are not
    places: Counts  # in one list, of the repeated vertices


class Overlaps(NamedTuple):
    squares: Counts  # by slot; an edge's squares are split between its two slots
    bundles: Integers  # BUNDLE_SUMS for each vertex


class Labelling(NamedTuple):
    labels: NDArray[np.int32]
    shares: Floats  # by label, of the edges' ends


@kernel
def find_overlaps(lists: Lists, room: Meetings, out: Overlaps, first: int, end: int) -> None:
    for top in range(first, end):
        if lists.middle[top] - lists.start[top] < 2:
            continue
        repeats, stubs = _meet(lists, room, top)
        _judge_pairs(lists, room.repeated[:repeats], room.times, out.bundles, (top, stubs))
        for slot in range(lists.start[top], lists.middle[top]):
            _credit_wedges(lists, room, out, top, slot)
        for vertex in room.repeated[:repeats]:
            room.times[np.uint32(vertex)] = 0


@kernel
def find_label_bundles(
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
def find_mutual_bundles(offsets: Integers, share: float, out: Integers) -> None:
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
def _meet(lists: Lists, room: Meetings, top: int) -> tuple[int, int]:
    """Count the wedges to each vertex. Returns how many repeat, and the middles' other edges."""
    repeats = stubs = 0
    for slot in range(lists.start[top], lists.middle[top]):
        _look_ahead(lists, slot)
        middle = lists.neighbors[slot]
        far_slot = np.uint64(lists.start[middle])
        stubs += lists.end[middle] - lists.start[middle] - 1
        while lists.neighbors[far_slot] < top:
            vertex = _far_end(lists, room.times, far_slot)
            room.times[vertex] += 1
            room.repeated[np.uint64(repeats)] = vertex
            repeats += room.times[vertex] == 2
            far_slot += np.uint64(1)
    return repeats, stubs


@inlined
def _judge_pairs(
    lists: Lists, repeated: Vertices, times: Counts, bundles: Integers, reach: tuple[int, int]
) -> None:
    """Mark the overlaps that the degrees do not explain."""
    top, stubs = reach
    chance, held, held_squared = stubs / lists.end[-1], 0, 0
    for vertex in repeated:
        overlap = int(times[np.uint32(vertex)])
        if overlap > chance_limit(chance * (lists.end[vertex] - lists.start[vertex])):
            times[vertex] = -overlap
            _add(bundles, vertex, HELD, overlap, overlap * overlap)
            held, held_squared = held + overlap, held_squared + overlap * overlap
    _add(bundles, top, HELD, held, held_squared)


@inlined
def _credit_wedges(lists: Lists, room: Meetings, out: Overlaps, top: int, slot: int) -> None:
    """Give the wedges through one middle vertex their squares, and that vertex its bundles."""
    middle = lists.neighbors[slot]
    start, squares, joined, joined_squared = lists.start[middle], 0, 0, 0
    for place in room.places[: _sift(lists, room, start, top)]:
        marked = int(room.times[np.uint32(lists.neighbors[np.uint64(start + place)])])
        overlap = abs(marked)
        squares += overlap - 1
        atomic_add(out.squares, start + place, overlap - 1)
        joined += overlap * (marked < 0)
        joined_squared += overlap * overlap * (marked < 0)
    if squares:
        atomic_add(out.squares, slot, squares)
        _add(out.bundles, middle, JOINED, joined, joined_squared)


@inlined
def _sift(lists: Lists, room: Meetings, start: int, top: int) -> int:
    """In one list, forget the vertices that were met once, and note the others' places."""
    found, far_slot = 0, np.uint64(start)
    while lists.neighbors[far_slot] < top:
        vertex = _far_end(lists, room.times, far_slot)
        is_repeated = room.times[vertex] != 1
        room.times[vertex] *= is_repeated
        room.places[np.uint64(found)] = far_slot - np.uint64(start)
        found += is_repeated
        far_slot += np.uint64(1)
    return found


@inlined
def _far_end(lists: Lists, times: Counts, far_slot: np.uint64) -> np.uint32:
    later = min(far_slot + np.uint64(AHEAD), np.uint64(len(lists.neighbors) - 1))
    prefetch(times, lists.neighbors[later])
    return np.uint32(lists.neighbors[far_slot])


@inlined
def _add(bundles: Integers, vertex: int, column: int, size: int, squared: int) -> None:
    if size:
        atomic_add(bundles, BUNDLE_SUMS * vertex + column, size)
        atomic_add(bundles, BUNDLE_SUMS * vertex + column + 1, squared)


@inlined
def _look_ahead(lists: Lists, slot: int) -> None:
    last = len(lists.neighbors) - 1
    prefetch(lists.start, lists.neighbors[min(slot + 24, last)])
    prefetch(lists.neighbors, lists.start[lists.neighbors[min(slot + 12, last)]])
