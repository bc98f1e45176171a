"""Keep a sample that started in a block within the blocks.

A few proxies would miss a block's accounts among a hub's many neighbours, so this looks at every
candidate. It then draws either by the sizes of their blocks or in the usual way, and weighs the
two by Veach's balance heuristic. That is free of bias however roughly it knows the usual odds.
But a vertex whose usual odds it underrates is left to the blocks' draw, which may seldom meet it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.graph import ANY
from agis_core.kernels.buckets import bucket
from agis_core.kernels.intrinsics import choose
from agis_core.kernels.jit import inlined, outlined, slicer
from agis_core.kernels.rng import below, uniform
from agis_core.kernels.shapes.draws import Choice, DrawSpace, Weights, weigh_proxies
from agis_core.kernels.shapes.operations import is_matched
from agis_core.kernels.shapes.sets import count_below

SCAN_WORK = 1  # for each candidate
RUN, NO_LIMIT = 64, 2**62
NO_VERTEX = -1
MIDDLE = 0.5  # of a stratum. The usual odds must not depend on where its own proxies fell.


class BlockTotals(NamedTuple):
    """Totals over the candidates, and the one that was drawn for its block, if any was."""

    blocks: float
    usual: float  # rough
    vertex: int


@outlined
def total_blocks(choice: Choice, drawing: DrawSpace) -> BlockTotals:
    """Add up the blocks in runs of candidates, so that a draw reads only one run again."""
    runs, blocks = drawing.cumulative[: (len(choice.candidates) + RUN - 1) // RUN], 0
    for run in range(len(runs)):
        blocks += _add_up(choice, run, NO_LIMIT)[0]
        runs[run] = blocks
    drawn = NO_VERTEX
    if blocks and uniform(drawing.state) < drawing.block_chance[0]:
        mark = below(drawing.state, blocks) + 1
        run = count_below(runs, mark)
        drawn = _add_up(choice, run, mark - (int(runs[run - 1]) if run else 0))[1]
    usual = weigh_proxies(choice, drawing, MIDDLE) if blocks else 0.0
    return BlockTotals(float(blocks), usual, drawn)


@inlined
def _add_up(choice: Choice, run: int, limit: int) -> tuple[int, int]:
    """The weight of a run's blocks until it reaches the limit, and the last candidate in it."""
    _, weights, candidates, matched = choice
    triangles = _triangles_of(choice)
    first, end = np.uint64(run * RUN), np.uint64(min(run * RUN + RUN, len(candidates)))
    by_class, total, vertex, taken = weights.by_class[len(matched)], 0, NO_VERTEX, 0
    for other in matched:  # most runs of a long list cannot hold one
        if candidates[first] <= other <= candidates[end - np.uint64(1)]:
            taken = len(matched)
    for place in range(first, end):
        vertex = candidates[place]
        is_possible = by_class[np.uint32(weights.vertex_class[np.uint32(vertex)])] > 0
        is_possible &= not is_matched(matched, taken, vertex)
        is_possible &= not len(triangles) or triangles[place] > 0
        total += choose(is_possible, _block_weight(weights, vertex), 0)
        if total >= limit:
            break
    return total, vertex


@slicer
def _triangles_of(choice: Choice) -> NDArray[np.int32]:
    """On the candidates' edges to the draw's partner, if they lie in order; or else none."""
    graph, start, end = choice.graph, 0, 0
    partner = choice.weights.draws[len(choice.matched)].covariate
    if partner >= 0:
        vertex = choice.matched[partner]
        start, end = graph.offsets[ANY, vertex], graph.offsets[ANY, vertex + 1]
    return graph.edge_triangles[start : end if end - start == len(choice.candidates) else start]


@inlined
def _block_weight(weights: Weights, vertex: int) -> int:
    return int(weights.block_edges[weights.block_class[np.uint32(vertex)]])


@inlined
def balanced(
    choice: Choice, found: BlockTotals, drawn: tuple[int, float], block_chance: float
) -> float:
    """The value of the vertex that was `drawn`, with the usual draw's value or else 0."""
    (vertex, value), weights, size = drawn, choice.weights, len(choice.candidates)
    place = count_below(choice.candidates, vertex)
    usual = _usual_weight(choice, place)
    if not usual:
        return 0.0
    usual /= max(found.usual, usual)
    usual = (usual + weights.flat_share / size) / (1 + weights.flat_share)
    odds = block_chance * _block_weight(weights, vertex) / found.blocks + (1 - block_chance) * usual
    return float((value * usual if value else 1.0) / odds)


@inlined
def _usual_weight(choice: Choice, place: int) -> float:
    """What `draw_stratified` would give a candidate."""
    graph, weights, candidates, matched = choice
    level, vertex = len(matched), candidates[np.uint64(place)]
    reading, partner = len(candidates) - 1 - place, weights.draws[level].covariate
    if partner >= 0:
        start, end = graph.offsets[ANY, matched[partner]], graph.offsets[ANY, matched[partner] + 1]
        if len(candidates) < end - start:
            place = count_below(graph.neighbors[start:end], vertex)
        reading = graph.edge_triangles[np.uint64(start + place)]
    weight = weights.by_class[level, np.uint32(weights.vertex_class[np.uint32(vertex)])]
    weight *= weights.by_covariate[level, np.uint64(bucket(reading))]
    return 0.0 if is_matched(matched, level, vertex) else float(weight)
