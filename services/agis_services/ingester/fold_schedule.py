"""Fold each feed's payments into a new version on a schedule, and then take them out of Redis."""

import signal
import sys
import time

import redis

from agis_core.catalog.catalog import Catalog
from agis_core.catalog.entry import Lineage
from agis_services.feeds.states import FeedState, feed_states
from agis_services.ingester.troubles import Troubles
from agis_services.supervisor.process import Process
from agis_workers.shared.feed import place_of
from agis_workers.shared.lua import lua
from agis_workers.shared.settings import Settings

LOOK_SECONDS = 0.25
BACKLOG_SHARE = 0.25  # so much of the limit is folded at once, whatever its age
PATIENCE_SECONDS = 60  # or the period: a fold that takes longer no longer holds up the others
FOLD = (sys.executable, "-P", "-m", "agis_services.ingester.fold")


def trim_folded(client: redis.Redis, graph: str, lineage: Lineage) -> None:
    trim = client.register_script(lua("ingester/trim_folded"))
    milliseconds, number = place_of(lineage.folded)
    while trim(args=[graph, f"{milliseconds}-{number + 1}", lineage.streamed]):
        pass


class FoldSchedule:
    """A fold is a process of its own, which gives way to alerts and then frees all its memory."""

    def __init__(self, client: redis.Redis, catalog: Catalog, settings: Settings) -> None:
        self._redis, self._catalog, self._settings = client, catalog, settings
        self._has_room = client.register_script(lua("ingester/has_room"))
        self._troubles = Troubles(client, "folding")
        self._folds: dict[str, Process] = {}
        self._began: dict[str, float] = {}  # by graph, its last fold
        self._failed: dict[str, float] = {}  # graphs, and when to try again

    def step(self) -> None:
        time.sleep(LOOK_SECONDS)
        self._collect()
        states, lines, is_full = feed_states(self._redis), self._catalog.lines(), self._is_full()
        # The graphs take turns, so one whose folds fail starves none.
        for state in sorted(states, key=lambda state: self._began.get(state.graph, 0)):
            with self._troubles.isolating(state.graph):
                if state.graph in lines or state.accepted > state.folded:
                    line = lines.get(state.graph) or self._catalog.trace(state.graph)
                    self._tend(state, line.lineage, is_full)
                if state.graph not in self._failed:
                    self._troubles.clear(state.graph)
        self._troubles.save([state.graph for state in states])

    def close(self) -> None:
        """A fold that is cut short leaves nothing but a folder, which the next one removes."""
        for process in self._folds.values():
            process.send(signal.SIGKILL)
            process.wait()

    def _collect(self) -> None:
        for graph, process in list(self._folds.items()):
            if process.running:
                continue
            del self._folds[graph]
            self._failed.pop(graph, None)
            if code := process.exit_code:
                cause = f"A fold failed with the exit code {code}; see the ingester's log."
                self._troubles.add(graph, cause)
                self._failed[graph] = time.monotonic() + self._settings.fold_seconds

    def _is_full(self) -> bool:
        try:
            return not self._has_room()
        except redis.OutOfMemoryError:
            return True

    def _tend(self, state: FeedState, lineage: Lineage, is_full: bool) -> None:
        if lineage.streamed > state.folded:
            trim_folded(self._redis, state.graph, lineage)
        elif self._may_start(state.graph) and self._is_due(state, is_full):
            self._start(state.graph, state.matched_entry)

    def _may_start(self, graph: str) -> bool:
        lately = time.monotonic() - max(PATIENCE_SECONDS, self._settings.fold_seconds)
        return graph not in self._folds and all(self._began[each] < lately for each in self._folds)

    def _start(self, graph: str, last: str) -> None:
        process = Process("fold", (*FOLD, graph, last), self._settings.environment())
        process.start()
        self._folds[graph], self._began[graph] = process, time.monotonic()

    def _is_due(self, state: FeedState, is_full: bool) -> bool:
        """Only payments whose alerts are out are folded."""
        waiting, settings = state.matched - state.folded, self._settings
        if waiting <= 0 or self._failed.get(state.graph, 0) > time.monotonic():
            return False
        share = max(waiting / settings.max_backlog, state.backlog_percent / 100)
        return is_full or share >= BACKLOG_SHARE or state.fold_lag_seconds >= settings.fold_seconds
