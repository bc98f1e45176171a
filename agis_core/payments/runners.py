"""Run one batch of a sampler, a search or the sweeps of an open width."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from agis_core.estimate.batch import Paused, Request, ShouldStop, run_or_pause
from agis_core.estimate.collectors import SPARE_EXAMPLES, Listing, needs_of
from agis_core.estimate.partial import Partial
from agis_core.estimate.schedule import BATCH_WORK, Pace
from agis_core.estimate.vertex_counts import VertexCounts
from agis_core.payments.rows import Array, PaymentRows
from agis_core.payments.sampling.sampler import TreeSampler
from agis_core.payments.search.shards import EdgeSearch
from agis_core.payments.widths.sweeps import Sweeps

BLOCK = 1 << 15


def run_sampler(sampler: TreeSampler, request: Request) -> Partial:
    query, collectors, schedule, index, _ = request
    samples = min(Pace(query.epsilon, schedule.least_samples).samples(index), sampler.most_samples)
    sums, work, hits, *_ = sampler.run(query.seed, index, samples)
    collected: dict[str, Any] = {}
    if collectors:
        kept = _Kept(sampler.rows, request, SPARE_EXAMPLES)
        for motif, listed, values in hits:
            kept.add(motif, listed.accounts, listed.rows, values)
        collected = kept.collected()
    sums = sums._replace(largest=max(sums.largest, sampler.unseen_value))
    return Partial(index, schedule, work, *sums, collected=collected)


def run_search(search: EdgeSearch, request: Request) -> Partial | Paused | None:
    kept = _Kept(search.rows, request)

    def steps(shard: int) -> Iterator[None]:
        kept.found = search.found
        for motif, cursor in search.cursors(shard):
            while not cursor.is_finished:
                if kept.room:
                    listed = cursor.list(BATCH_WORK, kept.room)
                    kept.add(motif, listed.accounts, listed.rows)
                else:
                    cursor.count(BATCH_WORK)
                if not cursor.is_finished:
                    yield
            kept.found += cursor.found
            kept.work += cursor.work

    shard = request.index - request.schedule.sample_batches
    return _run_shard(steps(shard), kept, request) if shard < search.shards else None


def run_sweeps(sweeps: Sweeps, request: Request) -> Partial | Paused | None:
    kept = _Kept(sweeps.rows, request)

    def steps(shard: int) -> Iterator[None]:
        kept.work = sweeps.work // len(sweeps.shards)
        for centres in sweeps.centres(sweeps.shards[shard]):
            kept.found += len(centres)
            if len(centres) and kept.room:
                kept.add(0, sweeps.accounts_of(centres), np.empty((len(centres), 0), np.int32))
            yield

    shard = request.index
    return _run_shard(steps(shard), kept, request) if shard < len(sweeps.shards) else None


def _run_shard(steps: Iterator[None], kept: "_Kept", request: Request) -> Partial | Paused:
    def advance(should_stop: ShouldStop) -> bool:
        return not any(should_stop() for _ in steps)

    def finish() -> Partial:
        index, schedule = request.index, request.schedule
        return Partial(index, schedule, kept.work, found=kept.found, collected=kept.collected())

    return run_or_pause(advance, finish, request.should_stop)


class _Kept:
    """What a batch has found, and what it keeps of that for the collectors."""

    def __init__(self, rows: PaymentRows, request: Request, spare: int = 1) -> None:
        query, self._collectors = request.query, request.collectors
        self.found = self.work = 0
        self._vertices, self._only_vertices = rows.vertices, query.options.counts_shapes
        self._needs = needs_of(query)._replace(matches=spare * query.examples)
        self._matches: list[list[int]] = []
        self._vertex_counts = VertexCounts()

    @property
    def room(self) -> int:
        """How many more matches it wants to see at once."""
        return BLOCK if self._needs.vertex_counts else self._needs.matches - len(self._matches)

    def add(self, motif: int, accounts: Array, rows: Array, values: Array | None = None) -> None:
        vertices, wanted = self._vertices[accounts], self._needs.matches - len(self._matches)
        for named, paid in zip(vertices[:wanted].tolist(), rows[:wanted].tolist(), strict=True):
            self._matches.append(named if self._only_vertices else [motif, *named, *paid])
        if self._needs.vertex_counts and len(vertices):
            each = np.ones(len(vertices)) if values is None else values
            self._vertex_counts = self._vertex_counts.plus(VertexCounts.of_matches(vertices, each))

    def collected(self) -> dict[str, Any]:
        """Samples are weighed already, so they too are passed on as a search's matches."""
        listing = Listing(self._matches, self._vertex_counts)
        return {each.name: each.of_search(listing) for each in self._collectors}
