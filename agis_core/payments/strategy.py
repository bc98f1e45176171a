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
from agis_core.payments.sampling.pilot import TreePilot
from agis_core.payments.sampling.refining import Refiner
from agis_core.payments.sampling.weights import Forest
from agis_core.payments.search.shards import EdgeSearch, TrialSearch
from agis_core.payments.widths.sweeps import Sweeps
from agis_core.query.pattern.symmetry import Symmetry
from agis_core.query.query import Query

LEAST_SAMPLING = 3_000_000  # no sampler is planned and run in much less
LEAST_WEIGHING = 20  # for each payment
GLANCE = 500_000_000  # a search is tried this far to size its shards
MOST_TUNED = 4  # tuning seldom makes a sampler more times cheaper
LONGEST_PROOF = 4_000_000_000  # of a count's interval, by sampling or by a search
WORTH_MEASURING = 8  # times cheaper than a longer proof, that a measured interval must be
WORTH_FINER = 4  # times the cost of finer weights, that sampling must be expected to take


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
    forest = None if is_quick else Forest(problem)
    if not forest or forest.is_too_large or is_searched_within(LEAST_SAMPLING + 2 * forest.work):
        trial.ends_within(GLANCE)
        yield _search_stage(trial.search())
        return

    # 2. Weigh them, more finely for as long as that pays. With no weight, there is no match.
    refiner, pilot, next_batch, spent = Refiner(graph, problem, forest, threads), None, 0, 0.0
    while refiner.sampler.parts:
        # 3. Let a pilot say what a proved interval will cost.
        pilot = pilot or TreePilot(refiner.sampler, query, threads)
        pilot.extend(max(forest.work / 4, spent / 8, LEAST_SAMPLING))
        if not is_searched_within(min(pilot.expected_work / MOST_TUNED, LONGEST_PROOF)):
            pilot.tune()
        expected = max(pilot.expected_work, GROWTH * spent)
        worth_finer = WORTH_FINER * refiner.finer.work if refiner.finer else math.inf
        if expected > worth_finer and not is_searched_within(2 * worth_finer):
            pilot = None if refiner.refine() else pilot
            continue
        # 4. If a search is long too, and a measured interval far cheaper, settle for that.
        if expected > LONGEST_PROOF and pilot.is_held_by_bound:
            if trial.ends_within(LONGEST_PROOF):  # even for `sample`
                break
            measuring = pilot.measuring(LONGEST_PROOF / 8)
            worth = WORTH_MEASURING * measuring.expected_work
            if measuring.is_trusted and worth < expected and not is_searched_within(worth):
                pilot, expected = measuring, measuring.expected_work
        if is_searched_within(expected):
            break
        # 5. Sample for a few times that long; but only briefly if the pilot could not tell.
        hoped = PATIENCE * expected if pilot.is_trusted else 8 * pilot.work
        spent = max(hoped, GROWTH * spent, LEAST_SAMPLING)
        schedule = pilot.schedule(next_batch)
        next_batch += _batches_for(spent, schedule, pilot, query)
        yield Stage(pilot.sampler, schedule, next_batch, expected)
    if not pilot:
        yield _search_stage(EdgeSearch(problem.rows, (), 1, 0), next_batch)
        return

    # 6. Search, after a head start for sampling.
    search, schedule = trial.search(), pilot.schedule(next_batch)
    ahead = head_start(search.work, pilot.is_trusted)
    end = next_batch + _batches_for(ahead, schedule, pilot, query)
    if end > next_batch:
        schedule = schedule._replace(sample_batches=end, search_batches=search.shards)
        yield Stage(pilot.sampler, schedule, end, search.work)
    yield _search_stage(search, end)


def _batches_for(work: float, schedule: Schedule, pilot: TreePilot, query: Query) -> int:
    pace = Pace(query.epsilon, schedule.least_samples)
    return pace.batches_for(work, schedule.stage_start, pilot.sample_work)


def _search_stage(search: EdgeSearch, first_batch: int = 0) -> Stage:
    return Stage(search, Schedule(first_batch, search.shards, 1), UNLIMITED, search.work)
