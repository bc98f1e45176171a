"""How a command ends."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from enum import IntEnum
from typing import TypeVar

from agis_core.estimate.result import Result, Status
from agis_services.cli.terminal import note, stderr

Outcome = TypeVar("Outcome")

WIND_UP_SECONDS = 0.8
ESTIMATE_SECONDS = 15  # more, for work whose estimate would be lost
ECHO_SECONDS = 0.25  # wrappers such as `timeout` pass one interrupt on twice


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
    cancel, first = threading.Event(), None

    def on_interrupt(*_: object) -> None:
        nonlocal first
        if first is None:
            first = time.monotonic()
            cancel.set()
        elif time.monotonic() - first >= ECHO_SECONDS:
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield cancel
    finally:
        signal.signal(signal.SIGINT, previous)


def estimate_stoppably(
    work: Callable[..., Outcome], show: Callable[[Result], None], cancel: threading.Event
) -> Outcome:
    """Do work that takes `progress`. Once it has reported, a busy machine is waited for."""
    reported = threading.Event()

    def progress(result: Result) -> None:
        reported.set()
        show(result)

    last_words = "Cancelled before there was an estimate."
    return stoppably(lambda: work(progress=progress), cancel, last_words, reported.is_set)


def stoppably(
    work: Callable[[], Outcome],
    cancel: threading.Event,
    last_words: str,
    has_estimate: Callable[[], bool] = lambda: False,
) -> Outcome:
    """Do work that ends when `cancel` is set. Compiling cannot, so then the process ends."""
    future: Future[Outcome] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=copy_context().run, args=[run], daemon=True).start()
    while not future.done() and not cancel.is_set():
        wait([future], timeout=0.05)
    with suppress(KeyboardInterrupt):
        wait([future], timeout=WIND_UP_SECONDS + ESTIMATE_SECONDS * has_estimate())
    if not future.done():
        stderr.show_cursor()
        note(last_words)
        os._exit(ExitCode.STOPPED_SHORT)  # an orderly exit would wait for the compiler
    return future.result()
