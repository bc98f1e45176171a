"""A query's batches: each is a pure function of the graph, the query and its index."""

from collections.abc import Callable

import numpy as np

from agis_core.estimate.credits import Credits
from agis_core.estimate.partial import Partial
from agis_core.estimate.query import Query
from agis_core.estimate.schedule import BATCH_WORK, batch_samples
from agis_core.estimate.shards import Shard
from agis_core.graph.graph import Graph
from agis_core.kernels.sampling import Batch, Trace
from agis_core.plan.running import NO_TRACE, run_sampler
from agis_core.plan.samplers import Design
from agis_core.plan.searching import Search
from agis_core.plan.strategy import make_plan

# Samples repeat occurrences, so a batch offers more matches than are wanted.
SPARE_EXAMPLES = 4


class Batches:
    """Plans a query once. Any number of threads may then run its batches."""

    def __init__(self, graph: Graph, query: Query) -> None:
        self._query = query
        self._plan = make_plan(graph, query)

    @property
    def nbytes(self) -> int:
        """The size of the plan's own tables."""
        if self._plan.design is None:
            return 0
        sampler = self._plan.design.sampler
        return sampler.roots.cumulative.nbytes + sampler.weights.by_class.nbytes

    @property
    def expected_work(self) -> float:
        """The plan's own guess at the whole query's counted work."""
        return self._plan.expected_work

    def run(self, first: int, count: int, should_stop: Callable[[], bool]) -> list[Partial]:
        """The partials from index `first` on; fewer when stopped, or when the plan ends."""
        design, search, schedule, _ = self._plan
        partials = []
        for index in range(first, first + count):
            shard = index - schedule.sample_batches
            # Having planned, the first samples are cheap, and far better than no answer.
            if shard >= schedule.search_batches or (index and should_stop()):
                break
            if design and shard < 0:
                partials.append(self._sample(design, index))
            elif search and (partial := self._search(search, index, should_stop)):
                partials.append(partial)
            else:
                break
        return partials

    def _sample(self, design: Design, index: int) -> Partial:
        query = self._query
        batch = Batch(query.seed, index, batch_samples(index), BATCH_WORK)
        room = batch.samples if query.top else SPARE_EXAMPLES * query.examples
        size = query.shape.size
        trace = Trace(np.empty((room, size), np.int32), np.empty(room)) if room else NO_TRACE
        sums, work, _ = run_sampler(design.sampler, batch, trace)
        partial = Partial(index, self._plan.schedule, work, *sums)
        if not room or not sums.hits:
            return partial
        matches = trace.matches[: sums.hits, np.argsort(design.layout.core)]
        examples = matches[: SPARE_EXAMPLES * query.examples].tolist()
        partial = partial._replace(matches=tuple(map(tuple, examples)))
        if query.top:
            credits = Credits.of(matches.ravel(), trace.values[: sums.hits].repeat(size))
            partial = partial._replace(credits=credits.pack())
        return partial

    def _search(self, plan: Search, index: int, should_stop: Callable[[], bool]) -> Partial | None:
        schedule = self._plan.schedule
        shard = Shard(plan, self._query, index - schedule.sample_batches)
        if not shard.run(should_stop):
            return None
        matches, credits = tuple(shard.matches), shard.credits()
        return Partial(
            index, schedule, shard.work, found=shard.found, matches=matches, credits=credits
        )


def compile_kernels() -> None:
    """Compile, or load from disk, every kernel that a query can call."""
    from agis_core.graph.opening import graph_from_edges

    graph = graph_from_edges([(0, 1), (1, 2), (2, 0)])
    for method in ("sample", "exact", "paper"):
        Batches(graph, Query("triangle", seed=0, method=method)).run(0, 1, lambda: False)
