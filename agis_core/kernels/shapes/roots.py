"""Draw the first vertex, or edge, of many samples at once, so that their cache misses overlap."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.arrays import SLOTS_PER_OWNER
from agis_core.graph.graph import ANY, frozen
from agis_core.kernels.intrinsics import choose, prefetch
from agis_core.kernels.jit import inlined
from agis_core.kernels.records import record
from agis_core.kernels.rng import State, below, uniform
from agis_core.kernels.shapes.draws import weight_at
from agis_core.kernels.shapes.sets import count_below
from agis_core.kernels.shapes.structs import Adjacency, Floats, Integers, Records

# A sample in the making. It has matched `depth` levels, and is worth 0 after a dead end.
SAMPLE = record(
    "cell", "place", "slot", "first", "second", "depth", floats=("value", "block_chance")
)


class Roots(NamedTuple):
    """Cells of vertices or of edges. A cell is drawn by weight, and then one of its members."""

    cumulative: Floats
    low_first: Floats  # by cell, how often an edge's low end is the first vertex
    offsets: Integers
    members: NDArray[np.int32]  # vertices, or edges' slots
    width: int  # the vertices of a member; 0 when every vertex is its own cell
    check_second: bool  # an edge's second vertex has more to satisfy than being a neighbour
    block_chance: Floats = np.empty(0)  # by cell, what later draws add to the vertices of blocks
    # Each cell's first run, if `offsets` count squares and an edge is drawn by those on it.
    cell_runs: Integers = frozen(np.empty(0, np.int64))


class EdgeIndex(NamedTuple):
    """The `Statistics` of these names."""

    slot_owners: NDArray[np.int32]
    member_squares: NDArray[np.int32]
    run_offsets: Integers
    squares_before_run: Integers


@inlined
def draw_roots(
    graph: Adjacency, edges: EdgeIndex, roots: Roots, state: State, out: Records
) -> None:
    """Each loop starts the loads that the next one needs."""
    _choose_cells(roots.cumulative, state, out)
    for root in out:
        root.block_chance = roots.block_chance[root.cell] if len(roots.block_chance) else 0.0
        root.first = root.cell
    if roots.width:
        _choose_places(edges, roots, state, out)
    if roots.width == 1:
        for root in out:
            root.first = roots.members[root.place]
    if roots.width == 2:
        _find_ends(graph, edges, roots, state, out)


@inlined
def _choose_cells(cumulative: Floats, state: State, out: Records) -> None:
    """As `draws.pick` does for one, but the searches advance in step. `value` holds each mark."""
    total, size = cumulative[-1], len(cumulative)
    for root in out:
        root.cell, root.value = 0, (1.0 - uniform(state)) * total
    while size > 1:
        half = size >> 1
        for root in out:
            root.cell += choose(cumulative[np.uint64(root.cell + half - 1)] < root.value, half, 0)
        size -= half
    for root in out:
        root.value = total / weight_at(cumulative, root.cell)


@inlined
def _choose_places(edges: EdgeIndex, roots: Roots, state: State, out: Records) -> None:
    for root in out:
        size = roots.offsets[root.cell + 1] - roots.offsets[root.cell]
        root.place = roots.offsets[root.cell] + below(state, size)
        root.value *= size
        if len(roots.cell_runs):
            _from_square_to_edge(edges, roots, state, root)
        prefetch(roots.members, root.place)


@inlined
def _from_square_to_edge(edges: EdgeIndex, roots: Roots, state: State, root: Any) -> None:
    """Take any edge of the run that holds the square at `root.place`."""
    first, end = roots.cell_runs[root.cell], roots.cell_runs[root.cell + 1]
    run = first + count_below(edges.squares_before_run[first:end], root.place + 1) - 1
    size = edges.run_offsets[run + 1] - edges.run_offsets[run]
    root.place = edges.run_offsets[run] + below(state, size)
    root.value *= size / (edges.squares_before_run[run + 1] - edges.squares_before_run[run])
    prefetch(edges.member_squares, root.place)


@inlined
def _find_ends(
    graph: Adjacency, edges: EdgeIndex, roots: Roots, state: State, out: Records
) -> None:
    offsets = graph.offsets[ANY]
    for root in out:
        root.slot = np.uint32(roots.members[root.place])
        prefetch(graph.neighbors, root.slot)
        root.first = edges.slot_owners[root.slot // SLOTS_PER_OWNER]
        prefetch(offsets, root.first + 1)
    for root in out:
        root.second = graph.neighbors[root.slot]
        prefetch(offsets, root.second)
    for root in out:
        while offsets[root.first + 1] <= root.slot:
            root.first += 1
        low, high = min(root.first, root.second), max(root.first, root.second)
        low_first = roots.low_first[root.cell]
        is_turned = uniform(state) >= low_first
        root.first, root.second = choose(is_turned, high, low), choose(is_turned, low, high)
        root.value /= abs(is_turned - low_first)
