"""Shares a worker's cores among its tasks, in turn.

A worker holds more tasks than it has cores. They swap wherever the engine asks whether to stop,
so a small job waits a few milliseconds behind a search that runs for minutes.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

TURN_SECONDS = 0.01


class Cores:
    """A first-come, first-served semaphore; `threading.Semaphore` lets a releaser barge back."""

    def __init__(self, count: int) -> None:
        self._free = count
        self._waiting: deque[threading.Event] = deque()
        self._lock = threading.Lock()

    @contextmanager
    def hold(self) -> Iterator[Callable[[], None]]:
        """Hold a core. Call the function often: it gives way once the turn is over."""
        self._acquire()
        since = time.monotonic()

        def give_way() -> None:
            nonlocal since
            if self._waiting and time.monotonic() - since >= TURN_SECONDS:
                self._release()
                self._acquire()
                since = time.monotonic()

        try:
            yield give_way
        finally:
            self._release()

    def _acquire(self) -> None:
        with self._lock:
            if self._free:
                self._free -= 1
                return
            turn = threading.Event()
            self._waiting.append(turn)
        turn.wait()

    def _release(self) -> None:
        with self._lock:
            if self._waiting:
                self._waiting.popleft().set()
            else:
                self._free += 1
