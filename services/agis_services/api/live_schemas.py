"""The bodies of the requests and replies that concern live payments."""

from typing import Any

from pydantic import BaseModel, Field

from agis_core.graph.graph import Graph
from agis_core.live.alert import Alert, Check
from agis_core.live.recent import last_days
from agis_core.live.watch import FRESH_COUNT_OPTIONS, WATCH_OPTIONS, Watch
from agis_core.live.watch_file import read_watches
from agis_core.query.option import declared
from agis_core.query.options import CheckOptions, StandingOptions
from agis_core.query.query import PatternArgument
from agis_services.api.option_fields import Body, with_options
from agis_services.api.schemas import REQUESTS, GraphName, JobRequest


@with_options(FRESH_COUNT_OPTIONS, pattern="ring-3", at={"a": "1042"})
class FreshCountRequest(Body):
    def watch(self) -> Watch:
        return Watch.of(self.given())


@with_options(WATCH_OPTIONS, graph="payments", pattern="ring-3")
class WatchRequest(FreshCountRequest):
    graph: GraphName


@with_options(WATCH_OPTIONS)
class NamedWatch(Body):
    name: str


@with_options({}, watches=[{"name": "rings", "pattern": "ring-3"}])
class WatchesRequest(Body):
    watches: list[NamedWatch]

    def read(self) -> dict[str, Watch]:
        return read_watches([each.model_dump(exclude_unset=True) for each in self.watches])


class WatchChanges(BaseModel):
    added: list[str]
    changed: list[str]
    removed: list[str]
    unchanged: list[str]
    dry_run: bool = Field(description="Then nothing was changed.")


@with_options(declared(CheckOptions))
class CheckRequest(Body):
    payments: list[dict[str, Any]] = Field(description="Up to 1,000, each as it would be sent.")


class Checked(BaseModel):
    results: list[Check] = Field(description="One for each payment.")
    partial: bool = Field(description="Whether any of them is.")


@with_options(
    declared(StandingOptions, pattern=PatternArgument), graph="payments", pattern="ring-3"
)
class StandingRequest(Body):
    graph: GraphName

    def for_version(self, name: str, graph: Graph) -> tuple[JobRequest, int]:
        """With `LastDays.ahead`. It may read every payment's time."""
        given, ahead = self.given(), 0
        if (days := given.pop("last_days", None)) is not None:
            condition, ahead = last_days(graph, days)
            given["where"] = [*self.takes["where"].checked(given.get("where")), condition]
        return REQUESTS["count"].model_validate(given | {"graph": self.graph, "name": name}), ahead


class StoredWatch(WatchRequest):
    name: str
    version: str | None = Field(None, description="A hash of its options, which its alerts carry.")
    alerts: int = Field(0, description="How many it has raised.")
    held: int = Field(0, description="How many its cooldown has held back.")
    in_shadow: int = Field(0, description="How many it has counted in shadow.")
    fault: str | None = Field(None, description="Why its graph could not answer it last time.")


class Watches(BaseModel):
    watches: list[StoredWatch]


class StoredStanding(StandingRequest):
    name: str
    version: str | None = Field(None, description="The version that it last ran on.")
    job: str | None = Field(None, description="That run's job.")
    ahead: int = Field(0, description="Payments in its last days that are dated far ahead.")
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
    conflicts: list[Refusal] | None = Field(
        None, description="Accepted, but set aside: each has the id of another unfolded payment."
    )
    alerts: list[Alert] | None = Field(None, description="Present with status 200.")
    missed: bool = Field(False, description="With 202: its alerts are out, and some are dropped.")
    reason: str | None = Field(None, description="With 202: what kept its alerts past `wait`.")


class VoidsRequest(Body):
    ids: list[str | int] = Field(description="Values of the graph's id column.")


class AccountsRequest(Body):
    accounts: list[dict[str, Any]] = Field(description="Each has `id`, and columns; null clears.")


class Corrected(BaseModel):
    accepted: int
    first: int | None = Field(description="The first of the sequence numbers that it took.")


class Voided(Corrected):
    unknown: list[str] | None = Field(None, description="Ids that no payment had. Only with 200.")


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
    rejected: int = Field(description="Those of them, and conflicts, that were set aside.")
    overdue: int = Field(description="Payments that the last fold kept past the graph's days.")
    alert_lag_seconds: float
    fold_lag_seconds: float
    ingester: bool = Field(description="Whether one is leading. If not, payments only wait.")
    reason: str | None = Field(description="Why no payment can be matched now, if so.")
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


def body_of(model: type[BaseModel]) -> dict[str, Any]:
    """For a route that parses its own body, so that numbers keep every digit."""
    return {
        "required": True,
        "content": {"application/json": {"schema": model.model_json_schema()}},
    }
