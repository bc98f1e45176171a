"""Plan an exact search: estimate its work from a few of its roots, and cut it into shards."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from agis_core.estimate.cancellation import check_cancelled
from agis_core.estimate.schedule import BATCH_WORK
from agis_core.payments.planning.problem import PaymentProblem
from agis_core.payments.rows import PaymentRows
from agis_core.payments.search.cursor import LARGE_TABLE, SMALL_TABLE, Cursor, RootRange, roots_of

TRIED_ROOTS = 400
LONGEST_STRIDE = 512  # a burst of more payments than this cannot slip between two tried roots
FEW_SHARDS, SMALL_SHARD, LARGE_SHARD, MOST_SHARDS = 16, 400_000, 50_000_000, 4096
CHUNKS_PER_SHARD = 32
WORK_PER_PLACE = 1000  # of a shard, that pays for a place in its table of returns


class EdgeSearch(NamedTuple):
    rows: PaymentRows
    roots: tuple[tuple[int, RootRange], ...]  # with the numbers of their motifs
    shards: int
    work: float
    found: int = 0  # by a trial that went through all the roots, which are then left out

    @property
    def nbytes(self) -> int:
        return sum(table.nbytes for _, roots in self.roots for table in roots.plan.program)

    def cursors(self, shard: int) -> Iterator[tuple[int, Cursor]]:
        table = table_for(self.work / self.shards)
        for motif, roots in self.roots:
            size = max((roots.end - roots.start) // (self.shards * CHUNKS_PER_SHARD), 1)
            yield motif, Cursor(self.rows, roots.share(shard, self.shards, size), table)


class TrialSearch:
    """The search itself, on evenly spaced roots. It goes on from where it was."""

    def __init__(self, problem: PaymentProblem) -> None:
        self._problem = problem
        self._roots = tuple(
            (motif, roots)
            for motif, logical in problem.plans.items()
            for roots in roots_of(problem.rows, logical.physical)
        )
        self._cursors = []
        for _, roots in self._roots:
            size = roots.end - roots.start
            stride = min(max(size // TRIED_ROOTS, 1), LONGEST_STRIDE)
            share = roots.share(stride // 2, stride, 1)
            self._cursors.append(Cursor(problem.rows, share, table_for(problem.rows.payments * 30)))

    def ends_within(self, work: float) -> bool:
        """Whether the whole search is expected to. This costs a small share of that work."""
        for cursor in self._cursors:
            left = work - sum(each.work * each.roots.stride for each in self._cursors)
            until = cursor.work + math.ceil(min(left / cursor.roots.stride, 2.0**31))
            while cursor.work < until and not cursor.is_finished:
                check_cancelled()
                cursor.count(min(until - cursor.work, BATCH_WORK))
        spent = sum(each.work * each.roots.stride for each in self._cursors)
        return spent <= work and all(cursor.is_finished for cursor in self._cursors)

    @property
    def expected_matches(self) -> float:
        """A rough guess, which a burst between two tried roots can put far too low."""
        return math.fsum(cursor.scaled_up(cursor.found) for cursor in self._cursors)

    def search(self) -> EdgeSearch:
        rows, cursors = self._problem.rows, self._cursors
        is_whole = all(cursor.is_finished and cursor.roots.stride == 1 for cursor in cursors)
        if is_whole and not self._problem.needs.listing:
            return EdgeSearch(rows, (), 1, 0, sum(cursor.found for cursor in cursors))
        work = math.fsum(cursor.scaled_up(cursor.work) for cursor in cursors)
        if not all(cursor.work for cursor in cursors):  # the first did not end; the rest are longer
            work *= len(cursors) ** 2
        shards = max(min(work / SMALL_SHARD, FEW_SHARDS), min(work / LARGE_SHARD, MOST_SHARDS))
        most = max((roots.end - roots.start for _, roots in self._roots), default=1)
        return EdgeSearch(rows, self._roots, max(min(int(shards), most), 1), work)


def table_for(work: float) -> int:
    return min(max(1 << int(work / WORK_PER_PLACE).bit_length() >> 1, SMALL_TABLE), LARGE_TABLE)
