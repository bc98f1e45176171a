"""The ways to draw a vertex from a candidate set.

Each returns the vertex and one over its probability, which is 0 at a dead end.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.graph import ANY
from agis_core.kernels.buckets import bucket
from agis_core.kernels.jit import inlined
from agis_core.kernels.narrowing import is_matched
from agis_core.kernels.rng import State, below, uniform
from agis_core.kernels.sets import contains, count_below
from agis_core.kernels.tables import Adjacency, Floats, Records, Vertices, record

UNIFORM, PUBLISHED, PROBED = 0, 1, 2

PROBES = 16
# Lists ascend in degree, so their ends hold the heavy vertices and get the narrow strata.
STRATA = (np.arange(PROBES + 1) ** 3 / PROBES**3).astype(np.float64)

# What a probed draw weighs besides the candidate's class:
NOTHING = -1
RANK = -2  # how many candidates lie above it
# and from 0 up, the triangles on its edge to the vertex matched at that level.

# The last four are the sizes of the paper's auxiliary sets B, F1, I and F2.
DRAW = record("kind", "gauge", "backward", "forward", "internal", "second_hop")


class VertexStatistics(NamedTuple):
    """The paper's statistics, of the whole graph or of its orientation."""

    list_start: NDArray[np.int64]
    list_end: NDArray[np.int64]
    clustering: NDArray[np.float32]
    neighbor_degree: NDArray[np.float32]


class Weights(NamedTuple):
    draws: Records  # by level
    vertex_class: NDArray[np.int32]
    by_class: Floats  # by level and vertex class
    by_gauge: Floats  # by level and bucket
    published: VertexStatistics


class Dice(NamedTuple):
    """One thread's random state, and room for a distribution."""

    state: State
    cumulative: Floats
    probed: Vertices


@inlined
def pick(cumulative: Floats, state: State) -> tuple[int, float]:
    """An index drawn by its share of the cumulative weights, and one over that share."""
    total = cumulative[-1]
    if total == 0:
        return 0, 0.0
    # The mark is in (0, total], so an entry without weight is never the first to reach it.
    index = count_below(cumulative, (1.0 - uniform(state)) * total)
    return index, total / (cumulative[index] - (cumulative[index - 1] if index else 0.0))


@inlined
def draw_uniform(candidates: Vertices, matched: Vertices, state: State) -> tuple[int, float]:
    free = len(candidates)
    for vertex in matched:
        free -= contains(candidates, vertex)
    while free:
        vertex = candidates[below(state, len(candidates))]
        if not is_matched(matched, len(matched), vertex):
            return vertex, float(free)
    return 0, 0.0


@inlined
def published_weight(statistics: VertexStatistics, draw: Any, vertex: int) -> float:
    """The paper's approximation of the matches that extend a vertex, up to a constant."""
    free = statistics.list_end[vertex] - statistics.list_start[vertex] - draw.backward
    weight = 1.0
    for chosen in range(draw.forward):
        weight *= max(free - chosen, 0)
    for _ in range(draw.internal):
        weight *= statistics.clustering[vertex]
    for _ in range(draw.second_hop):
        weight *= statistics.neighbor_degree[vertex]
    return weight


@inlined
def draw_published(
    candidates: Vertices, matched: Vertices, weights: Weights, dice: Dice
) -> tuple[int, float]:
    """Weigh every candidate, as the paper does."""
    draw, total = weights.draws[len(matched)], 0.0
    for place, vertex in enumerate(candidates):
        if not is_matched(matched, len(matched), vertex):
            total += published_weight(weights.published, draw, vertex)
        dice.cumulative[place] = total
    index, value = pick(dice.cumulative[: len(candidates)], dice.state)
    return candidates[index], value


@inlined
def draw_probed(
    graph: Adjacency, candidates: Vertices, matched: Vertices, weights: Weights, dice: Dice
) -> tuple[int, float]:
    """Weigh one candidate from each of a few strata, so that a hub costs no more than a leaf."""
    level, last = len(matched), len(candidates) - 1
    probes = min(len(candidates), PROBES)
    spare, jitter = len(candidates) - probes, uniform(dice.state)
    gauge, total, start = weights.draws[level].gauge, 0.0, 0
    for probe in range(probes):
        end = probe + 1 + int(spare * STRATA[probe + 1])
        above = start + int(jitter * (end - start))
        vertex = candidates[last - above]
        weight = weights.by_class[level, weights.vertex_class[vertex]] * (end - start)
        weight *= weights.by_gauge[level, read_gauge(graph, matched, gauge, vertex, above)]
        total += 0.0 if is_matched(matched, level, vertex) else weight
        dice.cumulative[probe], dice.probed[probe], start = total, above, end
    probe, value = pick(dice.cumulative[:probes], dice.state)
    width = 1 + int(spare * STRATA[probe + 1]) - int(spare * STRATA[probe])
    return candidates[last - dice.probed[probe]], value * width


@inlined
def read_gauge(graph: Adjacency, matched: Vertices, gauge: int, vertex: int, above: int) -> int:
    if gauge == NOTHING:
        return 0
    if gauge == RANK:
        return bucket(above)
    start, end = graph.offsets[ANY, matched[gauge]], graph.offsets[ANY, matched[gauge] + 1]
    # Drawn from the partner's whole list, a candidate's place in it is already known.
    slot = end - 1 - above
    if graph.neighbors[slot] != vertex:
        slot = start + count_below(graph.neighbors[start:end], vertex)
    return bucket(graph.edge_triangles[slot])
