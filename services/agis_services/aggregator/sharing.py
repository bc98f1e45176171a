"""Whose turn it is, and for how long. It goes by CPU time, so it is the same for every kind."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from weakref import ref

from agis_services.aggregator.active_job import ActiveJob
from agis_services.aggregator.fleet import Fleet, Lane, SentTask
from agis_workers.shared.fairness import FairChoice, Priority
from agis_workers.shared.messages import LEAST_TASK_SECONDS, MOST_TASK_SECONDS

# A job is new until it has had this much CPU time, or is this old.
NEW_CPU_SECONDS, NEW_AGE_SECONDS = 0.1, 1.0
BURST_JOBS, BURST_SECONDS = 8, 0.05  # so many jobs accepted within this time are a burst
ROUND_SECONDS = 2.0  # tasks are cut short so that every job could have one in this time

Place = Callable[[ActiveJob, Lane], SentTask | None]


def priority(job: ActiveJob, now: float) -> Priority:
    if job.spec.question.urgent:
        return Priority.URGENT
    if now - job.accepted >= NEW_AGE_SECONDS or job.cpu_seconds >= NEW_CPU_SECONDS:
        return Priority.USUAL
    return Priority.BURST if job.came_in_burst else Priority.NEW


def task_seconds(job: ActiveJob, jobs: int, cores: int) -> float:
    """A job's tasks grow as it proves long."""
    seconds = min(2 * job.cpu_seconds, ROUND_SECONDS * cores / jobs, MOST_TASK_SECONDS)
    return max(seconds, LEAST_TASK_SECONDS)


def _rank(job: ActiveJob) -> tuple[bool, float]:
    return not job.spec.question.urgent, job.cpu_seconds


class Line:
    """The jobs that want slots."""

    def __init__(self, fleet: Fleet) -> None:
        self.idle: dict[ActiveJob, float] = {}  # with no task out: since when, longest first
        self.served: set[ActiveJob] = set()
        self._fleet = fleet
        self._choices = {lane: FairChoice(_rank) for lane in Lane}
        self._latest: deque[tuple[float, ref[ActiveJob]]] = deque(maxlen=BURST_JOBS)

    def arrive(self, job: ActiveJob, now: float) -> None:
        """Long jobs pass for small ones at first, so a burst could take every express slot."""
        self.join(job, now)
        self._latest.append((job.accepted, ref(job)))  # an ended job must not keep its graph
        close = [each() for at, each in self._latest if abs(job.accepted - at) < BURST_SECONDS]
        for each in filter(None, close) if len(close) == BURST_JOBS else ():
            each.came_in_burst = True

    def join(self, job: ActiveJob, now: float) -> None:
        self.served.discard(job)
        self.idle[job] = now

    def leave(self, job: ActiveJob) -> None:
        self.served.discard(job)
        self.idle.pop(job, None)

    def serve(self, place: Place, now: float) -> Iterator[SentTask]:
        """Offer slots until none is left. `place` sends a job's next task, if it has one."""
        if self._fleet.has_room(Lane.EXPRESS):
            urgent = [job for job in (*self.idle, *self.served) if job.spec.question.urgent]
            yield from self._spread(urgent, place, Lane.EXPRESS)
            for wanted, lane in (Priority.NEW, Lane.EXPRESS), (Priority.BURST, Lane.BURST):
                new = (job for job in self.idle if priority(job, now) is wanted)
                yield from self._in_turn(new, place, lane)
        yield from self._in_turn(self.idle, place, Lane.MAIN)
        yield from self._spread(list(self.served), place, Lane.SPARE)

    def _in_turn(self, jobs: Iterable[ActiveJob], place: Place, lane: Lane) -> Iterator[SentTask]:
        """One task each."""
        waiting = dict.fromkeys(jobs)
        while waiting and self._fleet.has_room(lane):
            del waiting[job := self._choices[lane].among(waiting)]
            yield from self._offer(job, place, lane)

    def _spread(self, jobs: list[ActiveJob], place: Place, lane: Lane) -> Iterator[SentTask]:
        """As many tasks as they want, each to the job that has fewest."""
        while jobs and self._fleet.has_room(lane):
            job = min(jobs, key=lambda job: (job.tasks_out, job.cpu_seconds))
            if not (sent := self._offer(job, place, lane)):
                jobs.remove(job)
            yield from sent

    def _offer(self, job: ActiveJob, place: Place, lane: Lane) -> list[SentTask]:
        if not (sent := place(job, lane)):
            return []
        self.idle.pop(job, None)
        self.served.add(job)
        return [sent]
