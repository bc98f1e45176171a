"""One term of leadership: take up the stored jobs, and carry each to its end."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import redis

from agis_core.catalog.catalog import MissingVersionError
from agis_core.estimate.result import Status
from agis_core.graph.graph import Graph
from agis_services.aggregator.live_job import LiveJob
from agis_services.aggregator.metrics import Metrics, Situation
from agis_services.aggregator.scheduler import Scheduler
from agis_services.graphs import Graphs
from agis_services.jobstore.job import JobSpec, to_json
from agis_services.jobstore.ledger import DeposedError, Ledger, Reading, StoredJob
from agis_workers.shared.broker import Sender
from agis_workers.shared.logs import EventLog
from agis_workers.shared.messages import Heartbeat, MalformedMessageError, Report, describe
from agis_workers.shared.settings import Settings

log = EventLog(__name__)

TICK_SECONDS = 0.1
SAVE_SECONDS = 0.2
SAVING_SHARE = 0.05  # of our time, for a job whose snapshot is slow to make
LATE_GRAPH_SECONDS = 60.0  # a network folder may show a new version to this host late


class Leader:
    """Holds nothing that cannot be rebuilt, so any trouble with Redis simply ends the term."""

    def __init__(
        self, ledger: Ledger, sender: Sender, graphs: Graphs, metrics: Metrics, settings: Settings
    ) -> None:
        self._ledger = ledger
        self._sender = sender
        self._metrics = metrics
        self._settings = settings
        self._graphs = graphs
        self._scheduler = Scheduler(metrics, settings.lease_seconds)
        self._jobs = self._scheduler.jobs
        self._readings = ledger.readings()
        self._next_tick = self._next_review = 0.0
        self._redis_used = self._redis_limit = 0

    def step(self) -> None:
        """Do what is due, then wait up to a tick for news and act on it."""
        if time.monotonic() >= self._next_tick:
            self._tick()
        for sent in self._scheduler.assign(time.monotonic()):
            self._sender.send(sent.worker.name, sent.task)
            self._metrics.tasks.inc()
            sent.job.started = True
        entries = self._ledger.inbox(TICK_SECONDS)
        for entry in entries:
            if b"job" not in entry:
                self._receive(entry.get(b"report", b""))
        self._look_at([entry[b"job"] for entry in entries if b"job" in entry])

    def hand_over(self) -> None:
        """Save every job's progress and free the lease, so that a standby carries on at once."""
        for job in [job for job in self._jobs.values() if job.changed]:
            with self._isolating(job.id):
                self._save(job)
        self._ledger.resign()

    def _tick(self) -> None:
        now = time.monotonic()
        self._observe_workers(now)
        if now >= self._next_review:
            self._next_review = now + self._settings.lease_seconds
            self._review()
            self._redis_used, self._redis_limit = self._ledger.memory()
        for job in list(self._jobs.values()):
            with self._isolating(job.id):
                self._tend(job, now)
        self._publish_situation(now)
        self._next_tick = time.monotonic() + TICK_SECONDS / 2

    def _observe_workers(self, now: float) -> None:
        alive, left = [], set()
        for packed, is_alive in self._ledger.tick():
            try:
                heartbeat = Heartbeat.unpack(packed)
            except MalformedMessageError:
                self._metrics.malformed.inc()
                continue
            if is_alive:
                alive.append(heartbeat)
            elif not heartbeat.accepting:
                left.add(heartbeat.worker)
        self._scheduler.observe(alive, left, now)

    def _review(self) -> None:
        """The inbox is only the quick way to hear of a job; the set of live jobs is the truth."""
        live = self._ledger.live_ids()
        for job_id in self._jobs.keys() - set(live):
            self._scheduler.remove(job_id)
        self._look_at([job_id for job_id in live if job_id not in self._jobs])

    def _look_at(self, ids: Sequence[str | bytes]) -> None:
        """Take up the jobs that are new to us, and end those that were cancelled."""
        for stored in self._ledger.load(ids):
            with self._isolating(stored.id):
                job = self._jobs.get(stored.id) or self._take_up(stored)
                if job and (stored.cancelled or job.done):
                    self._end(job, Status.CANCELLED)

    def _take_up(self, stored: StoredJob) -> LiveJob | None:
        spec, now = JobSpec.decode(stored.spec), time.monotonic()
        graph = self._graph_if_ready(spec.graph_version, stored.age)
        if graph is None:
            self._next_review = now  # which finds the job again
            return None
        job = LiveJob(spec, graph, now - stored.age, stored.progress)
        job.save_after = now + SAVE_SECONDS
        self._scheduler.add(job)
        return job

    def _graph_if_ready(self, version: str, job_age: float) -> Graph | None:
        if (opening := self._graphs.opening(version)) and not opening.done():
            return None
        try:
            return self._graphs.open(version)
        except MissingVersionError:
            if job_age < LATE_GRAPH_SECONDS:
                return None
            raise

    def _receive(self, packed: bytes) -> None:
        try:
            report = Report.unpack(packed)
        except MalformedMessageError as error:
            log.warning("malformed report dropped", error=error)
            self._metrics.malformed.inc()
            return
        with self._isolating(report.job):
            self._scheduler.receive(report, time.monotonic())
            if (job := self._jobs.get(report.job)) and (job.done or job.failure):
                self._end(job, Status.FAILED, None if job.done else job.failure)

    def _tend(self, job: LiveJob, now: float) -> None:
        obstacle = self._scheduler.fleet.obstacle(job)
        if obstacle != job.obstacle:
            job.obstacle, job.changed = obstacle, True
        if job.failure:
            self._end(job, Status.FAILED, job.failure)
        elif now - job.accepted >= job.spec.timeout:
            self._end(job, Status.TIMEOUT, obstacle)
        elif now >= job.save_after and (job.changed or job.tasks_out):
            self._save(job)

    def _save(self, job: LiveJob) -> None:
        began = time.monotonic()
        view = job.view(Status.RUNNING if job.started else Status.QUEUED, began, job.obstacle)
        self._ledger.save(job.id, to_json(view), job.progress())
        job.changed = False
        job.save_after = began + max(SAVE_SECONDS, (time.monotonic() - began) / SAVING_SHARE)

    def _end(self, job: LiveJob, unless_done: Status, reason: str | None = None) -> None:
        view = job.view(unless_done, time.monotonic(), reason)
        # Only answers that keep their promise are charted: a rough one would look like a jump.
        if job.done and job.spec.name and (interval := job.spec.question.charted(view)):
            self._finish(view, (job.spec.name, Reading(*interval, time.time())))
        else:
            self._finish(view)

    def _finish(self, view: dict[str, Any], named: tuple[str, Reading] | None = None) -> None:
        if self._ledger.finish(view["id"], view["status"], to_json(view), named):
            self._metrics.record(view)
            seconds, reason = round(view["seconds"], 4), view["reason"]
            log.info("ended", job=view["id"], status=view["status"], seconds=seconds, reason=reason)
            if named:
                self._readings[named[0]] = named[1]
        self._scheduler.remove(view["id"])

    @contextmanager
    def _isolating(self, job_id: str) -> Iterator[None]:
        """An error in handling one job fails that job, and no other."""
        try:
            yield
        except (redis.RedisError, DeposedError):
            raise
        except Exception as error:
            log.exception("job cannot go on", job=job_id)
            failed = {"status": Status.FAILED.value, "reason": describe(error)}
            self._finish({"seconds": 0.0} | self._ledger.last_view(job_id) | failed)

    def _publish_situation(self, now: float) -> None:
        while len(self._readings) > self._settings.max_names:
            stalest = min(self._readings, key=lambda name: self._readings[name].time)
            self._ledger.forget_reading(stalest)
            del self._readings[stalest]
        fleet = self._scheduler.fleet
        oldest = min((job.accepted for job in self._jobs.values()), default=now)
        self._metrics.situation = Situation(
            queue_depth=len(self._jobs),
            queue_limit=self._settings.max_queue,
            oldest_job_age_seconds=max(0, now - oldest),
            tasks_in_flight=len(self._scheduler.sent),
            workers=len(fleet.usable),
            unusable_workers=len(fleet.workers) - len(fleet.usable),
            worker_cores=fleet.cores,
            redis_used_bytes=self._redis_used,
            redis_limit_bytes=self._redis_limit,
            readings=dict(self._readings),
        )
