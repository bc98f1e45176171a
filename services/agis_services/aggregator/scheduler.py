"""Decides which batches go to which worker, and takes back those that do not return.

Nothing here touches Redis or can change an answer: it only chooses who computes what, and when.
"""

import itertools
import secrets
from collections.abc import Iterable, Iterator

from agis_core.estimate.fingerprint import fingerprint
from agis_core.estimate.partial import Partial
from agis_services.aggregator.active_job import ActiveJob
from agis_services.aggregator.active_query import ActiveQuery
from agis_services.aggregator.fleet import Fleet, Lane, SentTask, Worker
from agis_services.aggregator.metrics import Metrics
from agis_services.aggregator.sharing import Line, priority, task_seconds
from agis_workers.shared.logs import EventLog
from agis_workers.shared.messages import Heartbeat, Report, Task

log = EventLog(__name__)

ASK_AGAIN_SECONDS = 2.0  # a shared folder may show a new graph version late
LONG_WAIT_SECONDS = 1.0

BUSY = "The workers are busy with other jobs; this one takes turns with them."
AWAITING_VERDICT = (
    "Several workers were lost while running this job; it waits for one to come back."
)


class Scheduler:
    def __init__(self, metrics: Metrics, lease_seconds: float) -> None:
        self.jobs: dict[str, ActiveJob] = {}
        self.fleet = Fleet()
        self.sent: dict[str, SentTask] = {}
        self._line = Line(self.fleet)
        self._accused: set[ActiveJob] = set()  # of killing workers
        self._metrics = metrics
        self._lease_seconds = lease_seconds
        term = secrets.token_hex(4)
        self._task_ids = (f"{term}-{number}" for number in itertools.count())

    def add(self, job: ActiveJob, now: float) -> None:
        self.jobs[job.id] = job
        self._line.arrive(job, now)
        self._accused.add(job)  # perhaps, by an earlier leader

    def remove(self, job_id: str) -> None:
        """Its tasks keep their slots until their workers, seeing that it has ended, report."""
        if job := self.jobs.pop(job_id, None):
            self._line.leave(job)
            self._accused.discard(job)
            self._metrics.wasted.inc(sum(len(query.early) for query in job.queries))

    def assign(self, now: float) -> Iterator[SentTask]:
        return self._line.serve(lambda job, lane: self._place(job, lane, now), now)

    def why_waiting(self, job: ActiveJob, now: float) -> str | None:
        """A sentence for the job's owner."""
        if any(query.faults.awaits_verdict for query in job.queries):
            return AWAITING_VERDICT
        has_waited = now - self._line.idle.get(job, now) > LONG_WAIT_SECONDS
        return self.fleet.obstacle(job) or (BUSY if has_waited else None)

    def receive(self, report: Report, now: float, nbytes: int = 0) -> None:
        """Add a report's partials, even if its task was given up or sent by another leader."""
        partials = self._partials_in(report)
        sent, job = self.sent.get(report.task), self.jobs.get(report.job)
        added = 0
        if job and partials and report.place < len(job.queries):
            query = job.queries[report.place]
            query.partial_bytes = nbytes // len(partials)
            job.nbytes += nbytes
            added = self._add_partials(job, query, partials)
        self._metrics.wasted.inc(len(report.partials) - added)
        if sent:
            sent.job.cpu_seconds += report.seconds
            self._metrics.work.inc(report.seconds)
            self._settle(sent, report, partials, now)

    def observe(self, alive: Iterable[Heartbeat], left: set[str], now: float) -> None:
        """Take back the tasks of workers that are gone, and those that no worker is on."""
        for worker in self.fleet.update(alive, now):
            self._bury(worker, now, crashed=worker.name not in left)
        for sent in [s for s in self.sent.values() if now - s.seen > self._lease_seconds]:
            log.warning("task overdue", job=sent.job.id, worker=sent.worker.name)
            sent.worker.doubted_until = now + self._lease_seconds
            self._take_back(sent, now, cause="overdue")
        for job in list(self._accused):
            self._judge(job, now)

    def _place(self, job: ActiveJob, lane: Lane, now: float) -> SentTask | None:
        """Batches that were begun come before new ones, so that few are ever set aside."""
        for query in sorted(job.queries, key=lambda query: query.tasks_out):
            if not query.may_run(now):
                continue
            for batch, holder in sorted(query.paused.items()):
                if worker := self.fleet.choose(job, query, lane, now, holder):
                    del query.paused[batch]
                    return self._send(job, query, worker, lane, now, resumed=batch)
            if query.wants_new_batches() and (worker := self.fleet.choose(job, query, lane, now)):
                return self._send(job, query, worker, lane, now)
        return None

    def _send(
        self,
        job: ActiveJob,
        query: ActiveQuery,
        worker: Worker,
        lane: Lane,
        now: float,
        resumed: int | None = None,
    ) -> SentTask:
        seconds = task_seconds(job, len(self.jobs), self.fleet.cores)
        first, count = (
            query.next_run(self.fleet.cores, seconds) if resumed is None else (resumed, 1)
        )
        task = Task(
            id=next(self._task_ids),
            job=job.id,
            place=query.place,
            graph=job.spec.graph,
            graph_version=job.spec.graph_version,
            query=query.fields,
            first=first,
            count=count,
            seconds=seconds,
            job_seconds=job.cpu_seconds,
            priority=priority(job, now),
        )
        sent = SentTask(task, job, query, worker, lane, resumes=resumed is not None, seen=now)
        self.sent[task.id] = worker.tasks[task.id] = sent
        worker.express_tasks += lane.is_express
        query.tasks_out += 1
        return sent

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

    def _add_partials(self, job: ActiveJob, query: ActiveQuery, partials: list[Partial]) -> int:
        """Returns by how many the query's batches, added or waiting, have grown."""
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
            self._take_back(sent, now, cause="missing_graph")
            return
        worker.lacks.pop(task.graph_version, None)
        if report.outcome == "failed" or partials is None:
            reason = report.reason or "its worker sent a malformed partial."
            query.note_error(task.first + received, worker.name, reason, now)
            self._take_back(sent, now, cause="error", received=received)
        elif report.outcome == "returned":
            self._take_back(sent, now, cause=None, received=received)
        elif report.outcome == "paused":
            query.set_aside(task.first + received, worker.name)
            self._take_back(sent, now, cause=None, received=received + 1)
        else:
            # A short run means that the plan has no more batches, so the tally must not want one.
            if not received and task.first == query.tally.next_index:
                query.note_error(task.first, worker.name, "the plan has no such batch.", now)
            self._release(sent, now)

    def _bury(self, worker: Worker, now: float, crashed: bool) -> None:
        held = list(worker.tasks.values())
        if crashed:
            log.warning("worker lost", worker=worker.name, tasks=len(held))
            for sent in held:
                sent.query.faults.note_crash(worker.name, now, self._lease_seconds)
                sent.job.changed = True
            self._accused |= {sent.job for sent in held if sent.job.id in self.jobs}
        for sent in held:
            self._take_back(sent, now, cause="worker_lost" if crashed else None)

    def _judge(self, job: ActiveJob, now: float) -> None:
        accused = [query for query in job.queries if query.faults.crashes]
        for query in accused:
            query.faults.judge(query.tally.next_index, self.fleet.workers, now, self._lease_seconds)
        if not accused:
            self._accused.remove(job)

    def _take_back(self, sent: SentTask, now: float, cause: str | None, received: int = 0) -> None:
        task = sent.task
        if sent.resumes and not received:
            sent.query.set_aside(task.first, sent.worker.name)  # which may be heard again
        else:
            sent.query.give_back(task.first + received, task.first + (task.count or 0))
        self._release(sent, now)
        if cause and sent.job.id in self.jobs:
            self._metrics.retries.labels(cause).inc()
            log.info("batches to be sent again", job=task.job, first=task.first, cause=cause)

    def _release(self, sent: SentTask, now: float) -> None:
        del self.sent[sent.task.id], sent.worker.tasks[sent.task.id]
        sent.worker.express_tasks -= sent.lane.is_express
        sent.query.tasks_out -= 1
        if sent.job.id in self.jobs and not sent.job.tasks_out:
            self._line.join(sent.job, now)
