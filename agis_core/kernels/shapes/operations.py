"""Run a program's set operations: the step that sampling and exact search share."""

from typing import Any

import numpy as np

from agis_core.graph.arrays import HEAVY
from agis_core.graph.graph import ANY, NO_LABEL
from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, slicer
from agis_core.kernels.shapes.sets import (
    contains,
    count_below,
    filter_by_bits,
    filter_list,
    has_bit,
)
from agis_core.kernels.shapes.structs import (
    ABOVE,
    HIGHER,
    INTERSECTION,
    LABELLED,
    LEVEL_WORK,
    LIST,
    NO_HUB,
    OPERATION_WORK,
    OVERLAP,
    SINGLE,
    TRIANGLES,
    WEDGES,
    Adjacency,
    Program,
    Vertices,
    Workspace,
)
from agis_core.kernels.shapes.wedges import count_wedges, wedges_to

LOOKUP_WORK = 8  # in a sorted list, where a hub's bitmap takes 1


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
def slot_of(graph: Adjacency, one: int, other: int) -> int:
    """Where an edge is, or would be, in the shorter of its ends' lists."""
    low, high = min(one, other), max(one, other)
    start, end = graph.offsets[ANY, low], graph.offsets[ANY, low + 1]
    return int(start + count_below(graph.neighbors[start:end], high))


@inlined
def triangles_at(graph: Adjacency, slot: int) -> int:
    triangles = graph.slot_triangles[np.uint64(slot)]
    if triangles == HEAVY:
        return wide(graph.heavy_triangles[count_below(graph.heavy_slots, slot)])
    return wide(triangles)


@inlined
def is_member(graph: Adjacency, space: Workspace, index: int, vertex: int) -> bool:
    span = space.spans[index]
    if span.hub == NO_HUB:
        return contains(members(graph, space, index), vertex)
    return has_bit(graph.hub_bits[span.hub], vertex) and vertex >= graph.neighbors[span.start]


@inlined
def run_level(graph: Adjacency, program: Program, space: Workspace, level: int) -> bool:
    """Make the sets that the vertex matched at `level` settles. False at a dead end."""
    first, end = program.levels[level].first_operation, program.levels[level].end_operation
    return _operate(graph, program, space, level, range(first, end))


@inlined
def has_deferred(program: Program) -> bool:
    return bool(program.levels[-1].end_operation < len(program.operations))


@inlined
def run_deferred(graph: Adjacency, program: Program, space: Workspace) -> None:
    deferred = range(program.levels[-1].end_operation, len(program.operations))
    _operate(graph, program, space, len(program.levels), deferred)


@inlined
def _operate(
    graph: Adjacency, program: Program, space: Workspace, level: int, indexes: range
) -> bool:
    space.work[0] += LEVEL_WORK + OPERATION_WORK * len(indexes)
    top = space.scratch_top[level]
    for index in indexes:
        operation, span = program.operations[index], space.spans[index]
        if operation.kind == LIST:
            _point_at_list(graph, space.matched[operation.left], operation.right, span)
        elif operation.kind == ABOVE:
            _point_above(graph, space, operation, span)
        elif operation.kind == TRIANGLES:
            slot = _slot_between(graph, space, operation.left, operation.right)
            span.start, span.end = 0, triangles_at(graph, slot)
        elif operation.kind == OVERLAP:
            far_end = space.matched[operation.right]
            span.start, span.end = 0, wedges_to(space, operation.left, far_end)
        else:
            size = _write(graph, space, operation, space.scratch[top:])
            span.start, span.end, span.in_scratch, span.hub = top, top + size, 1, NO_HUB
            top += 2 * size if operation.kind == WEDGES else size
        if span.end - span.start < operation.needed:
            return False
    space.scratch_top[level + 1] = top
    return True


@inlined
def _slot_between(graph: Adjacency, space: Workspace, level: int, other_level: int) -> int:
    drawn = space.drawn_edges[max(level, other_level)]
    if drawn.partner_mask >> min(level, other_level) & 1:
        return wide(drawn.slot)
    return slot_of(graph, space.matched[level], space.matched[other_level])


@inlined
def _point_at_list(graph: Adjacency, vertex: int, kind: int, span: Any) -> None:
    row = ANY if kind == HIGHER else kind
    span.start = graph.first_higher[vertex] if kind == HIGHER else graph.offsets[row, vertex]
    span.end, span.in_scratch = graph.offsets[row, vertex + 1], 0
    hub = vertex - (len(graph.labels) - len(graph.hub_bits))
    span.hub = hub if hub >= 0 and row == ANY and span.start < span.end else NO_HUB


@inlined
def _point_above(graph: Adjacency, space: Workspace, operation: Any, span: Any) -> None:
    whole = space.spans[operation.left]
    lower = count_below(members(graph, space, operation.left), space.matched[operation.right] + 1)
    span.start, span.end, span.in_scratch = whole.start + lower, whole.end, whole.in_scratch
    span.hub = whole.hub if span.start < span.end else NO_HUB


@inlined
def _write(graph: Adjacency, space: Workspace, operation: Any, out: Vertices) -> int:
    """Write a new set, and return its size."""
    if operation.kind == SINGLE:
        out[0] = operation.left
        return 1
    if operation.kind == WEDGES:
        middles = members(graph, space, operation.left)
        return count_wedges(graph, middles, (operation.right, operation.least), space, out)
    if operation.kind == LABELLED:
        size, work = _with_label(graph, members(graph, space, operation.left), operation.right, out)
    else:
        size, work = _combine(graph, space, operation, out)
    space.work[0] += work
    return size


@inlined
def _with_label(graph: Adjacency, ours: Vertices, label: int, out: Vertices) -> tuple[int, int]:
    size = 0
    for vertex in ours:
        out[size] = vertex
        size += graph.labels[vertex] == label
    return size, 2 * len(ours)


@inlined
def _combine(graph: Adjacency, space: Workspace, operation: Any, out: Vertices) -> tuple[int, int]:
    left, right, keep_shared = operation.left, operation.right, operation.kind == INTERSECTION
    if keep_shared and _reading_work(space, right, left) < _reading_work(space, left, right):
        left, right = right, left
    ours, theirs = members(graph, space, left), members(graph, space, right)
    hub = space.spans[right].hub
    if hub == NO_HUB or len(ours) == 0:
        return filter_list(ours, theirs, keep_shared, out)
    if keep_shared and ours[0] < theirs[0]:
        # The bits also hold the part of the hub's list that the set has dropped.
        ours = ours[count_below(ours, theirs[0]) :]
    return filter_by_bits(ours, graph.hub_bits[hub], keep_shared, out)


@inlined
def _reading_work(space: Workspace, read: int, probed: int) -> int:
    """Roughly, the cost of going through one set and looking its members up in the other."""
    size = space.spans[read].end - space.spans[read].start
    return int(size * LOOKUP_WORK if space.spans[probed].hub == NO_HUB else size)
