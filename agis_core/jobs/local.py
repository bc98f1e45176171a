"""Make a table in this process, on threads and in bounded memory."""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from itertools import chain
from typing import IO, Any

import pyarrow as pa

from agis_core.errors import InputError
from agis_core.estimate.cancellation import cancellable
from agis_core.estimate.result import Status
from agis_core.graph.graph import Graph
from agis_core.jobs.controls import Controls, StoppedError
from agis_core.jobs.planned_table import PlannedTable
from agis_core.payments.history.columns import rows_for
from agis_core.run.driver import Clock, checked_threads, checked_timeout, run
from agis_core.tables import writing
from agis_core.tables.request import PatternRequest, TableRequest
from agis_core.tables.table_plan import Chunk, Chunks, TablePlan

Planner = Callable[[Graph], TablePlan]

POLL_SECONDS = 0.05
MOST_WAITING = 64 << 20  # bytes of chunks whose turn has not come
MOST_HELD = 32 << 20  # and of those that are found before the size is estimated


def as_table(graph: Graph, request: TableRequest, plan: Planner, controls: Controls) -> pa.Table:
    with _running(graph, request, plan, controls) as (planned, batches):
        table = pa.Table.from_batches([batch for batch in batches if batch is not None])
    return writing.described(table, planned.about())


def to_stream(
    graph: Graph,
    request: TableRequest,
    plan: Planner,
    controls: Controls,
    sink: IO[bytes],
    format_: str,
) -> dict[str, Any]:
    """Returns what there is to say about the table."""
    with _running(graph, request, plan, controls) as (planned, batches):
        deque(writing.write(batches, planned.about, sink, format_), 0)
    return planned.about()


@contextmanager
def _running(
    graph: Graph, request: TableRequest, plan: Planner, controls: Controls
) -> Iterator[tuple[PlannedTable, writing.Batches]]:
    if not isinstance(graph, Graph):
        raise InputError(f"{request.kind} takes an opened graph; pass `agis_core.open_graph(...)`.")
    clock, threads = Clock(checked_timeout(controls.timeout)), checked_threads(controls.threads)
    request.check_against(graph)

    def check_in(stage: str, done: float | None) -> None:
        if controls.cancel.is_set():
            raise StoppedError(StoppedError.CANCELLED)
        if clock.seconds() >= clock.limit:
            raise StoppedError(StoppedError.TIMED_OUT)
        if controls.progress:
            controls.progress(stage, done)

    def refuse_too_many() -> None:
        estimates = [
            run(graph, query, threads=threads, progress=lambda _: check_in("Estimating", None))
            for query in request.estimates()
        ]
        assert all(each.status in (Status.CONVERGED, Status.EXACT) for each in estimates)
        if refusal := request.refusal(estimates):
            raise InputError(refusal)

    check_in("Planning", None)
    with cancellable(lambda: False, give_way=lambda: check_in("Planning", None)):
        if isinstance(request, PatternRequest):  # a plan would use one thread
            rows_for(graph, request.first_query.options, threads)
        planned = PlannedTable(graph, request, plan(graph))
    crew = _Crew(planned.plan, threads)

    def report() -> None:
        is_searching = crew.share_done < 1
        check_in(*("Searching", crew.share_done) if is_searching else ("Writing", None))

    def watched(batches: writing.Batches) -> writing.Batches:
        for batch in batches:
            report()
            yield batch

    with closing(crew.chunks(report)) as chunks:
        # Rare matches take as long to count as to list, so they are counted only if many turn up.
        held, is_all = _held_back(chunks) if planned.plan.seems_small else ([], False)
        if not is_all:
            refuse_too_many()
        yield planned, watched(planned.batches(chain(held, chunks)))


def _held_back(chunks: Chunks) -> tuple[list[tuple[int, Chunk]], bool]:
    """The first chunks, and whether there are no others."""
    held, size = [], 0
    for number, chunk in chunks:
        held.append((number, chunk))
        if (size := size + _size(chunk)) > MOST_HELD:
            return held, False
    return held, True


class _Crew:
    """Threads that run parts ahead of the reader, who gets their chunks in order."""

    def __init__(self, plan: TablePlan, threads: int) -> None:
        self._plan, self._threads = plan, min(threads, plan.parts)
        self._changed = threading.Condition()
        self._waiting: list[deque[Chunk | None]] = []  # by part; None ends it
        self._reading = self._bytes = self._ended = 0
        self._is_over = False
        self._failure: BaseException | None = None

    @property
    def share_done(self) -> float:
        return self._ended / self._plan.parts if self._plan.parts else 1.0

    def chunks(self, poll: Callable[[], None]) -> Generator[tuple[int, Chunk], None, None]:
        helpers = [threading.Thread(target=self._help, daemon=True) for _ in range(self._threads)]
        try:
            for helper in helpers:
                helper.start()
            while self._reading < self._plan.parts:
                poll()
                if chunk := self._take():
                    yield self._reading, chunk
        finally:
            with self._changed:
                self._is_over = True
                self._changed.notify_all()
            deadline = time.monotonic() + 10 * POLL_SECONDS  # one may be compiling
            for helper in filter(threading.Thread.is_alive, helpers):
                helper.join(max(deadline - time.monotonic(), 0))

    def _take(self) -> Chunk | None:
        def is_ready() -> bool:
            return self._reading < len(self._waiting) and bool(self._waiting[self._reading])

        with self._changed:
            if self._failure:
                raise self._failure
            if not self._changed.wait_for(is_ready, POLL_SECONDS):
                return None
            chunk = self._waiting[self._reading].popleft()
            self._bytes -= _size(chunk)
            self._reading += chunk is None
            self._changed.notify_all()
            return chunk

    def _help(self) -> None:
        try:
            while (number := self._claim()) is not None:
                for chunk in self._plan.part(number):
                    if self._is_over:
                        return
                    if chunk:
                        # A view would keep alive more than is counted.
                        self._give(number, [a if a.base is None else a.copy() for a in chunk])
                self._give(number, None)
        except BaseException as error:
            self._failure = error

    def _claim(self) -> int | None:
        with self._changed:
            if self._is_over or len(self._waiting) == self._plan.parts:
                return None
            self._waiting.append(deque())
            return len(self._waiting) - 1

    def _give(self, number: int, chunk: Chunk | None) -> None:
        def has_room() -> bool:
            is_awaited = number == self._reading and not self._waiting[number]
            return self._is_over or is_awaited or self._bytes < MOST_WAITING

        with self._changed:
            self._changed.wait_for(has_room)
            self._waiting[number].append(chunk)
            self._bytes += _size(chunk)
            self._ended += chunk is None
            self._changed.notify_all()


def _size(chunk: Chunk | None) -> int:
    return sum(each.nbytes for each in chunk or ())
