"""Run one shard of an exact search, in short calls, and finish its count in big integers."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import combinations, islice

import numpy as np

from agis_core.estimate.batch import Paused, Request, run_or_pause
from agis_core.estimate.collectors import Listing, Needs, needs_of
from agis_core.estimate.partial import Partial
from agis_core.estimate.schedule import BATCH_WORK
from agis_core.estimate.vertex_counts import VertexCounts
from agis_core.kernels.shapes.search import (
    AT_MATCH,
    FINISHED,
    FRAME,
    SHARD,
    TOTALS,
    Cursor,
    Output,
    search,
)
from agis_core.shapes.searching import Search
from agis_core.shapes.workspaces import new_workspace

SPILL_ROOM = 1024
CHUNKS_PER_SHARD = 64


def run_shard(plan: Search, request: Request) -> Partial | Paused | None:
    query, collectors, schedule, index, should_stop = request
    number = index - schedule.sample_batches
    if number >= plan.shards:
        return None
    shard = Shard(plan, needs_of(query), number)

    def finish() -> Partial:
        collected = {each.name: each.of_search(shard.listing()) for each in collectors}
        return Partial(index, schedule, shard.work, found=shard.found, collected=collected)

    return run_or_pause(shard.run, finish, should_stop)


class Shard:
    def __init__(self, plan: Search, needs: Needs, number: int) -> None:
        self.found = 0
        self.matches: list[tuple[int, ...]] = []
        self._plan, self._wanted = plan, needs.matches
        self._space = new_workspace(plan.graph, plan.program)
        self._cursor = _first_cursor(plan, number)
        ranked = len(plan.graph.labels) if needs.vertex_counts else 0
        self._out = Output(
            totals=np.zeros(1, TOTALS),
            spills=np.empty((SPILL_ROOM, 3), np.int64),
            vertex_counts=np.zeros(ranked),
            touched=np.empty(ranked, np.int32),
            pause_at_match=needs.matches > 0,
        )

    @property
    def work(self) -> int:
        return int(self._space.work[0])

    def run(self, should_stop: Callable[[], bool]) -> bool:
        """Search to the shard's end. False if it was stopped first."""
        graph, program = self._plan.graph, self._plan.program
        while True:
            until = self.work + BATCH_WORK
            state = search(graph, program, self._space, self._cursor, self._out, until)
            self._collect()
            if state == FINISHED:
                return True
            if state == AT_MATCH:
                self.matches += islice(self._matches_here(), self._wanted - len(self.matches))
                self._out = self._out._replace(pause_at_match=len(self.matches) < self._wanted)
            if should_stop():
                return False

    def listing(self) -> Listing:
        vertices = self._out.touched[: self._out.totals["touched"][0]]
        return Listing(self.matches, VertexCounts.of(vertices, self._out.vertex_counts[vertices]))

    def _collect(self) -> None:
        found, spilled, touched = self._out.totals[0].item()
        self._out.totals[0] = (0, 0, touched)
        self.found += found
        sizes = [len(group) for group in self._plan.layout.groups]
        for free, times in Counter(map(tuple, self._out.spills[:spilled].tolist())).items():
            self.found += times * _placements(free, *sizes)

    def _matches_here(self) -> Iterator[tuple[int, ...]]:
        """The matches that extend the core in hand. A listing's tail is one group at most."""
        layout, space = self._plan.layout, self._space
        core, group = space.matched[: len(layout.core)].tolist(), sum(layout.groups, ())
        free: list[int] = []
        if group:
            start, end, in_scratch, _ = space.spans[self._plan.program.groups["source"][0]].item()
            pool = space.scratch if in_scratch else self._plan.graph.neighbors
            enough = pool[start:end][: self._wanted + len(core) + len(group)]
            free = [vertex for vertex in enough.tolist() if vertex not in core]
        levels = np.argsort(layout.core + group).tolist()
        for tail in combinations(free, len(group)):
            match = (*core, *tail)
            yield tuple(match[level] for level in levels)


def _first_cursor(plan: Search, number: int) -> Cursor:
    shard = np.zeros(1, SHARD)
    size = max(len(plan.slots) // (plan.shards * CHUNKS_PER_SHARD), 1)
    shard["next_chunk"], shard["end"] = plan.slots.start + number * size, plan.slots.stop
    shard["chunk_size"], shard["stride"] = size, plan.shards
    return Cursor(shard, np.zeros(len(plan.layout.core), FRAME))


def _placements(free: tuple[int, ...], first: int, second: int = 0) -> int:
    """`kernels.tail.placements`, without rounding."""
    ours, theirs, shared = free
    return sum(
        math.comb(shared, borrowed)
        * math.comb(ours - shared, first - borrowed)
        * math.comb(theirs - borrowed, second)
        for borrowed in range(min(first, shared) + 1)
    )
