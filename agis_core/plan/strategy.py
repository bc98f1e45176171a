"""Decide, by counted work, whether a query samples, searches, or does one and then the other."""

import math
from typing import NamedTuple

from agis_core.estimate.query import Query
from agis_core.estimate.schedule import UNLIMITED, Schedule, batches_for
from agis_core.estimate.stopping import StoppingRule
from agis_core.graph.graph import Graph
from agis_core.plan.layout import Layout
from agis_core.plan.pilot import Pilot
from agis_core.plan.problem import Problem, bind
from agis_core.plan.samplers import Design, published_sampler
from agis_core.plan.sampling import Contest
from agis_core.plan.searching import Search, least_search_work, plan_search

QUICK_SEARCH = 1_000_000  # no sampler is planned and run in much less
LONG_SEARCH = 500_000_000
SAMPLING_SHARE = 0.05  # ahead of a long search, so that a timeout still finds an estimate


class Plan(NamedTuple):
    design: Design | None
    search: Search | None
    schedule: Schedule
    expected_work: float


def make_plan(graph: Graph, query: Query) -> Plan:
    problem, pilot = bind(graph, query), Pilot(query.seed)
    if query.method == "exact":
        return _searching(plan_search(problem, pilot))
    if query.method == "auto":
        return _cheapest(problem, StoppingRule(query), pilot)
    if query.method == "sample":
        contest = Contest(problem, StoppingRule(query), pilot)
        contest.refine(math.inf)
        return _sampling(problem, contest.leader.design, contest.projected_work)
    return _sampling(problem, published_sampler(problem, query.published_beta), math.inf)


def _cheapest(problem: Problem, rule: StoppingRule, pilot: Pilot) -> Plan:
    least = least_search_work(problem)
    search = plan_search(problem, pilot) if least < QUICK_SEARCH else None
    if search and search.work < QUICK_SEARCH:
        return _searching(search)
    contest = Contest(problem, rule, pilot)
    if contest.leader.design.is_empty:
        return _sampling(problem, contest.leader.design, contest.projected_work)
    contest.refine(search.work if search else least)
    if contest.leader.is_trusted and contest.projected_work < least:
        return _sampling(problem, contest.leader.design, contest.projected_work)
    search = search or plan_search(problem, pilot, contest.projected_work)
    contest.refine(search.work)
    leader, projected = contest.leader, contest.projected_work
    if leader.is_trusted and projected < search.work:
        # Should the pilot have been far too hopeful, the search takes over.
        sampling_work = max(search.work, 8 * projected)
    elif search.work < LONG_SEARCH:
        return _searching(search)
    else:
        # With too few hits to judge by, sampling may cost as much as the search before it yields.
        sampling_work = search.work * (SAMPLING_SHARE if leader.is_trusted else 0.5)
    batches = batches_for(sampling_work, 0, leader.sample_work)
    return Plan(leader.design, search, _schedule(search.layout, batches, search.shards), projected)


def _searching(search: Search) -> Plan:
    return Plan(None, search, _schedule(search.layout, 0, search.shards), search.work)


def _sampling(problem: Problem, design: Design, work: float) -> Plan:
    if design.is_empty:
        program = design.sampler.program
        return _searching(Search(problem.adjacency, design.layout, program, range(0), 1, 0))
    return Plan(design, None, _schedule(design.layout, UNLIMITED, 0), work)


def _schedule(layout: Layout, sample_batches: int, search_batches: int) -> Schedule:
    return Schedule(sample_batches, search_batches, layout.automorphisms)
