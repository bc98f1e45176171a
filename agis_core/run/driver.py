"""Run a query in this process, on threads."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from numbers import Integral, Real

from agis_core.errors import InputError
from agis_core.estimate.baseline import ANSWERED, next_copy, with_baseline
from agis_core.estimate.cancellation import PlanningCancelledError, cancellable
from agis_core.estimate.partial import Partial
from agis_core.estimate.result import Result, Status
from agis_core.estimate.tally import Tally
from agis_core.graph.graph import Graph
from agis_core.kernels.jit import compile_seconds
from agis_core.query.query import Query
from agis_core.run.batches import Batches
from agis_core.threads import MAX_THREADS, shared_pool, usable_cores

PROGRESS_SECONDS = 0.1
GRACE_SECONDS = 1.0  # planning may run so long past a stop, since an estimate follows it at once
WORTH_THREADS = 400_000  # less counted work than this ends before another thread could help


def run(
    graph: Graph,
    query: Query,
    *,
    threads: int | None = None,
    timeout: float | None = None,
    progress: Callable[[Result], None] | None = None,
    cancel: threading.Event | None = None,
) -> Result:
    """Answer a query. `progress` is called on this thread, about ten times a second."""
    clock = Clock(checked_timeout(timeout))
    threads = checked_threads(threads)
    if query.baseline:
        query.check_against(graph)
    results = [_Run(graph, query, clock, progress, cancel).finish(threads)]
    if not query.baseline:
        return results[0]

    def report(running: Result) -> None:
        if progress:
            progress(with_baseline([*results, running]))

    while results[-1].status in ANSWERED and (copy := next_copy(query, len(results))):
        is_cancelled = bool(cancel and cancel.is_set())
        if is_cancelled or clock.seconds() >= clock.limit:
            status = Status.CANCELLED if is_cancelled else Status.TIMEOUT
            results.append(Tally(copy).result(graph, status, clock.seconds()))
        else:
            results.append(_Run(graph, copy, clock, report, cancel).finish(threads))
    return with_baseline(results)


class Clock:
    """The seconds that a query has taken, less any spent compiling."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self._start = time.perf_counter() - compile_seconds()

    def seconds(self) -> float:
        return max(time.perf_counter() - compile_seconds() - self._start, 0.0)


class _Run:
    """Every thread claims the next index, runs that batch, and adds whatever is then in order."""

    def __init__(
        self,
        graph: Graph,
        query: Query,
        clock: Clock,
        progress: Callable[[Result], None] | None,
        cancel: threading.Event | None,
    ) -> None:
        self.graph, self.clock, self.progress, self.cancel = graph, clock, progress, cancel
        self.query, self.tally = query, Tally(query)
        self.deadline = clock.limit  # a cancel brings it forward
        self.changed = threading.Condition()
        self.early: dict[int, Partial] = {}
        self.claimed = 0
        self.horizon = 0  # the end of the batches that are wanted; 0 until that is judged again
        self.over = False
        self.failure: BaseException | None = None
        self.next_report = PROGRESS_SECONDS

    def finish(self, threads: int) -> Result:
        try:
            with suppress(PlanningCancelledError), cancellable(self._is_overdue):
                self._lead(threads)
        finally:
            with self.changed:
                self.over = True
                self.changed.notify_all()
        if self.failure:
            raise self.failure
        cancelled = self.cancel is not None and self.cancel.is_set()
        return self._result(Status.CANCELLED if cancelled else Status.TIMEOUT)

    def _lead(self, threads: int) -> None:
        self.batches = Batches(self.graph, self.query, threads)
        self.graph = self.batches.graph
        while not (self.claimed and self._poll()):
            if threads > 1 and self._is_worth_threads():
                for _ in range(threads - 1):
                    shared_pool().submit(self._help)
                threads = 1
            self._step(self._poll)

    def _is_overdue(self) -> bool:
        seconds = self.clock.seconds()
        if self.cancel and self.cancel.is_set():
            self.deadline = min(self.deadline, seconds)
        return seconds >= self.deadline + GRACE_SECONDS

    def _is_worth_threads(self) -> bool:
        if not self.claimed:
            return self.batches.expected_work > WORTH_THREADS
        return self.tally.batches_wanted() * self.tally.batch_work() > WORTH_THREADS

    def _help(self) -> None:
        try:
            with suppress(PlanningCancelledError), cancellable(self._is_overdue):
                while not self.over:
                    self._step(lambda: self.over)
        except BaseException as error:
            self.failure, self.over = error, True

    def _step(self, should_stop: Callable[[], bool]) -> None:
        """Run the next batch, unless those already claimed seem to be enough."""
        with self.changed:
            if self.claimed > self.tally.next_index and not self._is_wanted(self.claimed):
                if not self.over:
                    self.changed.wait(PROGRESS_SECONDS / 4)
                return
            index, self.claimed = self.claimed, self.claimed + 1
        for partial in self.batches.run(index, 1, should_stop):
            self._add(partial)

    def _is_wanted(self, index: int) -> bool:
        if not self.horizon:
            self.horizon = self.tally.next_index + self.tally.batches_wanted()
        return index < self.horizon

    def _add(self, partial: Partial) -> None:
        with self.changed:
            self.early[partial.index] = partial
            while not self.over and self.tally.next_index in self.early:
                self.tally.add(self.early.pop(self.tally.next_index))
                self.over, self.horizon = self.over or self.tally.done, 0
            self.changed.notify_all()

    def _poll(self) -> bool:
        """Whether to stop. Only the calling thread asks, so progress is reported from here."""
        seconds = self.clock.seconds()
        if self.over or seconds >= self.clock.limit or (self.cancel and self.cancel.is_set()):
            return True
        if self.progress and seconds >= self.next_report:
            self.next_report = seconds + PROGRESS_SECONDS
            self.progress(self._result(Status.RUNNING))
        return False

    def _result(self, unfinished: Status) -> Result:
        with self.changed:
            return self.tally.result(self.graph, unfinished, self.clock.seconds())


def checked_threads(threads: int | None) -> int:
    if threads is None:
        return usable_cores()
    if not isinstance(threads, Integral) or not 1 <= threads <= MAX_THREADS:
        raise InputError(
            f"threads must be a whole number from 1 to {MAX_THREADS}, not {threads!r}."
        )
    return int(threads)


def checked_timeout(timeout: float | None) -> float:
    if timeout is None:
        return math.inf
    if not isinstance(timeout, Real) or not timeout > 0:
        raise InputError(f"timeout must be a number of seconds above 0, not {timeout!r}.")
    return float(timeout)
