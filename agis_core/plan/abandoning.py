"""Planning cannot be paused, but it can be given up: it is pure, so it is simply done again."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_should_abandon: ContextVar[Callable[[], bool]] = ContextVar("abandon", default=lambda: False)


class AbandonedError(Exception):
    """Planning stopped partway, as its caller asked."""


@contextmanager
def abandoning(should_abandon: Callable[[], bool]) -> Iterator[None]:
    """In this block, this thread's planning asks before each costly step whether to give up."""
    token = _should_abandon.set(should_abandon)
    try:
        yield
    finally:
        _should_abandon.reset(token)


def abandon_if_asked() -> None:
    if _should_abandon.get()():
        raise AbandonedError
