"""Decide which batches of a query on payments sample, and whether the rest search exactly.

As in `shapes/strategy.py`, all that a later stage knows of the earlier ones is that they were not
enough. Every cost is counted work, and is the same whether or not the weights were at hand.
"""

import math
from collections.abc import Iterator

from agis_core.estimate.schedule import UNLIMITED, Pace, Schedule
from agis_core.estimate.stage import GROWTH, PATIENCE, Stage, head_start
from agis_core.graph.graph import Graph
from agis_core.payments.binding import bind
from agis_core.payments.planning.problem import PaymentProblem
from agis_core.payments.sampling.pilot import TreePilot
from agis_core.payments.sampling.sampler import sampler_for
from agis_core.payments.sampling.weights import Forest
from agis_core.payments.search.shards import EdgeSearch, TrialSearch
from agis_core.payments.widths.sweeps import Sweeps
from agis_core.query.pattern.symmetry import Symmetry
from agis_core.query.query import Query

LEAST_SAMPLING = 3_000_000  # no sampler is planned and run in much less
LEAST_WEIGHING = 20  # for each payment
GLANCE = 500_000_000  # a search is tried this far to size its shards
DRAWS = 4  # at a level where most payments fail, until a pilot asks for more
HUBS = (1, 4)  # how many finer weights avoid, in turn
WORTH_FINER = 8  # times the cost of finer weights, that sampling must be expected to take


def plan_stages(graph: Graph, query: Query, threads: int = 1) -> Iterator[Stage]:
    renamings = _automorphisms(query) if query.options.counts_shapes else 1
    for stage in _stages(graph, query, threads):
        yield stage._replace(schedule=stage.schedule._replace(automorphisms=renamings))


def _automorphisms(query: Query) -> int:
    shape = query.shape
    symmetry = Symmetry(shape, [shape.names.index(name) for name in query.at])
    return math.prod(orbit.bit_count() for orbit in symmetry.orbits(range(shape.size)))


def _stages(graph: Graph, query: Query, threads: int) -> Iterator[Stage]:
    if query.options.description.width:
        sweeps = Sweeps(graph, query, threads)
        yield Stage(sweeps, Schedule(0, len(sweeps.shards), 1), UNLIMITED, sweeps.work)
        return
    problem = bind(graph, query, threads)
    trial = TrialSearch(problem)

    def is_searched_within(work: float) -> bool:
        return query.method != "sample" and trial.ends_within(work)

    # 1. Search at once if that beats weighing the payments.
    least = LEAST_SAMPLING + LEAST_WEIGHING * problem.rows.payments
    is_quick = query.method == "exact" or not problem.plans or is_searched_within(least)
    forest = None if is_quick else Forest(problem, is_bounded=problem.needs.listing)
    if not forest or forest.is_too_large or is_searched_within(LEAST_SAMPLING + 2 * forest.work):
        trial.ends_within(GLANCE)
        yield _search_stage(trial.search())
        return

    # 2. Weigh them. With no weight, there is no match.
    def pilot_for(forest: Forest) -> TreePilot | None:
        draws = 1 if problem.needs.listing else DRAWS
        sampler = sampler_for(problem, forest, forest.weigh(graph, threads), draws)
        return TreePilot(sampler, query, threads) if sampler.parts else None

    pilot, refinements = pilot_for(forest), _refinements(problem, forest)
    finer = next(refinements, None)
    pace, next_batch, spent = Pace(query.epsilon), 0, 0.0
    while pilot:
        # 3. Let a pilot say what sampling will cost, and search if that is cheaper.
        pilot.extend(max(forest.work / 4, spent / 8, LEAST_SAMPLING))
        expected = max(pilot.expected_work, GROWTH * spent)
        is_dear = finer and not finer.is_too_large and expected > WORTH_FINER * finer.work
        if finer and is_dear and not is_searched_within(WORTH_FINER * finer.work):
            pilot, finer = pilot_for(finer), next(refinements, None)
            continue
        if not is_searched_within(expected):
            pilot.extend_strata()
            pilot.branch()
        pilot.learn(is_searched_within)
        expected = max(pilot.expected_work, GROWTH * spent)
        if is_searched_within(expected):
            break
        # 4. Sample for a few times that long; but only briefly if the pilot could not tell.
        hoped = PATIENCE * expected if pilot.is_trusted else 8 * pilot.work
        spent = max(hoped, GROWTH * spent, LEAST_SAMPLING)
        end = next_batch + pace.batches_for(spent, next_batch, pilot.sample_work)
        schedule = Schedule(UNLIMITED, 0, 1, next_batch, pilot.sampler.worst_case)
        yield Stage(pilot.sampler, schedule, end, expected)
        next_batch = end
    if not pilot:
        yield _search_stage(EdgeSearch(problem.rows, (), 1, 0), next_batch)
        return

    # 5. Search, after a head start for sampling.
    search = trial.search()
    ahead = head_start(search.work, pilot.is_trusted)
    end = next_batch + pace.batches_for(ahead, next_batch, pilot.sample_work)
    if end > next_batch:
        schedule = Schedule(end, search.shards, 1, next_batch, pilot.sampler.worst_case)
        yield Stage(pilot.sampler, schedule, end, search.work)
    yield _search_stage(search, end)


def _refinements(problem: PaymentProblem, forest: Forest) -> Iterator[Forest]:
    """None unless a path is long enough to go round a triangle and on."""
    if any(each.pattern.motif.shape.size > 3 for each in problem.plans.values()):
        yield from map(forest.avoiding_hubs, HUBS)


def _search_stage(search: EdgeSearch, first_batch: int = 0) -> Stage:
    return Stage(search, Schedule(first_batch, search.shards, 1), UNLIMITED, search.work)
