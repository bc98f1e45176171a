"""What every kind of job has. jobs/kinds.py lists the kinds."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from agis_core.census.query import CensusQuery
from agis_core.jobs.steps import Step
from agis_core.query.option import Options, read_files, refuse_unknown
from agis_core.query.query import Query, seeded
from agis_core.tables.request import TableRequest


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


Request = TypeVar("Request", bound=Query | CensusQuery | TableRequest)


@dataclass(frozen=True)
class Question(ABC, Generic[Request]):
    """What a job asks. It is answered by rounds of queries, which the workers run.

    A query's result is a `Result`. A phase, which writes a table, gives a `PhaseProgress`.

    Every method but `of` is a pure function, since a new leader calls it again to rebuild the job.
    A subclass's docstring is the help of its command and of its route.
    """

    kind: ClassVar[str]  # stored with the job, so it never changes
    takes: ClassVar[Options]
    example: ClassVar[Mapping[str, Any]]  # of options, for the OpenAPI page
    urgent: ClassVar[bool] = False  # its tasks go before all others; keep them short
    request_type: ClassVar[Any]
    request: Request

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """From the options that a caller gave: checked, and with any seed fixed."""
        refuse_unknown(cls.takes, given, cls.kind)
        return cls.from_dict(seeded(given))

    @classmethod
    def read(cls, **given: Any) -> Self:
        """The same for a caller on this machine, whose options may name files."""
        return cls.of(read_files(cls.takes, given))

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """Read what `to_dict` wrote, in this release or an earlier one."""
        return cls(cls.request_type(**values))

    def to_dict(self) -> dict[str, Any]:
        return self.request.to_dict()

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
