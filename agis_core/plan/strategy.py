"""Decide, by counted work, which batches sample, with what, and whether the rest search."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from agis_core.estimate.query import PUBLISHED_METHODS, Query
from agis_core.estimate.schedule import TYPICAL_WORK, UNLIMITED, Pace, Schedule
from agis_core.estimate.stopping import StoppingRule
from agis_core.graph.graph import Graph
from agis_core.plan.contest import Contest
from agis_core.plan.pilot import Pilot
from agis_core.plan.problem import Problem, bind
from agis_core.plan.samplers import Design, published_sampler
from agis_core.plan.searching import Search, least_search_work, plan_search

QUICK_SEARCH = 1_000_000  # no sampler is planned and run in much less
LONG_SEARCH = 500_000_000
SAMPLING_SHARE = 0.05  # ahead of a long search, so that a timeout still finds an estimate
PATIENCE = 4  # a stage may take this many times the work expected of it
LEAST_STAGE = 8_000_000
UNPILOTED_SAMPLES = 4096  # many queries end within these, before a pilot could pay


class Stage(NamedTuple):
    """The plan for the batches up to `end`. A query that gets there is harder than it looked."""

    design: Design | None
    search: Search | None
    schedule: Schedule
    end: int
    expected_work: float


def plan_stages(graph: Graph, query: Query) -> Iterator[Stage]:
    """A stage depends on the graph, the query and its pilots, never on what batches found."""
    problem, pilot = bind(graph, query), Pilot(query.seed)
    if query.method == "exact" or len(problem.anchors) == problem.pattern.size:
        yield _searching(plan_search(problem, pilot), None, 0)
    elif query.method not in PUBLISHED_METHODS:
        yield from _guided_stages(problem, query, pilot)
    elif (design := published_sampler(problem, query.published_beta)).is_empty:
        yield _absent(problem, design)
    else:
        yield _sampling(design, range(UNLIMITED), math.inf)


def _guided_stages(problem: Problem, query: Query, pilot: Pilot) -> Iterator[Stage]:
    """A search if one is quick; else the likeliest sampler, and pilots if that is not enough."""
    rule, pace = StoppingRule(query), Pace(query.epsilon)
    least = least_search_work(problem) if query.method == "auto" else math.inf
    if least < (quick := max(QUICK_SEARCH, rule.samples_needed() * TYPICAL_WORK / 4)):
        search = plan_search(problem, pilot, quick)
        if search.work < quick:
            yield _searching(search, None, 0)
            return
        least = search.work / PATIENCE
    contest, first = Contest(problem, rule, pilot), 0
    if contest.design.is_empty:
        yield _absent(problem, contest.design)
        return
    if not query.top:
        first = pace.batches_for(UNPILOTED_SAMPLES, 0, 1)
        yield _sampling(contest.design, range(first), 0)
    yield from _piloted_stages(problem, contest, pace, first, least)


def _piloted_stages(
    problem: Problem, contest: Contest, pace: Pace, first: int, least_search: float
) -> Iterator[Stage]:
    """Raise the stakes, and with them the pilots, until a search is the cheaper way."""
    stake = LEAST_STAGE if first else 0.0
    while True:
        expected = contest.refine(stake, least_search)
        if expected > least_search:
            search = plan_search(problem, contest.pilot, expected)
            expected = contest.refine(stake, search.work)
            if expected > search.work:
                batches = pace.batches_for(_head_start(contest, search), first, contest.sample_work)
                yield _searching(search, contest.design, first + batches)
                return
        stake = max(PATIENCE * expected, LEAST_STAGE)
        end = first + pace.batches_for(stake, first, contest.sample_work)
        yield _sampling(contest.design, range(first, end), expected)
        first, stake = end, 2 * stake


def _head_start(contest: Contest, search: Search) -> float:
    """The sampling to do before a search. With too few hits to judge by, it gets a fair chance."""
    if search.work < LONG_SEARCH:
        return 0
    return search.work * (SAMPLING_SHARE if contest.is_trusted else 0.5)


def _sampling(design: Design, batches: range, work: float) -> Stage:
    schedule = Schedule(UNLIMITED, 0, design.layout.automorphisms, batches.start)
    return Stage(design, None, schedule, batches.stop, work)


def _searching(search: Search, design: Design | None, first: int) -> Stage:
    schedule = Schedule(first, search.shards, search.layout.automorphisms)
    return Stage(design if first else None, search, schedule, UNLIMITED, search.work)


def _absent(problem: Problem, design: Design) -> Stage:
    """A search with no roots to try."""
    nothing = Search(problem.adjacency, design.layout, design.sampler.program, range(0), 1, 0)
    return _searching(nothing, None, 0)
