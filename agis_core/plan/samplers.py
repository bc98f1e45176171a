"""Build the tables of a sampler: where it starts, and how it weighs each draw."""

from typing import NamedTuple

import numpy as np

from agis_core.graph.arrays import ORIENTED, WHOLE, Statistic
from agis_core.graph.graph import ANY, NO_LABEL, frozen
from agis_core.graph.scale import BUCKETS, EXACT_BELOW, MIDDLES
from agis_core.kernels.draws import (
    DRAW,
    NOTHING,
    PROBED,
    PUBLISHED,
    UNIFORM,
    VertexStatistics,
    Weights,
)
from agis_core.kernels.roots import Roots
from agis_core.kernels.sampling import Sampler
from agis_core.kernels.tables import CREDIT_WORK, Floats, Program, Vertices
from agis_core.kernels.weighing import (
    FACTOR,
    LEAST_FACTOR,
    Cells,
    CellWeights,
    multiply_factors,
    weigh_cells,
    weigh_vertices,
)
from agis_core.pattern.pattern import MAX_VERTICES
from agis_core.pattern.symmetry import JOINED
from agis_core.plan import published
from agis_core.plan.hedges import Hedge, hedge_for
from agis_core.plan.layout import Layout, lay_out
from agis_core.plan.model import Guess, guess_levels, starts_at_base, unshared_neighbors
from agis_core.plan.problem import Problem
from agis_core.plan.program import build_program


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


class Design(NamedTuple):
    """A sampler, and the layout that says what its levels are."""

    layout: Layout
    sampler: Sampler
    ends: Floats  # of a root edge: the weights of its two ends, by coarse class

    @property
    def is_empty(self) -> bool:
        """Every root of a match has some weight, so no weight at all proves that there is none."""
        cumulative = self.sampler.roots.cumulative
        return not (len(cumulative) and cumulative[-1])


class _Odds(NamedTuple):
    roots: Roots
    weights: Weights
    ends: Floats


def guided_sampler(problem: Problem, layout: Layout, root_width: int) -> Design:
    """Weigh classes of vertices and cells of edges: the set-up does not grow with the graph."""
    guesses = guess_levels(layout, root_width)
    least = [problem.pattern.edges[u].bit_count() for u in layout.core]
    program = build_program(problem, layout, deferring=True)
    return _design(problem, layout, program, _guessed(problem, layout, root_width, guesses, least))


def reweighed(problem: Problem, design: Design, by_class: Floats, ends: Floats) -> Design:
    weights = design.sampler.weights._replace(by_class=by_class)
    roots = _roots(problem, design.layout, weights, ends, hedge_for(design.layout))
    return Design(design.layout, design.sampler._replace(roots=roots, weights=weights), ends)


def search_probe(problem: Problem, layout: Layout) -> Design:
    """A sampler that visits whatever a search would, dead ends included, to estimate its cost."""
    guesses = [Guess([(Statistic.DEGREE, 0)], NOTHING, 0)] * len(layout.core)
    program = build_program(problem, layout, deferring=False)
    return _design(
        problem, layout, program, _guessed(problem, layout, 1, guesses, [1] * len(guesses))
    )


def published_sampler(problem: Problem, beta: float | None) -> Design:
    """The paper's sampler, or with no `beta` the uniform one that it improves on."""
    pattern = problem.pattern
    order = published.matching_order(pattern, list(problem.anchors))
    oriented = beta is not None and not problem.anchors and published.is_plain_clique(pattern)
    depth = len(order) - (not problem.listing and order[-1] not in problem.anchors)
    tail = [(u,) for u in order[depth:]]
    layout = lay_out(problem.symmetry, order[:depth], tail, depth * oriented)
    draws = [
        (
            PUBLISHED if beta is not None and step.is_weighted(beta) else UNIFORM,
            NOTHING,
            # An oriented list holds no backward edges: subtracting them would bias the count.
            0 if oriented else step.backward,
            step.forward,
            step.internal,
            step.second_hop,
        )
        for step in published.steps(pattern, order)
    ]
    classes, statistics = problem.graph.arrays["vertex_class"], _statistics(problem, oriented)
    weights = Weights(np.array(draws, DRAW), classes, NO_TABLE, NO_TABLE, statistics, 0.0)
    if problem.anchors:
        roots = _anchor_root(problem, layout)
    else:
        cumulative = np.empty(problem.graph.vertices)
        weigh_vertices(weights, cumulative)
        roots = Roots(cumulative, np.ones(0), statistics.list_end, classes, 0, False)
    program = build_program(problem, layout, deferring=False)
    return _design(problem, layout, program, _Odds(roots, weights, NO_TABLE))


def _guessed(
    problem: Problem, layout: Layout, root_width: int, guesses: list[Guess], least: list[int]
) -> _Odds:
    arrays = problem.graph.arrays
    by_gauge = FALLING_POWERS[[guess.power for guess in guesses]]
    by_class = NO_TABLE
    if root_width == 1 or any(guess.is_weighted for guess in guesses[root_width:]):
        by_class = _class_weights(arrays["fine_classes"], guesses, least)
    draws = [
        (PROBED if guess.is_weighted else UNIFORM, guess.gauge, 0, 0, 0, 0) for guess in guesses
    ]
    statistics = _statistics(problem, oriented=False)
    classes, hedge = arrays["vertex_class"], hedge_for(layout)
    weights = Weights(
        np.array(draws, DRAW), classes, by_class, by_gauge, statistics, hedge.flat_share
    )
    ends = NO_TABLE
    if root_width == 2:
        ends = _class_weights(arrays["coarse_classes"], guesses[:2], least[:2])
    return _Odds(_roots(problem, layout, weights, ends, hedge), weights, ends)


def _design(problem: Problem, layout: Layout, program: Program, odds: _Odds) -> Design:
    (roots, weights, ends), credit_work = odds, CREDIT_WORK * problem.ranking
    sampler = Sampler(problem.adjacency, program, roots, weights, 1 / layout.repeats, credit_work)
    return Design(layout, sampler, ends)


def _class_weights(statistics: Floats, guesses: list[Guess], least_degrees: list[int]) -> Floats:
    least = np.array(least_degrees, np.float64)[:, None]
    weights = np.asarray(statistics[Statistic.LARGEST_DEGREE] >= least, np.float64)
    factors = [(level, *factor) for level, guess in enumerate(guesses) for factor in guess.factors]
    multiply_factors(statistics, np.array(factors, FACTOR), weights)
    return weights


def _roots(problem: Problem, layout: Layout, weights: Weights, ends: Floats, hedge: Hedge) -> Roots:
    if problem.anchors:
        return _anchor_root(problem, layout)
    if len(ends):
        return _edge_roots(problem, layout, ends, weights.by_gauge[1], hedge)
    return _vertex_roots(problem, layout, weights.by_class[0], hedge)


def _anchor_root(problem: Problem, layout: Layout) -> Roots:
    anchor = np.array([problem.anchors[layout.core[0]]], np.int32)
    offsets, labels = problem.adjacency.offsets[ANY], problem.adjacency.labels
    could_fit = all(
        offsets[vertex + 1] - offsets[vertex] >= problem.pattern.edges[u].bit_count()
        and problem.labels[u] in (NO_LABEL, labels[vertex])
        for u, vertex in problem.anchors.items()
    )
    return Roots(
        np.array([float(could_fit)]), np.ones(1), frozen(np.array([0, 1])), frozen(anchor), 1, False
    )


def _vertex_roots(problem: Problem, layout: Layout, by_class: Floats, hedge: Hedge) -> Roots:
    arrays, label = problem.graph.arrays, problem.labels[layout.core[0]]
    labels, classes = arrays["vertex_keys"]
    first, end = (0, len(labels)) if label == NO_LABEL else labels.searchsorted([label, label + 1])
    offsets, classes = arrays["vertex_offsets"][first : end + 1], classes[first:end]
    zeros = frozen(np.zeros_like(classes))
    cells = Cells(offsets, classes, classes, zeros, zeros, zeros)
    ones = np.ones_like(by_class)
    weights = CellWeights(by_class, ones, FALLING_POWERS[0], NO_TABLE, False, hedge.root_shares)
    return _cell_roots(cells, weights, arrays["vertex_members"], 1, False)


def _edge_roots(
    problem: Problem, layout: Layout, ends: Floats, by_gauge: Floats, hedge: Hedge
) -> Roots:
    arrays, (first, second) = problem.graph.arrays, layout.core[:2]
    name = "base" if starts_at_base(layout) else "edge"
    cells = Cells(arrays[f"{name}_offsets"], *arrays[f"{name}_keys"])
    either_way = not layout.above[second] >> first & 1
    powers = [unshared_neighbors(layout, level).bit_count() for level in (0, 1)]
    by_unshared = POWERS_OF_MEANS[powers] if any(powers) else NO_TABLE
    weights = CellWeights(ends[0], ends[1], by_gauge, by_unshared, either_way, hedge.root_shares)
    plain = layout.relations[first][second] == JOINED and problem.labels[second] == NO_LABEL
    return _cell_roots(cells, weights, arrays[f"{name}_members"], 2, not plain)


def _cell_roots(
    cells: Cells, weights: CellWeights, members: Vertices, width: int, check_second: bool
) -> Roots:
    cumulative, low_first, spare = np.empty((3, len(cells.gauge)))
    roots = Roots(cumulative, low_first, cells.offsets, members, width, check_second)
    weigh_cells(cells, weights, roots, spare)
    return roots


def _statistics(problem: Problem, oriented: bool) -> VertexStatistics:
    arrays, row = problem.graph.arrays, ORIENTED if oriented else WHOLE
    offsets = arrays["offsets"][ANY]
    starts = arrays["first_higher"] if oriented else offsets[:-1]
    return VertexStatistics(
        starts, offsets[1:], arrays["clustering"][row], arrays["neighbor_degree"][row]
    )
