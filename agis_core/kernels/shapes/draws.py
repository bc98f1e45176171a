"""The ways to draw a vertex from a candidate set.

Each returns the vertex and one over its probability, which is 0 at a dead end.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.graph import ANY
from agis_core.kernels.buckets import bucket
from agis_core.kernels.intrinsics import choose, prefetch
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.records import record
from agis_core.kernels.rng import State, below, uniform
from agis_core.kernels.shapes.operations import is_matched, triangles_at
from agis_core.kernels.shapes.sets import contains, count_below
from agis_core.kernels.shapes.structs import Adjacency, Floats, Records, Vertices, Workspace
from agis_core.kernels.shapes.wedges import wedges_to

UNIFORM, PUBLISHED, STRATIFIED, BY_WEDGES, BY_RANK = range(5)

PROXIES = 16  # a stratified draw weighs one candidate of each stratum, which stands for the rest
# Lists ascend in degree, so their ends hold the heavy vertices and get the narrow strata.
STRATA = (np.arange(PROXIES + 1) ** 3 / PROXIES**3).astype(np.float64)

# What a stratified draw weighs besides the candidate's class:
NOTHING = -1
RANK = -2  # how many candidates lie above it
SHARED = -3  # the middle vertices that it shares with those matched, which a wedge join counted
# and from 0 up, the triangles on its edge to the vertex matched at that level.


class Draw(NamedTuple):
    """How one level's vertex is drawn."""

    kind: int
    covariate: int = NOTHING
    power: int = 0  # of the covariate
    # The sizes of the paper's auxiliary sets B, F1, I and F2.
    backward: int = 0
    forward: int = 0
    internal: int = 0
    second_hop: int = 0


DRAW = record(*Draw._fields)

PROXY = record("vertex", "width", "reading", "slot", "possible")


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
    by_covariate: Floats  # by level and bucket
    published: VertexStatistics
    flat_share: float  # of a stratified draw's weight, added evenly lest the tables be badly wrong
    block_class: NDArray[np.uint16]  # by vertex
    block_edges: NDArray[np.int64]  # by block class
    known_runs: NDArray[np.int64]  # by level, a power of two of them: see `blocks._run_weight`


class Choice(NamedTuple):
    """What one draw chooses from."""

    graph: Adjacency
    weights: Weights
    candidates: Vertices
    matched: Vertices


class DrawSpace(NamedTuple):
    """One thread's random state, and room for a distribution."""

    state: State
    cumulative: Floats
    proxies: Records
    samples: Records  # by lane
    block_chance: Floats  # one item: how often this sample's draws keep to the blocks


@inlined
def pick(cumulative: Floats, state: State) -> tuple[int, float]:
    """An index drawn by its share of the cumulative weights, and one over that share."""
    total = cumulative[-1]
    if total == 0:
        return 0, 0.0
    # The mark is in (0, total], so an entry without weight is never the first to reach it.
    index = count_below(cumulative, (1.0 - uniform(state)) * total)
    return index, total / weight_at(cumulative, index)


@inlined
def weight_at(cumulative: Floats, index: int) -> float:
    return float(cumulative[index] - (cumulative[index - 1] if index else 0.0))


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
def draw_by_rank(
    candidates: Vertices, matched: Vertices, power: int, state: State
) -> tuple[int, float]:
    """Take the lowest of `power` + 1 distinct candidates, for a vertex with so many above it."""
    size, above = len(candidates), 0
    if size <= power:
        return 0, 0.0
    for taken in range(power + 1):
        above = max(above, taken + below(state, size - taken))
    all_ways, own_ways = float(size), float(power + 1)
    for taken in range(power):
        all_ways *= size - 1 - taken
        own_ways *= above - taken
    vertex = candidates[np.uint64(size - 1 - above)]
    return vertex, 0.0 if is_matched(matched, len(matched), vertex) else all_ways / own_ways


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
    candidates: Vertices, matched: Vertices, weights: Weights, drawing: DrawSpace
) -> tuple[int, float]:
    """Weigh every candidate, as the paper does."""
    draw, total = weights.draws[len(matched)], 0.0
    for place, vertex in enumerate(candidates):
        if not is_matched(matched, len(matched), vertex):
            total += published_weight(weights.published, draw, vertex)
        drawing.cumulative[place] = total
    index, value = pick(drawing.cumulative[: len(candidates)], drawing.state)
    return candidates[index], value


@inlined
def draw_stratified(choice: Choice, drawing: DrawSpace) -> tuple[int, float, int]:
    """Weigh one candidate from each of a few strata, so that a hub costs no more than a leaf.

    Also returns the slot of the vertex's edge to the covariate's level, if there is such a level.
    """
    size, flat_share = len(choice.candidates), choice.weights.flat_share
    total = weigh_proxies(choice, drawing, uniform(drawing.state))
    proxies = drawing.proxies[: min(size, PROXIES)]
    if flat_share:
        _flatten(drawing.cumulative, proxies, flat_share * total / size)
    index, value = pick(drawing.cumulative[: len(proxies)], drawing.state)
    return proxies[index].vertex, value * proxies[index].width, proxies[index].slot


@inlined
def weigh_proxies(choice: Choice, drawing: DrawSpace, jitter: float) -> float:
    """Accumulate the strata's weights, as one candidate of each shows them. Returns the total."""
    graph, weights, candidates, matched = choice
    level, proxies = len(matched), drawing.proxies[: min(len(candidates), PROXIES)]
    _place_proxies(candidates, proxies, jitter)
    for proxy in proxies:
        prefetch(weights.vertex_class, proxy.vertex)
    _read_covariates(graph, matched, weights.draws[level].covariate, candidates, proxies)
    by_class, by_covariate, total = weights.by_class[level], weights.by_covariate[level], 0.0
    for index, proxy in enumerate(proxies):
        weight = by_class[np.uint32(weights.vertex_class[np.uint64(proxy.vertex)])]
        weight *= by_covariate[np.uint64(bucket(proxy.reading))] * proxy.width
        weight = 0.0 if is_matched(matched, level, proxy.vertex) else weight
        total += weight
        proxy.possible = weight > 0
        drawing.cumulative[index] = total
    return total


@outlined
def draw_by_wedges(
    space: Workspace,
    candidates: Vertices,
    join: tuple[int, int],
    weights: Weights,
    drawing: DrawSpace,
) -> tuple[int, float]:
    """Weigh every candidate by its wedges. `join` is the level, and the set that counted them."""
    (level, wedges), total = join, 0.0
    for place, vertex in enumerate(candidates):
        if not is_matched(space.matched, level, vertex):
            weight = weights.by_covariate[level, bucket(wedges_to(space, wedges, vertex))]
            total += weight * weights.by_class[level, weights.vertex_class[vertex]]
        drawing.cumulative[place] = total
    index, value = pick(drawing.cumulative[: len(candidates)], drawing.state)
    return candidates[index], value


@inlined
def _flatten(cumulative: Floats, proxies: Records, each: float) -> None:
    """Add the same weight for each candidate that a possible proxy stands for."""
    added = 0.0
    for index, proxy in enumerate(proxies):
        added += each * proxy.width * proxy.possible
        cumulative[index] += added


@inlined
def _place_proxies(candidates: Vertices, proxies: Records, jitter: float) -> None:
    """Each proxy's reading starts as the number of candidates above it."""
    spare, start = len(candidates) - len(proxies), 0
    for index, proxy in enumerate(proxies):
        end = index + 1 + int(spare * STRATA[np.uint64(index + 1)])
        proxy.reading, proxy.width = start + int(jitter * (end - start)), end - start
        proxy.vertex = candidates[np.uint64(len(candidates) - 1 - proxy.reading)]
        start = end


@inlined
def _read_covariates(
    graph: Adjacency, matched: Vertices, covariate: int, candidates: Vertices, proxies: Records
) -> None:
    if covariate < 0:
        return
    start, end = graph.offsets[ANY, matched[covariate]], graph.offsets[ANY, matched[covariate] + 1]
    size = end - start
    for proxy in proxies:
        # When the candidates are the partner's whole list, their places in it are known.
        proxy.slot = end - 1 - proxy.reading if len(candidates) == size else start
    # Otherwise the searches advance in step, so that their loads overlap.
    while len(candidates) < end - start and size > 1:
        half = size >> 1
        for proxy in proxies:
            further = graph.neighbors[np.uint64(proxy.slot + half)] <= proxy.vertex
            proxy.slot += choose(further, half, 0)
        size -= half
    for proxy in proxies:
        proxy.reading = triangles_at(graph, proxy.slot)
