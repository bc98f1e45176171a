"""Cut an exact search into partitions of roots. Matches come in the order of their roots."""

import logging
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from agis_core.estimate.collectors import Needs
from agis_core.estimate.schedule import BATCH_WORK
from agis_core.figures import duration
from agis_core.graph.graph import Graph
from agis_core.kernels.payments.structs import Listed
from agis_core.payments.binding import bind
from agis_core.payments.planning.problem import PaymentProblem
from agis_core.payments.rows import PaymentRows
from agis_core.payments.search.cursor import Cursor, RootRange, roots_of
from agis_core.payments.search.shards import TrialSearch, table_for
from agis_core.query.query import Query

log = logging.getLogger(__name__)

BLOCK = 1 << 15  # matches
MATCH_WORK = 30  # of listing one, which a trial may only have counted
GLANCE = 4_000_000_000  # a search is tried this far to size its partitions
FEW, SMALL, LARGE, MOST = 16, 2_000_000, 30_000_000, 2048  # partitions, and their work
WORTH_A_WARNING = 120e9


class Partition(NamedTuple):
    motif: int
    rows: PaymentRows
    roots: RootRange
    work: float  # expected
    matches: float  # likewise

    def blocks(self, most_work: float = math.inf, payment_work: int = 0) -> Iterator[Listed]:
        """Many are empty, so that the caller can stop between them.

        `payment_work` is what the caller spends on each payment that is listed.
        """
        cursor = Cursor(self.rows, self.roots, table_for(self.work))
        each = payment_work * len(self.roots.plan.program.steps)
        while not cursor.is_finished:
            if (left := most_work - cursor.work - cursor.found * each) <= 0:
                raise OverworkError
            room = min(left / max(each, 1), BLOCK)
            yield cursor.list(math.ceil(min(left, BATCH_WORK)), math.ceil(room))


class OverworkError(Exception):
    """A partition took more work than it was allowed."""


def listing_problem(graph: Graph, query: Query) -> PaymentProblem:
    return bind(graph, query)._replace(needs=Needs(matches=1))


def warn_if_long(query: Query, work: float) -> None:
    if work > WORTH_A_WARNING:
        cost, fix = duration(work / 1e9), "a shorter window or an open width is quicker"
        log.info("Visiting every %s may take %s of CPU time; %s.", query.pattern, cost, fix)


def partitions_of(problem: PaymentProblem, glance: float = GLANCE) -> list[Partition]:
    partitions: list[Partition] = []
    for motif, logical in problem.plans.items():
        trial = TrialSearch(problem._replace(plans={motif: logical}))
        trial.ends_within(glance)
        matches = trial.expected_matches
        work = trial.search().work + MATCH_WORK * matches
        wanted = int(max(min(work / SMALL, FEW), min(work / LARGE, MOST), 1))
        views = list(roots_of(problem.rows, logical.physical))
        for roots in views:
            size = roots.end - roots.start
            parts = min(wanted, size)
            cuts = [roots.start + size * at // parts for at in range(parts)]
            for start, end in pairwise([*cuts, roots.end]):
                own = roots._replace(start=start, end=end)
                shares = work / parts / len(views), matches / parts / len(views)
                partitions.append(Partition(motif, problem.rows, own, *shares))
    return partitions
