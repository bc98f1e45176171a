"""The search for a user's rules, with the matcher and within a budget of counted work.

Most of the work, and most of the chance matches, come from a few busy accounts. So a search that
would take too long first leaves those out, and is cut short only if that is not enough.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from agis_core.graph.graph import ANY, Graph
from agis_core.graph.payments import payments_of
from agis_core.kernels.scan.activity import NONE
from agis_core.kernels.scan.merging import BY_BURST, BY_CYCLE
from agis_core.payments.planning.plans import LogicalPlan
from agis_core.query.bound_pattern import BoundPattern, bind_pattern
from agis_core.query.conditions.predicates import Kind, Term, comparison_of
from agis_core.query.conditions.tree import BELOW, EQUAL
from agis_core.scan.forwarding import forwarding_inside
from agis_core.scan.matches import Matches
from agis_core.scan.rules import Rule
from agis_core.scan.search import Part, Search
from agis_core.scan.surprise import calibrated, surprise_of
from agis_core.scan.traffic import Traffic
from agis_core.tables.partitions import OverworkError, Partition, listing_problem, partitions_of
from agis_core.tables.table_plan import Array
from agis_core.tables.windows import Windows

MORE = "for more, shorten --within or raise --effort"
# What one size of one pattern may take, at an effort of 1.
LEAST_WORK, WORK_A_PAYMENT, SCORING_WORK = 1e9, 300, 200
UNEVENNESS = 32  # a partition may take so many times its share, if the whole seems affordable
BUSY, BUSY_OVER_MEDIAN = 40, 4  # the counterparties of a busy account; the larger holds
VERY_BUSY = 10  # times that
GLIMPSES = 32  # partitions that are begun, of a search that cannot end


class RuleSearch(Search):
    keeps_all = True

    def __init__(
        self, graph: Graph, traffic: Traffic, rules: Sequence[Rule], effort: float
    ) -> None:
        self._graph, self._traffic, self._rules, self._effort = graph, traffic, rules, effort
        self.names = [rule.name for rule in rules]
        self._cuts, self._narrowed = list[Array](), dict[tuple[int, int], list[int]]()
        self.parts = [part for number in range(len(rules)) for part in self._parts_of(number)]

    def weighed(self, matches: Matches) -> tuple[Matches, Array]:
        bits = calibrated(self._traffic, matches)
        # Even a match that chance explains is listed, so it keeps its order with a score above 0.
        bits = np.where(bits > 1, bits, 1 / (2 - bits.clip(max=1)))
        weights = np.array([rule.weight for rule in self._rules])
        matches.records["bits"] = bits * weights[matches.records["rule"]]
        matches = matches.strongest_first()
        return matches, np.where(matches.records["centre"] == NONE, BY_CYCLE, BY_BURST)

    def fewest(self, matches: Matches) -> Array:
        widths = (rule.query.options.description.width for rule in self._rules)
        least = [w.least * sum(len(arm.edges) for arm in w.arms) if w else 0 for w in widths]
        narrowest = np.array(least)[matches.records["rule"]]
        return np.where(narrowest > 0, narrowest, matches.records["size"])

    def left_out(self, cuts: Sequence[Array]) -> Iterator[str]:
        for (rule, most), sizes in self._narrowed.items():
            yield (
                f"{self._search_for(rule, sizes)} left out the accounts with over {most:,} "
                f"counterparties; {MORE}."
            )
        by_rule: dict[int, set[int]] = {}
        for rule, size in (*self._cuts, *cuts):
            by_rule.setdefault(int(rule), set()).add(int(size))
        for rule, cut_sizes in by_rule.items():
            yield f"{self._search_for(rule, cut_sizes)} was cut short; {MORE}."

    def _search_for(self, rule: int, sizes: Collection[int]) -> str:
        listed = ", ".join(map(str, sorted(sizes)))
        if 2 < len(sizes) == max(sizes) - min(sizes) + 1:
            listed = f"{min(sizes)} to {max(sizes)}"
        return f"The search for {self.names[rule]} with {listed} payments"

    def _parts_of(self, rule: int) -> Iterator[Part]:
        query = self._rules[rule].query
        if query.options.description.width:
            windows = Windows(self._graph, query)
            yield from (partial(self._widest, rule, windows, shard) for shard in windows.shards)
            return
        for budgeted in _within_budget(self._graph, self._rules[rule], self._effort):
            yield from (partial(self._listed, rule, budgeted, each) for each in budgeted.partitions)
            if budgeted.is_cut:
                self._cuts.append(np.array([rule, budgeted.size]))
            if most := budgeted.most_counterparties:
                self._narrowed.setdefault((rule, most), []).append(budgeted.size)

    def _widest(self, rule: int, windows: Windows, accounts: range) -> Iterator[Matches | None]:
        for wide in windows.widest(accounts):
            if wide is None or not len(wide.rows):
                yield None
            else:
                centres = wide.centres[:, 0] if wide.centres.shape[1] == 1 else NONE
                yield self._judged(rule, np.bincount(wide.owners), wide.rows, centres)

    def _listed(
        self, rule: int, budgeted: "_Budgeted", partition: Partition
    ) -> Iterator[Matches | Array | None]:
        try:
            for listed in partition.blocks(budgeted.most_work, SCORING_WORK):
                sizes = np.full(len(listed.rows), budgeted.size)
                yield self._judged(rule, sizes, listed.rows.ravel(), NONE) if len(sizes) else None
        except OverworkError:
            yield np.array([rule, budgeted.size])

    def _judged(self, rule: int, sizes: Array, rows: Array, centres: Array | int) -> Matches:
        traffic = self._traffic
        matches = Matches.of(sizes, traffic.numbers[rows], rule=rule, centre=centres)
        matches.records["bits"] = surprise_of(traffic, matches)
        matches.records["bits"] += forwarding_inside(traffic, matches)
        return matches


class _Budgeted(NamedTuple):
    size: int  # of a match, in payments
    partitions: list[Partition]
    most_work: float  # of each
    most_counterparties: int | None  # of the accounts that it visits, if it leaves any out
    is_cut: bool  # some partitions are left out


def _within_budget(graph: Graph, rule: Rule, effort: float) -> Iterator[_Budgeted]:
    """One for each size of the pattern, the smallest first."""
    query, whole = rule.query, listing_problem(graph, rule.query)
    allowed = max(LEAST_WORK, WORK_A_PAYMENT * whole.rows.payments) * effort
    # Each account's counterparties are given to the matcher as one more column of the accounts.
    degrees = np.diff(graph.base.offsets[ANY])[whole.rows.vertices]
    column = len(payments_of(graph).schema.account_columns)
    rows = whole.rows.with_account_column(degrees)
    busy = max(BUSY, BUSY_OVER_MEDIAN * int(np.median(degrees))) if len(degrees) else BUSY
    caps = [None, *(cap for cap in (VERY_BUSY * busy, busy) if (degrees > cap).any())]
    for motif, logical in whole.plans.items():
        size = len(query.options.motifs[motif].edges)
        while True:
            problem = whole._replace(plans={motif: logical})
            if caps[0] is not None:
                pattern = bind_pattern(graph, query.options, query.options.motifs[motif])
                plans = {motif: _capped(pattern, column, caps[0])}
                problem = whole._replace(rows=rows, plans=plans)
            partitions = partitions_of(problem, glance=allowed / 2)
            fits = sum(s.work + s.matches * size * SCORING_WORK for s in partitions) <= allowed
            if fits or len(caps) == 1:
                break
            del caps[0]
        begun = partitions if fits else partitions[:: len(partitions) // GLIMPSES + 1]
        share = min((UNEVENNESS if fits else 1) / max(len(begun), 1), 2)
        yield _Budgeted(size, begun, allowed * share, caps[0], len(begun) < len(partitions))


def _capped(pattern: BoundPattern, column: int, most: int) -> LogicalPlan:
    free = (vertex for vertex in range(pattern.motif.shape.size) if vertex not in pattern.anchors)
    terms = (Term(Kind.ACCOUNT_VALUE, vertex, column) for vertex in free)
    predicates = (comparison_of([(term, 1)], -most, BELOW | EQUAL) for term in terms)
    return LogicalPlan(pattern._replace(predicates=(*pattern.predicates, *predicates)))
