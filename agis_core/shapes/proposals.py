"""Build a proposal distribution: where a sample starts, and how it weighs each draw."""

from typing import NamedTuple

import numpy as np

from agis_core.estimate.sums import Sums
from agis_core.graph.arrays import ORIENTED, WHOLE, Statistic
from agis_core.kernels.shapes.draws import (
    BY_RANK,
    BY_WEDGES,
    DRAW,
    NOTHING,
    PUBLISHED,
    RANK,
    SHARED,
    STRATIFIED,
    UNIFORM,
    Draw,
    Weights,
)
from agis_core.kernels.shapes.sampling import Sampler
from agis_core.kernels.shapes.structs import RANKING_WORK, Floats, Program
from agis_core.kernels.shapes.weighing import FACTOR, weigh_classes
from agis_core.shapes import published
from agis_core.shapes.blocks import NO_BLOCKS, NO_RUNS, block_edges, room_for_runs
from agis_core.shapes.layout import Layout, lay_out
from agis_core.shapes.mixtures import SLIGHT, DefensiveMixture, mixture_for
from agis_core.shapes.model import FALLING_POWERS, NO_TABLE, Guess, guess_levels
from agis_core.shapes.problem import Problem
from agis_core.shapes.program import build_program
from agis_core.shapes.roots import Start, guided_roots, published_roots
from agis_core.shapes.workspaces import lanes_for


class Proposal(NamedTuple):
    """The tables that the sampling kernel follows, and the layout that names their levels."""

    layout: Layout
    sampler: Sampler
    ends: Floats  # of a root edge: the weights of its two ends, by coarse class
    worst_case: float  # what one sample could be worth, were a dense block full of matches
    unseen_value: float  # the least that a match at the unlikeliest root is worth
    guessed: tuple[Floats, Floats]  # the weights by class, and the ends', before any learning

    @property
    def nbytes(self) -> int:
        roots, weights = self.sampler.roots, self.sampler.weights
        return roots.cumulative.nbytes + weights.by_class.nbytes + weights.known_runs.nbytes

    def allowing_for_quiet_roots(self, sums: Sums) -> Sums:
        """As if one of the samples had met a single match where the fewest of them start.

        Where matches are scarce, a few such hold much of the count, and a run can meet none.
        """
        return sums._replace(largest=max(sums.largest, self.unseen_value))

    @property
    def is_empty(self) -> bool:
        """Every root of a match has some weight, so no weight at all proves that there is none."""
        cumulative = self.sampler.roots.cumulative
        return not (len(cumulative) and cumulative[-1])


def guided_proposal(problem: Problem, layout: Layout, root_width: int) -> Proposal:
    """Weigh classes of vertices and cells of edges: the set-up does not grow with the graph."""
    guesses = guess_levels(layout, root_width)
    least = [problem.pattern.edges[u].bit_count() for u in layout.core]
    program = build_program(problem, layout, deferring=True)
    return _guessed(problem, layout, program, root_width, guesses, least)


def reweighed(problem: Problem, proposal: Proposal, by_class: Floats, ends: Floats) -> Proposal:
    weights = proposal.sampler.weights._replace(by_class=by_class)
    layout = proposal.layout
    mixture = mixture_for(layout, proposal.sampler.roots.width)
    start = guided_roots(problem, layout, weights, ends, mixture)
    new = _proposal(problem, layout, proposal.sampler.program, start, weights, ends)
    return new._replace(guessed=proposal.guessed)


def descents(problem: Problem, layout: Layout) -> Proposal:
    """A sampler that visits whatever a search would, dead ends included, to estimate its cost."""
    guesses = [Guess([(Statistic.DEGREE, 0)], NOTHING, 0)] * len(layout.core)
    program = build_program(problem, layout, deferring=False)
    return _guessed(problem, layout, program, 1, guesses, [1] * len(guesses))


def published_proposal(problem: Problem, beta: float | None) -> Proposal:
    """The paper's sampler, or with no `beta` the uniform one that it improves on."""
    pattern = problem.pattern
    order = published.matching_order(pattern, list(problem.anchors))
    oriented = beta is not None and not problem.anchors and published.is_plain_clique(pattern)
    draws_last = problem.needs.listing or order[-1] in problem.anchors
    depth = len(order) if draws_last else len(order) - 1
    tail = [(u,) for u in order[depth:]]
    layout = lay_out(problem.symmetry, order[:depth], tail, depth if oriented else 0)
    draws = [
        Draw(
            PUBLISHED if beta is not None and step.is_weighted(beta) else UNIFORM,
            # An oriented list holds no backward edges: subtracting them would bias the count.
            backward=0 if oriented else step.backward,
            forward=step.forward,
            internal=step.internal,
            second_hop=step.second_hop,
        )
        for step in published.steps(pattern, order)
    ]
    weights = Weights(
        draws=np.array(draws, DRAW),
        vertex_class=problem.graph.statistics.vertex_class,
        by_class=NO_TABLE,
        by_covariate=NO_TABLE,
        published=problem.arrays.published[ORIENTED if oriented else WHOLE],
        flat_share=0.0,
        block_class=problem.graph.statistics.block_class,
        block_edges=NO_BLOCKS,
        known_runs=NO_RUNS,
    )
    roots = published_roots(problem, layout, weights)
    program = build_program(problem, layout, deferring=False)
    return _proposal(problem, layout, program, Start(roots), weights, NO_TABLE)


def _guessed(
    problem: Problem,
    layout: Layout,
    program: Program,
    width: int,
    guesses: list[Guess],
    least: list[int],
) -> Proposal:
    stored = problem.graph.statistics
    mixture = mixture_for(layout, width)
    draws = [Draw(_kind_of_draw(guess, mixture), guess.covariate, guess.power) for guess in guesses]
    by_covariate = FALLING_POWERS.take([guess.power for guess in guesses], axis=0)
    by_class = NO_TABLE
    if width == 1 or any(draw.kind in (STRATIFIED, BY_WEDGES) for draw in draws[width:]):
        by_class = _class_weights(stored.fine_classes, guesses, least)
    by_block, known_runs = NO_BLOCKS, NO_RUNS
    if mixture.block_share:
        by_block = block_edges(stored.blocks)
        known_runs = room_for_runs(len(draws), 2 * problem.graph.edges)
    weights = Weights(
        draws=np.array(draws, DRAW),
        vertex_class=stored.vertex_class,
        by_class=by_class,
        by_covariate=by_covariate,
        published=problem.arrays.published[WHOLE],
        flat_share=mixture.flat_share,
        block_class=stored.block_class,
        block_edges=by_block,
        known_runs=known_runs,
    )
    ends = NO_TABLE
    if width == 2:
        ends = _class_weights(stored.coarse_classes, guesses[:2], least[:2])
    start = guided_roots(problem, layout, weights, ends, mixture)
    return _proposal(problem, layout, program, start, weights, ends)


def _kind_of_draw(guess: Guess, mixture: DefensiveMixture) -> int:
    if guess.covariate == RANK and not guess.factors and mixture is SLIGHT:
        return BY_RANK
    if guess.covariate == SHARED:
        return BY_WEDGES
    return STRATIFIED if guess.is_weighted else UNIFORM


def _proposal(
    problem: Problem, layout: Layout, program: Program, start: Start, weights: Weights, ends: Floats
) -> Proposal:
    roots, worst_case, unseen_value = start
    ranking_work = RANKING_WORK if problem.needs.vertex_counts else 0
    graph, edges, scale = problem.adjacency, problem.arrays.edges, 1 / layout.repeats
    lanes = lanes_for(graph, program)
    sampler = Sampler(graph, edges, program, roots, weights, scale, ranking_work, lanes)
    return Proposal(layout, sampler, ends, worst_case, unseen_value, (weights.by_class, ends))


def _class_weights(statistics: Floats, guesses: list[Guess], least_degrees: list[int]) -> Floats:
    weights = np.empty((len(guesses), statistics.shape[1]))
    factors = [(level, *factor) for level, guess in enumerate(guesses) for factor in guess.factors]
    weigh_classes(statistics, np.array(factors, FACTOR), np.array(least_degrees), weights)
    return weights
