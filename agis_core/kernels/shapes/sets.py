"""Searching, intersecting and subtracting ascending lists."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.intrinsics import (
    LANES,
    bit_length,
    choose,
    copy_lanes,
    popcount,
    shared_lanes,
)
from agis_core.kernels.jit import inlined
from agis_core.kernels.shapes.structs import Vertices

# Past this ratio of lengths, searching the longer list beats reading it.
SEARCH_RATIO = 16


@inlined
def count_below(values: NDArray[Any], bound: float) -> int:
    """How many of the ascending values are less than `bound`."""
    start, size = 0, len(values)
    if size == 0:
        return 0
    while size > 1:
        half = size >> 1
        start = choose(values[np.uint64(start + half - 1)] < bound, start + half, start)
        size -= half
    return start + int(values[np.uint64(start)] < bound)


@inlined
def contains(vertices: Vertices, vertex: int) -> bool:
    place = count_below(vertices, vertex)
    return place < len(vertices) and vertices[np.uint64(place)] == vertex


@inlined
def has_bit(bits: NDArray[np.uint64], vertex: int) -> bool:
    place = np.uint64(np.uint32(vertex))
    return bool(bits[place >> np.uint64(6)] >> (place & np.uint64(63)) & np.uint64(1))


@inlined
def filter_by_bits(
    ours: Vertices, bits: NDArray[np.uint64], keep_shared: bool, out: Vertices
) -> tuple[int, int]:
    """`filter_list`, against a set that is at hand as one bit for each vertex."""
    size = 0
    for place in range(len(ours)):
        vertex = ours[np.uint64(place)]
        out[np.uint64(size)] = vertex
        size += has_bit(bits, vertex) == keep_shared
    return size, 20 + len(ours)


@inlined
def filter_list(
    ours: Vertices, theirs: Vertices, keep_shared: bool, out: Vertices
) -> tuple[int, int]:
    """Write the members of `ours` that `theirs` has, or lacks. Returns (how many, work)."""
    if len(theirs) > SEARCH_RATIO * len(ours):
        work = len(ours) * 2 * bit_length(len(theirs))
        return _filter_by_search(ours, theirs, keep_shared, out), work
    return _filter_by_merging(ours, theirs, keep_shared, out), 20 + len(ours) + len(theirs)


@inlined
def _filter_by_search(ours: Vertices, theirs: Vertices, keep_shared: bool, out: Vertices) -> int:
    size = 0
    for vertex in ours:
        out[np.uint64(size)] = vertex
        size += contains(theirs, vertex) == keep_shared
    return size


@inlined
def _filter_by_merging(ours: Vertices, theirs: Vertices, keep_shared: bool, out: Vertices) -> int:
    """A merge that compares a block of each list at a time."""
    flip = 0 if keep_shared else (1 << LANES) - 1
    i = j = size = shared = 0
    while i < len(ours) and j < len(theirs):
        shared |= shared_lanes(ours, i, theirs, j)
        our_last = ours[np.uint64(min(i + LANES, len(ours)) - 1)]
        their_last = theirs[np.uint64(min(j + LANES, len(theirs)) - 1)]
        settled = our_last <= their_last
        size += _keep(ours, i, choose(settled, shared ^ flip, 0), out, size)
        shared = choose(settled, 0, shared)
        i = choose(settled, i + LANES, i)
        j = choose(their_last <= our_last, j + LANES, j)
    while i < len(ours) and shared | flip:
        size += _keep(ours, i, shared ^ flip, out, size)
        i, shared = i + LANES, 0
    return size


@inlined
def _keep(ours: Vertices, start: int, lanes: int, out: Vertices, size: int) -> int:
    lanes &= (1 << min(len(ours) - start, LANES)) - 1
    copy_lanes(ours, start, lanes, out, size)
    return int(popcount(lanes))
