"""The passes over a graph's edges that preparing makes. Each call covers a range of vertices."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.arrays import ORIENTED, WHOLE
from agis_core.graph.scale import EXACT_BELOW
from agis_core.kernels.buckets import bucket
from agis_core.kernels.intrinsics import atomic_add, prefetch
from agis_core.kernels.jit import inlined, kernel, slicer
from agis_core.kernels.shapes.sets import count_below
from agis_core.kernels.shapes.structs import Integers, Vertices

Counts = NDArray[np.int32]
NO_CELL = -1


class Lists(NamedTuple):
    """The undirected lists. Each holds its lower neighbours, then from `middle` its higher."""

    neighbors: Vertices
    start: Integers
    middle: Integers
    end: Integers


class Marks(NamedTuple):
    place: Counts  # by vertex, 1 + its place among the higher neighbours in hand, or 0
    hits: Integers


class Binning(NamedTuple):
    """Sorts edges into cells by their ends' classes and the triangles on them."""

    vertex_class: Counts
    shape: tuple[int, int, int]  # how many values each of those three can take
    triangles: Counts
    of_bases: (
        bool  # the counts are those at the edges' high ends, and an edge with none is left out
    )


class Runs(NamedTuple):
    """Sorts the edges of a cell by the squares on them."""

    first: Integers  # by cell
    squares: Counts  # empty when a cell is one run


@kernel
def find_middles(lists: Lists, out: Integers, first: int, end: int) -> None:
    for vertex in range(first, end):
        neighbors = lists.neighbors[lists.start[vertex] : lists.end[vertex]]
        out[vertex] = lists.start[vertex] + count_below(neighbors, vertex)


@kernel
def average_degrees(lists: Lists, out: NDArray[np.float32], first: int, end: int) -> None:
    """The mean degree of each vertex's neighbours, in the WHOLE graph and the ORIENTED one."""
    for vertex in range(first, end):
        whole = oriented = 0
        for slot in range(lists.start[vertex], lists.end[vertex]):
            neighbor = np.uint32(lists.neighbors[np.uint64(slot)])
            whole += lists.end[neighbor] - lists.start[neighbor]
            if slot >= lists.middle[vertex]:
                oriented += lists.end[neighbor] - lists.middle[neighbor]
        out[WHOLE, vertex] = whole / max(lists.end[vertex] - lists.start[vertex], 1)
        out[ORIENTED, vertex] = oriented / max(lists.end[vertex] - lists.middle[vertex], 1)


@kernel
def find_triangles(lists: Lists, marks: Marks, out: Counts, first: int, end: int) -> None:
    """Find each triangle from its middle vertex.

    An edge's slot at its high end gets the triangles whose third vertex is higher still, and its
    slot at the low end gets the others.
    """
    for vertex in range(first, end):
        higher = _higher(lists, vertex)
        for place, neighbor in enumerate(higher):
            marks.place[neighbor] = place + 1
        for slot in range(lists.start[vertex], lists.middle[vertex] if len(higher) else 0):
            _look_ahead(lists, slot)
            out[slot] = _close_wedges(lists, marks, lists.neighbors[slot], vertex)
            for far_slot in marks.hits[: out[slot]]:
                atomic_add(out, far_slot, 1)
                atomic_add(
                    out, lists.middle[vertex] + marks.place[lists.neighbors[far_slot]] - 1, 1
                )
        for neighbor in higher:
            marks.place[neighbor] = 0


@kernel
def sum_triangles(lists: Lists, triangles: Counts, out: Integers, first: int, end: int) -> None:
    """From `find_triangles`' split counts, twice the triangles at each vertex. One thread only.

    In the ORIENTED graph a triangle is only at its lowest vertex.
    """
    for vertex in range(first, end):
        for slot in range(lists.start[vertex], lists.end[vertex]):
            if triangles[slot]:
                out[WHOLE, vertex] += triangles[slot]
                out[WHOLE, lists.neighbors[slot]] += triangles[slot]
                if slot < lists.middle[vertex]:
                    out[ORIENTED, lists.neighbors[slot]] += 2 * triangles[slot]


@kernel
def join_halves(lists: Lists, counts: Counts, mirrors: Integers, first: int, end: int) -> None:
    """Give both slots of each edge the sum of its split counts. One thread only, in order.

    `mirrors` starts as `middle`: a vertex meets its higher neighbours in its list's own order.
    """
    for vertex in range(first, end):
        for slot in range(lists.start[vertex], lists.middle[vertex]):
            prefetch(mirrors, _later_neighbor(lists, slot, 32))
            prefetch(counts, mirrors[_later_neighbor(lists, slot, 16)])
            mirror = mirrors[lists.neighbors[slot]]
            mirrors[lists.neighbors[slot]] += 1
            counts[slot] = counts[mirror] = counts[slot] + counts[mirror]


@kernel
def set_hub_bits(lists: Lists, out: NDArray[np.uint64], first: int, end: int) -> None:
    """Row r is the list of the rth of the highest vertices, as one bit for each vertex."""
    first_hub = len(lists.start) - len(out)
    for hub in range(max(first, first_hub), end):
        for vertex in lists.neighbors[lists.start[hub] : lists.end[hub]]:
            out[hub - first_hub, vertex >> 6] |= np.uint64(1) << np.uint64(vertex & 63)


@kernel
def size_cells(lists: Lists, binning: Binning, out: Integers, first: int, end: int) -> None:
    """Add up each cell's edges, triangles and two ends' degrees. One thread only."""
    for vertex in range(first, end):
        for slot in _slots(lists, binning, vertex):
            prefetch(lists.start, _later_neighbor(lists, slot, 32))
            cell = _cell(lists, binning, vertex, slot)
            if cell != NO_CELL:
                low, high = _ends(lists, vertex, slot)
                out[cell, 0] += 1
                out[cell, 1] += binning.triangles[slot]
                out[cell, 2] += lists.end[low] - lists.start[low]
                out[cell, 3] += lists.end[high] - lists.start[high]


@kernel
def size_runs(
    lists: Lists, binning: Binning, runs: Runs, out: Integers, first: int, end: int
) -> None:
    """Add up each run's edges and squares. One thread only."""
    for vertex in range(first, end):
        for slot in _slots(lists, binning, vertex):
            run = _run(runs, _cell(lists, binning, vertex, slot), slot)
            out[run, 0] += 1
            out[run, 1] += runs.squares[slot]


@kernel
def fill_runs(
    lists: Lists, binning: Binning, runs: Runs, cursors: Integers, out: Counts, first: int, end: int
) -> None:
    """Write each edge's slot at its run's cursor. One thread only."""
    for vertex in range(first, end):
        for slot in _slots(lists, binning, vertex):
            cell = _cell(lists, binning, vertex, slot)
            if cell != NO_CELL:
                run = _run(runs, cell, slot)
                out[cursors[run]] = slot
                cursors[run] += 1


@inlined
def _slots(lists: Lists, binning: Binning, vertex: int) -> range:
    """One for each edge. The higher neighbours are mostly the same few, and so in the cache."""
    if binning.of_bases:
        return range(lists.start[vertex], lists.middle[vertex])
    return range(lists.middle[vertex], lists.end[vertex])


@inlined
def _ends(lists: Lists, vertex: int, slot: int) -> tuple[int, int]:
    other = lists.neighbors[np.uint64(slot)]
    return min(vertex, other), max(vertex, other)


@inlined
def _cell(lists: Lists, binning: Binning, vertex: int, slot: int) -> int:
    prefetch(binning.vertex_class, _later_neighbor(lists, slot, 32))
    if binning.of_bases and not binning.triangles[slot]:
        return NO_CELL
    low, high = _ends(lists, vertex, slot)
    ends = binning.vertex_class[low] * binning.shape[1] + binning.vertex_class[high]
    return int(ends * binning.shape[2] + _half_octave(binning.triangles[slot]))


@inlined
def _run(runs: Runs, cell: int, slot: int) -> int:
    return int(runs.first[cell] + (_half_octave(runs.squares[slot]) if len(runs.squares) else 0))


@inlined
def _half_octave(count: int) -> int:
    fine = bucket(count)
    return min(fine, (fine + EXACT_BELOW) // 2)


@slicer
def _higher(lists: Lists, vertex: int) -> Vertices:
    return lists.neighbors[lists.middle[vertex] : lists.end[vertex]]


@inlined
def _later_neighbor(lists: Lists, slot: int, ahead: int) -> np.uint32:
    return np.uint32(lists.neighbors[np.uint64(min(slot + ahead, len(lists.neighbors) - 1))])


@inlined
def _look_ahead(lists: Lists, slot: int) -> None:
    """Prefetch for the neighbours to come: first where their lists lie, later the lists."""
    far, near = _later_neighbor(lists, slot, 32), _later_neighbor(lists, slot, 16)
    prefetch(lists.middle, far)
    prefetch(lists.end, far)
    prefetch(lists.neighbors, lists.middle[near])
    prefetch(lists.neighbors, lists.end[near] - 1)


@inlined
def _close_wedges(lists: Lists, marks: Marks, low: int, middle: int) -> int:
    """Note the slots of `low` that lead to a marked vertex, and return their number."""
    hits, slot = 0, lists.end[low] - 1
    while lists.neighbors[np.uint64(slot)] > middle:
        marks.hits[np.uint64(hits)] = slot
        hits += marks.place[np.uint64(lists.neighbors[np.uint64(slot)])] != 0
        slot -= 1
    return hits
