"""Compact the graphs that are due, and merge the versions that jobs wait for. One at a time."""

import signal
import sys
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import redis

from agis_core.catalog.catalog import Catalog, GraphLine
from agis_services.ingester.troubles import Troubles
from agis_services.supervisor.process import Process
from agis_workers.shared import keys
from agis_workers.shared.settings import Settings

LOOK_SECONDS = 0.25
COMPACTION = (sys.executable, "-P", "-m", "agis_services.ingester.compaction")


class _Running(NamedTuple):
    process: Process
    graph: str
    version: str | None  # that a job waits for


class CompactionSchedule:
    """A compaction is a process of its own, beside the folds, which never wait for it."""

    def __init__(self, client: redis.Redis, catalog: Catalog, settings: Settings) -> None:
        self._redis, self._catalog, self._settings = client, catalog, settings
        self._troubles = Troubles(client, "compacting")
        self._running: _Running | None = None
        self._next_turn: dict[str, float] = {}  # by graph

    def step(self) -> None:
        time.sleep(LOOK_SECONDS)
        if self._running and not self._running.process.running:
            self._collect(self._running)
        lines = self._catalog.lines()
        if not self._running and (work := next(self._work(lines), None)):
            self._start(*work)
        self._troubles.save(lines)

    def close(self) -> None:
        """One that is cut short leaves nothing but a folder, which the next one removes."""
        if self._running:
            self._running.process.send(signal.SIGKILL)
            self._running.process.wait()

    def _work(self, lines: dict[str, GraphLine]) -> Iterator[tuple[str, str | None]]:
        """What jobs wait for comes first, and then the graphs take turns."""
        wanted: Any = self._redis.hgetall(keys.MERGES)
        yield from ((graph.decode(), own.decode()) for own, graph in wanted.items() if graph)
        for graph in sorted(lines, key=lambda graph: self._next_turn.get(graph, 0)):
            deltas = self._catalog.deltas_of(lines[graph].entry.version)
            if not (deltas and deltas.is_due):
                self._troubles.clear(graph)
            elif self._next_turn.get(graph, 0) <= time.monotonic():
                yield graph, None

    def _start(self, graph: str, version: str | None) -> None:
        command = (*COMPACTION, graph, *filter(None, [version]))
        process = Process("compaction", command, self._settings.environment())
        process.start()
        self._running = _Running(process, graph, version)

    def _collect(self, ended: _Running) -> None:
        self._running, code = None, ended.process.exit_code
        self._next_turn[ended.graph] = time.monotonic()
        if code:
            self._next_turn[ended.graph] += self._settings.fold_seconds
            cause = f"A compaction failed with the exit code {code}; see the ingester's log."
            self._troubles.add(ended.graph, cause)
        if ended.version and code:
            self._redis.hset(keys.MERGES, ended.version, "")
        elif ended.version:
            self._redis.hdel(keys.MERGES, ended.version)
