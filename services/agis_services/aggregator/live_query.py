"""One query of a job: its tally, and which of its batches are still to be sent."""

import heapq
import math
from collections.abc import Iterable
from typing import Any

from agis_core.estimate.partial import Partial
from agis_core.estimate.query import Query
from agis_core.estimate.tally import Tally
from agis_workers.shared.messages import LEAST_TASK_WORK, MOST_TASK_BATCHES, MOST_TASK_WORK

# Both are counted since the tally last advanced, so faults spread over a long job never add up.
MOST_ERRORS = 3
MOST_CRASHES = 5
# A query whose workers died this often may be what kills them.
SUSPECT_CRASHES = 2
# How many partials may wait behind one slow batch.
MOST_EARLY = 50_000
RETRY_SECONDS = 0.2


class LiveQuery:
    """Partials may arrive twice, late or in any order; the tally sees each once, in order."""

    def __init__(self, place: int, query: Query, saved: list[Any] | None = None) -> None:
        self.place = place
        self.fields = query.to_dict()
        self.tally = Tally.from_wire(query, saved[0]) if saved else Tally(query)
        self.errors: int = saved[1] if saved else 0
        self.crashes: int = saved[2] if saved else 0
        self.failed_on: set[str] = set()
        self.failure: str | None = None
        self.early: dict[int, Partial] = {}
        self.tasks_out = 0
        self._frontier = self.tally.next_index  # no batch from here on has been sent
        self._gaps: list[tuple[int, int]] = []  # a heap of (first, end) to be sent again
        self._not_before = 0.0
        self._crashed_at = -math.inf

    def snapshot(self) -> list[Any]:
        return [self.tally.to_wire(), self.errors, self.crashes]

    @property
    def suspect(self) -> bool:
        return self.crashes >= SUSPECT_CRASHES

    def receive(self, partials: Iterable[Partial]) -> None:
        """Fold whatever extends the unbroken prefix, and keep the rest for later."""
        before = self.tally.next_index
        self.early.update((each.index, each) for each in partials if each.index >= before)
        while not self.tally.done and self.tally.next_index in self.early:
            self.tally.add(self.early.pop(self.tally.next_index))
        if self.tally.done:
            self.early.clear()
        if self.tally.next_index > before:
            self.errors = self.crashes = 0
            self.failed_on.clear()
            self._frontier = max(self._frontier, self.tally.next_index)

    def wants_a_task(self, now: float) -> bool:
        if self.tally.done or now < self._not_before:
            return False
        if not self.tasks_out:
            return True
        if self.suspect or not self.tally.next_index:
            return False
        ahead = self._frontier - self.tally.next_index
        return self._has_gap() or (
            len(self.early) < MOST_EARLY and ahead < self.tally.batches_wanted()
        )

    def next_run(self, cores: int) -> tuple[int, int | None]:
        """The `first` and `count` of a task, for a fleet of this many cores."""
        head = self.tally.next_index
        if not head:
            return 0, None
        if not self.tasks_out and not (self._has_gap() and self._gaps[0][0] <= head):
            # Nobody is on the batch that the tally is waiting for, whatever was sent before.
            self.give_back(head, min(self.early, default=self._frontier))
        if self._has_gap():
            first, end = heapq.heappop(self._gaps)
            first = max(first, head)
            count = min(math.ceil((end - first) / cores), self._task_size(cores))
            self.give_back(first + count, end)
            return first, count
        first, count = self._frontier, self._task_size(cores)
        self._frontier += count
        return first, count

    def give_back(self, first: int, end: int) -> None:
        """Batches that were sent and did not come back."""
        if first < end:
            heapq.heappush(self._gaps, (first, end))

    def note_error(self, batch: int, worker: str, reason: str, now: float) -> None:
        """Only the batch that the tally waits for can fail the job: it may never need the rest."""
        self._not_before = now + RETRY_SECONDS
        self.failed_on.add(worker)
        if batch == self.tally.next_index and not self.tally.done:
            self.errors += 1
            if self.errors >= MOST_ERRORS:
                self.failure = f"Batch {batch} failed {self.errors} times: {reason}"

    def note_crash(self, now: float, lease_seconds: float) -> None:
        """Workers that die together, as in a power cut, count once: each try takes a lease."""
        if now - self._crashed_at < lease_seconds / 2:
            return
        self._crashed_at = now
        self.crashes += 1
        if self.crashes >= MOST_CRASHES and not self.tally.done:
            self.failure = (
                f"Workers died {self.crashes} times in a row while running the batches from "
                f"{self.tally.next_index} on; look in their logs for the cause."
            )

    def _has_gap(self) -> bool:
        while self._gaps and self._gaps[0][1] <= self.tally.next_index:
            heapq.heappop(self._gaps)
        return bool(self._gaps)

    def _task_size(self, cores: int) -> int:
        """About two tasks a core for what remains, so that the cores finish together."""
        batch_work = max(1, self.tally.batch_work())
        share = self.tally.batches_wanted() * batch_work // (2 * cores)
        work = min(max(share, LEAST_TASK_WORK), MOST_TASK_WORK)
        return min(math.ceil(work / batch_work), MOST_TASK_BATCHES)
