"""Shares a worker's cores among jobs, in turn.

A worker holds more tasks than it has cores. They swap wherever the engine asks whether to stop,
so a small job waits a few milliseconds behind a search that runs for minutes.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

TURN_SECONDS = 0.01


class _Waiter(NamedTuple):
    job: str
    turn: threading.Event


class Turns:
    """A first-come, first-served semaphore; `threading.Semaphore` lets a releaser barge back."""

    def __init__(self, count: int) -> None:
        self._free = count
        self._waiting: list[_Waiter] = []
        self._lock = threading.Lock()

    @contextmanager
    def hold(self, job: str) -> Iterator[Callable[[], None]]:
        """Hold a core. Call the function often: it gives way once the turn is over."""
        self._acquire(job)
        since = time.monotonic()

        def give_way() -> None:
            nonlocal since
            if self._waiting and time.monotonic() - since >= TURN_SECONDS and self._swap(job):
                since = time.monotonic()

        try:
            yield give_way
        finally:
            self._release()

    def _acquire(self, job: str) -> None:
        with self._lock:
            if self._free:
                self._free -= 1
                return
            self._waiting.append(waiter := _Waiter(job, threading.Event()))
        waiter.turn.wait()

    def _swap(self, job: str) -> bool:
        """Wait while another job has the core. A swap within one job would only cost time."""
        with self._lock:
            rival = next((waiter for waiter in self._waiting if waiter.job != job), None)
            if rival is None:
                return False
            self._waiting.remove(rival)
            self._waiting.append(waiter := _Waiter(job, threading.Event()))
        rival.turn.set()
        return waiter.turn.wait()

    def _release(self) -> None:
        with self._lock:
            if self._waiting:
                self._waiting.pop(0).turn.set()
            else:
                self._free += 1
