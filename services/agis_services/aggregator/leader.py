"""One term of leadership: take up the stored jobs, and carry each to its end."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import redis

from agis_core.catalog.catalog import MissingVersionError
from agis_core.estimate.result import Status
from agis_core.graph.graph import Graph
from agis_services.aggregator.active_job import ActiveJob
from agis_services.aggregator.merged_graphs import MergedGraphs
from agis_services.aggregator.metrics import Metrics, Situation
from agis_services.aggregator.scheduler import BUSY, Scheduler
from agis_services.aggregator.shelf import LARGE_BYTES, SHELVED, Shelf
from agis_services.jobstore.job import JobSpec, to_json
from agis_services.jobstore.ledger import DeposedError, Ledger, Reading, StoredJob, Tick
from agis_workers.shared.broker import Envelopes
from agis_workers.shared.logs import EventLog
from agis_workers.shared.messages import Heartbeat, MalformedMessageError, Report, describe
from agis_workers.shared.settings import Settings

log = EventLog(__name__)

TICK_SECONDS = 0.1
SAVE_SECONDS = 0.2
SAVING_SHARE = 0.1  # of our time, when snapshots are many or slow to make
SAVING_SECONDS = 0.01  # in one tick
SAVED_BYTES_A_SECOND = 8 << 20  # Redis writes them all to its disk and its replicas
LOAD_AT_ONCE = 50
LATE_GRAPH_SECONDS = 60.0  # a network folder may show a new version to this host late


class Leader:
    """Holds nothing that cannot be rebuilt, so any trouble with Redis simply ends the term."""

    def __init__(
        self, ledger: Ledger, graphs: MergedGraphs, metrics: Metrics, settings: Settings
    ) -> None:
        self._ledger = ledger
        self._envelopes = Envelopes()
        self._metrics = metrics
        self._settings = settings
        self._graphs = graphs
        self._scheduler = Scheduler(metrics, settings.lease_seconds)
        self._jobs = self._scheduler.jobs
        self._shelf = Shelf()
        self._readings = ledger.readings()
        self._to_load: dict[str, None] = {}  # jobs that are new to us or cancelled, in order
        self._next_tick = self._next_review = 0.0
        self._redis_used = self._redis_limit = 0

    def step(self) -> None:
        """Say all that is due in one round trip, wait up to a tick for news, and act on it."""
        for sent in self._scheduler.assign(time.monotonic()):
            self._ledger.send(sent.worker.name, self._envelopes.wrap(sent.worker.name, sent.task))
            self._metrics.tasks.inc()
            sent.job.started = True
        if ids := list(islice(self._to_load, LOAD_AT_ONCE)):
            self._ledger.load(ids, self._look_at_all)
        if is_tick_due := time.monotonic() >= self._next_tick:
            self._ledger.tick(self._observe)
        for entry in self._ledger.exchange(TICK_SECONDS):
            if b"job" in entry:
                self._to_load[entry[b"job"].decode()] = None
            else:
                self._receive(entry.get(b"report", b""))
        if is_tick_due:
            self._tend_all()

    def hand_over(self) -> None:
        """Save every job's progress and free the lease, so that a standby carries on at once."""
        for job in [job for job in self._jobs.values() if job.changed]:
            with self._isolating(job.id):
                self._save(job)
        self._ledger.resign()
        self._ledger.exchange()

    def _tend_all(self) -> None:
        now = time.monotonic()
        if now >= self._next_review:
            self._next_review = now + self._settings.lease_seconds
            self._review()
            self._redis_used, self._redis_limit = self._ledger.memory()
        for job in list(self._jobs.values()):
            with self._isolating(job.id):
                self._tend(job, now)
        self._make_room(now)
        self._to_load |= dict.fromkeys(self._shelf.wanted(self._jobs.values(), now))
        self._save_those_due(now)
        self._publish_situation(now)
        self._next_tick = time.monotonic() + TICK_SECONDS / 2

    def _observe(self, tick: Tick) -> None:
        alive, left = [], set()
        for packed, is_alive in tick.workers:
            try:
                heartbeat = Heartbeat.unpack(packed)
            except MalformedMessageError:
                self._metrics.malformed.inc()
                continue
            if is_alive:
                alive.append(heartbeat)
            elif not heartbeat.accepting:
                left.add(heartbeat.worker)
        self._scheduler.observe(alive, left, time.monotonic())
        for status, times in tick.refusals.items():
            self._metrics.refusals.labels(status).inc(times)

    def _review(self) -> None:
        """The inbox is only the quick way to hear of a job; the set of live jobs is the truth."""
        live = self._ledger.live_ids()
        for job_id in self._jobs.keys() - set(live):
            self._scheduler.remove(job_id)
        known = self._jobs.keys() | self._shelf.jobs.keys()
        self._to_load |= dict.fromkeys(job_id for job_id in live if job_id not in known)

    def _look_at_all(self, found: dict[str, StoredJob | None]) -> None:
        for job_id, stored in found.items():
            del self._to_load[job_id]
            if stored:
                self._look_at(stored)
            self._shelf.jobs.pop(job_id, None)
        if any(stored and len(stored.progress) > LARGE_BYTES for stored in found.values()):
            self._make_room(time.monotonic())

    def _look_at(self, stored: StoredJob) -> None:
        """Take up a job that is new to us, and end one that was cancelled or is out of time."""
        with self._isolating(stored.id):
            job = self._jobs.get(stored.id) or self._take_up(stored)
            if job and (stored.cancelled or job.done):
                self._end(job, Status.CANCELLED)
            elif job and (now := time.monotonic()) >= job.deadline:
                self._tend(job, now)

    def _take_up(self, stored: StoredJob) -> ActiveJob | None:
        spec, now = JobSpec.decode(stored.spec), time.monotonic()
        graph = self._graph_if_ready(spec.graph, spec.graph_version, stored.age)
        if graph is None:
            self._next_review = now  # which finds the job again
            return None
        job = ActiveJob(spec, graph, now - stored.age, stored.progress)
        job.save_after = now + SAVE_SECONDS
        self._scheduler.add(job, now)
        self._shelf.take(job, now)
        return job

    def _graph_if_ready(self, name: str, version: str, job_age: float) -> Graph | None:
        if (opening := self._graphs.opening_for(name, version)) and not opening.done():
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
            self._scheduler.receive(report, time.monotonic(), len(packed))
            if (job := self._jobs.get(report.job)) and (job.done or job.failure):
                self._end(job, Status.FAILED, None if job.done else job.failure)

    def _tend(self, job: ActiveJob, now: float) -> None:
        obstacle = self._scheduler.why_waiting(job, now)
        if obstacle != job.obstacle:
            job.obstacle, job.changed = obstacle, True
        if job.failure:
            self._end(job, Status.FAILED, job.failure)
        elif now >= job.deadline:
            # A job that has had its turns says instead how far it got.
            self._end(job, Status.TIMEOUT, None if obstacle == BUSY and job.started else obstacle)

    def _make_room(self, now: float) -> None:
        while job := self._shelf.surplus(self._jobs.values(), now):
            with self._isolating(job.id):
                progress = job.progress()
                if job.nbytes > LARGE_BYTES:  # now that it is measured
                    view = job.view(Status.RUNNING, now, SHELVED)
                    self._ledger.save(job.id, to_json(view), progress)
                    self._scheduler.remove(job.id)
                    self._shelf.put(job)

    def _save_those_due(self, now: float) -> None:
        due = (job for job in self._jobs.values() if now >= job.save_after)
        for job in sorted(due, key=lambda job: job.save_after):
            if time.monotonic() - now > SAVING_SECONDS:
                break
            if job.changed or job.tasks_out:
                with self._isolating(job.id):
                    self._save(job)

    def _save(self, job: ActiveJob) -> None:
        began = time.thread_time()
        status = Status.RUNNING if job.started else Status.QUEUED
        view = job.view(status, time.monotonic(), job.obstacle)
        self._ledger.save(job.id, to_json(view), job.progress())
        job.changed = False
        each = max((time.thread_time() - began) / SAVING_SHARE, job.nbytes / SAVED_BYTES_A_SECOND)
        job.save_after = time.monotonic() + max(SAVE_SECONDS, each * len(self._jobs))

    def _end(self, job: ActiveJob, unless_done: Status, reason: str | None = None) -> None:
        view = job.view(unless_done, time.monotonic(), reason)
        # Only answers that keep their promise are charted: a rough one would look like a jump.
        if job.done and job.spec.name and (interval := job.spec.question.charted(view)):
            reading = Reading(*interval, time.time(), view["proved"], job.spec.graph)
            self._finish(view, (job.spec.name, reading))
        else:
            self._finish(view)

    def _finish(self, view: dict[str, Any], named: tuple[str, Reading] | None = None) -> None:
        def record(is_first_ending: bool) -> None:
            if not is_first_ending:
                return
            self._metrics.record(view)
            seconds, reason = round(view["seconds"], 4), view["reason"]
            log.info("ended", job=view["id"], status=view["status"], seconds=seconds, reason=reason)
            if named:
                self._readings[named[0]] = named[1]

        self._ledger.finish(view["id"], view["status"], to_json(view), named, record)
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
        accepted = [job.accepted for job in self._jobs.values()]
        accepted += [job.accepted for job in self._shelf.jobs.values()]
        self._metrics.situation = Situation(
            queue_depth=len(accepted),
            queue_limit=self._settings.max_queue,
            oldest_job_age_seconds=max(0, now - min(accepted, default=now)),
            tasks_in_flight=len(self._scheduler.sent),
            workers=len(fleet.usable),
            unusable_workers=len(fleet.workers) - len(fleet.usable),
            worker_cores=fleet.cores,
            redis_used_bytes=self._redis_used,
            redis_limit_bytes=self._redis_limit,
            readings=dict(self._readings),
        )
