"""The bodies of requests and replies, as the OpenAPI page shows them."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from agis_core.catalog.entry import Entry
from agis_core.census.query import SIZES, SMALLEST_DELTA, SMALLEST_TOTAL_ERROR, CensusQuery
from agis_core.census.table import Census
from agis_core.estimate.result import Result, Status
from agis_core.query.pattern.parse import MAX_TEXT
from agis_core.query.query import MAX_COPIES, MAX_LISTED, MAX_SEED, METHODS, Query, new_seed
from agis_services.jobstore.kinds import CensusQuestion, CountQuestion, Question

MOST_JOBS_A_REQUEST = 100
_FRACTION = {"minimum": 1e-12, "exclusiveMaximum": 1}


def _checked_by_query(default: object, description: str, **limits: Any) -> Any:
    """A field whose limits the spec only shows: the query enforces them, in clearer words."""
    return Field(default, description=description, json_schema_extra=limits)


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError("it may hold only printable characters")
    return text


class _Request(BaseModel):
    # Strict, so that a mistyped field or a quoted number is refused and never guessed at.
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class JobRequest(_Request):
    graph: str = Field(max_length=200, description="A name from GET /v1/graphs.")
    seed: int | None = Field(None, ge=0, le=MAX_SEED, description="Left out, one is chosen.")
    epsilon: float = _checked_by_query(Query.epsilon, "The relative error allowed.", **_FRACTION)
    delta: float = _checked_by_query(Query.delta, "The chance of a larger error.", **_FRACTION)
    method: Annotated[str, Field(max_length=20)] = _checked_by_query(
        Query.method, "How to count; `auto` samples or searches.", enum=list(METHODS)
    )
    timeout: float | None = Field(
        None, gt=0, description="Seconds from acceptance; at most the server's AGIS_MAX_SECONDS."
    )
    name: Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_printable)] | None = (
        Field(None, description="The latest answer under each name is exported to Prometheus.")
    )

    @abstractmethod
    def question(self) -> Question:
        """What is asked, checked and with its seed fixed."""

    def _fields_of_question(self) -> dict[str, Any]:
        fields = self.model_dump(exclude={"graph", "timeout", "name"}, exclude_none=True)
        return {"seed": new_seed()} | fields


class MatchFields(_Request):
    """What a match is, for every request that holds a pattern."""

    within: Annotated[str, Field(max_length=200)] | int | float | None = Field(
        None, description="The longest that a match may take: 90m, 6h, 3d, or a plain number."
    )
    order: Literal["flow", "written"] | None = Field(
        None, description="Money comes in before it goes out; or the edges happen as written."
    )
    ties: bool = Field(False, description="Let `order` allow equal times.")
    where: list[str] | str = Field(
        [], description="Conditions that must all hold, such as next.amount <= prev.amount."
    )
    per: Literal["payments", "accounts"] | None = Field(
        None, description="What one match is a set of."
    )
    induced: bool = Field(False, description="Allow no other edges among the matched vertices.")
    at: dict[str, str | int] = Field({}, description="Pattern vertices fixed at these ids.")
    missing_ok: bool = Field(False, description="Count 0 if the graph lacks an id of `at`.")


class CountRequest(MatchFields, JobRequest):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"graph": "payments", "pattern": "ring-4"}]}
    )

    pattern: str = Field(max_length=MAX_TEXT, description="A preset, or text: a->b->c->a.")
    beta: float | None = _checked_by_query(
        None, "The certainty threshold of the method `paper`.", minimum=0, maximum=1
    )
    examples: int = Field(0, ge=0, le=MAX_LISTED, description="List up to this many matches.")
    top: int = Field(0, ge=0, le=MAX_LISTED, description="List the ids in the most matches.")
    baseline: bool | Annotated[int, Field(ge=0, le=MAX_COPIES)] = Field(
        False, description="Compare with ten random copies of the graph, or with so many."
    )

    def question(self) -> Question:
        return CountQuestion.from_dict(self._fields_of_question())


class CensusRequest(JobRequest):
    model_config = ConfigDict(json_schema_extra={"examples": [{"graph": "payments", "size": 4}]})

    size: int = _checked_by_query(..., "The shapes' vertices.", enum=list(SIZES))
    directed: bool = Field(False, description="Count the 13 directed shapes of 3 vertices.")
    delta: float = _checked_by_query(
        CensusQuery.delta,
        "The chance that any interval misses.",
        **_FRACTION | {"minimum": SMALLEST_DELTA},
    )
    total_error: float = _checked_by_query(
        CensusQuery.total_error,
        "What all margins may add up to, as a share of the total.",
        minimum=SMALLEST_TOTAL_ERROR,
        maximum=1,
    )

    def question(self) -> Question:
        return CensusQuestion.from_dict(self._fields_of_question())


class BatchRequest(_Request):
    jobs: list[CountRequest] = Field(min_length=1, max_length=MOST_JOBS_A_REQUEST)


@dataclass(frozen=True, kw_only=True)
class _JobFields:
    id: str
    graph: str
    name: str | None
    submitted: str
    timeout: float
    streamed: Annotated[int, Field(description="The last sent payment in its version.")] = 0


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

    kind: Literal["matches", "features", "scan"]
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
