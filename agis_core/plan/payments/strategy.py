"""Decide which batches of a query on payments sample, and whether the rest search exactly.

As in `plan/strategy.py`, all that a later stage knows of the earlier ones is that they were not
enough. Every cost is counted work, and is the same whether or not the weights were at hand.
"""

import math
from collections.abc import Iterator

from agis_core.estimate.query import Query
from agis_core.estimate.schedule import BATCH_WORK, UNLIMITED, Pace, Schedule
from agis_core.estimate.stopping import StoppingRule
from agis_core.estimate.sums import Sums
from agis_core.graph.graph import Graph
from agis_core.pattern.symmetry import Symmetry
from agis_core.plan.abandoning import abandon_if_asked
from agis_core.plan.payments.problem import bind
from agis_core.plan.payments.sampler import Sampler, sampler_for
from agis_core.plan.payments.searching import Probe, Search
from agis_core.plan.payments.weights import Forest
from agis_core.plan.payments.widths import plan_widths
from agis_core.plan.stage import Stage

LEAST_SAMPLING = 3_000_000  # no sampler is planned and run in much less
LEAST_WEIGHING = 20  # for each payment
GLANCE = 500_000_000  # a search is probed this far to size its shards
PILOT_SAMPLES, PILOT_STREAMS = 512, 1 << 50
TRUSTED_HITS = 24
DRAWS = 16
PATIENCE = 4  # a stage may take this many times the work expected of it
# The error bar allows for a sample worth the bound, or at most this many times a usual hit.
MOST_FEARED = 64


def plan_stages(graph: Graph, query: Query, threads: int = 1) -> Iterator[Stage]:
    renamings = _automorphisms(query) if query.terms.counts_shapes else 1
    for stage in _stages(graph, query, threads):
        yield stage._replace(schedule=stage.schedule._replace(automorphisms=renamings))


def _automorphisms(query: Query) -> int:
    shape = query.shape
    symmetry = Symmetry(shape, [shape.names.index(name) for name in query.at])
    return math.prod(orbit.bit_count() for orbit in symmetry.orbits(range(shape.size)))


def _stages(graph: Graph, query: Query, threads: int) -> Iterator[Stage]:
    if query.terms.description.width:
        sweeps = plan_widths(graph, query)
        yield Stage(sweeps, Schedule(0, len(sweeps.shards), 1), UNLIMITED, sweeps.work)
        return
    problem = bind(graph, query)
    probe, may_search = Probe(problem), query.method != "sample"

    # 1. Search at once if that beats weighing the payments.
    least = LEAST_SAMPLING + LEAST_WEIGHING * len(problem.rows.entries) // 3
    if (
        query.method == "exact"
        or not problem.templates
        or (may_search and probe.ends_within(least))
    ):
        probe.ends_within(GLANCE)
        yield _search_stage(probe.search())
        return
    forest = Forest(problem)
    if forest.is_too_large or (may_search and probe.ends_within(LEAST_SAMPLING + 2 * forest.work)):
        probe.ends_within(GLANCE)
        yield _search_stage(probe.search())
        return

    # 2. Weigh them. With no weight, there is no match.
    draws = 1 if problem.needs.listing else DRAWS
    sampler = sampler_for(problem, forest, forest.weigh(graph, threads), draws)
    if not sampler.parts:
        yield _search_stage(Search(problem.rows, (), 1, 0))
        return
    pilot, pace, next_batch, spent = _Pilot(sampler, query), Pace(query.epsilon), 0, 0.0
    while True:
        # 3. Let a pilot say what sampling will cost, and search if that is cheaper.
        pilot.extend(max(forest.work / 4, spent / 8, LEAST_SAMPLING))
        expected = max(pilot.expected_work, spent)
        if may_search and probe.ends_within(expected):
            break
        # 4. Sample for a few times that long; but only briefly if the pilot could not tell.
        budget = max(
            PATIENCE * expected if pilot.is_trusted else 8 * pilot.work, spent, LEAST_SAMPLING
        )
        end = next_batch + pace.batches_for(budget, next_batch, pilot.sample_work)
        yield Stage(pilot.sampler, Schedule(UNLIMITED, 0, 1, next_batch), end, expected)
        next_batch, spent = end, spent + budget
    yield _search_stage(probe.search(), next_batch)


def _search_stage(search: Search, first_batch: int = 0) -> Stage:
    return Stage(search, Schedule(first_batch, search.shards, 1), UNLIMITED, search.work)


class _Pilot:
    def __init__(self, sampler: Sampler, query: Query) -> None:
        self._sampler, self._seed, self._rule = sampler, query.seed, StoppingRule(query)
        self._sums, self._rounds, self.work = Sums(), 0, 0

    @property
    def is_trusted(self) -> bool:
        return self._sums.hits >= TRUSTED_HITS

    @property
    def sample_work(self) -> float:
        return self.work / self._sums.samples

    @property
    def sampler(self) -> Sampler:
        most = max(int(BATCH_WORK / self.sample_work), 1)
        return self._sampler._replace(most_samples=most, feared=self._feared)

    @property
    def expected_work(self) -> float:
        """With few hits, the least that can be expected."""
        sums = self._sums._replace(largest=max(self._sums.largest, self._feared))
        if not self.is_trusted or sums.mean < self._rule.least_count:
            hits, worth = sums.hits + 1, float(sums.samples) / self._rule.epsilon
            sums = Sums(sums.samples + 1, hits * worth, hits * worth * worth, hits, worth)
        return min(self._rule.samples_needed(sums) * self.sample_work, 2.0**62)

    def extend(self, most_work: float) -> None:
        """Until it can be trusted, or has taken this much work."""
        while not self._rounds or (not self.is_trusted and self.work < most_work):
            abandon_if_asked()
            samples = min(max(self._sums.samples, PILOT_SAMPLES), 1 << 16)
            outcome = self._sampler.run(self._seed, PILOT_STREAMS + self._rounds, samples)
            self._sums, self.work = self._sums.plus(outcome.sums), self.work + outcome.work
            self._rounds += 1

    @property
    def _feared(self) -> float:
        usual = self._sums.sum_squares / self._sums.sum if self._sums.hits else 0.0
        return min(self._sampler.bound, MOST_FEARED * usual)
