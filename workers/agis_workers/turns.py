"""Shares a worker's cores among its tasks.

A worker holds more tasks than it has cores. They swap wherever the engine asks whether to stop,
so a small job waits a few milliseconds behind a search that runs for minutes.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial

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
    is_planning: bool = False  # when it last gave way
    admitted: threading.Event = field(default_factory=threading.Event)


def _rank(seat: _Seat) -> tuple[Priority, float]:
    return seat.priority, seat.seconds


class Turns:
    """Some calls are long, so a task in a hurry may run beside one that has fallen silent.

    A job's other tasks may need the plan that one of them is making, and would hold their cores
    idle for it. So none of them runs while that one waits.
    """

    def __init__(self, cores: int) -> None:
        self._cores = cores
        self._running: set[_Seat] = set()
        self._waiting: list[_Seat] = []  # longest first
        self._choice = FairChoice(_rank)
        self._lock = threading.Lock()

    @property
    def is_crowded(self) -> bool:
        return len(self._running) + len(self._waiting) > self._cores

    @contextmanager
    def hold(self, job: str, priority: Priority, seconds: float) -> Iterator[Callable[..., None]]:
        """Hold a core. Call the function often: it gives way once the turn is over."""
        seat = _Seat(job, priority, seconds)
        with self._lock:
            self._queue(seat)
        self._await_turn(seat)
        try:
            yield partial(self._give_way, seat)
        finally:
            with self._lock:
                self._running.remove(seat)
                self._fill()

    @contextmanager
    def seize(self, job: str) -> Iterator[None]:
        """Take a core at once, as alerts do. Whoever had it gives way when its turn is over."""
        seat = _Seat(job, Priority.URGENT, 0.0, heard=time.monotonic())
        with self._lock:
            self._running.add(seat)
        try:
            yield
        finally:
            with self._lock:
                self._running.remove(seat)
                self._fill()

    def _give_way(self, seat: _Seat, *, is_planning: bool = False) -> None:
        seat.heard = time.monotonic()
        if seat.heard - seat.began < TURN_SECONDS:
            return
        with self._lock:
            # A swap within one job would only cost time.
            has_waiter = any(other.job != seat.job for other in self._waiting)
            if not has_waiter and len(self._running) <= self._cores:
                return
            if is_planning and any(other.job == seat.job for other in self._running - {seat}):
                return
            seat.seconds += seat.heard - seat.began
            seat.is_planning = is_planning
            self._queue(seat)
        self._await_turn(seat)

    def _queue(self, seat: _Seat) -> None:
        seat.admitted.clear()
        self._running.discard(seat)
        self._waiting.append(seat)
        self._fill()

    def _await_turn(self, seat: _Seat) -> None:
        while not seat.admitted.wait(None if seat.priority is Priority.USUAL else TURN_SECONDS):
            with self._lock:
                if seat in self._waiting and self._has_silent_core():
                    self._admit(min(reversed(self._waiting), key=_rank))

    def _fill(self) -> None:
        while self._waiting and len(self._running) < self._cores:
            self._admit(self._choice.among(self._waiting))

    def _has_silent_core(self) -> bool:
        since = time.monotonic() - SILENT_SECONDS
        heard = sum(seat.heard > since for seat in self._running)
        return heard < self._cores and len(self._running) < 2 * self._cores

    def _admit(self, seat: _Seat) -> None:
        seat = next((s for s in self._waiting if s.is_planning and s.job == seat.job), seat)
        self._waiting.remove(seat)
        self._running.add(seat)
        seat.began = seat.heard = time.monotonic()
        seat.admitted.set()
