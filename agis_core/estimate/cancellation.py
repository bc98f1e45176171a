"""Planning cannot be set aside. It can wait in its thread, or be given up and done again."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class _Caller(NamedTuple):
    should_abandon: Callable[[], bool]
    give_way: Callable[[], None]


_caller: ContextVar[_Caller | None] = ContextVar("planning", default=None)


class AbandonedError(Exception):
    """Planning stopped partway, as its caller asked."""


@contextmanager
def abandoning(
    should_abandon: Callable[[], bool], give_way: Callable[[], None] = lambda: None
) -> Iterator[None]:
    """In this block, this thread's planning calls both before each costly step."""
    token = _caller.set(_Caller(should_abandon, give_way))
    try:
        yield
    finally:
        _caller.reset(token)


def abandon_if_asked(*, may_wait: bool = True) -> None:
    """A step may not wait while it holds much memory, or a lock that other queries need."""
    if caller := _caller.get():
        if caller.should_abandon():
            raise AbandonedError
        if may_wait:
            caller.give_way()
