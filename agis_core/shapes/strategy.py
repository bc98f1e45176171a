"""Decide which batches sample, from what proposal, and whether the rest search exactly.

The stages are planned one by one, as the batches reach them. A stage depends on the graph, the
query and its pilots, never on what batches found: all that a later stage knows of the earlier ones
is that they were not enough. Every cost is counted work, in rough nanoseconds.
"""

import math
from collections.abc import Iterator

from agis_core.estimate.schedule import TYPICAL_WORK, UNLIMITED, Pace, Schedule
from agis_core.estimate.stage import GROWTH, PATIENCE, Stage, head_start
from agis_core.estimate.stopping import StoppingRule
from agis_core.graph.graph import Graph
from agis_core.query.options import PUBLISHED_METHODS
from agis_core.query.query import Query
from agis_core.shapes.pilot import Pilot
from agis_core.shapes.problem import Problem, bind
from agis_core.shapes.proposals import Proposal, published_proposal
from agis_core.shapes.searching import Search, least_search_work, plan_search
from agis_core.shapes.selection import Selection

QUICK_SEARCH = 1_000_000  # no sampler is planned and run in much less
CHEAP_SAMPLE = TYPICAL_WORK / 4  # few samples cost less
WARY_COST = 20  # a sampler that must look into blocks takes at least about this many times as long
OVERRATING = 4  # a search that had only a few descents may be this many times cheaper than it seems
UNPILOTED_SAMPLES = 4096  # many queries end within these, before a pilot could pay
LEAST_STAGE = 8_000_000  # planning a shorter one would cost more than it could save


def plan_stages(graph: Graph, query: Query, threads: int = 1) -> Iterator[Stage]:
    problem, pilot = bind(graph, query), Pilot(query.seed, threads)
    if query.method == "exact" or len(problem.anchors) == problem.pattern.size:
        yield _search_stage(plan_search(problem, pilot))
    elif query.method not in PUBLISHED_METHODS:
        yield from _guided_stages(problem, query, pilot)
    elif (proposal := published_proposal(problem, query.published_beta)).is_empty:
        yield _absent(problem, proposal)
    else:
        yield _sampling_stage(proposal, range(UNLIMITED), math.inf)


def _guided_stages(problem: Problem, query: Query, pilot: Pilot) -> Iterator[Stage]:
    """The policy of `auto`. `sample` follows it too, but may never search."""
    rule, pace, may_search = StoppingRule(query), Pace(query.epsilon), query.method == "auto"
    least_search = least_search_work(problem)  # the least that a search is believed to cost

    # 1. Search at once if that beats even an easy run of samples.
    least_sampling = rule.samples_needed() * CHEAP_SAMPLE
    easy_sampling = max(QUICK_SEARCH, least_sampling)
    if may_search and least_search < easy_sampling:
        search = plan_search(problem, pilot, easy_sampling)
        if search.work < easy_sampling:
            yield _search_stage(search)
            return
        least_search = search.work / OVERRATING

    # 2. Sample briefly from the likeliest proposal. A `top` list always needs more, and skips this.
    selection, next_batch = Selection(problem, rule, pilot), 0
    if selection.proposal.is_empty:
        yield _absent(problem, selection.proposal)
        return
    if not problem.needs.vertex_counts:
        next_batch = pace.batches_holding(UNPILOTED_SAMPLES)
        work = least_sampling * (WARY_COST if selection.proposal.worst_case else 1)
        yield _sampling_stage(selection.proposal, range(next_batch), work)
        selection.expect_at_least(LEAST_STAGE)

    while True:
        # 3. Let pilots improve the proposal, and see whether a search is cheaper than sampling.
        if not may_search:
            selection.improve()
        elif cheaper := _search_if_cheaper(problem, selection, least_search):
            break
        # 4. Sample for a few times the work expected. If the query goes on, the pilots were wrong.
        budget = max(PATIENCE * selection.expected_work, LEAST_STAGE)
        end = next_batch + pace.batches_for(budget, next_batch, selection.sample_work)
        yield _sampling_stage(selection.proposal, range(next_batch, end), selection.expected_work)
        selection.expect_at_least(GROWTH * budget)
        next_batch = end

    # 5. Search, after a head start for sampling. A search is never given up.
    ahead = head_start(cheaper.work, selection.is_trusted)
    end = next_batch + pace.batches_for(ahead, next_batch, selection.sample_work)
    searching = _search_stage(cheaper, end)
    if end > next_batch:
        # Its schedule already announces the search, so that the search's batches are sent in time.
        worst_case = selection.proposal.worst_case
        schedule = searching.schedule._replace(stage_start=next_batch, worst_case=worst_case)
        yield Stage(selection.proposal, schedule, end, cheaper.work)
    yield searching


def _search_if_cheaper(
    problem: Problem, selection: Selection, least_search: float
) -> Search | None:
    """Sampling is expected to take forever if the pilots find no match, or only a handful exist."""
    selection.improve(search_work=least_search)
    if selection.expected_work <= least_search:
        return None
    search = plan_search(problem, selection.pilot, selection.expected_work)
    selection.improve(search_work=search.work)  # a dear search is worth a longer pilot
    return search if search.work < selection.expected_work else None


def _sampling_stage(proposal: Proposal, batches: range, expected_work: float) -> Stage:
    schedule = Schedule(
        sample_batches=UNLIMITED,
        search_batches=0,
        automorphisms=proposal.layout.automorphisms,
        stage_start=batches.start,
        worst_case=proposal.worst_case,
    )
    return Stage(proposal, schedule, batches.stop, expected_work)


def _search_stage(search: Search, first_batch: int = 0) -> Stage:
    schedule = Schedule(first_batch, search.shards, search.layout.automorphisms)
    return Stage(search, schedule, UNLIMITED, search.work)


def _absent(problem: Problem, proposal: Proposal) -> Stage:
    """A search with no roots to try."""
    layout, program = proposal.layout, proposal.sampler.program
    return _search_stage(Search(problem.adjacency, layout, program, range(0), shards=1, work=0))
