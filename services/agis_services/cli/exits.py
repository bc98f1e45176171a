"""How a command ends."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import IntEnum

from agis_core.estimate.result import Status


class ExitCode(IntEnum):
    OK = 0
    FAILURE = 1
    BAD_INPUT = 2
    STOPPED_SHORT = 3


def exit_for(statuses: Iterable[Status]) -> ExitCode:
    """The code for the worst of several outcomes."""
    seen = set(statuses)
    if Status.FAILED in seen:
        return ExitCode.FAILURE
    return ExitCode.OK if seen <= {Status.CONVERGED, Status.EXACT} else ExitCode.STOPPED_SHORT


@contextmanager
def cancel_on_interrupt() -> Iterator[threading.Event]:
    """An event that Ctrl-C sets, so that work can wind up. A second Ctrl-C interrupts."""
    cancel = threading.Event()

    def on_interrupt(*_: object) -> None:
        if cancel.is_set():
            raise KeyboardInterrupt
        cancel.set()

    previous = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield cancel
    finally:
        signal.signal(signal.SIGINT, previous)
