"""A table is made in two stints: all its parts, and then the table from them.

To the pipeline a stint is like an exact search, with a batch for each part.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from agis_core.estimate.partial import Partial
from agis_core.estimate.result import Status
from agis_core.graph.graph import Graph
from agis_core.scan.request import ScanRequest
from agis_core.tables.features.request import FeaturesRequest
from agis_core.tables.matches_request import MatchesRequest
from agis_core.tables.request import TableRequest

PARTS, TABLE = "parts", "table"
INQUIRIES: dict[str, type[TableRequest]] = {
    each.kind: each for each in (MatchesRequest, FeaturesRequest, ScanRequest)
}


@dataclass(frozen=True)
class Phase:
    stint: str  # PARTS or TABLE
    kind: str
    asked: Mapping[str, Any]
    format: str

    @property
    def inquiry(self) -> TableRequest:
        return INQUIRIES[self.kind](**self.asked)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


class Standing(NamedTuple):
    """How far a stint has got."""

    status: Status
    done: int
    batches: int | None  # once the first has ended
    about: str | None  # of a finished table, in JSON


class PhaseTally:
    """What `Tally` is to a query."""

    samples = 0

    def __init__(
        self, next_index: int = 0, batches: int = 1, work: int = 0, about: str | None = None
    ) -> None:
        self.next_index, self._batches, self._work, self._about = next_index, batches, work, about

    @property
    def done(self) -> bool:
        return self.next_index >= self._batches

    def add(self, partial: Partial) -> None:
        self.next_index, self._work = self.next_index + 1, self._work + partial.work
        self._batches, self._about = partial.schedule.search_batches, partial.about

    def batches_wanted(self) -> int:
        return self._batches - self.next_index

    def batch_work(self) -> int:
        return self._work // max(self.next_index, 1)

    def result(self, graph: Graph, unfinished: Status, seconds: float) -> Standing:
        batches = self._batches if self.next_index else None
        return Standing(
            Status.EXACT if self.done else unfinished, self.next_index, batches, self._about
        )

    def to_wire(self) -> list[Any]:
        """The arguments of an equal tally."""
        return [self.next_index, self._batches, self._work, self._about]
