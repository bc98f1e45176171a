"""Count the ways to close a square on the first edge, from the squares stored for it."""

from agis_core.graph.graph import ANY
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.shapes.operations import slot_of
from agis_core.kernels.shapes.sets import filter_list
from agis_core.kernels.shapes.structs import Adjacency, Workspace

EDGE_WORK = 40  # to find an edge's slot


@outlined
def count_square_tails(graph: Adjacency, space: Workspace, depth: int) -> int:
    """The paths of three edges between the first two vertices, through no other matched one."""
    first, second, others = space.matched[0], space.matched[1], space.matched[2:depth]
    space.work[0] += EDGE_WORK * (1 + 2 * len(others))
    paths = int(graph.edge_squares[slot_of(graph, first, second)])
    for vertex in others:
        near, far = _are_joined(graph, vertex, first), _are_joined(graph, vertex, second)
        # One of the neighbours shared with an end is the other end.
        if near:
            paths -= _shared(graph, space, (vertex, second), far, depth) - 1
        if far:
            paths -= _shared(graph, space, (vertex, first), near, depth) - 1
        for other in others:
            # A path through two matched vertices was taken off twice.
            if near and other != vertex and _are_joined(graph, vertex, other):
                paths += _are_joined(graph, other, second)
    return paths


@inlined
def _are_joined(graph: Adjacency, one: int, other: int) -> bool:
    slot, low = slot_of(graph, one, other), min(one, other)
    return bool(slot < graph.offsets[ANY, low + 1] and graph.neighbors[slot] == max(one, other))


@inlined
def _shared(
    graph: Adjacency, space: Workspace, pair: tuple[int, int], is_joined: bool, depth: int
) -> int:
    if is_joined:
        return int(graph.edge_triangles[slot_of(graph, *pair)])
    offsets, low, high = graph.offsets[ANY], min(pair), max(pair)
    ours = graph.neighbors[offsets[low] : offsets[low + 1]]
    theirs = graph.neighbors[offsets[high] : offsets[high + 1]]
    size, work = filter_list(ours, theirs, True, space.scratch[space.scratch_top[depth] :])
    space.work[0] += work
    return size
