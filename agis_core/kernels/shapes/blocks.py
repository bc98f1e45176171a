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
from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, outlined, slicer
from agis_core.kernels.rng import below, uniform
from agis_core.kernels.shapes.draws import Choice, DrawSpace, Weights, weigh_proxies
from agis_core.kernels.shapes.operations import is_matched, triangles_at
from agis_core.kernels.shapes.sets import count_below

RUN, NO_LIMIT = 64, 2**62
RUN_WORK = 12  # for one whose weight is likely to be known; otherwise 1 for each candidate
WEIGHT_BITS = 28  # hold a run's weight, plus 1
NO_SLOT = -1
NO_VERTEX = -1
MIDDLE = 0.5  # of a stratum. The usual odds must not depend on where its own proxies fell.


class BlockTotals(NamedTuple):
    """Totals over the candidates, and the one that was drawn for its block, if any was."""

    blocks: float
    usual: float  # rough
    vertex: int


@outlined
def total_blocks(choice: Choice, first_slot: int, drawing: DrawSpace) -> BlockTotals:
    """Add up the blocks in runs of candidates, so that a draw reads only one run again.

    `first_slot` is where the candidates lie, if they are a long one of the graph's own lists.
    """
    runs, blocks = drawing.cumulative[: (len(choice.candidates) + RUN - 1) // RUN], 0
    for run in range(len(runs)):
        blocks += _run_weight(choice, run, first_slot) - _matched_weight(choice, run)
        runs[run] = blocks
    drawn = NO_VERTEX
    if blocks and uniform(drawing.state) < drawing.block_chance[0]:
        mark = below(drawing.state, blocks) + 1
        run = count_below(runs, mark)
        mark -= int(runs[run - 1]) if run else 0
        drawn = _add_up(choice, run, mark, len(choice.matched))[1]
    usual = weigh_proxies(choice, drawing, MIDDLE) if blocks else 0.0
    return BlockTotals(float(blocks), usual, drawn)


@inlined
def scan_work(size: int, first_slot: int) -> int:
    return size if first_slot == NO_SLOT else RUN + size // RUN * RUN_WORK


@inlined
def _run_weight(choice: Choice, run: int, first_slot: int) -> int:
    """Samples meet the same hubs again and again, so their runs' weights are remembered.

    An entry is one word, which also names its run, so threads can share them.
    """
    known, slot = choice.weights.known_runs[len(choice.matched)], first_slot + run * RUN
    place = slot // (RUN // 2) & len(known) - 1
    name = (2 * slot + (len(_triangles_of(choice)) > 0)) << WEIGHT_BITS
    weight = known[place] - name - 1
    if first_slot == NO_SLOT or not 0 <= weight < (1 << WEIGHT_BITS) - 1:
        weight = _add_up(choice, run, NO_LIMIT, 0)[0]
        if first_slot != NO_SLOT:
            known[place] = name + weight + 1
    return wide(weight)


@inlined
def _matched_weight(choice: Choice, run: int) -> int:
    first, total = run * RUN, 0
    own = choice.candidates[first : first + RUN]
    for vertex in choice.matched:
        if own[0] <= vertex <= own[-1]:
            place = count_below(own, vertex)
            if own[place] == vertex:
                total += _weight_if_free(choice, _triangles_of(choice), first + place)
    return total


@inlined
def _add_up(choice: Choice, run: int, limit: int, taken: int) -> tuple[int, int]:
    """The weight of a run's blocks until it reaches the limit, and the last candidate in it.

    The first `taken` of the matched vertices have no weight.
    """
    triangles, total, vertex = _triangles_of(choice), 0, NO_VERTEX
    for place in range(run * RUN, min(run * RUN + RUN, len(choice.candidates))):
        vertex = choice.candidates[np.uint64(place)]
        if not is_matched(choice.matched, taken, vertex):
            total += _weight_if_free(choice, triangles, place)
        if total >= limit:
            break
    return total, vertex


@inlined
def _weight_if_free(choice: Choice, triangles: NDArray[np.uint16], place: int) -> int:
    weights, vertex = choice.weights, np.uint32(choice.candidates[np.uint64(place)])
    is_possible = weights.by_class[len(choice.matched), np.uint32(weights.vertex_class[vertex])] > 0
    is_possible &= not len(triangles) or triangles[np.uint64(place)] > 0
    return wide(_block_weight(weights, wide(vertex)) * is_possible)


@slicer
def _triangles_of(choice: Choice) -> NDArray[np.uint16]:
    """On the candidates' edges to the draw's partner, if they lie in order; or else none."""
    graph, start, end = choice.graph, 0, 0
    partner = choice.weights.draws[len(choice.matched)].covariate
    if partner >= 0:
        vertex = choice.matched[partner]
        start, end = graph.offsets[ANY, vertex], graph.offsets[ANY, vertex + 1]
    return graph.slot_triangles[start : end if end - start == len(choice.candidates) else start]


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
        reading = triangles_at(graph, start + place)
    weight = weights.by_class[level, np.uint32(weights.vertex_class[np.uint32(vertex)])]
    weight *= weights.by_covariate[level, np.uint64(bucket(reading))]
    return 0.0 if is_matched(matched, level, vertex) else float(weight)
