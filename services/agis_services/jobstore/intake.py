"""The API's side of the store: accept jobs, read them, and ask for a cancel."""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from redis.commands.core import AsyncScript

from agis_core.errors import AgisError, InputError
from agis_core.graph.digests import hash_values
from agis_services.addresses import NO_AGGREGATOR
from agis_services.jobstore.job import JobSpec, to_json
from agis_workers.shared import keys
from agis_workers.shared.connection import connect_async
from agis_workers.shared.lua import lua

MOST_CONNECTIONS = 32
REPLICA_SECONDS = 2.0
JOBS_AT_ONCE = 200


class QueueFullError(AgisError):
    """As many jobs are unfinished as AGIS_MAX_QUEUE allows."""


class UnreplicatedError(AgisError):
    """Fewer replicas than AGIS_REDIS_REPLICAS have confirmed a write."""


class KeyReusedError(InputError):
    """An idempotency key came with another request than the first time."""


class StoredView(NamedTuple):
    """A job as callers see it, in the JSON that is stored."""

    id: str
    json: bytes
    ended: bool


class Idempotency(NamedTuple):
    """What lets a repeated request be known: the caller's key, and a digest of what was asked."""

    keys: list[str]  # one for each job in the request
    digest: str

    @classmethod
    def of(cls, key: str, requests: Sequence[Any]) -> "Idempotency":
        own_keys = [hash_values(key, place)[:32] for place in range(len(requests))]
        return cls(own_keys, hash_values(*requests)[:32])


class Intake:
    """However many callers there are, it holds at most MOST_CONNECTIONS to Redis."""

    def __init__(self, redis_url: str, max_queue: int, replicas: int = 0) -> None:
        self.redis = connect_async(redis_url, MOST_CONNECTIONS)
        self._max_queue = max_queue
        self._replicas = replicas
        self._accept, self._read, self._cancel, self._list, self._health = (
            self.redis.register_script(lua(f"jobs/{name}"))
            for name in ("accept", "read", "cancel", "list", "health")
        )
        self._add_counts = self.redis.register_script(lua("add_counts"))

    async def accept(
        self, jobs: Sequence[tuple[JobSpec, dict[str, Any]]], idempotency: Idempotency | None
    ) -> list[str]:
        """Store all the jobs, each with its first view, or none. A repeat gets the first ids."""
        values: list[str | bytes | int] = [
            self._max_queue,
            idempotency.digest if idempotency else "",
        ]
        for place, (spec, view) in enumerate(jobs):
            key = idempotency.keys[place] if idempotency else ""
            values += [spec.id, key, spec.graph_version, spec.encode(), to_json(view)]
        reply = await self.write_safely(self._accept, values)
        if reply == b"conflict":
            raise KeyReusedError(
                "This Idempotency-Key came with a different request before; use a new key."
            )
        if reply == b"full":
            raise QueueFullError(
                f"The queue holds at most {self._max_queue:,} unfinished jobs; try again shortly."
            )
        return [job_id.decode() for job_id in reply]

    async def recall(self, idempotency: Idempotency) -> list[str] | None:
        """The jobs that this very request made before, if it did."""
        stored: list[Any] = await self.redis.mget(
            [keys.IDEMPOTENCY + key for key in idempotency.keys]
        )
        if all(value and value.startswith(idempotency.digest.encode()) for value in stored):
            return [value.decode().removeprefix(idempotency.digest) for value in stored]
        return None

    async def read(self, ids: Sequence[str]) -> list[StoredView]:
        """Those of the jobs that exist."""
        views = list[StoredView]()
        while ids:
            led, found, seen = await self._read(args=ids)
            for job_id, view, ended in found:
                shown = view if ended or led else _unattended(view)
                views.append(StoredView(job_id.decode(), shown, bool(ended)))
            ids = ids[seen:]
        return views

    async def cancel(self, job_id: str) -> None:
        await self._cancel(args=[job_id])

    async def newest(
        self, offset: int, limit: int, graphs: Collection[str] | None = None
    ) -> list[StoredView]:
        if graphs is None:
            return await self.read(await self._list(args=[offset, limit]))
        found, seen = list[StoredView](), 0
        while len(found) < offset + limit and (ids := await self._list(args=[seen, JOBS_AT_ONCE])):
            views, seen = await self.read(ids), seen + len(ids)
            found += [view for view in views if json.loads(view.json)["graph"] in graphs]
        return found[offset : offset + limit]

    async def results_after(self, cursor: str, limit: int) -> list[tuple[str, bytes]]:
        """Entries of the results stream, as (cursor, job)."""
        streams: Any = await self.redis.xread({keys.RESULTS: cursor}, count=limit)
        return [(at.decode(), fields[b"job"]) for _, found in streams for at, fields in found]

    async def last_cursor(self) -> str:
        last: Any = await self.redis.xrevrange(keys.RESULTS, count=1)
        return str(last[0][0].decode()) if last else "0-0"

    async def health(self) -> tuple[bool, int]:
        """Whether an aggregator leads, and how many workers are alive."""
        led, workers = await self._health()
        return bool(led), workers

    async def add_counts(self, key: str, counts: Mapping[str, int]) -> None:
        await self._add_counts(args=[key, *(word for pair in counts.items() for word in pair)])

    async def write_safely(self, script: AsyncScript, values: list[str | bytes | int]) -> Any:
        """Run a script whose writes a failover must not lose, once the caller is told of them."""
        if not self._replicas:
            return await script(args=values)
        async with self.redis.client() as one_connection:  # WAIT covers only its own writes
            reply = await script(args=values, client=one_connection)
            copies = await one_connection.wait(self._replicas, int(REPLICA_SECONDS * 1000))
        if copies < self._replicas:
            raise UnreplicatedError(
                f"Only {copies} of the {self._replicas} replicas of Redis that must confirm a "
                "request did; try again shortly, with the same Idempotency-Key."
            )
        return reply


def _unattended(view: bytes) -> bytes:
    return to_json(json.loads(view) | {"reason": NO_AGGREGATOR})
