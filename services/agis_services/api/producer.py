"""What the routes do: turn requests into jobs, and wait for them."""

import asyncio
import time
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing, suppress
from typing import Any

import redis

from agis_core.catalog.catalog import GraphLine, UnknownGraphError
from agis_core.errors import AgisError, InputError
from agis_core.estimate.result import Status
from agis_core.graph.graph import Graph
from agis_core.jobs.steps import tally_for
from agis_services.api.schemas import JobRequest
from agis_services.api.updates import REREAD_SECONDS, Gone, Updates
from agis_services.graphs import Graphs
from agis_services.jobstore.intake import Idempotency, Intake, StoredView
from agis_services.jobstore.job import JobSpec
from agis_workers.shared.logs import EventLog
from agis_workers.shared.settings import Settings

log = EventLog(__name__)


class UnknownJobError(InputError):
    """No job has this id, or it has expired."""


class NoTableError(InputError):
    """The job has written no such file, or it is gone."""


class Producer:
    def __init__(self, settings: Settings) -> None:
        self.intake = Intake(settings.find_redis(), settings.max_queue, settings.redis_replicas)
        self.updates = Updates(self.intake, settings.max_listeners)
        self.graphs = Graphs(settings.data_dir)
        self._settings = settings

    async def submit(self, requests: Sequence[JobRequest], key: str | None) -> list[str]:
        """Accept all of the requests or none, and return the jobs' ids."""
        if len(requests) > self._settings.max_queue:
            raise InputError(f"Send at most {self._settings.max_queue} jobs in one request.")
        asked = [request.model_dump(exclude_defaults=True) for request in requests] if key else []
        idempotency = Idempotency.of(key, asked) if key else None
        try:
            jobs = await self._check_all(requests)
        except InputError:
            # The graph may have changed since the first try, which was accepted.
            if idempotency and (earlier := await self.intake.recall(idempotency)):
                return earlier
            raise
        ids = await self.intake.accept(jobs, idempotency)
        for job_id, (spec, _) in zip(ids, jobs, strict=True):
            event = "accepted" if job_id == spec.id else "repeated"
            log.info(event, job=job_id, kind=spec.question.kind, graph=spec.graph, name=spec.name)
        return ids

    async def wait(self, ids: Sequence[str], seconds: float, gone: Gone) -> list[StoredView]:
        """The jobs once all have ended, or as they stand when the time is up."""
        views: list[StoredView] = []
        async with aclosing(self.follow(ids, seconds)) as states:
            async for state in states:
                if views and not all(view.ended for view in state) and await gone():
                    break
                views = state
        return views

    async def follow(
        self, ids: Sequence[str], seconds: float
    ) -> AsyncGenerator[list[StoredView], None]:
        """The jobs now, and again after each change or silence, until all have ended."""
        deadline = time.monotonic() + seconds
        with self.updates.listening_to(ids) as listener:
            while True:
                if listener.stale:
                    listener.stale = False
                    # Once we have something to say, an outage is no reason to fail the request.
                    with suppress(*[redis.RedisError] if listener.views else []):
                        for view in await self.read(ids):
                            listener.see(view)
                views = [listener.views[job_id] for job_id in ids]
                yield views
                left = deadline - time.monotonic()
                if left <= 0 or self.updates.closing or all(view.ended for view in views):
                    return
                await listener.sleep(min(left, REREAD_SECONDS))

    async def read(self, ids: Sequence[str]) -> list[StoredView]:
        views = await self.intake.read(ids)
        if missing := set(ids) - {view.id for view in views}:
            raise UnknownJobError(
                f"There is no job {min(missing)[:40]!r}; check the id, and note that ended jobs "
                f"are kept for at most {self._settings.keep_seconds:,} seconds."
            )
        return views

    async def _check_all(
        self, requests: Sequence[JobRequest]
    ) -> list[tuple[JobSpec, dict[str, Any]]]:
        jobs = []
        for place, request in enumerate(requests):
            try:
                jobs.append(await self._check(request))
            except InputError as error:
                if len(requests) == 1:
                    raise
                kind = UnknownGraphError if isinstance(error, UnknownGraphError) else InputError
                raise kind(f"jobs[{place}]: {error}") from None
        return jobs

    async def _check(self, request: JobRequest) -> tuple[JobSpec, dict[str, Any]]:
        """Pin the graph's version and the seed. Returns the job and its first view."""
        graph, line = await self.latest(request.graph)
        question = request.question()
        question.request.check_against(graph)
        spec = JobSpec(
            graph=request.graph,
            graph_version=graph.version,
            question=question,
            timeout=min(request.timeout or self._settings.max_seconds, self._settings.max_seconds),
            name=request.name,
            streamed=line.lineage.streamed,
        )
        queued = [
            tally_for(step).result(graph, Status.QUEUED, 0.0) for step in question.first_round()
        ]
        return spec, spec.view(queued, 0.0)

    async def latest(self, name: str) -> tuple[Graph, GraphLine]:
        """Looked up again after a slow opening, since a replaced version is soon deleted."""
        line = self.graphs.catalog.trace(name)
        while opening := self.graphs.opening(version := line.entry.version):
            with suppress(AgisError):  # `open` raises it again
                await asyncio.shield(asyncio.wrap_future(opening))
            if (line := self.graphs.catalog.trace(name)).entry.version == version:
                break
        return self.graphs.open(line.entry.version).outline, line
