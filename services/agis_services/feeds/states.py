"""How far each feed has got, for the API, the ingester and the metrics."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import redis

from agis_core.catalog.lineage import START
from agis_workers.shared.connection import connect
from agis_workers.shared.lua import lua
from agis_workers.shared.settings import Settings


@dataclass(frozen=True)
class FeedState:
    graph: str
    alert_lag_seconds: float  # the age of the oldest request that waits for its alerts
    fold_lag_seconds: float
    incoming: int  # entries of its incoming stream
    ingester: bool  # whether one leads
    matched_entry: str
    faults: dict[str, str]  # by watch
    # The sequence numbers of the last payments to get so far.
    accepted: int
    matched: int
    folded: int
    # Totals.
    payments: int
    repeats: int
    rejected: int
    folds: int


def read_states(reply: Sequence[Any]) -> list[FeedState]:
    """From the reply of feeds/states.lua."""
    return [
        FeedState(
            *(graph.decode(), alert_lag / 1000, fold_lag / 1000, incoming, bool(led)),
            *(entry.decode() if entry else START, json.loads(faults or "{}")),
            *(int(counter or 0) for counter in counters),
        )
        for graph, alert_lag, fold_lag, incoming, led, (entry, faults, *counters) in reply
    ]


def drop_feed(graph: str) -> bool:
    """Delete the payments of a graph that was removed. False if Redis does not answer."""
    try:
        with connect(Settings.load().find_redis()) as client:
            client.register_script(lua("feeds/drop"))(args=[graph])
    except redis.RedisError:
        return False
    return True
