"""What a worker keeps of a query between its tasks: its plan, and the batches that are paused."""

import threading
import time
from collections import OrderedDict
from collections.abc import Collection

from agis_core.estimate.batch import Paused, ShouldStop
from agis_core.estimate.partial import Partial
from agis_core.graph.graph import Graph
from agis_core.jobs.batches import PhaseBatches
from agis_core.jobs.steps import Phase, Step, step_of
from agis_core.jobs.table_folder import Tables
from agis_core.run.batches import Batches
from agis_workers.shared.messages import Task

MOST_PLANS = 2048
MOST_BYTES = 1 << 30


class KeptQuery:
    """Any number of threads may run its batches."""

    def __init__(self, graph: Graph, query: Step, job: str, tables: Tables) -> None:
        self.query = query
        self._graph, self._job, self._tables = graph, job, tables
        self._batches: Batches | PhaseBatches | None = None
        self._paused: dict[int, tuple[float, Paused]] = {}  # by index, with the seconds spent
        self._planning, self._pausing = threading.Lock(), threading.Lock()

    @property
    def nbytes(self) -> int:
        batches = self._batches
        return batches.nbytes if batches else 0

    def plan(self) -> Batches | PhaseBatches:
        with self._planning:
            batches = self._batches = self._batches or self._planned()
        return batches

    def _planned(self) -> Batches | PhaseBatches:
        if isinstance(self.query, Phase):
            return PhaseBatches(self._graph, self.query, self._tables, self._job)
        return Batches(self._graph, self.query)

    def drop_plan(self) -> None:
        """The paused batches stay: they may stand for minutes of work."""
        self._batches = None

    def run(self, index: int, should_stop: ShouldStop) -> Partial | Paused | None:
        """Run a batch, from where it was last stopped if that was here."""
        began = time.thread_time()
        with self._pausing:
            spent, paused = self._paused.pop(index, (0.0, None))
        state = paused.resume(should_stop) if paused else self.plan().begin(index, should_stop)
        if isinstance(state, Paused):
            spent += time.thread_time() - began
            with self._pausing:
                # A task that was sent twice must not undo its twin's longer run.
                if spent >= self._paused.get(index, (0.0, None))[0]:
                    self._paused[index] = spent, state
        return state


class Plans:
    """Keeps each query until its job ends. Past either limit, the least recently used plans go."""

    def __init__(
        self, tables: Tables, most_plans: int = MOST_PLANS, most_bytes: int = MOST_BYTES
    ) -> None:
        self._tables = tables
        self._most_plans = most_plans
        self._most_bytes = most_bytes
        self._kept: dict[str, dict[int, KeptQuery]] = {}  # by job and place
        self._sizes: OrderedDict[KeptQuery, int] = OrderedDict()
        self._nbytes = 0
        self._lock = threading.Lock()

    def jobs(self) -> list[str]:
        with self._lock:
            return list(self._kept)

    def get(self, task: Task, graph: Graph) -> KeptQuery:
        with self._lock:
            queries = self._kept.setdefault(task.job, {})
            if task.place not in queries:
                queries[task.place] = KeptQuery(graph, step_of(task.query), task.job, self._tables)
            return queries[task.place]

    def weigh(self, task: Task) -> None:
        """After each task, since a long query plans further stages as it runs."""
        with self._lock:
            if kept := self._kept.get(task.job, {}).get(task.place):
                self._nbytes -= self._sizes.pop(kept, 0)
                self._sizes[kept] = kept.nbytes
                self._nbytes += self._sizes[kept]
            while len(self._sizes) > self._most_plans or (
                self._nbytes > self._most_bytes and len(self._sizes) > 1
            ):
                self._drop_plan(next(iter(self._sizes)))

    def forget_query(self, task: Task) -> None:
        with self._lock:
            if kept := self._kept.get(task.job, {}).pop(task.place, None):
                self._drop_plan(kept)

    def forget_jobs(self, jobs: Collection[str]) -> None:
        with self._lock:
            for job in jobs:
                for kept in self._kept.pop(job, {}).values():
                    self._drop_plan(kept)

    def _drop_plan(self, kept: KeptQuery) -> None:
        self._nbytes -= self._sizes.pop(kept, 0)
        kept.drop_plan()
