"""Draw samples: random matches, each worth one over its probability.

The samples of a vector advance a level at a time, each in its own *lane*, so that one's loads from
memory overlap the others' work.
"""

from typing import Any, NamedTuple

from agis_core.graph.graph import ANY
from agis_core.kernels.intrinsics import prefetch, wide
from agis_core.kernels.jit import inlined, kernel, slicer
from agis_core.kernels.rng import State, start_stream, uniform
from agis_core.kernels.shapes.blocks import (
    NO_SLOT,
    NO_VERTEX,
    RUN,
    BlockTotals,
    balanced,
    scan_work,
    total_blocks,
)
from agis_core.kernels.shapes.draws import (
    BY_RANK,
    BY_WEDGES,
    PROXIES,
    PUBLISHED,
    STRATIFIED,
    Choice,
    DrawSpace,
    Weights,
    draw_by_rank,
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
from agis_core.kernels.shapes.prefetching import prefetch_lists
from agis_core.kernels.shapes.roots import EdgeIndex, Roots, draw_roots
from agis_core.kernels.shapes.sets import contains
from agis_core.kernels.shapes.square_tails import count_square_tails
from agis_core.kernels.shapes.structs import (
    Adjacency,
    Floats,
    Program,
    Records,
    Vertices,
    Workspace,
)
from agis_core.kernels.shapes.tail import careless_placements, free_sizes, placements

ROOT_WORK = 100
DRAW_WORK = 30
PROXY_WORK = 8
CHECKS_PER_DOUBT = 2.0  # above 1, so that a corrected value stays above 0


class Sampler(NamedTuple):
    graph: Adjacency
    edges: EdgeIndex
    program: Program
    roots: Roots
    weights: Weights
    scale: float  # from the program's count to occurrences
    ranking_work: int  # what a search would spend on each member of the tail's set
    lanes: int  # the samples in a vector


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
    sampler: Sampler, lanes: Workspace, drawing: DrawSpace, batch: Batch, trace: Trace
) -> tuple[int, float, float, int, float, int, float]:
    """Returns the fields of Sums, the work done, and the samples' total of search tree work."""
    start_stream(drawing.state, batch.seed, batch.stream)
    lanes.work[0] = samples = hits = 0
    total = squares = largest = tree_work = 0.0
    while samples < batch.samples and lanes.work[0] < batch.work:
        vector = drawing.samples[: min(sampler.lanes, batch.samples - samples)]
        tree_work += sample_vector(sampler, lanes, drawing, vector)
        for lane, sample in enumerate(vector):
            if samples < len(trace.values):
                trace.values[samples] = sample.value
                for level in range(trace.matches.shape[1]):
                    vertex = lanes.matched[lane, level]
                    trace.matches[samples, level] = vertex if level < sample.depth else -1
            samples += 1
            hits += sample.value > 0
            total += sample.value
            squares += sample.value * sample.value
            largest = max(largest, sample.value)
    return samples, total, squares, hits, largest, lanes.work[0], tree_work


@inlined
def sample_vector(sampler: Sampler, lanes: Workspace, drawing: DrawSpace, vector: Records) -> float:
    """Give each sample its value. Returns their total of Knuth's estimate of a search's work."""
    graph, program, depth = sampler.graph, sampler.program, len(sampler.program.levels)
    _start(sampler, lanes, drawing.state, vector)
    tree_work, scratch_top = 0.0, 0  # the lanes share the scratch
    for level in range(depth):
        for lane, sample in enumerate(vector):
            if level and sample.value:
                drawing.block_chance[0] = sample.block_chance
                sample.value *= _draw(sampler, _lane(lanes, lane), drawing, level)
            prefetch(graph.offsets[ANY], lanes.matched[lane, level])
            prefetch(graph.first_higher, lanes.matched[lane, level])
        prefetch_lists(graph, program, (level, max(sampler.roots.width, 1)), lanes.matched, vector)
        for lane, sample in enumerate(vector):
            if sample.value:
                space, before = _lane(lanes, lane), lanes.work[0]
                space.scratch_top[level] = space.scratch_top[level + 1] = scratch_top
                is_alive = run_level(graph, program, space, level)
                tree_work += sample.value * (lanes.work[0] - before)
                sample.value, sample.depth = sample.value * is_alive, max(sample.depth, level + 1)
                scratch_top = space.scratch_top[level + 1]
    for lane, sample in enumerate(vector):
        if sample.value:
            space = _lane(lanes, lane)
            space.scratch_top[depth] = scratch_top
            ways, work = _count_tail(sampler, space, drawing.state, sample)
            tree_work += sample.value * work
            sample.value *= ways * sampler.scale
    return tree_work


@slicer
def _lane(lanes: Workspace, lane: int) -> Workspace:
    return Workspace(
        lanes.matched[lane],
        lanes.drawn_edges[lane],
        lanes.spans[lane],
        lanes.scratch,
        lanes.scratch_view,
        lanes.scratch_top[lane],
        lanes.meetings,
        lanes.work,
    )


@inlined
def _start(sampler: Sampler, lanes: Workspace, state: State, vector: Records) -> None:
    lanes.work[0] += ROOT_WORK * len(vector)
    draw_roots(sampler.graph, sampler.edges, sampler.roots, state, vector)
    for lane, sample in enumerate(vector):
        lanes.matched[lane, 0], lanes.matched[lane, 1] = sample.first, sample.second
        drawn = lanes.drawn_edges[lane, 1]
        drawn.partner_mask, drawn.slot = sampler.roots.width == 2, sample.slot
        sample.depth = sampler.roots.width
        if not may_be_root(sampler.graph, sampler.program, sample.first):
            sample.value = 0.0


@inlined
def _count_tail(sampler: Sampler, space: Workspace, state: State, sample: Any) -> tuple[float, int]:
    """The ways to place the tail, and the work that a search would spend on them."""
    graph, program, before = sampler.graph, sampler.program, space.work[0]
    if program.has_square_tail:
        squares = wide(sampler.edges.member_squares[sample.place])
        return float(count_square_tails(graph, space, len(program.levels), squares)), 0
    if has_deferred(program):
        return _spot_checked_placements(graph, program, space, state), 0
    free = free_sizes(graph, program, space)
    return placements(program, free), space.work[0] - before + sampler.ranking_work * free.first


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
    space.drawn_edges[level].partner_mask = 0
    if weights.draws[level].kind == STRATIFIED:
        vertex, value = _draw_guided(sampler, space, drawing, candidates, level)
    elif weights.draws[level].kind == BY_RANK:
        vertex, value = draw_by_rank(candidates, matched, weights.draws[level].power, drawing.state)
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
        span, size = space.spans[sampler.program.levels[level].source], len(candidates)
        first_slot = NO_SLOT if span.in_scratch or size < RUN else span.start
        space.work[0] += scan_work(size, first_slot) + PROXY_WORK * min(size, PROXIES)
        found = total_blocks(choice, first_slot, drawing)
    vertex, value = found.vertex, 0.0
    if vertex == NO_VERTEX:
        space.work[0] += PROXY_WORK * min(len(candidates), PROXIES)
        drawn, partner = space.drawn_edges[level], weights.draws[level].covariate
        vertex, value, slot = draw_stratified(choice, drawing)
        drawn.partner_mask, drawn.slot = 1 << partner if partner >= 0 else 0, slot
        if not (value and found.blocks):
            return vertex, value
    return vertex, balanced(choice, found, (vertex, value), drawing.block_chance[0])
