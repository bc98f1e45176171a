"""One query of a job: its tally, and which of its batches are still to be sent."""

import heapq
import math
from collections.abc import Iterable
from typing import Any

from agis_core.estimate.partial import Partial
from agis_core.jobs.steps import Step, tally_for
from agis_services.aggregator.faults import Faults
from agis_workers.shared.messages import LEAST_TASK_WORK, MOST_TASK_BATCHES, WORK_A_SECOND

# Of the partials that may wait behind one slow batch.
MOST_EARLY_BYTES = 4 << 20


class ActiveQuery:
    """Partials may arrive twice, late or in any order; the tally sees each once, in order."""

    def __init__(self, place: int, query: Step, saved: list[Any] | None = None) -> None:
        self.place = place
        self.fields = query.to_dict()
        self.tally = tally_for(query, saved[0] if saved else None)
        self.faults = Faults(*saved[1:]) if saved else Faults()
        self.early: dict[int, Partial] = {}
        self.paused: dict[int, str] = {}  # by batch, the worker that has set it aside
        self.tasks_out = 0
        self.partial_bytes = 0  # of each, in the last report
        self._frontier = self.tally.next_index  # no batch from here on has been sent
        self._gaps: list[tuple[int, int]] = []  # a heap of (first, end) to be sent again

    def snapshot(self) -> list[Any]:
        return [self.tally.to_wire(), self.faults.errors, self.faults.crashes]

    def receive(self, partials: Iterable[Partial]) -> None:
        """Add whatever extends the unbroken prefix, and keep the rest for later."""
        before = self.tally.next_index
        for partial in partials:
            self.paused.pop(partial.index, None)
            if partial.index >= before:
                self.early[partial.index] = partial
        while not self.tally.done and self.tally.next_index in self.early:
            self.tally.add(self.early.pop(self.tally.next_index))
        if self.tally.done:
            self.early.clear()
        if self.tally.next_index > before:
            self.faults.clear()
            self._frontier = max(self._frontier, self.tally.next_index)

    def may_run(self, now: float) -> bool:
        is_confined = self.faults.suspect and self.tasks_out > 0
        return not self.tally.done and not is_confined and self.faults.allow_a_task(now)

    def wants_new_batches(self) -> bool:
        if not self.tasks_out and not self.paused:
            return True
        if self.faults.suspect or not self.tally.next_index:
            return False
        ahead = self._frontier - self.tally.next_index
        has_room = len(self.early) * self.partial_bytes < MOST_EARLY_BYTES
        return self._has_gap() or (has_room and ahead < self.tally.batches_wanted())

    def next_run(self, cores: int, seconds: float) -> tuple[int, int | None]:
        """The `first` and `count` of a task of at most so long, for a fleet of this many cores."""
        head = self.tally.next_index
        if not head:
            return 0, None
        if not (self.tasks_out or self.paused or (self._has_gap() and self._gaps[0][0] <= head)):
            # Nobody is on the batch that the tally is waiting for, whatever was sent before.
            self.give_back(head, min(self.early, default=self._frontier))
        size = self._task_size(cores, seconds)
        if self._has_gap():
            first, end = heapq.heappop(self._gaps)
            first = max(first, head)
            count = min(math.ceil((end - first) / cores), size)
            self.give_back(first + count, end)
            return first, count
        first = self._frontier
        self._frontier += size
        return first, size

    def give_back(self, first: int, end: int) -> None:
        """Batches that were sent and did not come back."""
        if first < end:
            heapq.heappush(self._gaps, (first, end))

    def set_aside(self, batch: int, worker: str) -> None:
        if batch >= self.tally.next_index and batch not in self.early:
            self.paused[batch] = worker
            self._frontier = max(self._frontier, batch + 1)

    def note_error(self, batch: int, worker: str, reason: str, now: float) -> None:
        is_awaited = batch == self.tally.next_index and not self.tally.done
        self.faults.note_error(batch if is_awaited else None, worker, reason, now)

    def _has_gap(self) -> bool:
        while self._gaps and self._gaps[0][1] <= self.tally.next_index:
            heapq.heappop(self._gaps)
        return bool(self._gaps)

    def _task_size(self, cores: int, seconds: float) -> int:
        """About two tasks a core for what remains, so that the cores finish together."""
        batch_work = max(1, self.tally.batch_work())
        share = self.tally.batches_wanted() * batch_work // (2 * cores)
        work = min(max(share, LEAST_TASK_WORK), seconds * WORK_A_SECOND)
        return min(math.ceil(work / batch_work), MOST_TASK_BATCHES)
