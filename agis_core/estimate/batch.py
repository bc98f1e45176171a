"""What a runner is told about the batch that it is to run."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from agis_core.estimate.collectors import Hits, Listing
from agis_core.estimate.schedule import Schedule
from agis_core.query.query import Query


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
    should_stop: Callable[[], bool]
