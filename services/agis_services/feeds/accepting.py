"""Add payments and questions to a feed. The API and the ingester run the same scripts."""

import hashlib
import secrets
from typing import TYPE_CHECKING, Any, NamedTuple

from agis_core.catalog.catalog import GraphLine
from agis_core.errors import AgisError
from agis_workers.shared.feed import FEED_FORMAT, packed, place_of
from agis_workers.shared.settings import Settings

if TYPE_CHECKING:
    import pyarrow as pa

# ARGV: what `arguments` gives. The catalog's word on what is folded outlives a Redis that is lost.
_COMMON = """
local graph, origin, edits, receipt, digest = ARGV[1], ARGV[2], ARGV[3], ARGV[4], ARGV[5]
local streamed, folded_ms, count = tonumber(ARGV[6]), tonumber(ARGV[7]), tonumber(ARGV[8])
local backlog, most_receipts, keep_seconds = tonumber(ARGV[9]), tonumber(ARGV[10]), ARGV[11]
local payload, feed = ARGV[12], FEED .. ARGV[1]
local state = redis.call('HMGET', feed, 'accepted', 'folded', 'watches', 'last:' .. origin)
local accepted = math.max(tonumber(state[1]) or 0, streamed)
local watches, last = state[3] or '', state[4] or '0-0'

local function enqueue(entry, question)
    redis.call('XADD', PENDING .. graph, '*', 'entry', entry, 'payments', count, 'origin', origin,
        'edits', edits, 'watches', watches, 'question', question, 'receipt', receipt,
        'sequence', accepted + count)
    redis.call('ZADD', FEEDS, 0, graph)
end
"""

_APPEND = f"""
local unfolded = accepted - math.max(tonumber(state[2]) or 0, streamed)
if count > 0 and unfolded > 0 and unfolded + count > backlog then return 'full' end
if count > 0 then
    local is_behind = now <= folded_ms and tonumber(last:match('%d+')) <= folded_ms
    local entry = redis.call('XADD', PAYMENTS .. graph,
        is_behind and string.format('%.0f-*', folded_ms + 1) or '*', 'format', {FEED_FORMAT},
        'follows', last, 'origin', origin, 'first', accepted + 1, 'block', payload)
    redis.call('HSET', feed, 'accepted', accepted + count, 'last:' .. origin, entry,
        'used', watches)
    redis.call('HINCRBY', feed, 'payments', count)
    enqueue(entry, '')
end
"""

# A repeat writes too, or waiting for replicas would have nothing to wait for.
ACCEPT = f"""{_COMMON}
local earlier = redis.call('HMGET', RECEIPT .. receipt, 'digest', 'first')
if earlier[1] then
    if earlier[1] ~= digest then return 'conflict' end
    redis.call('HSET', RECEIPT .. receipt, 'digest', digest)
    return tonumber(earlier[2])
end
{_APPEND}
redis.call('HSET', RECEIPT .. receipt, 'digest', digest, 'first', accepted + 1)
redis.call('EXPIRE', RECEIPT .. receipt, keep_seconds)
redis.call('ZADD', RECEIPTS, now, receipt)
for _ = 1, math.min(100, redis.call('ZCARD', RECEIPTS) - most_receipts) do
    redis.call('DEL', RECEIPT .. redis.call('ZPOPMIN', RECEIPTS)[1])
end
return accepted + 1
"""

# Taking entries from the incoming stream and accepting them are one step.
# Further ARGV: the first entry's id, the id after the last, and then three values for each bad one.
TAKE = f"""{_COMMON}
local head = redis.call('XRANGE', INCOMING .. graph, '-', '+', 'COUNT', 1)[1]
if not head or head[1] ~= ARGV[13] then return 'taken' end
{_APPEND}
for i = 15, #ARGV, 3 do
    redis.call('XADD', REJECTED, 'MAXLEN', '~', most_receipts, '*', 'format', {FEED_FORMAT},
        'graph', graph, 'id', ARGV[i], 'reason', ARGV[i + 1], 'payment', ARGV[i + 2])
    redis.call('HINCRBY', feed, 'rejected', 1)
end
redis.call('ZADD', FEEDS, 0, graph)
redis.call('XTRIM', INCOMING .. graph, 'MINID', ARGV[14])
return accepted + 1
"""

MOST_PENDING = 100_000

ASK = f"""{_COMMON}
if redis.call('XLEN', PENDING .. graph) >= {MOST_PENDING} then return 'full' end
redis.call('HSET', RECEIPT .. receipt, 'first', accepted)
redis.call('EXPIRE', RECEIPT .. receipt, 300)
enqueue(last, payload)
return accepted
"""


class BacklogError(AgisError):
    """As many payments wait to be folded as AGIS_MAX_BACKLOG allows."""


class Receipt(NamedTuple):
    """Where a request's outcome is kept, and what lets the same request be known again."""

    key: str
    digest: str = ""

    @classmethod
    def of(cls, graph: str, key: str | None = None, body: bytes = b"") -> "Receipt":
        if not key:
            return cls(secrets.token_hex(16))
        return cls(_digest(f"{graph} {key}".encode()), _digest(body))


def arguments(
    line: GraphLine, receipt: Receipt, payload: "pa.RecordBatch | str | None", settings: Settings
) -> list[Any]:
    """For any of the scripts. The payload is a block of payments, or a question."""
    lineage, is_block = line.lineage, not isinstance(payload, str | None)
    return [
        *(line.entry.name, lineage.origin, lineage.edits, *receipt),
        *(lineage.streamed, place_of(lineage.folded)[0], len(payload or ()) * is_block),
        *(settings.max_backlog, settings.keep_jobs, settings.keep_seconds),
        packed(payload) if is_block else payload or "",
    ]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
