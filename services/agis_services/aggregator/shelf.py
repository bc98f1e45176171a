"""Bounds the aggregator's memory, by leaving some large jobs in Redis between their turns.

A job with `top` keeps a row for every vertex that it has met. One that goes on the shelf is saved
and forgotten, and later taken up just as a new leader would take it up.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from agis_services.aggregator.active_job import ActiveJob

MOST_BYTES = 32 << 20  # of all the large jobs in memory
LARGE_BYTES = 64 << 10
LEAST_KEPT = 4  # however large they are, so that the workers have something to do
SWAP_BYTES_A_SECOND = 4 << 20
GUEST_SECONDS = 60.0  # how long a job that has come back may wait for its turn

SHELVED = "Many jobs with large tallies are running; this one takes turns with them."


class Shelved(NamedTuple):
    accepted: float
    deadline: float
    nbytes: int


class _Guest(NamedTuple):
    cpu_seconds: float
    until: float


class Shelf:
    def __init__(self) -> None:
        self.jobs: dict[str, Shelved] = {}  # longest here first
        self._guests: dict[str, _Guest] = {}
        self._next_swap = 0.0

    def put(self, job: ActiveJob) -> None:
        self.jobs[job.id] = Shelved(job.accepted, job.deadline, job.nbytes)

    def take(self, job: ActiveJob, now: float) -> None:
        """Note that a job is in memory, whether or not it was here."""
        if self.jobs.pop(job.id, None):
            self._guests[job.id] = _Guest(job.cpu_seconds, now + GUEST_SECONDS)

    def surplus(self, in_memory: Collection[ActiveJob], now: float) -> ActiveJob | None:
        """The job that should make room, if any: the longest in memory that is owed no turn."""
        self._guests = {
            job.id: guest
            for job in in_memory
            if (guest := self._guests.get(job.id))
            and job.cpu_seconds == guest.cpu_seconds
            and now < guest.until
        }
        if _room(in_memory) >= 0:
            return None
        served = (job for job in _large(in_memory) if job.id not in self._guests)
        return min(served, key=lambda job: job.tasks_out > 0, default=None)

    def wanted(self, in_memory: Collection[ActiveJob], now: float) -> Iterator[str]:
        """The jobs whose time is up, and the next in turn."""
        yield from (job_id for job_id, job in self.jobs.items() if now >= job.deadline)
        if self.jobs and (room := _room(in_memory)) >= 0:
            job_id, job = next(iter(self.jobs.items()))
            if job.nbytes <= room or now >= self._next_swap:
                self._next_swap = now + job.nbytes / SWAP_BYTES_A_SECOND
                yield job_id


def _large(jobs: Collection[ActiveJob]) -> list[ActiveJob]:
    return [job for job in jobs if job.nbytes > LARGE_BYTES]


def _room(in_memory: Collection[ActiveJob]) -> int:
    large = _large(in_memory)
    room = MOST_BYTES - sum(job.nbytes for job in large)
    return room if len(large) > LEAST_KEPT else max(room, 0)
