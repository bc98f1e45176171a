"""Draw samples: random matches, each worth one over its probability."""

from typing import Any, NamedTuple

from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.rng import State, start_stream, uniform
from agis_core.kernels.shapes.blocks import (
    NO_VERTEX,
    SCAN_WORK,
    BlockTotals,
    balanced,
    total_blocks,
)
from agis_core.kernels.shapes.draws import (
    BY_WEDGES,
    PROXIES,
    PUBLISHED,
    STRATIFIED,
    Choice,
    DrawSpace,
    Weights,
    draw_by_wedges,
    draw_published,
    draw_stratified,
    draw_uniform,
)
from agis_core.kernels.shapes.operations import (
    has_deferred,
    may_be_root,
    members,
    run_deferred,
    run_level,
)
from agis_core.kernels.shapes.roots import Roots, draw_roots
from agis_core.kernels.shapes.sets import contains
from agis_core.kernels.shapes.square_tails import count_square_tails
from agis_core.kernels.shapes.structs import Adjacency, Floats, Program, Vertices, Workspace
from agis_core.kernels.shapes.tail import careless_placements, free_sizes, placements

ROOT_WORK = 100
DRAW_WORK = 30
PROXY_WORK = 8
CHECKS_PER_DOUBT = 2.0  # above 1, so that a corrected value stays above 0


class Sampler(NamedTuple):
    graph: Adjacency
    program: Program
    roots: Roots
    weights: Weights
    scale: float  # from the program's count to occurrences
    ranking_work: int  # what a search would spend on each member of the tail's set


class Batch(NamedTuple):
    seed: int
    stream: int
    samples: int
    work: int  # the batch ends early once it has done this much


class Trace(NamedTuple):
    """Room for the samples, when they are wanted one by one. Levels not reached hold -1."""

    matches: Vertices
    values: Floats


@kernel
def sample_batch(
    sampler: Sampler, space: Workspace, drawing: DrawSpace, batch: Batch, trace: Trace
) -> tuple[int, float, float, int, float, int, float]:
    """Returns the fields of Sums, the work done, and the samples' total of search tree work."""
    start_stream(drawing.state, batch.seed, batch.stream)
    space.work[0] = samples = hits = 0
    total = squares = largest = tree_work = 0.0
    while samples < batch.samples and space.work[0] < batch.work:
        if samples % len(drawing.roots) == 0:
            draw_roots(sampler.graph, sampler.roots, drawing.state, drawing.roots)
        root = drawing.roots[samples % len(drawing.roots)]
        value, depth, work = sample(sampler, space, drawing, root)
        samples += 1
        tree_work += work
        if samples <= len(trace.values):
            trace.values[samples - 1] = value
            for level in range(trace.matches.shape[1]):
                trace.matches[samples - 1, level] = space.matched[level] if level < depth else -1
        hits += value > 0
        total += value
        squares += value * value
        largest = max(largest, value)
    return samples, total, squares, hits, largest, space.work[0], tree_work


@inlined
def sample(
    sampler: Sampler, space: Workspace, drawing: DrawSpace, root: Any
) -> tuple[float, int, float]:
    """A sample's value, the levels that it matched, and Knuth's estimate of a search's work."""
    graph, program = sampler.graph, sampler.program
    space.work[0] += ROOT_WORK
    space.matched[0], space.matched[1] = root.first, root.second
    drawing.block_chance[0] = root.block_chance
    value = root.value if may_be_root(graph, program, root.first) else 0.0
    tree_work = 0.0
    for level in range(len(program.levels)):
        if level:
            value *= _draw(sampler, space, drawing, level)
        if value == 0:
            return 0.0, max(level, sampler.roots.width), tree_work
        before = space.work[0]
        alive = run_level(graph, program, space, level)
        tree_work += value * (space.work[0] - before)
        if not alive:
            return 0.0, max(level + 1, sampler.roots.width), tree_work
    if program.has_square_tail:
        value *= count_square_tails(graph, space, len(program.levels))
        return value * sampler.scale, len(program.levels), tree_work
    if has_deferred(program):
        value *= _spot_checked_placements(graph, program, space, drawing.state)
        return value * sampler.scale, len(program.levels), tree_work
    before = space.work[0]
    free = free_sizes(graph, program, space)
    tree_work += value * (space.work[0] - before + sampler.ranking_work * free.first)
    return value * placements(program, free) * sampler.scale, len(program.levels), tree_work


@inlined
def _spot_checked_placements(
    graph: Adjacency, program: Program, space: Workspace, state: State
) -> float:
    """The tail's placements, without bias. Collisions are few and dear to count, so only a random
    share of the samples counts them, and subtracts that many times more."""
    ways, doubt = careless_placements(program, space)
    chance = min(CHECKS_PER_DOUBT * doubt, 1.0)
    if ways == 0 or uniform(state) >= chance:
        return ways
    run_deferred(graph, program, space)
    exact = placements(program, free_sizes(graph, program, space))
    return exact if chance == 1 else ways - (ways - exact) / chance


@inlined
def _draw(sampler: Sampler, space: Workspace, drawing: DrawSpace, level: int) -> float:
    """Match the vertex at `level`, and return one over the probability of that choice."""
    candidates = members(sampler.graph, space, sampler.program.levels[level].source)
    if level < sampler.roots.width:
        fits = not sampler.roots.check_second or contains(candidates, space.matched[level])
        return 1.0 if fits else 0.0
    matched, weights = space.matched[:level], sampler.weights
    space.work[0] += DRAW_WORK
    if weights.draws[level].kind == STRATIFIED:
        vertex, value = _draw_guided(sampler, space, drawing, candidates, level)
    elif weights.draws[level].kind == PUBLISHED:
        space.work[0] += PROXY_WORK * len(candidates)
        vertex, value = draw_published(candidates, matched, weights, drawing)
    elif weights.draws[level].kind == BY_WEDGES:
        space.work[0] += 2 * PROXY_WORK * len(candidates)
        join = level, sampler.program.levels[level].wedges
        vertex, value = draw_by_wedges(space, candidates, join, weights, drawing)
    else:
        vertex, value = draw_uniform(candidates, matched, drawing.state)
    space.matched[level] = vertex
    return value


@inlined
def _draw_guided(
    sampler: Sampler, space: Workspace, drawing: DrawSpace, candidates: Vertices, level: int
) -> tuple[int, float]:
    matched, weights = space.matched[:level], sampler.weights
    choice = Choice(sampler.graph, weights, candidates, matched)
    found = BlockTotals(0.0, 0.0, NO_VERTEX)
    if drawing.block_chance[0]:
        space.work[0] += SCAN_WORK * len(candidates) + PROXY_WORK * min(len(candidates), PROXIES)
        found = total_blocks(choice, drawing)
    vertex, value = found.vertex, 0.0
    if vertex == NO_VERTEX:
        space.work[0] += PROXY_WORK * min(len(candidates), PROXIES)
        vertex, value = draw_stratified(choice, drawing)
        if not (value and found.blocks):
            return vertex, value
    return vertex, balanced(choice, found, (vertex, value), drawing.block_chance[0])
