"""Plan an exact search: estimate its work from a few of its roots, and cut it into shards."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from agis_core.estimate.cancellation import abandon_if_asked
from agis_core.estimate.schedule import BATCH_WORK
from agis_core.kernels.payments.structs import PaymentRows
from agis_core.payments.problem import PaymentProblem
from agis_core.payments.scans import LARGE_TABLE, SMALL_TABLE, RootRange, RootScan, roots_of

PROBED_ROOTS = 400
LONGEST_STRIDE = 512  # a burst of more payments than this cannot slip between two probed roots
FEW_SHARDS, SMALL_SHARD, LARGE_SHARD, MOST_SHARDS = 16, 400_000, 50_000_000, 4096
PIECES_PER_SHARD = 32
WORK_PER_PLACE = 1000  # of a shard, that pays for a place in its table of returns


class EdgeSearch(NamedTuple):
    rows: PaymentRows
    roots: tuple[tuple[int, RootRange], ...]  # with the numbers of their motifs
    shards: int
    work: float
    found: int = 0  # by a probe that went through all the roots, which are then left out

    @property
    def nbytes(self) -> int:
        return sum(table.nbytes for _, roots in self.roots for table in roots.route.program)

    def scans(self, shard: int) -> Iterator[tuple[int, RootScan]]:
        table = table_for(self.work / self.shards)
        for motif, roots in self.roots:
            size = max((roots.end - roots.start) // (self.shards * PIECES_PER_SHARD), 1)
            yield motif, RootScan(self.rows, roots.share(shard, self.shards, size), table)


class TrialSearch:
    """The search itself, on evenly spaced roots. It goes on from where it was."""

    def __init__(self, problem: PaymentProblem) -> None:
        self._problem = problem
        self._roots = tuple(
            (motif, roots)
            for motif, template in problem.templates.items()
            for roots in roots_of(problem.rows, template.route)
        )
        self._scans = []
        for _, roots in self._roots:
            size = roots.end - roots.start
            stride = min(max(size // PROBED_ROOTS, 1), LONGEST_STRIDE)
            share = roots.share(stride // 2, stride, 1)
            self._scans.append(
                RootScan(problem.rows, share, table_for(len(problem.rows.entries) * 10))
            )

    def ends_within(self, work: float) -> bool:
        """Whether the whole search is expected to. This costs a small share of that work."""
        for scan in self._scans:
            left = work - sum(each.work * each.roots.stride for each in self._scans)
            until = scan.work + math.ceil(min(left / scan.roots.stride, 2.0**31))
            while scan.work < until and not scan.is_finished:
                abandon_if_asked()
                scan.count(min(until - scan.work, BATCH_WORK))
        spent = sum(each.work * each.roots.stride for each in self._scans)
        return spent <= work and all(scan.is_finished for scan in self._scans)

    @property
    def expected_matches(self) -> float:
        """A rough guess, which a burst between two probed roots can put far too low."""
        return math.fsum(scan.found * scan.roots.stride / scan.share_done for scan in self._scans)

    def search(self) -> EdgeSearch:
        rows, scans = self._problem.rows, self._scans
        is_whole = all(scan.is_finished and scan.roots.stride == 1 for scan in scans)
        if is_whole and not self._problem.needs.listing:
            return EdgeSearch(rows, (), 1, 0, sum(scan.found for scan in scans))
        work = math.fsum(scan.work * scan.roots.stride / scan.share_done for scan in scans)
        if not all(scan.work for scan in scans):  # the first did not end, and the others are longer
            work *= len(scans) ** 2
        shards = max(min(work / SMALL_SHARD, FEW_SHARDS), min(work / LARGE_SHARD, MOST_SHARDS))
        most = max((roots.end - roots.start for _, roots in self._roots), default=1)
        return EdgeSearch(rows, self._roots, max(min(int(shards), most), 1), work)


def table_for(work: float) -> int:
    return min(max(1 << int(work / WORK_PER_PLACE).bit_length() >> 1, SMALL_TABLE), LARGE_TABLE)
