"""A step of a job is a query, or one of a table's two phases: its parts, and then the table.

To the pipeline a phase is like an exact search, with a batch for each part.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from agis_core.estimate.partial import Partial
from agis_core.estimate.result import Status
from agis_core.estimate.tally import Tally
from agis_core.graph.graph import Graph
from agis_core.query.query import Query

PARTS, TABLE = "parts", "table"
WIRE_NAME = "stint"  # the key under which tasks in Redis have always named their phase


@dataclass(frozen=True)
class Phase:
    name: str  # PARTS or TABLE
    kind: str
    asked: Mapping[str, Any]
    format: str

    def to_dict(self) -> dict[str, Any]:
        return {WIRE_NAME: self.name, "kind": self.kind, "asked": self.asked, "format": self.format}


class PhaseProgress(NamedTuple):
    """How far a phase has got."""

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

    def result(self, graph: Graph, unfinished: Status, seconds: float) -> PhaseProgress:
        batches = self._batches if self.next_index else None
        return PhaseProgress(
            Status.EXACT if self.done else unfinished, self.next_index, batches, self._about
        )

    def to_wire(self) -> list[Any]:
        """The arguments of an equal tally."""
        return [self.next_index, self._batches, self._work, self._about]


Step = Query | Phase


def step_of(fields: Mapping[str, Any]) -> Step:
    """From what its `to_dict` gave."""
    if WIRE_NAME in fields:
        return Phase(fields[WIRE_NAME], fields["kind"], fields["asked"], fields["format"])
    return Query(**fields)


def tally_for(step: Step, saved: Any = None) -> Tally | PhaseTally:
    """A new one, or the one whose `to_wire` was saved."""
    if isinstance(step, Phase):
        return PhaseTally(*saved or ())
    return Tally.from_wire(step, saved) if saved else Tally(step)
