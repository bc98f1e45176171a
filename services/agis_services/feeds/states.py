"""How far each feed has got, for the API, the ingester and the metrics."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import redis

from agis_core.catalog.entry import START
from agis_services.addresses import NO_INGESTER
from agis_services.readiness import why_no_worker
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from agis_workers.shared.lua import lua
from agis_workers.shared.messages import Heartbeat
from agis_workers.shared.settings import Settings


@dataclass(frozen=True)
class FeedState:
    graph: str
    alert_lag_seconds: float  # the age of the oldest request that waits for its alerts
    fold_lag_seconds: float
    incoming: int  # entries of its incoming stream
    ingester: bool  # whether one leads
    reason: str | None  # why no payment can be matched now
    backlog_percent: int  # of the bytes that its unfolded payments may take
    troubles: dict[str, str]  # by the ingester's duty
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
    overdue: int  # payments that the last fold kept past their days, as they were most of the graph


def read_state(reply: Sequence[Any]) -> FeedState:
    """From the reply of feeds/states.lua."""
    name, alert_lag, fold_lag, incoming, led, percent, duties, workers, own = reply
    graph, (entry, faults, *counters) = name.decode(), own or [None] * 10
    troubles = troubles_by_graph(dict(zip(duties[::2], duties[1::2], strict=True)))
    reason = why_no_worker(Heartbeat.among(workers), "API") if led else NO_INGESTER
    return FeedState(
        *(graph, alert_lag / 1000, fold_lag / 1000, incoming, bool(led), reason, percent),
        troubles.get(graph, {}),
        *(entry.decode() if entry else START, json.loads(faults or "{}")),
        *(int(counter or 0) for counter in counters),
    )


def feed_states(client: redis.Redis) -> list[FeedState]:
    graphs: Any = client.zrange(keys.FEEDS, 0, -1)
    script = client.register_script(lua("feeds/states"))
    return [read_state(script(args=[graph])) for graph in graphs]


def troubles_by_graph(stored: Mapping[bytes, bytes]) -> dict[str, dict[str, str]]:
    found: dict[str, dict[str, str]] = {}
    for duty, causes in stored.items():
        for graph, cause in json.loads(causes).items():
            found.setdefault(graph, {})[duty.decode()] = cause
    return found


def count_unfolded(graph: str, streamed: int) -> int | None:
    """The payments and corrections that a version lacks. None if Redis does not answer."""
    try:
        with connect(Settings.load().find_redis()) as client:
            last: Any = client.hmget(keys.FEED + graph, ["accepted", "folded"])
    except redis.RedisError:
        return None
    accepted, folded = (int(each or 0) for each in last)
    return max(accepted - (streamed or folded), 0)  # one that was added again has streamed none


def drop_feed(graph: str) -> bool:
    """Delete the payments of a graph that was removed. False if Redis does not answer."""
    try:
        with connect(Settings.load().find_redis()) as client:
            drop = client.register_script(lua("feeds/drop"))
            while drop(args=[graph]):
                pass
    except redis.RedisError:
        return False
    return True
