"""Run the passes over all the payments that weigh one step, on threads."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from agis_core.kernels.payments.sampling.weighing import FACTOR, Pass, weigh_far_ends, weigh_step
from agis_core.kernels.payments.tables import NONE, PAID, EdgeProgram, Floats, PaymentRows
from agis_core.plan.abandoning import abandon_if_asked
from agis_core.plan.payments.scans import new_matcher
from agis_core.prepare.payments.indexing import shares

NOTHING = np.empty(0)

Factor = tuple[int, int, int, int, int, int]  # the fields of FACTOR


class Weighing(NamedTuple):
    """One step's planes."""

    program: EdgeProgram
    level: int
    plane: int
    far: tuple[Factor, ...]
    near: tuple[Factor, ...]  # only a root has any

    @property
    def views(self) -> range:
        step = self.program.steps[self.level]
        return range(step["first_view"], step["last_view"] + 1)


class Weigher:
    """With a hub, the planes' second half is for the trees that avoid it."""

    def __init__(
        self,
        rows: PaymentRows,
        planes: Floats,
        hub: int,
        is_bounded: bool,
        pool: Executor,
        threads: int,
    ) -> None:
        self._rows, self._hub, self._is_bounded, self._pool = rows, hub, is_bounded, pool
        self._halves = np.split(planes, 1 if hub == NONE else 2)
        accounts = len(rows.vertices)
        self._offsets = [rows.offsets[view * accounts :][: accounts + 1] for view in (0, 1)]
        self._parts = [shares(offsets, threads) for offsets in self._offsets]
        longest = max(int(np.diff(offsets).max()) for offsets in self._offsets)
        self._rooms = np.empty((threads, 3, longest)), np.zeros((threads, accounts))
        self._by_row = np.empty(planes.shape[1])

    def weigh(self, weighing: Weighing, view: int) -> Floats:
        """Returns each list's total."""
        avoiding = None if self._hub == NONE else self._weigh_half(weighing, view, half=1)
        totals = self._weigh_half(weighing, view, half=0)
        if avoiding is not None:
            totals[self._hub] = avoiding[self._hub]
        if not weighing.level and (anchor := weighing.program.facts["anchor"][0]) != NONE:
            totals[:anchor] = totals[anchor + 1 :] = 0
        return totals

    def _weigh_half(self, weighing: Weighing, view: int, half: int) -> Floats:
        program, level, first_plane, far, near = weighing
        plane = self._halves[half][first_plane + view - weighing.views[0]]
        by_row = NOTHING if not far else plane if view == PAID else self._by_row
        totals = np.zeros(len(self._rows.vertices))
        if far:
            self._weigh_far_ends(self._jobs(far, 1 - view, by_row, half), half)

        def weigh_part(job: Pass) -> None:
            weigh_step(new_matcher(self._rows, program), level, job, plane, totals)

        self._run(weigh_part, self._jobs(near, view, by_row, half))
        return totals

    def _weigh_far_ends(self, jobs: list[Pass], half: int) -> None:
        self._run(lambda job: weigh_far_ends(self._rows, job), jobs)
        hub, job = self._hub, jobs[0]
        if half:
            start, end = self._offsets[job.side][hub : hub + 2]
            job.by_row[self._rows.entries["row"][start:end]] = 0
        elif hub != NONE:
            weigh_far_ends(self._rows, job._replace(first=hub, end=hub + 1, planes=self._halves[1]))

    def _jobs(
        self, factors: tuple[Factor, ...], view: int, by_row: Floats, half: int
    ) -> list[Pass]:
        table = np.array(list(factors), FACTOR)
        return [
            Pass(table, self._is_bounded, view, *part, self._halves[half], by_row, *rooms)
            for part, *rooms in zip(self._parts[view], *self._rooms, strict=True)
        ]

    def _run(self, work: Callable[[Pass], None], jobs: list[Pass]) -> None:
        abandon_if_asked(may_wait=False)
        helping = [self._pool.submit(work, job) for job in jobs[1:]]
        work(jobs[0])
        for each in helping:
            each.result()
