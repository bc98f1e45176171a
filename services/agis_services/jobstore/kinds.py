"""The kinds of job. Only the API's routes and this module can tell one from another."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from agis_core.census.query import CensusQuery
from agis_core.estimate.baseline import ANSWERED, next_copy, with_baseline
from agis_core.estimate.result import Result, Status
from agis_core.graph.graph import Graph
from agis_core.jobs.phases import INQUIRIES, PARTS, TABLE, Phase, Standing
from agis_core.jobs.steps import Step
from agis_core.query.query import Query
from agis_core.tables.request import StoppedError, TableRequest

TOLD_OF_A_TABLE = ("rows", "bytes", "complete", "notes", "summary", "graph_version", "release")


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


class Question(ABC):
    """What a job asks. It is answered by rounds of queries, which the workers run.

    A query's result is a `Result`. A stint, which writes to a table, gives a `Standing`.

    Every method is a pure function, since a new leader calls it again to rebuild the job.
    """

    kind: ClassVar[str]
    urgent: ClassVar[bool] = False  # its tasks go before all others; keep them short

    @classmethod
    @abstractmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """Read what `to_dict` wrote, in this release or an earlier one."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""

    @abstractmethod
    def check_against(self, graph: Graph) -> None:
        """Raise an `InputError` if this graph cannot answer."""

    @abstractmethod
    def first_round(self) -> Sequence[Step]:
        """The queries that can start at once."""

    def next_round(self, rounds_done: int, results: Sequence[Any]) -> Sequence[Step]:
        """The queries that the results so far call for. With none, the job is done."""
        return []

    @abstractmethod
    def answer(self, results: Sequence[Any], seconds: float) -> dict[str, Any]:
        """The job's own fields, with `status`, from a result for each query, ended or not."""

    def charted(self, answer: Mapping[str, Any]) -> Interval | None:
        """What Prometheus shows of a finished answer, if the job has a name."""
        return None


@dataclass(frozen=True)
class CountQuestion(Question):
    kind = "count"
    query: Query

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        return cls(Query(**values))

    def to_dict(self) -> dict[str, Any]:
        return self.query.to_dict()

    def check_against(self, graph: Graph) -> None:
        self.query.check_against(graph)

    def first_round(self) -> list[Query]:
        return [self.query]

    def next_round(self, rounds_done: int, results: Sequence[Result]) -> list[Query]:
        """One copy at a time, since each worker makes it in memory."""
        return [copy] if (copy := next_copy(self.query, rounds_done)) else []

    def answer(self, results: Sequence[Result], seconds: float) -> dict[str, Any]:
        return with_baseline(results).to_dict()

    def charted(self, answer: Mapping[str, Any]) -> Interval:
        return Interval(*(float(answer[field]) for field in Interval._fields))


@dataclass(frozen=True)
class CensusQuestion(Question):
    kind = "census"
    census: CensusQuery

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        return cls(CensusQuery(**values))

    def to_dict(self) -> dict[str, Any]:
        return self.census.to_dict()

    def check_against(self, graph: Graph) -> None:
        self.census.check_against(graph)

    def first_round(self) -> list[Query]:
        return self.census.queries()

    def next_round(self, rounds_done: int, results: Sequence[Result]) -> list[Query]:
        return self.census.recounts(results) if rounds_done == 1 else []

    def answer(self, results: Sequence[Result], seconds: float) -> dict[str, Any]:
        return self.census.table(results, seconds).to_dict()


@dataclass(frozen=True)
class TableQuestion(Question):
    """Its rounds are any estimates of the table's size, its parts, and then the table."""

    inquiry: TableRequest
    format: str

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        return cls(INQUIRIES[cls.kind](**values["asked"]), values["format"])

    def to_dict(self) -> dict[str, Any]:
        return {"asked": self.inquiry.to_dict(), "format": self.format}

    def check_against(self, graph: Graph) -> None:
        self.inquiry.check_against(graph)

    def first_round(self) -> Sequence[Step]:
        return self.inquiry.estimates() or self.next_round(0, [])

    def next_round(self, rounds_done: int, results: Sequence[Any]) -> Sequence[Step]:
        done = sum(isinstance(each, Standing) for each in results)
        stints = () if self._refusal(results) else (PARTS, TABLE)[done : done + 1]
        return [Phase(each, self.kind, **self.to_dict()) for each in stints]

    def answer(self, results: Sequence[Any], seconds: float) -> dict[str, Any]:
        refusal, latest = self._refusal(results), results[-1]
        parts = next((each for each in results if isinstance(each, Standing)), None)
        about = json.loads(latest.about or "{}") if isinstance(latest, Standing) else {}
        status = Status.FAILED if refusal else latest.status
        stopped = {Status.CANCELLED: StoppedError.CANCELLED, Status.TIMEOUT: StoppedError.TIMED_OUT}
        return self.to_dict() | {
            "status": status.value,
            "parts": parts and parts.batches,
            "parts_done": parts.done if parts else 0,
            **{name: about.get(name) for name in TOLD_OF_A_TABLE},
            "seconds": seconds,
            "reason": refusal or stopped.get(status),
        }

    def _refusal(self, results: Sequence[Any]) -> str | None:
        counts = (each for each in results if isinstance(each, Result))
        return self.inquiry.refusal([each for each in counts if each.status in ANSWERED])


class MatchesQuestion(TableQuestion):
    kind = "matches"


class FeaturesQuestion(TableQuestion):
    kind = "features"


class ScanQuestion(TableQuestion):
    kind = "scan"


KINDS: dict[str, type[Question]] = {
    each.kind: each
    for each in (CountQuestion, CensusQuestion, MatchesQuestion, FeaturesQuestion, ScanQuestion)
}
