"""Draw the first vertex, or edge, of many samples at once, so that their cache misses overlap."""

from typing import NamedTuple

import numpy as np

from agis_core.graph.graph import ANY
from agis_core.kernels.intrinsics import choose, prefetch
from agis_core.kernels.jit import inlined
from agis_core.kernels.records import record
from agis_core.kernels.rng import State, below, uniform
from agis_core.kernels.shapes.draws import weight_at
from agis_core.kernels.shapes.structs import Adjacency, Floats, Integers, Records, Vertices

ROOTS_AT_ONCE = 16
HUB_LINES = 8  # of the cache, at the end of a hub's bits
ROOT = record("first", "second", floats=("value", "block_chance"))


class Roots(NamedTuple):
    """Cells of vertices or of edges. A cell is drawn by weight, and its member uniformly."""

    cumulative: Floats
    low_first: Floats  # by cell, how often an edge's low end is the first vertex
    offsets: Integers
    members: Vertices
    width: int  # the vertices in a member; 0 when every vertex is its own cell
    check_second: bool  # an edge's second vertex has more to satisfy than being a neighbour
    block_chance: Floats = np.empty(0)  # by cell, what later draws add to the vertices of blocks


@inlined
def draw_roots(graph: Adjacency, roots: Roots, state: State, out: Records) -> None:
    _choose_cells(roots.cumulative, state, out)
    for root in out:
        root.block_chance = roots.block_chance[root.first] if len(roots.block_chance) else 0.0
    if roots.width:
        _choose_members(roots, state, out)
        for root in out:
            root.first, root.second = roots.members[root.first], roots.members[root.second]
    for root in out:
        _prefetch_list(graph, root.first)
        if roots.width == 2:
            _prefetch_list(graph, root.second)


@inlined
def _choose_cells(cumulative: Floats, state: State, out: Records) -> None:
    """As `draws.pick` does for one, but the searches advance in step. `value` holds each mark."""
    total, size = cumulative[-1], len(cumulative)
    for root in out:
        root.first, root.value = 0, (1.0 - uniform(state)) * total
    while size > 1:
        half = size >> 1
        for root in out:
            root.first += choose(cumulative[np.uint64(root.first + half - 1)] < root.value, half, 0)
        size -= half
    for root in out:
        root.value = total / weight_at(cumulative, root.first)


@inlined
def _choose_members(roots: Roots, state: State, out: Records) -> None:
    """From a cell, to the places of its member's vertices."""
    for root in out:
        cell = root.first
        size = roots.offsets[cell + 1] - roots.offsets[cell]
        place = (roots.offsets[cell] + below(state, size)) * roots.width
        turned = roots.width == 2 and uniform(state) >= roots.low_first[cell]
        root.first, root.second = place + turned, place + roots.width - 1 - turned
        root.value *= size / (1 - roots.low_first[cell] if turned else roots.low_first[cell])


@inlined
def _prefetch_list(graph: Adjacency, vertex: int) -> None:
    """Its lists ascend in degree, so most of what a sample reads lies near their ends."""
    start, end = graph.offsets[ANY, vertex], graph.offsets[ANY, vertex + 1]
    for slot in (start, (start + end) >> 1, end - 33, end - 17, end - 1):
        prefetch(graph.neighbors, slot)
    for slot in (end - 17, end - 1):
        prefetch(graph.edge_triangles, slot)
    prefetch(graph.first_higher, vertex)
    hub, words = vertex - (len(graph.labels) - len(graph.hub_bits)), graph.hub_bits.shape[1]
    for line in range(HUB_LINES if hub >= 0 else 0):
        prefetch(graph.hub_bits[hub], words - 1 - 8 * line)
