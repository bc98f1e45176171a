"""The bodies of the requests and replies that concern live payments."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from agis_core.graph.graph import Graph
from agis_core.live.alert import Alert
from agis_core.live.recent import recent_condition
from agis_core.live.watch import EXAMPLES, MAX_WORK, MOST_EXAMPLES, MOST_WORK, Watch
from agis_core.query.pattern.parse import MAX_TEXT
from agis_core.query.query import MAX_SEED, METHODS, Query
from agis_services.api.schemas import CountRequest, MatchFields

GraphName = Annotated[str, Field(max_length=200, description="A name from GET /v1/graphs.")]
Pattern = Annotated[str, Field(max_length=MAX_TEXT, description="A preset, or text: a->b->c->a.")]


class FreshCountRequest(MatchFields):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"pattern": "ring-3", "at": {"a": "1042"}}]}
    )

    pattern: Pattern
    examples: int = Field(EXAMPLES, ge=0, le=MOST_EXAMPLES, description="How many matches to show.")
    max_work: int = Field(
        MAX_WORK, ge=1, le=MOST_WORK, description="Past this, in rough nanoseconds: at least."
    )

    def watch(self) -> Watch:
        """An id may always be yet to come."""
        return Watch.of(self.model_dump(exclude={"graph", "missing_ok"}))


class WatchRequest(FreshCountRequest):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"graph": "payments", "pattern": "ring-3"}]}
    )

    graph: GraphName


class StandingRequest(MatchFields):
    model_config = WatchRequest.model_config

    graph: GraphName
    pattern: Pattern
    last_days: float | None = Field(
        None, gt=0, le=10**6, description="Count only among the version's last so many days."
    )
    seed: int | None = Field(None, ge=0, le=MAX_SEED, description="Left out, each run has its own.")
    epsilon: float = Field(Query.epsilon, description="The relative error allowed.")
    delta: float = Field(Query.delta, description="The chance of a larger error.")
    method: str = Field(Query.method, max_length=20, json_schema_extra={"enum": list(METHODS)})
    timeout: float | None = Field(None, gt=0, description="Seconds for each run.")

    def for_version(self, name: str, graph: Graph) -> CountRequest:
        fields = self.model_dump(exclude={"last_days"}) | {"name": name}
        if self.last_days is not None:
            own = [self.where] if isinstance(self.where, str) else self.where
            fields["where"] = [*filter(None, own), recent_condition(graph, self.last_days)]
        return CountRequest.model_validate(fields)


class StoredWatch(WatchRequest):
    name: str
    alerts: int = Field(0, description="How many it has raised.")
    fault: str | None = Field(None, description="Why its graph could not answer it last time.")


class Watches(BaseModel):
    watches: list[StoredWatch]


class StoredStanding(StandingRequest):
    name: str
    version: str | None = Field(None, description="The version that it last ran on.")
    job: str | None = Field(None, description="That run's job.")
    fault: str | None = Field(None, description="Why that version could not answer it.")


class StandingCounts(BaseModel):
    standing: list[StoredStanding]


class Refusal(BaseModel):
    place: int = Field(description="In the request's list, from 0.")
    detail: str


class Refusals(BaseModel):
    detail: str
    refused: list[Refusal] = []


class Accepted(BaseModel):
    accepted: int
    first: int | None = Field(description="The sequence number of the first accepted payment.")
    refused: list[Refusal]
    filtered_out: int = Field(description="Payments that fail the graph's own --where.")
    repeats: int | None = Field(None, description="Accepted, but left out for their ids.")
    alerts: list[Alert] | None = Field(None, description="Present with status 200.")
    missed: bool = Field(False, description="With 202: its alerts are out, and some are dropped.")


class Alerts(BaseModel):
    alerts: list[Alert]
    cursor: str = Field(description="Pass this as `after` to read on.")
    missed: bool = Field(description="Alerts after the given cursor have been trimmed away.")


class FeedProgress(BaseModel):
    """The first three are the sequence numbers of the last payments to get so far."""

    accepted: int
    matched: int
    folded: int
    incoming: int = Field(description="Entries that wait in the graph's incoming stream.")
    rejected: int = Field(description="Entries of that stream that were set aside.")
    alert_lag_seconds: float
    fold_lag_seconds: float
    ingester: bool = Field(description="Whether one is leading. If not, payments only wait.")
    troubles: dict[str, str] = Field(description="By the ingester's duty, what fails for it.")


PAYMENTS_BODY: dict[str, Any] = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {
                "type": "object",
                "required": ["payments"],
                "additionalProperties": False,
                "properties": {
                    "payments": {
                        "type": "array",
                        "items": {
                            "type": "object",
                            "description": "The graph's own columns, each with text or a number.",
                        },
                    }
                },
            }
        }
    },
}
