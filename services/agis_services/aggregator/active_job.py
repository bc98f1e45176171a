"""An unfinished job in the aggregator's memory, which is only a copy of what Redis holds."""

from collections.abc import Sequence
from typing import Any

import msgpack

from agis_core.estimate.fingerprint import fingerprint
from agis_core.estimate.result import Status
from agis_core.graph.graph import Graph
from agis_core.jobs.steps import Step
from agis_services.aggregator.active_query import ActiveQuery
from agis_services.jobstore.job import JobSpec


class ActiveJob:
    def __init__(self, spec: JobSpec, graph: Graph, accepted: float, progress: bytes = b"") -> None:
        self.spec = spec
        self.id = spec.id
        self.accepted = accepted  # on this process's monotonic clock
        self.deadline = accepted + spec.timeout
        self.nbytes = len(progress)  # at most: what was last saved, and every report since
        self._graph = graph
        build, state = msgpack.unpackb(progress, strict_map_key=False) if progress else ("", [])
        self.queries: list[ActiveQuery] = []
        self._rounds = 1  # begun so far
        # Another build's bits must not be mixed with ours, so after an upgrade the job starts over.
        cpu_seconds, saved = state if build == fingerprint() else (0.0, [])
        self.cpu_seconds: float = cpu_seconds  # that the workers have spent on it
        self._add_queries(spec.question.first_round(), saved)
        self.advance(saved)
        self.started = any(query.tally.next_index for query in self.queries)
        self.came_in_burst = False
        self.obstacle: str | None = None  # why no worker is on it
        self.changed = False  # since it was last saved
        self.save_after = 0.0

    @property
    def tasks_out(self) -> int:
        return sum(query.tasks_out for query in self.queries)

    @property
    def done(self) -> bool:
        return all(query.tally.done for query in self.queries)

    @property
    def failure(self) -> str | None:
        return next(filter(None, (query.faults.failure for query in self.queries)), None)

    def advance(self, saved: Sequence[list[Any]] = ()) -> None:
        """Once a round is done, begin the one that its results call for."""
        while self.done:
            results = self._results(Status.RUNNING, 0.0)
            if not (queries := self.spec.question.next_round(self._rounds, results)):
                return
            self._rounds += 1
            self._add_queries(queries, saved)

    def progress(self) -> bytes:
        state = [self.cpu_seconds, [query.snapshot() for query in self.queries]]
        packed: bytes = msgpack.packb([fingerprint(), state])
        self.nbytes = len(packed)
        return packed

    def view(self, unfinished: Status, now: float, reason: str | None = None) -> dict[str, Any]:
        """The job as it stands. Queries that are not done get the status and reason given."""
        seconds = now - self.accepted
        view = self.spec.view(self._results(unfinished, seconds), seconds)
        return view | {"reason": reason} if reason else view

    def _results(self, unfinished: Status, seconds: float) -> list[Any]:
        return [query.tally.result(self._graph, unfinished, seconds) for query in self.queries]

    def _add_queries(self, queries: Sequence[Step], saved: Sequence[list[Any]]) -> None:
        for place, query in enumerate(queries, start=len(self.queries)):
            tally = saved[place] if place < len(saved) else None
            self.queries.append(ActiveQuery(place, query, tally))
