"""Keep a sample that started in a block within the blocks.

A few probes would miss a block's accounts among a hub's many neighbours, so this looks at every
candidate. It then draws either by the sizes of their blocks or in the usual way, and weighs the
two by Veach's balance heuristic. That is free of bias however roughly it knows the usual odds.
"""

from typing import NamedTuple

import numpy as np

from agis_core.kernels.draws import DrawSpace, Weights, pick
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.narrowing import is_matched
from agis_core.kernels.rng import uniform
from agis_core.kernels.tables import Vertices

SCAN_WORK = 2  # for each candidate
NO_VERTEX = -1


class Survey(NamedTuple):
    """Totals over the candidates, and the one that was drawn for its block, if any was."""

    blocks: float
    classes: float
    candidates: int
    vertex: int


@outlined
def survey(candidates: Vertices, matched: Vertices, weights: Weights, drawing: DrawSpace) -> Survey:
    by_class, blocks, classes = weights.by_class[len(matched)], 0.0, 0.0
    for place, vertex in enumerate(candidates):
        weight = by_class[np.uint32(weights.vertex_class[np.uint32(vertex)])]
        block = weights.block_class[np.uint32(vertex)]
        if block and weight and not is_matched(matched, len(matched), vertex):
            blocks += weights.block_edges[block]
        classes += weight
        drawing.cumulative[np.uint64(place)] = blocks
    vertex = NO_VERTEX
    if blocks and uniform(drawing.state) < drawing.following[0]:
        vertex = candidates[pick(drawing.cumulative[: len(candidates)], drawing.state)[0]]
    return Survey(blocks, classes, len(candidates), vertex)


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
