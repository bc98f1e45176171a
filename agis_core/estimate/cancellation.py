"""Planning cannot be set aside. It can wait in its thread, or be given up and done again."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class _Caller(NamedTuple):
    is_cancelled: Callable[[], bool]
    give_way: Callable[[], None]


_caller: ContextVar[_Caller | None] = ContextVar("planning", default=None)


class PlanningCancelledError(Exception):
    """Planning stopped partway, as its caller asked."""


@contextmanager
def cancellable(
    is_cancelled: Callable[[], bool], give_way: Callable[[], None] = lambda: None
) -> Iterator[None]:
    """In this block, this thread's planning calls both before each costly step."""
    token = _caller.set(_Caller(is_cancelled, give_way))
    try:
        yield
    finally:
        _caller.reset(token)


def check_cancelled(*, may_wait: bool = True) -> None:
    """A step may not wait while it holds much memory, or a lock that other queries need."""
    if caller := _caller.get():
        if caller.is_cancelled():
            raise PlanningCancelledError
        if may_wait:
            caller.give_way()
