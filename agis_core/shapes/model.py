"""Guess, from a pattern's structure, how a vertex's statistics scale the matches through it."""

from typing import NamedTuple

import numpy as np

from agis_core.graph.arrays import Statistic
from agis_core.graph.scale import BUCKETS, EXACT_BELOW, MIDDLES
from agis_core.kernels.shapes.draws import NOTHING, RANK, SHARED
from agis_core.kernels.shapes.structs import Floats
from agis_core.kernels.shapes.weighing import LEAST_FACTOR
from agis_core.query.pattern.pattern import MAX_VERTICES, members
from agis_core.query.pattern.symmetry import APART, FROM, JOINED, TO
from agis_core.shapes.layout import Layout


class Guess(NamedTuple):
    """A level's weight: a product of statistics, and a falling power of its covariate.

    A factor is only used where a match needs that statistic to be above 0, or it always is.
    So no candidate that could complete a match has weight 0, and the estimate is unbiased.
    """

    factors: list[tuple[Statistic, int]]  # each less what earlier choices used up
    covariate: int
    power: int

    @property
    def is_weighted(self) -> bool:
        return bool(self.factors or self.power)


def guess_levels(layout: Layout, root_width: int) -> list[Guess]:
    """The ends of a root edge are drawn together, and the second's covariate is that edge's."""
    core = layout.core
    guesses = []
    for level, vertex in enumerate(core):
        known = core[: max(level + 1, root_width)]
        ahead = layout.pattern.edges[vertex] & ~sum(1 << u for u in known + layout.square_tail)
        if level < root_width == 2:
            covariate, covered = 0, _root_triangles(layout)
            unshared = unshared_neighbors(layout, level)
        elif level in layout.wedge_joins:
            covariate, covered, unshared = SHARED, layout.wedge_joins[level], 0
        else:
            (covariate, covered), unshared = _best_covariate(layout, level, ahead), 0
        factors = _factors(layout, vertex, ahead, covered, unshared)
        guesses.append(Guess(factors, covariate, covered.bit_count()))
    return guesses


def starts_at_base(layout: Layout) -> bool:
    """Whether the first two vertices must be the lowest of some triangle, in that order."""
    first, second = layout.core[:2]
    common = layout.pattern.edges[first] & layout.pattern.edges[second]
    ordered = layout.above[second] >> first & 1
    return bool(ordered and any(layout.above[u] >> second & 1 for u in members(common)))


def unshared_neighbors(layout: Layout, level: int) -> int:
    """Of one end of the root edge, neighbours that the other end must lack, no two joined."""
    end, other = layout.core[level], layout.core[1 - level]
    edges, relations = layout.pattern.edges, layout.relations
    chosen, common = 0, edges[end] & edges[other]
    for u in members(edges[end] & layout.pattern.no_arcs[other]):
        is_plain = relations[end][u] == JOINED and relations[other][u] == APART
        if is_plain and not edges[u] & (chosen | common):
            chosen |= 1 << u
    return chosen


def _root_triangles(layout: Layout) -> int:
    first, second = layout.core[:2]
    common = layout.pattern.edges[first] & layout.pattern.edges[second]
    if starts_at_base(layout):
        return sum(1 << u for u in members(common) if layout.above[u] >> second & 1)
    return common


def _best_covariate(layout: Layout, level: int, ahead: int) -> tuple[int, int]:
    """The covariate that speaks for most of the neighbours ahead, and the mask of those."""
    vertex, edges = layout.core[level], layout.pattern.edges
    # The rest of a vertex's orbit has met the same demands, so it shares these candidates.
    higher = sum(1 << u for u in members(ahead) if layout.above[u] >> vertex & 1)
    if higher and level:
        return RANK, higher
    best = NOTHING, 0
    for partner, u in enumerate(layout.core[:level]):
        if edges[vertex] >> u & 1 and (edges[u] & ahead).bit_count() > best[1].bit_count():
            best = partner, edges[u] & ahead
    return best


def _factors(
    layout: Layout, vertex: int, ahead: int, covered: int, unshared: int
) -> list[tuple[Statistic, int]]:
    """One factor for each neighbour ahead, and half factors for what lies beyond it.

    The `covered` and `unshared` neighbours get their own factor from elsewhere.
    """
    covered |= unshared
    edges, relations = layout.pattern.edges, layout.relations
    around = edges[vertex]
    done = around & ~ahead
    if not ahead:
        return []
    used = {
        Statistic.DEGREE: done.bit_count() + covered.bit_count(),
        Statistic.OUT_DEGREE: (layout.pattern.arcs[vertex] & done).bit_count(),
        Statistic.IN_DEGREE: sum(relations[vertex][u] & FROM > 0 for u in members(done)),
        Statistic.HIGHER_DEGREE: sum(layout.above[u] >> vertex & 1 for u in members(done)),
    }
    factors = []
    while left := around & ~done:
        u = max(members(left), key=lambda u: (covered >> u & 1, (edges[u] & done).bit_count()))
        triangles = (edges[u] & done).bit_count()
        if not covered >> u & 1:
            statistic = Statistic.EDGE_TRIANGLES if triangles else _degree(layout, vertex, u)
            factors.append((statistic, used.get(statistic, 0)))
            if statistic in used:
                used[statistic] += 1
        if triangles > 1 and not layout.above[u] >> vertex & 1:
            factors.append((Statistic.SQRT_CLUSTERING, 0))
        if not triangles:
            onward = (edges[u] & ~around).bit_count() - 1
            factors += [(Statistic.SQRT_NEIGHBOR_DEGREE, 0)] * min(onward + (onward > 0), 3)
        strangers = () if unshared >> u & 1 else members(done & layout.pattern.no_arcs[u])
        if strangers and any(relations[u][v] & APART == APART for v in strangers):
            factors.append((Statistic.SQRT_OPENNESS, 0))
        done |= 1 << u
    return factors


def _degree(layout: Layout, vertex: int, neighbor: int) -> Statistic:
    relation = layout.relations[vertex][neighbor]
    if relation & TO:
        return Statistic.OUT_DEGREE
    if relation & FROM:
        return Statistic.IN_DEGREE
    return Statistic.HIGHER_DEGREE if layout.above[neighbor] >> vertex & 1 else Statistic.DEGREE


def _falling_powers() -> Floats:
    """By power and bucket, never 0."""
    table = np.ones((MAX_VERTICES, BUCKETS))
    for power in range(1, MAX_VERTICES):
        table[power] = table[power - 1] * np.maximum(MIDDLES - power + 1, LEAST_FACTOR)
    return table


POWERS_OF_MEANS = _falling_powers()
# A bucket that is a single count can be too few.
FALLING_POWERS = POWERS_OF_MEANS * (
    np.arange(BUCKETS) >= np.minimum(np.arange(MAX_VERTICES), EXACT_BELOW)[:, None]
)
NO_TABLE = np.empty((0, 0))
