"""Count the ways to close a square on the first edge, from the squares stored for it."""

from agis_core.graph.graph import ANY
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.shapes.operations import slot_of, triangles_at
from agis_core.kernels.shapes.sets import filter_list
from agis_core.kernels.shapes.structs import Adjacency, Workspace

EDGE_WORK = 40  # to find an edge's slot
NO_EDGE = -1


@outlined
def count_square_tails(graph: Adjacency, space: Workspace, depth: int, paths: int) -> int:
    """Of the `paths` of three edges between the first two vertices, those through no other."""
    first, second, others = space.matched[0], space.matched[1], space.matched[2:depth]
    space.work[0] += EDGE_WORK * 2 * len(others)
    for vertex in others:
        near, far = _edge(graph, vertex, first), _edge(graph, vertex, second)
        # One of the neighbours shared with an end is the other end.
        if near != NO_EDGE:
            paths -= _shared(graph, space, (vertex, second), far, depth) - 1
        if far != NO_EDGE:
            paths -= _shared(graph, space, (vertex, first), near, depth) - 1
        for other in others:
            # A path through two matched vertices was taken off twice.
            if near != NO_EDGE and other != vertex and _edge(graph, vertex, other) != NO_EDGE:
                paths += _edge(graph, other, second) != NO_EDGE
    return paths


@inlined
def _edge(graph: Adjacency, one: int, other: int) -> int:
    slot, low = slot_of(graph, one, other), min(one, other)
    is_there = slot < graph.offsets[ANY, low + 1] and graph.neighbors[slot] == max(one, other)
    return slot if is_there else NO_EDGE


@inlined
def _shared(
    graph: Adjacency, space: Workspace, pair: tuple[int, int], edge: int, depth: int
) -> int:
    if edge != NO_EDGE:
        return triangles_at(graph, edge)
    offsets, low, high = graph.offsets[ANY], min(pair), max(pair)
    ours = graph.neighbors[offsets[low] : offsets[low + 1]]
    theirs = graph.neighbors[offsets[high] : offsets[high + 1]]
    size, work = filter_list(ours, theirs, True, space.scratch[space.scratch_top[depth] :])
    space.work[0] += work
    return size
