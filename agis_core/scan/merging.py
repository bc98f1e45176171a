"""From matches to ranked cases."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from agis_core.graph.ranges import spread
from agis_core.kernels.scan.activity import NONE, Lists
from agis_core.kernels.scan.bursts import Bursting
from agis_core.kernels.scan.merging import BY_BURST, BY_CYCLE, CASE, Merger, Ranked, merge_matches
from agis_core.scan.bursts import bursts_in
from agis_core.scan.matches import Matches
from agis_core.scan.search import Search
from agis_core.scan.surprise import BAR, period_of
from agis_core.scan.traffic import Traffic, log2
from agis_core.tables.columns import distinct_pairs
from agis_core.tables.table_plan import Array

AT_ONCE = 1 << 16  # matches


class Merged(NamedTuple):
    """The cases are numbered by rank, from 0."""

    scores: Array
    matches: Matches  # by case, the strongest first
    match_offsets: Array
    payments: Array  # by case and then time, each once in a case
    payment_offsets: Array

    @property
    def owners(self) -> Array:
        """For each payment, its case."""
        return np.arange(len(self.scores)).repeat(np.diff(self.payment_offsets))

    @property
    def match_owners(self) -> Array:
        return np.arange(len(self.scores)).repeat(np.diff(self.match_offsets))

    def take(self, cases: Array) -> "Merged":
        every = np.arange(len(cases) + 1)
        of_matches, matches = spread(self.match_offsets[cases], self.match_offsets[cases + 1])
        of_payments, places = spread(self.payment_offsets[cases], self.payment_offsets[cases + 1])
        return Merged(
            self.scores[cases],
            self.matches.take(matches),
            of_matches.searchsorted(every),
            self.payments[places],
            of_payments.searchsorted(every),
        )

    def holds_any(self, is_wanted: Array) -> Array:
        """By case, whether it has one of these payments."""
        return np.bincount(self.owners, is_wanted[self.payments], len(self.scores)) > 0


def merged(traffic: Traffic, search: Search, matches: Matches) -> Generator[None, None, Merged]:
    """The matches come strongest first. It yields between steps."""
    matches, kinds = search.weighed(matches)
    count, payments = len(matches.records), len(traffic.rows)
    ranked = Ranked(
        matches.records["bits"].copy(),
        kinds,
        matches.offsets,
        matches.payments,
        _own_bits(traffic, matches, kinds),
        BAR,
        search.keeps_all,
    )
    merger = Merger(
        np.zeros(count, CASE), np.full(payments, NONE, np.int32), np.zeros(payments, np.int32)
    )
    for start in range(0, count, AT_ONCE):
        merge_matches(ranked, merger, start, min(start + AT_ONCE, count))
        yield
    kept = np.flatnonzero(merger.cases["parent"] != NONE)
    matches, cases, gains = matches.take(kept), *(merger.cases[f][kept] for f in ("parent", "gain"))
    cases = _joined_at_accounts(traffic, matches, cases, np.bincount(cases, gains, count))
    yield
    _, cases = np.unique(cases, return_inverse=True)
    scores = np.bincount(cases, gains)
    by_rank = np.argsort(-scores, kind="stable")
    ranks, every = by_rank.argsort()[cases], np.arange(len(scores) + 1)
    owners, members = distinct_pairs(*search.completed(ranks[matches.owners], matches.payments))
    by_case = ranks.argsort(kind="stable")
    return Merged(
        scores[by_rank],
        matches.take(by_case),
        ranks[by_case].searchsorted(every),
        members,
        owners.searchsorted(every),
    )


def _own_bits(traffic: Traffic, matches: Matches, kinds: Array) -> Array:
    """The bits that come from a payment's timing, and so count once. A cycle's closing is new."""
    records, owners, payments = matches.records, matches.owners, matches.payments
    own = np.where(kinds == BY_BURST, records["bits"] / records["size"], 0)[owners]
    if (in_cycle := kinds[owners] == BY_CYCLE).any():
        spans = traffic.time_share(*period_of(traffic, matches))[owners[in_cycle]]
        payments = payments[in_cycle]
        rates = (
            traffic.rates[2 * traffic.payers[payments]]
            * traffic.rates[2 * traffic.payees[payments] + 1]
        )
        own[in_cycle] = -log2(np.sqrt(rates) * spans).clip(max=0)
    return np.asarray(own)


def _joined_at_accounts(traffic: Traffic, matches: Matches, cases: Array, scores: Array) -> Array:
    """Join the strong cases that meet at an account more often than its payments explain.

    So the chains that one account starts, or collects, are one scheme; but an exchange joins none.
    """
    holders = np.full(len(traffic.rows), NONE)
    own = cases[matches.owners]
    is_strong = scores[own] > log2(traffic.size) + BAR  # unlikely to come up by chance at all
    payments, firsts = np.unique(matches.payments[is_strong], return_index=True)
    holders[payments] = own[is_strong][firsts]
    offsets, listed = traffic.lists(holders != NONE)
    lists = np.arange(len(offsets) - 1).repeat(np.diff(offsets))
    visits = np.sort(np.unique(lists << 32 | holders[listed], return_index=True)[1])
    each_once = Lists(visits.searchsorted(offsets), listed[visits])
    share = (1 / traffic.occasions[payments]).sum() / max(traffic.rates.sum() / 2, 1)
    rates = np.maximum(traffic.list_sizes * len(payments) / traffic.size, traffic.rates * share)
    bar = max(float(log2(len(payments) + 1)[0]), BAR)
    parents = np.arange(len(scores))

    def root(case: int) -> int:
        while parents[case] != case:
            parents[case] = parents[parents[case]]
            case = parents[case]
        return case

    for burst in bursts_in(traffic, Bursting(each_once, rates, 2, bar), range(len(rates))):
        roots = [root(case) for case in holders[each_once.payments[burst["start"] : burst["end"]]]]
        parents[roots] = min(roots)
    while ((grandparents := parents[parents]) != parents).any():
        parents = grandparents
    return np.asarray(parents[cases])
