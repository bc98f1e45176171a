"""Exhaustive search: depth first, with its stack in arrays so that a call can pause and resume."""

from typing import Any, NamedTuple

from agis_core.graph.graph import ANY
from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.records import record
from agis_core.kernels.shapes.operations import is_matched, may_be_root, members, run_level
from agis_core.kernels.shapes.sets import count_below
from agis_core.kernels.shapes.structs import (
    RANKING_WORK,
    Adjacency,
    Floats,
    Integers,
    Program,
    Records,
    Vertices,
    Workspace,
)
from agis_core.kernels.shapes.tail import FreeSizes, free_sizes, placements

FINISHED, PAUSED, AT_MATCH = 0, 1, 2

LEAST_SPILLED = 2.0**48  # below this, no product in `placements` was rounded
TOTAL_LIMIT = 2**62

# A shard is every `stride`th chunk of the roots' adjacency slots, so a hub spans many shards.
# The root may only take a second vertex in [low, high).
SHARD = record(
    "next_chunk", "chunk_size", "stride", "end", "slot", "chunk_end", "root", "low", "high", "level"
)
FRAME = record("next", "end")
TOTALS = record("found", "spilled", "touched")


class Cursor(NamedTuple):
    shard: Records
    frames: Records


class Output(NamedTuple):
    totals: Records
    spills: Integers  # the FreeSizes of tails too large to count exactly here
    vertex_counts: Floats  # by vertex, the occurrences that it is in; empty when not wanted
    touched: Vertices
    pause_at_match: bool


@kernel
def search(
    graph: Adjacency, program: Program, space: Workspace, cursor: Cursor, out: Output, until: int
) -> int:
    """Go on until the shard ends, the work count reaches `until`, or `out` needs emptying."""
    shard, totals = cursor.shard[0], out.totals[0]
    while space.work[0] < until and totals.found < TOTAL_LIMIT and totals.spilled < len(out.spills):
        level = shard.level
        space.work[0] += 2
        if level == 0:
            if not _next_root(graph, shard):
                return FINISHED
            space.matched[0] = shard.root
            # A root that is not split belongs to its first chunk.
            repeated = program.whole_roots and shard.low > 0
            if repeated or not may_be_root(graph, program, shard.root):
                continue
        elif not _next_candidate(graph, program, space, cursor):
            continue
        if not run_level(graph, program, space, level):
            continue
        if level + 1 < len(program.levels):
            _descend(graph, program, space, cursor)
        elif _count_tail(graph, program, space, out) and out.pause_at_match:
            return AT_MATCH
    return PAUSED


@inlined
def _next_root(graph: Adjacency, shard: Any) -> bool:
    offsets = graph.offsets[ANY]
    if shard.slot < shard.chunk_end:
        shard.root += 1
    elif shard.next_chunk < shard.end:
        shard.slot = shard.next_chunk
        shard.chunk_end = min(shard.slot + shard.chunk_size, shard.end)
        shard.next_chunk += shard.chunk_size * shard.stride
        shard.root = count_below(offsets, shard.slot + 1) - 1
    else:
        return False
    start, end = offsets[shard.root], offsets[shard.root + 1]
    shard.low = graph.neighbors[shard.slot] if shard.slot > start else 0
    shard.high = graph.neighbors[shard.chunk_end] if shard.chunk_end < end else len(offsets)
    shard.slot = end
    return True


@inlined
def _next_candidate(graph: Adjacency, program: Program, space: Workspace, cursor: Cursor) -> bool:
    level = cursor.shard[0].level
    frame = cursor.frames[level]
    if frame.next == frame.end:
        cursor.shard[0].level -= 1
        return False
    vertex = members(graph, space, program.levels[level].source)[frame.next]
    frame.next += 1
    space.matched[level] = vertex
    return not is_matched(space.matched, level, vertex)


@inlined
def _descend(graph: Adjacency, program: Program, space: Workspace, cursor: Cursor) -> None:
    shard = cursor.shard[0]
    shard.level += 1
    frame = cursor.frames[shard.level]
    candidates = members(graph, space, program.levels[shard.level].source)
    frame.next, frame.end = 0, len(candidates)
    if shard.level == 1 and not program.whole_roots:
        frame.next = count_below(candidates, shard.low)
        frame.end = count_below(candidates, shard.high)


@inlined
def _count_tail(graph: Adjacency, program: Program, space: Workspace, out: Output) -> bool:
    totals = out.totals[0]
    free = free_sizes(graph, program, space)
    ways = placements(program, free)
    if ways == 0:
        return False
    if ways < LEAST_SPILLED:
        totals.found += int(ways)
    else:
        for column in range(len(free)):
            out.spills[totals.spilled, column] = free[column]
        totals.spilled += 1
    if len(out.vertex_counts):
        _count_by_vertex(graph, program, space, out, free)
    return True


@inlined
def _count_by_vertex(
    graph: Adjacency, program: Program, space: Workspace, out: Output, free: FreeSizes
) -> None:
    """Credit each vertex with the occurrences here that hold it. The tail is one group at most."""
    ways, depth = placements(program, free), len(program.levels)
    for level in range(depth):
        _add_count(out, space.matched[level], ways)
    if len(program.groups):
        space.work[0] += RANKING_WORK * free.first
        share = ways * program.groups[0].size / free.first
        for vertex in members(graph, space, program.groups[0].source):
            if not is_matched(space.matched, depth, vertex):
                _add_count(out, vertex, share)


@inlined
def _add_count(out: Output, vertex: int, amount: float) -> None:
    if out.vertex_counts[vertex] == 0:
        out.touched[out.totals[0].touched] = vertex
        out.totals[0].touched += 1
    out.vertex_counts[vertex] += amount
