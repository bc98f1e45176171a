"""Keep a sample that started in a block within the blocks.

A few probes would miss a block's accounts among a hub's many neighbours, so this looks at every
candidate. It then draws either by the sizes of their blocks or in the usual way, and weighs the
two by Veach's balance heuristic. That is free of bias however roughly it knows the usual odds.
But a vertex whose usual odds it underrates is left to the blocks' draw, which may seldom meet it.
"""

from typing import NamedTuple

import numpy as np

from agis_core.graph.graph import ANY
from agis_core.kernels.buckets import bucket
from agis_core.kernels.draws import DrawSpace, Weights, pick
from agis_core.kernels.intrinsics import choose
from agis_core.kernels.jit import inlined
from agis_core.kernels.narrowing import is_matched
from agis_core.kernels.rng import uniform
from agis_core.kernels.sets import count_below
from agis_core.kernels.tables import Adjacency, Vertices

SCAN_WORK = 2  # for each candidate
NO_VERTEX = -1


class Choice(NamedTuple):
    """What one draw chooses from."""

    graph: Adjacency
    weights: Weights
    candidates: Vertices
    matched: Vertices


class Survey(NamedTuple):
    """Totals over the candidates, and the one that was drawn for its block, if any was."""

    blocks: float
    usual: float
    vertex: int


@inlined
def survey(choice: Choice, drawing: DrawSpace) -> Survey:
    weights, candidates = choice.weights, choice.candidates
    cumulative, blocks, usual = drawing.cumulative[: len(candidates)], 0, 0.0
    for place in range(len(candidates)):
        vertex, weight = np.uint32(candidates[np.uint64(place)]), _usual_weight(choice, place)
        blocks += choose(weight > 0, weights.block_edges[weights.block_class[vertex]], 0)
        usual += weight
        cumulative[np.uint64(place)] = blocks
    drawn = NO_VERTEX
    if blocks and uniform(drawing.state) < drawing.following[0]:
        drawn = candidates[pick(cumulative, drawing.state)[0]]
    return Survey(float(blocks), usual, drawn)


@inlined
def balanced(choice: Choice, found: Survey, drawn: tuple[int, float], following: float) -> float:
    """The value of the vertex that was `drawn`, with the usual draw's value or else 0."""
    (vertex, value), weights = drawn, choice.weights
    usual = _usual_weight(choice, count_below(choice.candidates, vertex)) / found.usual
    usual = (usual + weights.flat_share / len(choice.candidates)) / (1 + weights.flat_share)
    by_block = weights.block_edges[weights.block_class[vertex]] / found.blocks
    odds = following * by_block + (1 - following) * usual
    return float((value * usual if value else 1.0) / odds)


@inlined
def _usual_weight(choice: Choice, place: int) -> float:
    """What `draw_probed` would give a candidate."""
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
