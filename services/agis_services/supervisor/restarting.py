"""Restarts the parts that die, ever more slowly if they keep dying."""

import math
import threading
import time
from collections.abc import Sequence

from agis_services.supervisor.process import Process
from agis_workers.shared.logs import EventLog

log = EventLog(__name__)

LOOK_SECONDS = 0.25
FIRST_WAIT_SECONDS, LONGEST_WAIT_SECONDS = 1, 30
WORKER_WAIT_SECONDS = 2  # at most: one bad job can kill workers, and the others should not wait
STEADY_SECONDS = 30  # a part that has lived so long starts afresh


def restart_the_dead(processes: Sequence[Process], stop: threading.Event) -> None:
    keepers = [_Keeper(process) for process in processes]
    while not stop.wait(LOOK_SECONDS):
        for keeper in keepers:
            keeper.look(time.monotonic())


class _Keeper:
    def __init__(self, process: Process) -> None:
        self._process = process
        self._longest = WORKER_WAIT_SECONDS if process.name == "worker" else LONGEST_WAIT_SECONDS
        self._started, self._wait = -math.inf, 0
        self._due: float | None = None

    def look(self, now: float) -> None:
        if self._process.running:
            return
        if self._due is None:
            self._schedule(now)
        elif now >= self._due:
            self._started, self._due = now, None
            try:
                self._process.start()
            except OSError as error:
                log.warning("cannot restart", part=self._process.name, error=error)

    def _schedule(self, now: float) -> None:
        was_steady = now - self._started > STEADY_SECONDS
        self._wait = FIRST_WAIT_SECONDS if was_steady else min(2 * self._wait, self._longest)
        self._due = now + self._wait
        log.warning(
            "restarting",
            part=self._process.name,
            exit_code=self._process.exit_code,
            in_seconds=self._wait,
            last_words=self._process.last_words(),
        )
