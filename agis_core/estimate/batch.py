"""What a runner is told about its batch, and how it sets a long one aside for other work."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from agis_core.estimate.collectors import Hits, Listing
from agis_core.estimate.partial import Partial
from agis_core.estimate.schedule import Schedule
from agis_core.query.query import Query

ShouldStop = Callable[[], bool]


class Reporter(Protocol):
    """The half of a `Collector` that a batch uses."""

    @property
    def name(self) -> str: ...

    def of_samples(self, hits: Hits) -> Any: ...

    def of_search(self, listing: Listing) -> Any: ...


class Request(NamedTuple):
    query: Query
    collectors: Sequence[Reporter]
    schedule: Schedule
    index: int  # type: ignore[assignment]
    should_stop: ShouldStop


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
