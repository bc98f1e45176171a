"""The kinds of job. Only the API's routes and this module can tell one from another."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from agis_core.census.query import CensusQuery
from agis_core.estimate.baseline import next_copy, with_baseline
from agis_core.estimate.query import Query
from agis_core.estimate.result import Result
from agis_core.graph.graph import Graph


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


class Question(ABC):
    """What a job asks. It is answered by rounds of queries, which the workers run.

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
    def first_round(self) -> list[Query]:
        """The queries that can start at once."""

    def next_round(self, rounds_done: int, results: Sequence[Result]) -> list[Query]:
        """The queries that the results so far call for. With none, the job is done."""
        return []

    @abstractmethod
    def answer(self, results: Sequence[Result], seconds: float) -> dict[str, Any]:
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


KINDS: dict[str, type[Question]] = {each.kind: each for each in (CountQuestion, CensusQuestion)}
