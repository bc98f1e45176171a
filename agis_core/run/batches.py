"""A query's batches: each is a pure function of the graph, the query and its index."""

import threading
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from agis_core.estimate.batch import Paused, Request
from agis_core.estimate.collectors import collectors_for
from agis_core.estimate.partial import Partial
from agis_core.estimate.schedule import UNLIMITED, Schedule
from agis_core.estimate.stage import Nothing, Stage
from agis_core.graph.deltas import DeltaGraph
from agis_core.graph.graph import Graph
from agis_core.payments import strategy
from agis_core.payments.runners import run_sampler, run_search, run_sweeps
from agis_core.payments.sampling.sampler import TreeSampler
from agis_core.payments.search.shards import EdgeSearch
from agis_core.payments.slices import Renumbering, slice_for
from agis_core.payments.widths.sweeps import Sweeps
from agis_core.query.query import Query
from agis_core.run.null_models import randomized
from agis_core.shapes.proposals import Proposal
from agis_core.shapes.running import run_samples
from agis_core.shapes.searching import Search
from agis_core.shapes.shards import run_shard
from agis_core.shapes.strategy import plan_stages

# By the kind of plan, what runs one batch of it. None means that the plan has no such batch.
RUNNERS: dict[type, Callable[[Any, Request], Partial | Paused | None]] = {
    Proposal: run_samples,
    Search: run_shard,
    TreeSampler: run_sampler,
    EdgeSearch: run_search,
    Sweeps: run_sweeps,
    Nothing: lambda _, request: None if request.index else Partial(0, request.schedule, 0),
}


def _unmerged(graph: Graph, query: Query) -> tuple[Stage, Graph] | None:
    if not isinstance(graph, DeltaGraph) or not query.at:
        return None
    from agis_core.payments.unmerged import search_unmerged  # which loads Arrow

    return search_unmerged(graph, query)


class Batches:
    """Plans each stage of a query once, on `threads`. Any number may then run its batches."""

    def __init__(self, graph: Graph, query: Query, threads: int = 1) -> None:
        unmerged = _unmerged(graph, query)
        self.graph = unmerged[1] if unmerged else graph  # to describe the result by
        graph, self._copy_bytes = randomized(graph, query, threads) if query.copy else (graph, 0)
        self._graph, self._query, self._threads = graph, query, threads
        self._slice = None if unmerged else slice_for(graph, query)
        self._collectors = [
            Renumbering(each, self._slice.originals) if self._slice else each
            for each in collectors_for(query)
        ]
        self._planner = iter([unmerged[0]]) if unmerged else self._plan()
        self._planning = threading.Lock()
        self._stages = [next(self._planner)]

    @property
    def nbytes(self) -> int:
        """The size of the plan's own tables."""
        return self._copy_bytes + sum(stage.plan.nbytes for stage in self._stages)

    @property
    def expected_work(self) -> float:
        """The plan's first guess at the whole query's counted work."""
        return self._stages[0].expected_work

    def run(self, first: int, count: int, should_stop: Callable[[], bool]) -> list[Partial]:
        """The partials from index `first` on; fewer when stopped, or when the plan ends."""
        partials = []
        for index in range(first, first + count):
            # Having planned, the first samples are cheap, and far better than no answer.
            if index and should_stop():
                break
            if not isinstance(partial := self.begin(index, should_stop), Partial):
                break
            partials.append(partial)
        return partials

    def begin(self, index: int, should_stop: Callable[[], bool]) -> Partial | Paused | None:
        """Run one batch until it ends or is stopped. None if the plan has no such batch."""
        stage = self._stage_of(index)
        request = Request(self._query, self._collectors, stage.schedule, index, should_stop)
        return RUNNERS[type(stage.plan)](stage.plan, request)

    def _plan(self) -> Iterator[Stage]:
        graph, query = self._graph, self._query
        if query.let:  # which the planner of shapes would pass over
            query.check_against(graph)
        if query.missing_ok and query.misses_an_anchor(graph):
            query.check_against(graph)
            return iter([Stage(Nothing(), Schedule(0, 1, 1), UNLIMITED, 0)])
        if query.options.is_static or self._slice:
            return plan_stages(self._slice.graph if self._slice else graph, query, self._threads)
        return strategy.plan_stages(graph, query, self._threads)

    def _stage_of(self, index: int) -> Stage:
        if index >= self._stages[-1].end:
            with self._planning:
                while index >= self._stages[-1].end:
                    self._plan_next_stage()
        return next(stage for stage in self._stages if index < stage.end)

    def _plan_next_stage(self) -> None:
        try:
            self._stages.append(next(self._planner))
        except BaseException:
            # A generator that has raised is spent, and the batch may be tried again.
            self._planner = islice(self._plan(), len(self._stages), None)
            raise
