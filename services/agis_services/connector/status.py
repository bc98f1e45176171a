"""How the sources and sinks are doing, as the connector tells it and others read it from Redis."""

import json
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, Field

from agis_workers.shared.logs import EventLog

log = EventLog(__name__)


@dataclass
class Status:
    """What only the thread of a source or a sink knows."""

    name: str
    trouble: str | None = None
    lag: int = 0

    def report(self, trouble: str | None) -> None:
        if trouble and not self.trouble:
            log.warning("a connector is in trouble", connector=self.name, cause=trouble)
        elif self.trouble and not trouble:
            log.info("a connector's trouble is over", connector=self.name)
        self.trouble = trouble


class SourceState(BaseModel):
    name: str
    messages: int = Field(0, description="Messages that were copied to the incoming stream.")
    lag: int = Field(description="Messages that wait in Kafka.")
    missed: int = Field(0, description="Messages that Kafka deleted before they were read.")
    trouble: str | None


class SinkState(BaseModel):
    name: str
    delivered: int = Field(0, description="Alerts that it has confirmed.")
    retried: int = Field(0, description="Attempts that failed, and were followed by another.")
    given_up: int = Field(0, description="Alerts that were set aside as failed, in all.")
    failed: int = Field(description="Alerts that were set aside, and can be sent again.")
    gaps: int = Field(0, description="Times that undelivered alerts were dropped to make room.")
    lag_seconds: float = Field(description="The age of the oldest alert that it has yet to see.")
    trouble: str | None


class DeliveryState(BaseModel):
    connector: bool = Field(description="Whether one is leading. If not, the rest may be stale.")
    problem: str | None = Field(description="Why its file is not applied.")
    sources: list[SourceState]
    sinks: list[SinkState]


def read_delivery(reply: Any) -> DeliveryState:
    """From the reply of connector/states.lua."""
    leads, report, sources, sinks, watches = reply
    told, graph_of = json.loads(report), _fields(watches)
    for sink in told["sinks"]:
        sink["trouble"] = sink["trouble"] or _waits_in_vain(sink, graph_of)
    return DeliveryState(
        connector=bool(leads),
        problem=told["problem"],
        sources=[_fields(own) | each for each, own in zip(told["sources"], sources, strict=True)],
        sinks=[
            _fields(own) | each | {"failed": failed, "lag_seconds": lag / 1000}
            for each, (own, failed, lag) in zip(told["sinks"], sinks, strict=True)
        ],
    )


def _waits_in_vain(sink: dict[str, Any], graph_of: dict[str, str]) -> str | None:
    """A name that is mistyped, or a watch that was renamed, would stop its alerts in silence."""
    graphs, watches = sink.get("graphs"), sink.get("watches")
    for watch in watches or ():
        if watch not in graph_of:
            return f"It names the watch {watch}, and there is none; `agis watch list` names them."
        if graphs and graph_of[watch] not in graphs:
            return f"Its watch {watch} is of {graph_of[watch]}, which is not among its graphs."
    watched = {graph_of[watch] for watch in watches or graph_of}
    if idle := set(graphs or ()) - watched:
        return f"It names the graph {min(idle)}, which has no watch for it."
    return None


def _fields(words: list[bytes]) -> Any:
    return {name.decode(): own.decode() for name, own in zip(words[::2], words[1::2], strict=True)}
