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
from agis_workers.shared.lua import lua
from agis_workers.shared.server import bytes_to_keep, memory_of
from agis_workers.shared.settings import Settings

ENTRIES_AT_ONCE = 128
BYTES_AT_ONCE = 4 << 20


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
    proved: bool = False
    graph: str | None = None  # an earlier release did not say


class Ledger:
    """One term of leadership at a time: `elect` begins it, and any write may find it over."""

    def __init__(self, client: redis.Redis, settings: Settings) -> None:
        self.redis = client
        self._settings = settings
        self._lease_ms = int(settings.lease_seconds * 1000)
        self._keep_bytes = settings.max_stream_size
        self._term = ""
        self._cursor = b"0-0"
        self._elect = client.register_script(lua("leader/elect"))
        self._fenced = {
            name: client.register_script(lua(f"leader/{name}"))
            for name in ("resign", "tick", "load", "save", "finish", "send", "forget")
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
        self._call("resign")

    def tick(self, then: Callable[[Tick], None]) -> None:
        """Renew the lease, and hear of the workers and the APIs."""

        def read(reply: Any) -> None:
            workers, counts = reply
            refusals = {code.decode(): int(n) for code, n in zip(*[iter(counts)] * 2, strict=True)}
            then(Tick([(packed, bool(alive)) for packed, alive in workers], refusals))

        self._call("tick", self._cursor, self._settings.keep_seconds * 1000, then=read)

    def load(self, ids: Sequence[str], then: Callable[[dict[str, StoredJob | None]], None]) -> None:
        """`then` is given the first jobs, fewer if they are large; None for one that has ended."""

        def stored(job_id: str, age: int, spec: bytes, progress: bytes, cancel: bytes) -> StoredJob:
            return StoredJob(job_id, max(0, age) / 1000, spec, progress, bool(cancel))

        def read(found: Any) -> None:
            pairs = zip(ids, found, strict=False)
            then({job_id: stored(job_id, *values) if values else None for job_id, values in pairs})

        self._call("load", BYTES_AT_ONCE, *ids, then=read)

    def send(self, worker: str, message: str) -> None:
        self._call("send", worker, message)

    def save(self, job_id: str, view: bytes, progress: bytes) -> None:
        self._call("save", job_id, view, progress)

    def finish(
        self,
        job_id: str,
        status: str,
        view: bytes,
        named: tuple[str, Reading] | None,
        then: Callable[[bool], None],
    ) -> None:
        """End a job and publish its result. `then` is given False if it had ended already."""
        kept = (self._settings.keep_seconds, self._settings.keep_jobs, self._keep_bytes)
        reading = (named[0], to_json(named[1])) if named else ()
        self._call("finish", job_id, status, view, *kept, *reading, then=then)

    def forget_reading(self, name: str) -> None:
        self._call("forget", name)

    # These are rare, and ask at once.

    def live_ids(self) -> list[str]:
        """The unfinished jobs, oldest first."""
        ids: Any = self.redis.zrange(keys.LIVE, 0, -1)
        return [job_id.decode() for job_id in ids]

    def memory(self) -> tuple[int, int]:
        """The bytes that Redis uses and may use. The results' bound follows the second."""
        used, limit = memory_of(self.redis)
        self._keep_bytes = bytes_to_keep(self._settings, limit)
        return used, limit

    def last_view(self, job_id: str) -> dict[str, Any]:
        stored = self.redis.hget(keys.JOB + job_id, "view")
        return dict(json.loads(stored)) if stored else {"id": job_id}

    def readings(self) -> dict[str, Reading]:
        stored: Any = self.redis.hgetall(keys.NAMED)
        return {name.decode(): Reading(*json.loads(values)) for name, values in stored.items()}

    def _call(
        self, script: str, *values: str | bytes | int, then: Callable[[Any], None] | None = None
    ) -> None:
        self._calls.append(
            ([self._fenced[script].sha, 0, self._term, self._lease_ms, *values], then)
        )
