"""The aggregator's side of the store. Every write first checks that the writer still leads."""

import json
import secrets
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import redis

from agis_services.jobstore.job import to_json
from agis_workers.shared import keys
from agis_workers.shared.settings import Settings

LOAD_AT_ONCE = 50

# Any use renews the lease, so a leader that is working through a long queue keeps it.
_FENCE = """
if redis.call('GET', LEADER) ~= ARGV[1] then return false end
if redis.call('PTTL', LEADER) < 0.9 * lease then redis.call('PEXPIRE', LEADER, lease) end
"""

_ELECT = """
if redis.call('GET', LEADER) == ARGV[1] then redis.call('DEL', LEADER) end
return redis.call('SET', LEADER, ARGV[2], 'NX', 'PX', ARGV[3]) and 1 or 0
"""

_RESIGN = "return redis.call('DEL', LEADER)"

# Drops what is spent, and lists the workers. One whose lease has ended is listed one last time.
# ARGV: the term, the last inbox entry read, how long results are kept (ms).
_TICK = """
redis.call('XTRIM', INBOX, 'MINID', ARGV[2])
local oldest = math.max(0, now - ARGV[3])
redis.call('XTRIM', RESULTS, 'MINID', oldest)
redis.call('ZREMRANGEBYSCORE', ENDED, '-inf', oldest)
local leases, workers = redis.call('ZRANGE', WORKER_LEASES, 0, -1, 'WITHSCORES'), {}
for i = 1, #leases, 2 do
    local name, alive = leases[i], tonumber(leases[i + 1]) > now
    table.insert(workers, {redis.call('HGET', WORKERS, name) or '', alive and 1 or 0})
    if not alive then
        redis.call('ZREM', WORKER_LEASES, name)
        redis.call('HDEL', WORKERS, name)
        redis.call('DEL', TASKS .. name)
    end
end
return workers
"""

_LOAD = """
local jobs = {}
for i = 2, #ARGV do
    local accepted = redis.call('ZSCORE', LIVE, ARGV[i])
    if accepted then
        local job = redis.call('HMGET', JOB .. ARGV[i], 'spec', 'progress', 'cancel')
        table.insert(jobs, {ARGV[i], now - accepted, job[1] or '', job[2] or '', job[3] or ''})
    end
end
return jobs
"""

_SAVE = """
local id, view = ARGV[2], ARGV[3]
if redis.call('ZSCORE', LIVE, id) then
    redis.call('HSET', JOB .. id, 'view', view, 'progress', ARGV[4])
    redis.call('PUBLISH', UPDATES, id .. ' live ' .. view)
end
return 1
"""

# Deciding a result and publishing it are one step, and only a job's first ending takes effect.
# ARGV: the term, the job, its status, its view, seconds to keep it, how many to keep, the format,
# and then for a named query its name and its reading.
_FINISH = """
local id, view, seconds, most = ARGV[2], ARGV[4], ARGV[5], tonumber(ARGV[6])
if redis.call('ZREM', LIVE, id) == 0 then return 0 end
local function expire(job, after)
    local key = redis.call('HGET', JOB .. job, 'idempotency')
    if key and key ~= '' then redis.call('EXPIRE', IDEMPOTENCY .. key, after) end
    redis.call('EXPIRE', JOB .. job, after)
end
redis.call('HSET', JOB .. id, 'view', view)
redis.call('HDEL', JOB .. id, 'spec', 'progress', 'cancel', 'graph_version')
expire(id, seconds)
local surplus = math.min(100, redis.call('ZCARD', ENDED) + 1 - most)
for _ = 1, surplus do expire(redis.call('ZPOPMIN', ENDED)[1], 0) end
redis.call('ZADD', ENDED, now, id)
redis.call('XADD', RESULTS, 'MAXLEN', '~', most, '*',
    'format', ARGV[7], 'id', id, 'status', ARGV[3], 'job', view)
if ARGV[8] then redis.call('HSET', NAMED, ARGV[8], ARGV[9]) end
redis.call('PUBLISH', UPDATES, id .. ' ended ' .. view)
return 1
"""

_FORGET = "return redis.call('HDEL', NAMED, ARGV[2])"


class DeposedError(Exception):
    """The lease ran out, so another aggregator may be leading."""


class StoredJob(NamedTuple):
    id: str
    age: float  # seconds since it was accepted
    spec: bytes
    progress: bytes  # empty until it is first saved
    cancelled: bool


class Reading(NamedTuple):
    """A named query's latest answer."""

    estimate: float
    low: float
    high: float
    time: float


class Ledger:
    """One term of leadership at a time: `elect` begins it, and any write may find it over."""

    def __init__(self, client: redis.Redis, settings: Settings) -> None:
        self.redis = client
        self._settings = settings
        self._lease_ms = int(settings.lease_seconds * 1000)
        self._term = ""
        self._cursor = b"0-0"
        self._elect = client.register_script(keys.script(_ELECT, when_full=True))
        fence = f"local lease = {self._lease_ms}{_FENCE}"
        self._fenced = {
            body: client.register_script(keys.script(fence + body, when_full=True))
            for body in (_RESIGN, _TICK, _LOAD, _SAVE, _FINISH, _FORGET)
        }

    def elect(self) -> bool:
        """Begin a new term, if nobody else holds the lease."""
        term = secrets.token_hex(8)
        won = self._elect(args=[self._term, term, self._lease_ms])
        self._term, self._cursor = term, b"0-0"
        return bool(won)

    def resign(self) -> None:
        self._run(_RESIGN)

    def tick(self) -> list[tuple[bytes, bool]]:
        """Renew the lease. Returns each worker's packed heartbeat, and whether it is alive."""
        kept_ms = self._settings.keep_seconds * 1000
        workers = self._run(_TICK, self._cursor, kept_ms)
        return [(packed, bool(alive)) for packed, alive in workers]

    def inbox(self, wait_seconds: float) -> list[dict[bytes, bytes]]:
        """The next entries. Reading takes nothing away, so a deposed reader does no harm."""
        block = int(wait_seconds * 1000)
        streams: Any = self.redis.xread({keys.INBOX: self._cursor}, count=128, block=block)
        entries = streams[0][1] if streams else []
        if entries:
            self._cursor = entries[-1][0]
        return [fields for _, fields in entries]

    def live_ids(self) -> list[str]:
        """The unfinished jobs, oldest first."""
        ids: Any = self.redis.zrange(keys.LIVE, 0, -1)
        return [job_id.decode() for job_id in ids]

    def memory(self) -> tuple[int, int]:
        """The bytes that Redis uses and may use. Each is 0 if the server does not tell us."""
        try:
            facts = self.redis.info("memory")
        except redis.ResponseError:
            return 0, 0
        return int(facts.get("used_memory", 0)), int(facts.get("maxmemory", 0))

    def load(self, ids: Sequence[str | bytes]) -> Iterator[StoredJob]:
        """Those of the jobs that are unfinished."""
        for start in range(0, len(ids), LOAD_AT_ONCE):
            found = self._run(_LOAD, *ids[start : start + LOAD_AT_ONCE])
            for job_id, age, spec, progress, cancel in found:
                yield StoredJob(job_id.decode(), max(0, age) / 1000, spec, progress, bool(cancel))

    def last_view(self, job_id: str) -> dict[str, Any]:
        stored = self.redis.hget(keys.JOB + job_id, "view")
        return dict(json.loads(stored)) if stored else {"id": job_id}

    def save(self, job_id: str, view: bytes, progress: bytes) -> None:
        self._run(_SAVE, job_id, view, progress)

    def finish(
        self, job_id: str, status: str, view: bytes, named: tuple[str, Reading] | None
    ) -> bool:
        """End a job and publish its result. False if it had ended already."""
        kept = (self._settings.keep_seconds, self._settings.keep_jobs)
        reading = (named[0], to_json(named[1])) if named else ()
        return bool(self._run(_FINISH, job_id, status, view, *kept, keys.FORMAT_VERSION, *reading))

    def readings(self) -> dict[str, Reading]:
        stored: Any = self.redis.hgetall(keys.NAMED)
        return {name.decode(): Reading(*json.loads(values)) for name, values in stored.items()}

    def forget_reading(self, name: str) -> None:
        self._run(_FORGET, name)

    def _run(self, body: str, *values: str | bytes | int) -> Any:
        reply = self._fenced[body](args=[self._term, *values])
        if reply is None:
            raise DeposedError
        return reply
