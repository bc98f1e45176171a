"""An unfinished job in the aggregator's memory, which is only a copy of what Redis holds."""

from typing import Any

import msgpack

from agis_core.estimate.fingerprint import fingerprint
from agis_core.estimate.result import Status
from agis_core.graph.graph import Graph
from agis_services.aggregator.part import Part
from agis_services.store.job import JobSpec


class LiveJob:
    def __init__(self, spec: JobSpec, graph: Graph, accepted: float, progress: bytes = b"") -> None:
        self.spec = spec
        self.id = spec.id
        self.accepted = accepted  # on this process's monotonic clock
        self._graph = graph
        build, saved = msgpack.unpackb(progress, strict_map_key=False) if progress else ("", [])
        # Another build's bits must not be mixed with ours, so after an upgrade the job starts over.
        resumes = build == fingerprint()
        self.parts = [
            Part(index, query, saved[index] if resumes else None)
            for index, query in enumerate(spec.queries())
        ]
        self.started = any(part.tally.next_index for part in self.parts)
        self.obstacle: str | None = None  # why no worker is on it
        self.changed = False  # since it was last saved
        self.save_after = 0.0

    @property
    def tasks_out(self) -> int:
        return sum(part.tasks_out for part in self.parts)

    @property
    def done(self) -> bool:
        return all(part.tally.done for part in self.parts)

    @property
    def failure(self) -> str | None:
        return next((part.failure for part in self.parts if part.failure), None)

    def progress(self) -> bytes:
        packed: bytes = msgpack.packb([fingerprint(), [part.snapshot() for part in self.parts]])
        return packed

    def view(self, unfinished: Status, now: float, reason: str | None = None) -> dict[str, Any]:
        """The job as it stands. Queries that are not done get the status and reason given."""
        seconds = now - self.accepted
        results = [part.tally.result(self._graph, unfinished, seconds) for part in self.parts]
        view = self.spec.view(results, seconds)
        return view | {"reason": reason} if reason else view
