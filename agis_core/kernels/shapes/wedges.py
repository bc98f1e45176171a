"""Count wedges: from a set of middle vertices, find every vertex that several of them lead to."""

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.intrinsics import bit_length, prefetch
from agis_core.kernels.jit import inlined, outlined, slicer
from agis_core.kernels.shapes.sets import SEARCH_RATIO, contains, count_below
from agis_core.kernels.shapes.structs import Adjacency, Vertices, Workspace

LIST_WORK = 20
WEDGE_WORK = 3
SORT_WORK = 4  # for each member and each doubling of their number


@outlined
def count_wedges(
    graph: Adjacency, middles: Vertices, demand: tuple[int, int], space: Workspace, out: Vertices
) -> int:
    """Write the ends in ascending order, and after them their counts. Returns how many ends.

    `demand` is the kind of list, and in how many an end must be. Such an end is in some list
    besides the longest few, so those only confirm the ends that the others have found.
    """
    kind, least = demand
    opening = len(middles) - (least - 1)
    size = _meet(graph, middles[:opening], kind, space, out)
    for place in range(opening, len(middles)):
        _confirm(_list(graph, middles[place], kind), out[:size], space)
        size = _keep(out[:size], space.meetings, least - (len(middles) - 1 - place))
    _shell_sort(out[:size])
    space.work[0] += SORT_WORK * size * bit_length(size)
    for place in range(size):
        out[size + place], space.meetings[out[place]] = space.meetings[out[place]], 0
    return size


@inlined
def wedges_to(space: Workspace, index: int, vertex: int) -> int:
    """The count of one of the ends in set `index`."""
    span = space.spans[index]
    place = count_below(space.scratch_view[span.start : span.end], vertex)
    return int(space.scratch[span.end + place])


@slicer
def _list(graph: Adjacency, vertex: int, kind: int) -> Vertices:
    return graph.neighbors[graph.offsets[kind, vertex] : graph.offsets[kind, vertex + 1]]


@inlined
def _meet(graph: Adjacency, middles: Vertices, kind: int, space: Workspace, out: Vertices) -> int:
    size, times, offsets = 0, space.meetings, graph.offsets[kind]
    for place, middle in enumerate(middles):
        prefetch(offsets, middles[min(place + 8, len(middles) - 1)])
        prefetch(graph.neighbors, offsets[middles[min(place + 4, len(middles) - 1)]])
        ends = _list(graph, middle, kind)
        space.work[0] += LIST_WORK + WEDGE_WORK * len(ends)
        for end in ends:
            out[np.uint64(size)] = end
            size += times[np.uint32(end)] == 0
            times[np.uint32(end)] += 1
    return size


@inlined
def _confirm(ends: Vertices, met: Vertices, space: Workspace) -> None:
    times = space.meetings
    if len(ends) > SEARCH_RATIO * len(met):
        space.work[0] += LIST_WORK + 2 * len(met) * bit_length(len(ends))
        for vertex in met:
            times[np.uint32(vertex)] += contains(ends, vertex)
    else:
        space.work[0] += LIST_WORK + len(ends) + len(met)
        for end in ends:
            times[np.uint32(end)] += times[np.uint32(end)] > 0


@inlined
def _keep(met: Vertices, times: NDArray[np.int32], least: int) -> int:
    size = 0
    for place in range(len(met)):
        vertex = np.uint32(met[np.uint64(place)])
        met[np.uint64(size)], is_kept = vertex, times[vertex] >= least
        times[vertex] *= is_kept
        size += is_kept
    return size


@inlined
def _shell_sort(values: Vertices) -> None:
    """numba's own sort allocates, which a kernel cannot."""
    gap = len(values)
    while gap > 1:
        gap = 1 if gap < 12 else gap * 3 // 8 | 1
        for place in range(gap, len(values)):
            value, hole = values[np.uint64(place)], place
            while hole >= gap and values[np.uint64(hole - gap)] > value:
                values[np.uint64(hole)] = values[np.uint64(hole - gap)]
                hole -= gap
            values[np.uint64(hole)] = value
