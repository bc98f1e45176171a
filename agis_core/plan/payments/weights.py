"""Weigh every payment for a sampler. It takes a pass for each step, so the outcome is kept."""

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agis_core.graph.graph import Graph
from agis_core.graph.schema import LATEST, NO_TIME
from agis_core.kernels.payments.sampling.weighing import FACTOR, Pass, weigh_far_ends, weigh_step
from agis_core.kernels.payments.tables import NONE, PAID, Floats, Program, Rows
from agis_core.plan.abandoning import abandon_if_asked
from agis_core.plan.payments.problem import Problem
from agis_core.plan.payments.program import Template
from agis_core.plan.payments.scans import new_matcher
from agis_core.prepare.payments.indexing import shares

PASS_WORK, FACTOR_WORK = 4, 6  # for each payment
MOST_WEIGHTS = 1 << 30  # a query that needs more is searched
KEPT_BYTES = 1 << 30
LEAST_PART = 20_000  # fewer payments are not worth a thread
NOTHING = np.empty(0)

Factor = tuple[int, int, int, int, int, bool]


class _Weighing(NamedTuple):
    """One step's planes."""

    program: Program
    level: int
    plane: int
    far: tuple[Factor, ...]
    near: tuple[Factor, ...]  # only a root has any


class Weighed(NamedTuple):
    planes: Floats
    lists: dict[int, Floats]  # by motif


class Forest:
    """The steps to weigh, each after those that hang from it. Equal steps share their planes."""

    def __init__(self, problem: Problem) -> None:
        self.rows, self.size = problem.rows, 0
        self._weighings: dict[Hashable, _Weighing] = {}
        self.planes = {motif: self._add(each) for motif, each in problem.templates.items()}

    @property
    def work(self) -> int:
        each = sum(
            (PASS_WORK * (1 + bool(w.far)) + FACTOR_WORK * len(w.far + w.near)) * len(_views(w))
            for w in self._weighings.values()
        )
        return each * self._payments

    @property
    def is_too_large(self) -> bool:
        return self.size * self._payments > MOST_WEIGHTS

    def weigh(self, graph: Graph, threads: int) -> Weighed:
        key = tuple(self._weighings), tuple((m, planes[0]) for m, planes in self.planes.items())
        with _keeping:
            weighed = _KEPT.get(graph, {}).get(key)
            if weighed is None:
                _KEPT.pop(graph, None)  # before more memory is taken
        if weighed is None:
            weighed = self._weigh(max(min(threads, self._payments // LEAST_PART), 1))
            with _keeping:
                _KEPT[graph] = {key: weighed} if weighed.planes.nbytes <= KEPT_BYTES else {}
        return weighed

    @property
    def _payments(self) -> int:
        return len(self.rows.entries) // 3

    def _add(self, template: Template) -> list[int]:
        """Returns each level's first plane."""
        program, timing = template.route.program, template.rules.timing
        steps = [
            dict(zip(program.steps.dtype.names or (), row, strict=True))
            for row in program.steps.tolist()
        ]
        planes = [NONE] * len(steps)

        def gap(edge: int, other: int) -> int:
            # Nearly the window is as good as the window, and lets rings of all lengths share.
            most = timing.most[edge][other]
            return timing.window if most > timing.window - timing.window // 100 else most

        def factors(slot: int, level: int) -> tuple[Factor, ...]:
            found = []
            for later in range(level + 1, len(steps)):
                step, edge = steps[later], steps[level]["edge"]
                if slot in (step["pivot"], step["far"]):
                    views = step["first_view"], step["last_view"]
                    views = views if slot == step["pivot"] else (1 - views[1], 1 - views[0])
                    times = -gap(step["edge"], edge), gap(edge, step["edge"])
                    found.append((*views, planes[later], *times, not step["opens"]))
            return tuple(found)

        for level, step in reversed(list(enumerate(steps))):
            far = factors(step["far"], level) if step["opens"] else ()
            own = step["anchor"], step["earliest"], step["latest"], template.own_tests(level)
            if not level or (step["opens"] and (far or own != (NONE, NO_TIME, LATEST, ()))):
                near = () if level else factors(0, 0)
                root = None if level else int(program.facts["anchor"][0])
                key = step["first_view"], step["last_view"], own, far, near, root
                if key not in self._weighings:
                    self._weighings[key] = _Weighing(program, level, self.size, far, near)
                    self.size += len(_views(self._weighings[key]))
                planes[level] = self._weighings[key].plane
        return planes

    def _weigh(self, threads: int) -> Weighed:
        planes, totals = np.empty((self.size, self._payments)), {}
        with ThreadPoolExecutor(max(threads - 1, 1)) as pool:
            passes = _Passes(self.rows, planes, pool, threads)
            for weighing in self._weighings.values():
                lists = [passes.weigh(weighing, view) for view in _views(weighing)]
                if not weighing.level:
                    totals[weighing.plane] = np.cumsum(np.concatenate(lists))
        return Weighed(planes, {motif: totals[own[0]] for motif, own in self.planes.items()})


class _Passes:
    def __init__(self, rows: Rows, planes: Floats, pool: ThreadPoolExecutor, threads: int) -> None:
        self._rows, self._planes, self._pool = rows, planes, pool
        accounts = len(rows.vertices)
        views = [rows.offsets[view * accounts :][: accounts + 1] for view in (0, 1)]
        self._parts = [shares(offsets, threads) for offsets in views]
        longest = max(int(np.diff(offsets).max()) for offsets in views)
        self._rooms = np.empty((threads, 2, longest))
        self._by_row = np.empty(planes.shape[1])

    def weigh(self, weighing: _Weighing, view: int) -> Floats:
        """Returns each list's total."""
        program, level, _, far, near = weighing
        plane = self._planes[weighing.plane + view - _views(weighing)[0]]
        by_row = NOTHING if not far else plane if view == PAID else self._by_row
        totals = np.zeros(len(self._rows.vertices))
        if far:
            self._run(lambda job: weigh_far_ends(self._rows, job), far, 1 - view, by_row)

        def weigh_part(job: Pass) -> None:
            weigh_step(new_matcher(self._rows, program), level, job, plane, totals)

        self._run(weigh_part, near, view, by_row)
        if not level and (anchor := program.facts["anchor"][0]) != NONE:
            totals[:anchor] = totals[anchor + 1 :] = 0
        return totals

    def _run(
        self, work: Callable[[Pass], None], factors: tuple[Factor, ...], view: int, by_row: Floats
    ) -> None:
        abandon_if_asked(may_wait=False)
        table = np.array(list(factors), FACTOR)
        first, *others = (
            Pass(table, view, *part, self._planes, by_row, room)
            for part, room in zip(self._parts[view], self._rooms, strict=True)
        )
        helping = [self._pool.submit(work, job) for job in others]
        work(first)
        for each in helping:
            each.result()


def _views(weighing: _Weighing) -> range:
    step = weighing.program.steps[weighing.level]
    return range(step["first_view"], step["last_view"] + 1)


_KEPT: WeakKeyDictionary[Graph, dict[Hashable, Weighed]] = WeakKeyDictionary()
_keeping = threading.Lock()
