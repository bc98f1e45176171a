"""Keep a sample that started in a block within the blocks.

A few probes would miss a block's accounts among a hub's many neighbours, so this looks at every
candidate. It then draws either by the sizes of their blocks or in the usual way, and weighs the
two by Veach's balance heuristic. That is free of bias however roughly it knows the usual odds.
"""

from typing import NamedTuple

import numpy as np

from agis_core.kernels.draws import DrawSpace, Weights, pick, weight_at
from agis_core.kernels.intrinsics import choose
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.rng import uniform
from agis_core.kernels.sets import count_below
from agis_core.kernels.tables import Floats, Vertices

SCAN_WORK = 1  # for each candidate
NO_VERTEX = -1


class Survey(NamedTuple):
    """Totals over the candidates, and the one that was drawn for its block, if any was."""

    blocks: float
    classes: float
    candidates: int
    vertex: int


@outlined
def survey(candidates: Vertices, matched: Vertices, weights: Weights, drawing: DrawSpace) -> Survey:
    by_class, cumulative = weights.by_class[len(matched)], drawing.cumulative[: len(candidates)]
    blocks, classes = 0, 0.0
    for place in range(len(candidates)):
        vertex = np.uint32(candidates[np.uint64(place)])
        weight = by_class[np.uint32(weights.vertex_class[vertex])]
        blocks += choose(weight > 0, weights.block_edges[weights.block_class[vertex]], 0)
        classes += weight
        cumulative[np.uint64(place)] = blocks
    for used in matched:
        blocks -= _leave_out(candidates, used, cumulative)
    drawn = NO_VERTEX
    if blocks and uniform(drawing.state) < drawing.following[0]:
        drawn = candidates[pick(cumulative, drawing.state)[0]]
    return Survey(float(blocks), classes, len(candidates), drawn)


@inlined
def balanced(
    found: Survey, drawn: tuple[int, float], level: int, weights: Weights, following: float
) -> float:
    """The value of the vertex that was `drawn`, with the usual draw's value or else 0."""
    vertex, value = drawn
    usual = weights.by_class[level, weights.vertex_class[vertex]] / found.classes
    usual = (usual + weights.flat_share / found.candidates) / (1 + weights.flat_share)
    by_block = weights.block_edges[weights.block_class[vertex]] / found.blocks
    odds = following * by_block + (1 - following) * usual
    return float((value * usual if value else 1.0) / odds)


@inlined
def _leave_out(candidates: Vertices, vertex: int, cumulative: Floats) -> int:
    """Take a vertex's weight out, and return it. Whole numbers leave no rounding behind."""
    place = count_below(candidates, vertex)
    if place == len(candidates) or candidates[place] != vertex:
        return 0
    own = weight_at(cumulative, place)
    for later in range(place, len(cumulative)):
        cumulative[np.uint64(later)] -= own
    return int(own)
