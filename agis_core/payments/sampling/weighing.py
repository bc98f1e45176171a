"""Run the passes over all the payments that weigh one step, on threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from agis_core.estimate.cancellation import check_cancelled
from agis_core.kernels.payments.sampling.weighing import (
    FACTOR,
    Pass,
    Room,
    weigh_far_ends,
    weigh_step,
)
from agis_core.kernels.payments.sampling.window_sums import Deadlines, Merger
from agis_core.kernels.payments.structs import NONE, PAID, RECEIVED, EdgeProgram, Floats
from agis_core.payments.rows import PaymentRows
from agis_core.payments.search.cursor import new_matcher
from agis_core.prepare.payments.indexing import shares

NOTHING = np.empty(0)

Factor = tuple[int, int, int, int, int, int]  # the fields of FACTOR


class Weighing(NamedTuple):
    """One step's prefix weights."""

    program: EdgeProgram
    level: int
    weights_id: int
    far: tuple[Factor, ...]
    near: tuple[Factor, ...]  # only a root has any

    @property
    def views(self) -> range:
        step = self.program.steps[self.level]
        return range(step["first_view"], step["last_view"] + 1)


class Weigher:
    """The weights come in a copy for each set of hubs, whose bits number it: see `TreeWeights`."""

    def __init__(
        self,
        rows: PaymentRows,
        prefix_weights: Floats,
        hubs: Sequence[int],
        deadlines: Deadlines,
        pool: Executor,
        threads: int,
    ) -> None:
        self._rows, self._deadlines, self._pool = rows, deadlines, pool
        self._bits = {hub: 1 << place for place, hub in enumerate(hubs)}
        self._copies = np.split(prefix_weights, 1 << len(hubs))
        self._parts = [shares(rows.starts(view), threads) for view in (PAID, RECEIVED)]
        longest = max(int(rows.sizes(view).max()) for view in (PAID, RECEIVED))
        self._rooms = [_room(longest, rows.accounts) for _ in range(threads)]
        self._by_row = np.empty(prefix_weights.shape[1])

    def weigh(self, weighing: Weighing, view: int) -> Floats:
        """Returns each list's total."""
        totals = self._weigh_copy(weighing, view, avoided=0)
        if weighing.level:
            for avoided in range(1, len(self._copies)):
                self._weigh_copy(weighing, view, avoided)
            return totals
        for hub, bit in self._bits.items():  # a root has only its own pivot to avoid
            totals[hub] = self._weigh_copy(weighing, view, bit)[hub]
        if (anchor := weighing.program.facts["anchor"][0]) != NONE:
            totals[:anchor] = totals[anchor + 1 :] = 0
        return totals

    def _weigh_copy(self, weighing: Weighing, view: int, avoided: int) -> Floats:
        program, level, first_id, far, near = weighing
        sums = self._copies[avoided][first_id + view - weighing.views[0]]
        by_row = NOTHING if not far else sums if view == PAID else self._by_row
        totals = np.zeros(self._rows.accounts)
        if far:
            self._weigh_far_ends(self._jobs(far, 1 - view, by_row, avoided), avoided)

        def weigh_part(job: Pass) -> None:
            weigh_step(new_matcher(self._rows, program), level, job, sums, totals)

        self._run(weigh_part, self._jobs(near, view, by_row, avoided))
        return totals

    def _weigh_far_ends(self, jobs: list[Pass], avoided: int) -> None:
        self._run(lambda job: weigh_far_ends(self._rows, job), jobs)
        job = jobs[0]
        for hub, bit in self._bits.items():
            if avoided & bit:
                job.by_row[self._rows.listed(job.side, range(hub, hub + 1)).rows] = 0
            else:
                beyond = self._copies[avoided | bit]
                weigh_far_ends(
                    self._rows, job._replace(first=hub, end=hub + 1, prefix_weights=beyond)
                )

    def _jobs(
        self, factors: tuple[Factor, ...], view: int, by_row: Floats, avoided: int
    ) -> list[Pass]:
        table = np.array(list(factors), FACTOR)
        return [
            Pass(table, self._deadlines, view, *part, self._copies[avoided], by_row, room)
            for part, room in zip(self._parts[view], self._rooms, strict=True)
        ]

    def _run(self, work: Callable[[Pass], None], jobs: list[Pass]) -> None:
        check_cancelled(may_wait=False)
        helping = [self._pool.submit(work, job) for job in jobs[1:]]
        work(jobs[0])
        for each in helping:
            each.result()


def _room(longest: int, accounts: int) -> Room:
    times, *places, reaching = np.zeros((6, longest + 2), np.int64)
    product, mass, sums = np.zeros((3, longest + 2))
    merger = Merger._make([times, sums, *places, np.zeros(accounts, np.int32), reaching])
    return Room(product, mass, merger)
