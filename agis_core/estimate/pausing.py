"""How a long batch is set aside, so that other work can have its core, and later goes on."""

from collections.abc import Callable
from typing import NamedTuple

from agis_core.estimate.partial import Partial

ShouldStop = Callable[[], bool]


class Paused(NamedTuple):
    """A batch that was stopped partway. Any thread of this process may resume it, once."""

    resume: Callable[[ShouldStop], "Partial | Paused"]


def run_or_pause(
    advance: Callable[[ShouldStop], bool], finish: Callable[[], Partial], should_stop: ShouldStop
) -> Partial | Paused:
    """`advance` goes on from where it was, and says whether it reached the batch's end.

    It must do some work before it first asks whether to stop, and keep its state in memory of its
    own, not its thread's. Where it pauses must not change the partial.
    """
    if advance(should_stop):
        return finish()
    return Paused(lambda again: run_or_pause(advance, finish, again))
