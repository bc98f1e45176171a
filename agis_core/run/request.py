"""What a runner is told about the batch that it is to run."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from agis_core.estimate.collectors import Collector
from agis_core.estimate.query import Query
from agis_core.estimate.schedule import Schedule


class Request(NamedTuple):
    query: Query
    collectors: Sequence[Collector]
    schedule: Schedule
    index: int  # type: ignore[assignment]
    should_stop: Callable[[], bool]
