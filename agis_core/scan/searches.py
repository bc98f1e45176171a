"""Fit the search for a rule's matches into a budget of counted work.

Most of the work, and most of the chance matches, come from a few busy accounts. So a search that
would take too long first leaves those out, and is cut short only if that is not enough.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agis_core.graph.graph import ANY, Graph
from agis_core.graph.payments import payments_of
from agis_core.payments.planning.binding import PaymentProblem
from agis_core.payments.planning.plans import LogicalPlan
from agis_core.query.bound_pattern import BoundPattern, bind_pattern
from agis_core.query.conditions.predicates import Kind, Term, comparison_of
from agis_core.query.conditions.tree import BELOW, EQUAL
from agis_core.scan.rules import Rule
from agis_core.tables.partitions import Partition, listing_problem, partitions_of

# What one size of one pattern may take, at an effort of 1.
LEAST_WORK, WORK_A_PAYMENT, SCORING_WORK = 1e9, 300, 200
UNEVENNESS = 32  # a partition may take so many times its share, if the whole seems affordable
VERY_BUSY = 10  # times the counterparties of a busy account
GLIMPSES = 32  # partitions that are begun, of a search that cannot end


class Search(NamedTuple):
    size: int  # of a match, in payments
    partitions: list[Partition]
    most_work: float  # of each
    most_counterparties: int | None  # of the accounts that it visits, if it leaves any out
    is_cut: bool  # some partitions are left out


def searches_for(graph: Graph, rule: Rule, busy: int, effort: float) -> Iterator[Search]:
    """One for each size of the pattern, the smallest first."""
    query, whole = rule.query, listing_problem(graph, rule.query)
    allowed = max(LEAST_WORK, WORK_A_PAYMENT * whole.rows.payments) * effort
    # Each account's counterparties are given to the matcher as one more column of the accounts.
    degrees = np.diff(graph.base.offsets[ANY])[whole.rows.vertices]
    column = len(payments_of(graph).schema.account_columns)
    rows = whole.rows.with_account_column(degrees)
    caps = [None, *(cap for cap in (VERY_BUSY * busy, busy) if (degrees > cap).any())]
    caps = caps[-1:] if rule.is_unordered else caps
    for motif, logical in whole.plans.items():
        size = len(query.options.motifs[motif].edges)
        while True:
            problem = whole._replace(plans={motif: logical})
            if caps[0] is not None:
                pattern = bind_pattern(graph, query.options, query.options.motifs[motif])
                problem = PaymentProblem(
                    rows, {motif: _capped(pattern, column, caps[0])}, whole.needs
                )
            partitions = partitions_of(problem, glance=allowed / 2)
            fits = sum(s.work + s.matches * size * SCORING_WORK for s in partitions) <= allowed
            if fits or len(caps) == 1:
                break
            del caps[0]
        begun = partitions if fits else partitions[:: len(partitions) // GLIMPSES + 1]
        share = min((UNEVENNESS if fits else 1) / max(len(begun), 1), 2)
        yield Search(size, begun, allowed * share, caps[0], len(begun) < len(partitions))


def _capped(pattern: BoundPattern, column: int, most: int) -> LogicalPlan:
    free = (vertex for vertex in range(pattern.motif.shape.size) if vertex not in pattern.anchors)
    terms = (Term(Kind.ACCOUNT_VALUE, vertex, column) for vertex in free)
    predicates = (comparison_of([(term, 1)], -most, BELOW | EQUAL) for term in terms)
    return LogicalPlan(pattern._replace(predicates=(*pattern.predicates, *predicates)))
