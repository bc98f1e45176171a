"""How far each feed has got, for the API, the ingester and the metrics."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import redis

from agis_core.catalog.lineage import START
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from agis_workers.shared.settings import Settings

_COUNTERS = ("accepted", "matched", "folded", "payments", "repeats", "rejected", "folds")

# ARGV: graphs, or none for all that have a feed.
STATES = f"""
local function age(stream)
    local head = redis.call('XRANGE', stream, '-', '+', 'COUNT', 1)[1]
    return head and math.max(0, now - head[1]:match('%d+')) or 0
end
local states = {{}}
for _, graph in ipairs(#ARGV > 0 and ARGV or redis.call('ZRANGE', FEEDS, 0, -1)) do
    table.insert(states, {{graph, age(PENDING .. graph), age(PAYMENTS .. graph),
        redis.call('XLEN', INCOMING .. graph), redis.call('EXISTS', INGESTER),
        redis.call('HMGET', FEED .. graph, 'matched_entry', 'faults',
            {", ".join(map(repr, _COUNTERS))})}})
end
return states
"""

_DROP = """
local graph = ARGV[1]
local accepted = redis.call('HGET', FEED .. graph, 'accepted') or 0
redis.call('DEL', PAYMENTS .. graph, PENDING .. graph, EARLY .. graph)
if redis.call('ZREM', FEEDS, graph) == 1 then
    redis.call('HSET', FEED .. graph, 'matched', accepted, 'folded', accepted)
end
"""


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
    """From the reply of STATES."""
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
            client.register_script(keys.script(_DROP, when_full=True))(args=[graph])
    except redis.RedisError:
        return False
    return True
