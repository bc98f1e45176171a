"""The bodies of requests and replies, as the OpenAPI page shows them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, Field

from agis_core.catalog.entry import Entry
from agis_core.census.result import Census
from agis_core.estimate.result import Result, Status
from agis_core.jobs.kinds import KINDS, TABLE_KINDS
from agis_core.jobs.question import Question
from agis_core.jobs.table import TableQuestion
from agis_core.query.option import declared
from agis_core.query.options import JobOptions, TableJobOptions
from agis_services.api.option_fields import Body, model_of

MOST_JOBS_A_REQUEST = 100

GraphName = Annotated[str, Field(max_length=200, description="A name from GET /v1/graphs.")]


class JobRequest(Body):
    kind: ClassVar[type[Question[Any]]]

    graph: GraphName
    if TYPE_CHECKING:  # each kind's model has them
        timeout: float | None
        name: str | None

    def question(self) -> Question[Any]:
        """What is asked, checked and with its seed fixed."""
        given = self.given()
        question = self.kind.of({name: given[name] for name in given if name in self.kind.takes})
        if isinstance(question, TableQuestion) and "format" in given:
            return replace(question, format=given["format"])
        return question


def _request_for(kind: type[Question[Any]]) -> type[JobRequest]:
    options = {
        **kind.takes,
        **declared(TableJobOptions if kind.kind in TABLE_KINDS else JobOptions),
    }
    example = {"graph": "payments", **kind.example}
    model = model_of(f"{kind.kind.title()}Request", JobRequest, options, example)
    model.kind = kind
    return model


REQUESTS = {name: _request_for(kind) for name, kind in KINDS.items()}
CountRequest: Any = REQUESTS["count"]


class BatchRequest(Body):
    jobs: list[CountRequest] = Field(min_length=1, max_length=MOST_JOBS_A_REQUEST)


@dataclass(frozen=True, kw_only=True)
class _JobFields:
    id: str
    graph: str
    name: str | None
    submitted: str
    timeout: float
    streamed: Annotated[int, Field(description="The last sent payment in its version.")] = 0
    as_text: Annotated[
        dict[str, Any] | None,
        Field(description="Only if fields hold integers past 2^53: those again, as strings."),
    ] = None


@dataclass(frozen=True, kw_only=True)
class CountJob(Result, _JobFields):
    """A job that counts one pattern. Exact counts are integers of any size."""

    kind: Literal["count"]


@dataclass(frozen=True, kw_only=True)
class CensusJob(Census, _JobFields):
    """A job that counts every shape of one size."""

    kind: Literal["census"]


@dataclass(frozen=True, kw_only=True)
class TableJob(_JobFields):
    """A job that writes a table. Once its status is `exact`, the table is there."""

    kind: Annotated[str, Field(json_schema_extra={"enum": list(TABLE_KINDS)})]
    asked: dict[str, Any]
    format: str
    status: Status
    parts: int | None
    parts_done: int
    rows: int | None
    bytes: int | None
    complete: bool | None
    notes: list[str] | None
    summary: dict[str, Any] | None
    graph_version: str | None
    release: str | None
    seconds: float
    reason: str | None


Job = CountJob | CensusJob | TableJob


class Jobs(BaseModel):
    jobs: list[Job]


class PublishedResult(BaseModel):
    cursor: str
    job: Job


class Results(BaseModel):
    results: list[PublishedResult]
    cursor: str = Field(description="Pass this as `after` to read on.")


class GraphList(BaseModel):
    graphs: list[Entry]


class Health(BaseModel):
    aggregator: bool = Field(description="Whether an aggregator is leading.")
    workers: int = Field(description="How many workers are alive.")


class Problem(BaseModel):
    detail: str = Field(description="A sentence that names the cause and the fix.")
