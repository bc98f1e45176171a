"""The workers as the aggregator knows them, and which of them may take a task."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto

from agis_core.estimate.fingerprint import fingerprint
from agis_services.aggregator.active_job import ActiveJob
from agis_services.aggregator.active_query import ActiveQuery
from agis_services.readiness import why_no_worker
from agis_workers.shared.messages import Heartbeat, Task


class Lane(Enum):
    """Which of a worker's slots a task may take."""

    EXPRESS = auto()  # one half is kept for urgent and new jobs
    BURST = auto()  # but new jobs that came in a burst leave half of those free
    MAIN = auto()  # the other half is for any job that has no task out
    SPARE = auto()  # and for further tasks, as far as it takes to keep the cores busy

    @property
    def is_express(self) -> bool:
        return self in (Lane.EXPRESS, Lane.BURST)


@dataclass(eq=False)
class Worker:
    heartbeat: Heartbeat
    tasks: dict[str, "SentTask"] = field(default_factory=dict)
    lacks: dict[str, float] = field(default_factory=dict)  # graph version: when to ask again
    express_tasks: int = 0
    doubted_until: float = 0.0  # it lost a task, so others are preferred

    @property
    def name(self) -> str:
        return self.heartbeat.worker

    @property
    def usable(self) -> bool:
        return self.heartbeat.accepting and self.heartbeat.fingerprint == fingerprint()

    @property
    def has_suspect(self) -> bool:
        return any(sent.query.faults.suspect for sent in self.tasks.values())

    def has_room(self, lane: Lane) -> bool:
        cores, express_slots = self.heartbeat.cores, self.heartbeat.slots // 2
        if lane.is_express:
            return self.express_tasks < express_slots / (2 if lane is Lane.BURST else 1)
        slots = self.heartbeat.slots - express_slots
        if lane is Lane.SPARE:
            slots = min(slots, cores + 1 + cores // 4)
        return len(self.tasks) - self.express_tasks < slots


@dataclass(eq=False)
class SentTask:
    task: Task
    job: ActiveJob
    query: ActiveQuery
    worker: Worker
    lane: Lane
    resumes: bool  # a batch that was paused
    seen: float  # when it was sent, or last listed in a heartbeat


class Fleet:
    def __init__(self) -> None:
        self.workers: dict[str, Worker] = {}
        self.usable: list[Worker] = []
        self.cores = 0

    def update(self, alive: Iterable[Heartbeat], now: float) -> list[Worker]:
        """Take in the live workers' heartbeats, and return the workers that have gone."""
        before, self.workers = self.workers, {}
        for heartbeat in alive:
            worker = before.pop(heartbeat.worker, None) or Worker(heartbeat)
            worker.heartbeat = heartbeat
            self.workers[worker.name] = worker
            for task_id in worker.tasks.keys() & heartbeat.tasks:
                worker.tasks[task_id].seen = now
        self.usable = [worker for worker in self.workers.values() if worker.usable]
        self.cores = sum(worker.heartbeat.cores for worker in self.usable)
        return list(before.values())

    def has_room(self, lane: Lane) -> bool:
        return any(worker.has_room(lane) for worker in self.usable)

    def choose(
        self, job: ActiveJob, query: ActiveQuery, lane: Lane, now: float, holder: str | None = None
    ) -> Worker | None:
        """The least busy worker that should have a task of this query now, if any.

        A paused batch waits for its `holder`, unless that is unfit: any other starts it over.
        """
        version = job.spec.graph_version
        able = [worker for worker in self.usable if worker.lacks.get(version, 0) <= now]
        # A broken worker is always the least busy, so wait for a sound one if there is any.
        sound = [w for w in able if w.name not in query.faults.failed_on and w.doubted_until <= now]
        fit = [worker for worker in sound or able if worker.name == holder] or sound or able
        free = [worker for worker in fit if worker.has_room(lane)]
        if query.faults.suspect:
            # Kept apart, the query that kills workers cannot use up its victims' tries.
            free = [w for w in free if not w.has_suspect]
        return min(free, key=lambda w: len(w.tasks) / w.heartbeat.cores, default=None)

    def obstacle(self, job: ActiveJob) -> str | None:
        """Why no worker can take this job, as a sentence for its owner."""
        if not self.usable:
            return why_no_worker([each.heartbeat for each in self.workers.values()], "aggregator")
        if all(job.spec.graph_version in worker.lacks for worker in self.usable):
            names = ", ".join(worker.name for worker in self.usable[:3])
            return (
                f"No worker has version {job.spec.graph_version} of the graph "
                f"{job.spec.graph!r} (asked {names}); share AGIS_DATA_DIR with the workers."
            )
        return None
