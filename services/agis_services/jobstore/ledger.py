"""The aggregator's side of the store. Every write first checks that the writer still leads.

Calls are gathered, and go to Redis together in `exchange`, so that a slow network costs the
leader one round trip however much it has to say. Each call's `then` is given its reply.
"""

import json
import secrets
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import redis

from agis_services.jobstore.job import to_json
from agis_workers.shared import keys
from agis_workers.shared.settings import Settings

ENTRIES_AT_ONCE = 128
BYTES_AT_ONCE = 4 << 20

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
# If that entry is gone, a failover has lost writes that the leader knows of, so its term is over.
_TICK = """
if ARGV[2] ~= '0-0' and #redis.call('XRANGE', INBOX, ARGV[2], ARGV[2]) == 0 then return false end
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
local refusals = redis.call('HGETALL', REFUSALS)
redis.call('DEL', REFUSALS)
return {workers, refusals}
"""

# ARGV: the term, after how many bytes to stop, then the jobs.
_LOAD = """
local jobs, room = {}, tonumber(ARGV[2])
for i = 3, #ARGV do
    local accepted = redis.call('ZSCORE', LIVE, ARGV[i])
    local job = redis.call('HMGET', JOB .. ARGV[i], 'spec', 'progress', 'cancel')
    local spec, progress, cancel = job[1] or '', job[2] or '', job[3] or ''
    table.insert(jobs, accepted and {now - accepted, spec, progress, cancel} or {})
    room = room - #progress
    if room <= 0 then break end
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

_SEND = "return redis.call('LPUSH', TASKS .. ARGV[2], ARGV[3])"

_FORGET = "return redis.call('HDEL', NAMED, ARGV[2])"


class DeposedError(Exception):
    """The lease ran out, so another aggregator may be leading."""


class StoredJob(NamedTuple):
    id: str
    age: float  # seconds since it was accepted
    spec: bytes
    progress: bytes  # empty until it is first saved
    cancelled: bool


class Tick(NamedTuple):
    workers: list[tuple[bytes, bool]]  # each packed heartbeat, and whether its worker is alive
    refusals: dict[str, int]  # by HTTP status, since the last tick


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
            for body in (_RESIGN, _TICK, _LOAD, _SAVE, _FINISH, _SEND, _FORGET)
        }
        self._calls: list[tuple[list[Any], Callable[[Any], None] | None]] = []

    def elect(self) -> bool:
        """Begin a new term, if nobody else holds the lease."""
        term = secrets.token_hex(8)
        won = self._elect(args=[self._term, term, self._lease_ms])
        self._term, self._cursor, self._calls = term, b"0-0", []
        if won:
            loading = self.redis.pipeline(transaction=False)
            for script in self._fenced.values():
                loading.script_load(script.script)
            loading.execute()
        return bool(won)

    def exchange(self, wait_seconds: float = 0) -> list[dict[bytes, bytes]]:
        """Make the gathered calls, and return the inbox's next entries.

        It waits for an entry only if no reply is awaited. Reading takes nothing away, so a
        deposed reader does no harm.
        """
        calls, self._calls = self._calls, []
        trip = self.redis.pipeline(transaction=False)
        for words, _ in calls:
            trip.evalsha(*words)
        block = None if any(then for _, then in calls) else int(wait_seconds * 1000) or None
        trip.xread({keys.INBOX: self._cursor}, count=ENTRIES_AT_ONCE, block=block)
        *replies, streams = trip.execute(raise_on_error=False)
        for (_, then), reply in zip(calls, replies, strict=True):
            if reply is None:
                raise DeposedError
            if isinstance(reply, Exception):
                raise reply
            if then:
                then(reply)
        if isinstance(streams, Exception):
            raise streams
        entries = streams[0][1] if streams else []
        if entries:
            self._cursor = entries[-1][0]
        return [fields for _, fields in entries]

    def resign(self) -> None:
        self._call(_RESIGN)

    def tick(self, then: Callable[[Tick], None]) -> None:
        """Renew the lease, and hear of the workers and the APIs."""

        def read(reply: Any) -> None:
            workers, counts = reply
            refusals = {code.decode(): int(n) for code, n in zip(*[iter(counts)] * 2, strict=True)}
            then(Tick([(packed, bool(alive)) for packed, alive in workers], refusals))

        self._call(_TICK, self._cursor, self._settings.keep_seconds * 1000, then=read)

    def load(self, ids: Sequence[str], then: Callable[[dict[str, StoredJob | None]], None]) -> None:
        """`then` is given the first jobs, fewer if they are large; None for one that has ended."""

        def stored(job_id: str, age: int, spec: bytes, progress: bytes, cancel: bytes) -> StoredJob:
            return StoredJob(job_id, max(0, age) / 1000, spec, progress, bool(cancel))

        def read(found: Any) -> None:
            pairs = zip(ids, found, strict=False)
            then({job_id: stored(job_id, *values) if values else None for job_id, values in pairs})

        self._call(_LOAD, BYTES_AT_ONCE, *ids, then=read)

    def send(self, worker: str, message: str) -> None:
        self._call(_SEND, worker, message)

    def save(self, job_id: str, view: bytes, progress: bytes) -> None:
        self._call(_SAVE, job_id, view, progress)

    def finish(
        self,
        job_id: str,
        status: str,
        view: bytes,
        named: tuple[str, Reading] | None,
        then: Callable[[bool], None],
    ) -> None:
        """End a job and publish its result. `then` is given False if it had ended already."""
        kept = (self._settings.keep_seconds, self._settings.keep_jobs)
        reading = (named[0], to_json(named[1])) if named else ()
        self._call(_FINISH, job_id, status, view, *kept, keys.FORMAT_VERSION, *reading, then=then)

    def forget_reading(self, name: str) -> None:
        self._call(_FORGET, name)

    # These are rare, and ask at once.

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

    def last_view(self, job_id: str) -> dict[str, Any]:
        stored = self.redis.hget(keys.JOB + job_id, "view")
        return dict(json.loads(stored)) if stored else {"id": job_id}

    def readings(self) -> dict[str, Reading]:
        stored: Any = self.redis.hgetall(keys.NAMED)
        return {name.decode(): Reading(*json.loads(values)) for name, values in stored.items()}

    def _call(
        self, body: str, *values: str | bytes | int, then: Callable[[Any], None] | None = None
    ) -> None:
        self._calls.append(([self._fenced[body].sha, 0, self._term, *values], then))
