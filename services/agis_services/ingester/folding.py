"""Fold each feed's payments into a new version on a schedule, and then take them out of Redis."""

import signal
import sys
import time

import redis

from agis_core.catalog.catalog import Catalog
from agis_core.catalog.lineage import Lineage
from agis_services.feeds.states import FeedState, read_states
from agis_services.supervisor.process import Process
from agis_workers.shared.feed import place_of
from agis_workers.shared.logs import EventLog
from agis_workers.shared.lua import lua
from agis_workers.shared.settings import Settings

log = EventLog(__name__)

LOOK_SECONDS = 0.25
BACKLOG_SHARE = 0.25  # so much of the limit is folded at once, whatever its age
FOLD = (sys.executable, "-P", "-m", "agis_services.ingester.fold")


class Folder:
    """A fold is a process of its own, which gives way to alerts and then frees all its memory."""

    def __init__(self, client: redis.Redis, catalog: Catalog, settings: Settings) -> None:
        self._catalog, self._settings = catalog, settings
        self._states = client.register_script(lua("feeds/states"))
        self._trim = client.register_script(lua("ingester/trim_folded"))
        self._fold: tuple[str, Process] | None = None
        self._failed: dict[str, float] = {}  # graphs, and when to try again
        self._derived: dict[str, tuple[int, int]] = {}  # by graph, as of which origin and edit

    def step(self) -> None:
        time.sleep(LOOK_SECONDS)
        if self._fold and not self._fold[1].running:
            (graph, process), self._fold = self._fold, None
            if process.exit_code:
                log.warning("a fold failed, and will be tried again", graph=graph)
                self._failed[graph] = time.monotonic() + self._settings.fold_seconds
        states, lines = read_states(self._states()), self._catalog.lines()
        for state in sorted(states, key=lambda state: -state.fold_lag_seconds):
            if line := lines.get(state.graph):
                self._tend(state, line.lineage)
        for graph, (_, lineage) in lines.items():
            edition = lineage.origin, lineage.edits
            if lineage.edits and self._derived.get(graph) != edition and not self._fold:
                self._derived[graph] = edition
                self._start(graph)

    def close(self) -> None:
        """A fold that is cut short leaves nothing but a folder, which the next one removes."""
        if self._fold:
            self._fold[1].send(signal.SIGKILL)
            self._fold[1].wait()

    def _tend(self, state: FeedState, lineage: Lineage) -> None:
        if lineage.streamed > state.folded:
            milliseconds, number = place_of(lineage.folded)
            self._trim(args=[state.graph, f"{milliseconds}-{number + 1}", lineage.streamed])
        elif not self._fold and self._is_due(state):
            self._start(state.graph, state.matched_entry)

    def _start(self, graph: str, *last: str) -> None:
        self._fold = graph, Process("fold", (*FOLD, graph, *last), self._settings.environment())
        self._fold[1].start()

    def _is_due(self, state: FeedState) -> bool:
        """Only payments whose alerts are out are folded."""
        waiting, settings = state.matched - state.folded, self._settings
        if waiting <= 0 or self._failed.get(state.graph, 0) > time.monotonic():
            return False
        is_old = state.fold_lag_seconds >= settings.fold_seconds
        return is_old or waiting >= BACKLOG_SHARE * settings.max_backlog
