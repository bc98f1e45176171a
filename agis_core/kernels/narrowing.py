"""Run a program's set operations: the step that sampling and exact search share."""

from typing import Any

from agis_core.graph.graph import ANY, NO_LABEL
from agis_core.kernels.jit import inlined, slicer
from agis_core.kernels.sets import count_below, sift
from agis_core.kernels.tables import (
    ABOVE,
    BOTH,
    LABELLED,
    LEVEL_WORK,
    LIST,
    OPERATION_WORK,
    SINGLE,
    TRIANGLES,
    Adjacency,
    Program,
    Vertices,
    Workspace,
)


@slicer
def members(graph: Adjacency, space: Workspace, index: int) -> Vertices:
    span = space.spans[index]
    pool = space.scratch_view if span.in_scratch else graph.neighbors
    return pool[span.start : span.end]


@inlined
def is_matched(matched: Vertices, level: int, vertex: int) -> bool:
    found = False
    for earlier in range(level):
        found |= matched[earlier] == vertex
    return found


@inlined
def may_be_root(graph: Adjacency, program: Program, vertex: int) -> bool:
    return program.root_label == NO_LABEL or graph.labels[vertex] == program.root_label


@inlined
def triangles_on(graph: Adjacency, one: int, other: int) -> int:
    """The triangles on an edge, looked up in the shorter of its ends' lists."""
    low, high = min(one, other), max(one, other)
    start, end = graph.offsets[ANY, low], graph.offsets[ANY, low + 1]
    return int(graph.edge_triangles[start + count_below(graph.neighbors[start:end], high)])


@inlined
def narrow(graph: Adjacency, program: Program, space: Workspace, level: int) -> bool:
    """Make the sets that the vertex matched at `level` settles. False at a dead end."""
    space.work[0] += LEVEL_WORK
    space.scratch_top[level + 1] = space.scratch_top[level]
    for index in range(program.levels[level].first_operation, program.levels[level].end_operation):
        operation, span = program.operations[index], space.spans[index]
        space.work[0] += OPERATION_WORK
        if operation.kind in (LIST, ABOVE, TRIANGLES):
            span.start, span.end, span.in_scratch = _point(graph, space, operation)
        else:
            start = space.scratch_top[level + 1]
            size = _write(graph, space, operation, space.scratch[start:])
            span.start, span.end, span.in_scratch = start, start + size, 1
            space.scratch_top[level + 1] = span.end
        if span.end - span.start < operation.needed:
            return False
    return True


@inlined
def _point(graph: Adjacency, space: Workspace, operation: Any) -> tuple[int, int, int]:
    """The span of a set that needs no copying."""
    if operation.kind == LIST:
        vertex = space.matched[operation.left]
        return graph.offsets[operation.right, vertex], graph.offsets[operation.right, vertex + 1], 0
    vertex = space.matched[operation.right]
    if operation.kind == TRIANGLES:
        return 0, triangles_on(graph, space.matched[operation.left], vertex), 0
    whole = space.spans[operation.left]
    skipped = count_below(members(graph, space, operation.left), vertex + 1)
    return whole.start + skipped, whole.end, whole.in_scratch


@inlined
def _write(graph: Adjacency, space: Workspace, operation: Any, out: Vertices) -> int:
    """Write a new set, and return its size."""
    if operation.kind == SINGLE:
        out[0] = operation.left
        return 1
    ours = members(graph, space, operation.left)
    if operation.kind == LABELLED:
        size, work = 0, len(ours)
        for vertex in ours:
            out[size] = vertex
            size += graph.labels[vertex] == operation.right
    else:
        size, work = sift(ours, members(graph, space, operation.right), operation.kind == BOTH, out)
    space.work[0] += work
    return size
