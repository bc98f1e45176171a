"""The watches in Redis. A feed's entries name the set of them that stood when they came."""

import json
from collections.abc import Mapping
from typing import Any

from agis_core.errors import AgisError
from agis_workers.shared.feed import FEED_FORMAT

MOST_WATCHES = 200

# A watch is stored as its format, its graph and its JSON, with spaces between.
# ARGV: a new name for a set, the watch's name, and the watch or nothing to delete it.
CHANGE = f"""
local name, watch = ARGV[2], ARGV[3]
local before = redis.call('HGET', WATCHES, name)
if not before and not watch then return 'unknown' end
if not before and redis.call('HLEN', WATCHES) >= {MOST_WATCHES} then return 'full' end
if watch then
    redis.call('HSET', WATCHES, name, watch)
else
    redis.call('HDEL', WATCHES, name)
    redis.call('HDEL', ALERT_COUNTS, 'exact:' .. name, 'capped:' .. name)
end

local function revise(graph)
    local feed, all, own = FEED .. graph, redis.call('HGETALL', WATCHES), {{}}
    for i = 1, #all, 2 do
        local its_graph, spec = all[i + 1]:match('^%d+ (%S+) (.*)')
        if its_graph == graph then table.insert(own, '"' .. all[i] .. '":' .. spec) end
    end
    local state = redis.call('HMGET', feed, 'watches', 'used')
    if state[1] and state[1] ~= state[2] then redis.call('HDEL', feed, 'watches:' .. state[1]) end
    redis.call('HSET', feed, 'watches', ARGV[1],
        'watches:' .. ARGV[1], '{{' .. table.concat(own, ',') .. '}}')
    redis.call('HDEL', feed, 'faults')
end
if before then revise(before:match('^%d+ (%S+)')) end
if watch then
    revise(watch:match('^%d+ (%S+)'))
    redis.call('ZADD', FEEDS, 0, watch:match('^%d+ (%S+)'))
end
return before or ''
"""


def encoded(graph: str, fields: Mapping[str, Any]) -> str:
    """A watch or a standing count, as it is stored."""
    return f"{FEED_FORMAT} {graph} {json.dumps(fields, separators=(',', ':'))}"


def decoded(stored: bytes) -> dict[str, Any]:
    """Its fields, with `graph`."""
    format_, graph, fields = stored.decode().split(" ", 2)
    if int(format_) > FEED_FORMAT:
        raise AgisError(
            "Redis holds a watch or a standing count of a newer AGIS; upgrade this one."
        )
    return {"graph": graph, **json.loads(fields)}
