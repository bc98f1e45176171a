"""Decides which batches go to which worker, and takes back those that do not return.

Nothing here touches Redis or can change an answer: it only chooses who computes what, and when.
"""

import itertools
import secrets
from collections.abc import Iterable, Iterator

from agis_core.estimate.fingerprint import fingerprint
from agis_core.estimate.partial import Partial
from agis_services.aggregator.fleet import Fleet, SentTask, Worker
from agis_services.aggregator.live_job import LiveJob
from agis_services.aggregator.live_query import LiveQuery
from agis_services.aggregator.metrics import Metrics
from agis_workers.shared.logs import EventLog
from agis_workers.shared.messages import Heartbeat, Report, Task

log = EventLog(__name__)

ASK_AGAIN_SECONDS = 2.0  # a shared folder may show a new graph version late


class Scheduler:
    def __init__(self, metrics: Metrics, lease_seconds: float) -> None:
        self.jobs: dict[str, LiveJob] = {}
        self.fleet = Fleet()
        self.sent: dict[str, SentTask] = {}
        self._idle: dict[str, LiveJob] = {}  # jobs with no task out, longest waiting first
        self._metrics = metrics
        self._lease_seconds = lease_seconds
        term = secrets.token_hex(4)
        self._task_ids = (f"{term}-{number}" for number in itertools.count())

    def add(self, job: LiveJob) -> None:
        self.jobs[job.id] = self._idle[job.id] = job

    def remove(self, job_id: str) -> None:
        """Its tasks keep their slots until their workers, seeing that it has ended, report."""
        self._idle.pop(job_id, None)
        if job := self.jobs.pop(job_id, None):
            self._metrics.wasted.inc(sum(len(query.early) for query in job.queries))

    def assign(self, now: float) -> Iterator[SentTask]:
        """One task for each job that has none, in turn; then more for those that have fewest."""
        for job in list(self._idle.values()):
            if not self.fleet.has_room(extra=False):
                return
            if sent := self._place(job, now, extra=False):
                yield sent
        hungry = {sent.job for sent in self.sent.values() if sent.job.id in self.jobs}
        while hungry and self.fleet.has_room(extra=True):
            job = min(hungry, key=lambda job: (job.tasks_out, job.accepted))
            if sent := self._place(job, now, extra=True):
                yield sent
            else:
                hungry.remove(job)

    def receive(self, report: Report, now: float) -> None:
        """Fold a report's partials, even if its task was given up or sent by another leader."""
        partials = self._partials_in(report)
        sent, job = self.sent.get(report.task), self.jobs.get(report.job)
        folded = 0
        if job and partials and report.place < len(job.queries):
            folded = self._fold(job, job.queries[report.place], partials)
        self._metrics.wasted.inc(len(report.partials) - folded)
        if sent:
            self._settle(sent, report, partials, now)

    def observe(self, alive: Iterable[Heartbeat], left: set[str], now: float) -> None:
        """Take back the tasks of workers that are gone, and those that no worker is on."""
        for worker in self.fleet.update(alive, now):
            self._bury(worker, now, crashed=worker.name not in left)
        for sent in [s for s in self.sent.values() if now - s.seen > self._lease_seconds]:
            log.warning("task overdue", job=sent.job.id, worker=sent.worker.name)
            sent.worker.doubted_until = now + self._lease_seconds
            self._take_back(sent, cause="overdue")

    def _place(self, job: LiveJob, now: float, extra: bool) -> SentTask | None:
        for query in sorted(job.queries, key=lambda query: query.tasks_out):
            if query.wants_a_task(now) and (worker := self.fleet.choose(job, query, extra, now)):
                first, count = query.next_run(self.fleet.cores)
                task = Task(
                    id=next(self._task_ids),
                    job=job.id,
                    place=query.place,
                    graph=job.spec.graph,
                    graph_version=job.spec.graph_version,
                    query=query.fields,
                    first=first,
                    count=count,
                )
                sent = SentTask(task, job, query, worker, seen=now)
                self.sent[task.id] = worker.tasks[task.id] = sent
                query.tasks_out += 1
                self._idle.pop(job.id, None)
                return sent
        return None

    def _partials_in(self, report: Report) -> list[Partial] | None:
        """None if they cannot be trusted."""
        if report.fingerprint != fingerprint():
            return None
        try:
            return [Partial.from_wire(values) for values in report.partials]
        except ValueError as error:
            log.warning("malformed partial dropped", job=report.job, error=error)
            self._metrics.malformed.inc()
            return None

    def _fold(self, job: LiveJob, query: LiveQuery, partials: list[Partial]) -> int:
        """Returns by how many the query's batches, folded or waiting, have grown."""
        index, samples, early = query.tally.next_index, query.tally.samples, len(query.early)
        query.receive(partials)
        job.advance()
        job.changed = True
        self._metrics.batches.inc(query.tally.next_index - index)
        self._metrics.samples.inc(max(0, query.tally.samples - samples))
        return int(query.tally.next_index - index + len(query.early) - early)

    def _settle(
        self, sent: SentTask, report: Report, partials: list[Partial] | None, now: float
    ) -> None:
        task, query, worker = sent.task, sent.query, sent.worker
        received = len(partials or ())
        if report.outcome == "missing":
            worker.lacks[task.graph_version] = now + ASK_AGAIN_SECONDS
            self._take_back(sent, cause="missing_graph")
            return
        worker.lacks.pop(task.graph_version, None)
        if report.outcome == "failed" or partials is None:
            reason = report.reason or "its worker sent a malformed partial."
            query.note_error(task.first + received, worker.name, reason, now)
            self._take_back(sent, cause="error", received=received)
        elif report.outcome == "returned":
            self._take_back(sent, cause=None, received=received)
        else:
            # A short run means that the plan has no more batches, so the tally must not want one.
            if not received and task.first == query.tally.next_index:
                query.note_error(task.first, worker.name, "the plan has no such batch.", now)
            self._release(sent)

    def _bury(self, worker: Worker, now: float, crashed: bool) -> None:
        held = list(worker.tasks.values())
        if crashed:
            log.warning("worker lost", worker=worker.name, tasks=len(held))
            for sent in held:
                sent.query.note_crash(now, self._lease_seconds)
                sent.job.changed = True
        for sent in held:
            self._take_back(sent, cause="worker_lost" if crashed else None)

    def _take_back(self, sent: SentTask, cause: str | None, received: int = 0) -> None:
        task = sent.task
        sent.query.give_back(task.first + received, task.first + (task.count or 0))
        self._release(sent)
        if cause and sent.job.id in self.jobs:
            self._metrics.retries.labels(cause).inc()
            log.info("batches to be sent again", job=task.job, first=task.first, cause=cause)

    def _release(self, sent: SentTask) -> None:
        del self.sent[sent.task.id], sent.worker.tasks[sent.task.id]
        sent.query.tasks_out -= 1
        if sent.job.id in self.jobs and not sent.job.tasks_out:
            self._idle[sent.job.id] = sent.job
