"""Shares a worker's cores among its tasks.

A worker holds more tasks than it has cores. They swap wherever the engine asks whether to stop,
so a small job waits a few milliseconds behind a search that runs for minutes.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from agis_workers.shared.fairness import FairChoice, Priority

TURN_SECONDS = 0.01
SILENT_SECONDS = 2 * TURN_SECONDS  # a task that has not asked for so long is in a long call


@dataclass(eq=False)
class _Seat:
    job: str
    priority: Priority
    seconds: float  # that its job has had
    began: float = 0.0  # its present turn
    heard: float = 0.0
    admitted: threading.Event = field(default_factory=threading.Event)


class Turns:
    """Planning cannot give way, so a task in a hurry may run beside one that has fallen silent."""

    def __init__(self, cores: int) -> None:
        self._cores = cores
        self._running: set[_Seat] = set()
        self._waiting: list[_Seat] = []  # longest first
        self._choice = FairChoice[_Seat](lambda seat: (seat.priority, seat.seconds))
        self._lock = threading.Lock()

    @property
    def is_crowded(self) -> bool:
        return len(self._running) + len(self._waiting) > self._cores

    @contextmanager
    def hold(self, job: str, priority: Priority, seconds: float) -> Iterator[Callable[[], None]]:
        """Hold a core. Call the function often: it gives way once the turn is over."""
        seat = _Seat(job, priority, seconds)
        self._queue(seat)
        try:
            yield lambda: self._give_way(seat)
        finally:
            with self._lock:
                self._running.remove(seat)
                self._fill()

    def _give_way(self, seat: _Seat) -> None:
        seat.heard = time.monotonic()
        if seat.heard - seat.began < TURN_SECONDS:
            return
        with self._lock:
            # A swap within one job would only cost time.
            has_rival = any(other.job != seat.job for other in self._waiting)
            if not has_rival and len(self._running) <= self._cores:
                return
        seat.seconds += seat.heard - seat.began
        self._queue(seat)

    def _queue(self, seat: _Seat) -> None:
        with self._lock:
            seat.admitted.clear()
            self._running.discard(seat)
            self._waiting.append(seat)
            self._fill()
        while not seat.admitted.wait(None if seat.priority is Priority.USUAL else TURN_SECONDS):
            with self._lock:
                if seat in self._waiting and self._has_silent_core():
                    self._admit(seat)

    def _fill(self) -> None:
        while self._waiting and len(self._running) < self._cores:
            self._admit(self._choice.among(self._waiting))

    def _has_silent_core(self) -> bool:
        since = time.monotonic() - SILENT_SECONDS
        heard = sum(seat.heard > since for seat in self._running)
        return heard < self._cores and len(self._running) < 2 * self._cores

    def _admit(self, seat: _Seat) -> None:
        self._waiting.remove(seat)
        self._running.add(seat)
        seat.began = seat.heard = time.monotonic()
        seat.admitted.set()
