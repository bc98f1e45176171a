"""Why a case has its rank, in figures that a reader can check against its rows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agis_core.figures import counted, percent, time_span
from agis_core.graph.schema import NO_TIME, PER_SECOND
from agis_core.kernels.scan.activity import NONE
from agis_core.scan.matches import Matches
from agis_core.scan.merging import Merged
from agis_core.scan.surprise import period_of
from agis_core.scan.traffic import Traffic
from agis_core.scan.typologies import Typology
from agis_core.tables.columns import Columns, distinct_pairs
from agis_core.tables.table_plan import Array

MOST_TOLD = 3  # rules whose strongest match is described
_FORWARDING = (Typology.PASS_THROUGH, Typology.CHAIN)


class _Figures(NamedTuple):
    """Of one match. `id`, and the last four, are of its centre."""

    id: str | int
    rule: int
    payments: int
    accounts: int
    pairs: int
    regulars: int
    span: int
    centre: int
    payers: int
    payees: int
    received: float
    paid: float


class Reasons:
    def __init__(
        self, traffic: Traffic, columns: Columns, names: Sequence[str], are_typologies: bool
    ) -> None:
        self._traffic, self._columns, self._names = traffic, columns, names
        self._are_typologies = are_typologies
        self._list_sizes = traffic.count_by_list(traffic.times != NO_TIME).astype(np.int64)
        timed = traffic.times[traffic.times.searchsorted(NO_TIME, "right") :]
        self._whole = self._span(int(timed[-1] - timed[0])) if len(timed) else ""

    def of(self, cases: Merged) -> tuple[list[list[str]], list[str]]:
        """Their rules, and their reasons."""
        matches, offsets = cases.matches, cases.match_offsets
        rules, told, counts = matches.records["rule"].tolist(), list[int](), list[Counter[int]]()
        for first, end in pairwise(offsets.tolist()):
            counts.append(Counter(rules[first:end]))
            told += (rules.index(rule, first) for rule in list(counts[-1])[:MOST_TOLD])
        if not told:
            return [], []
        sentences = map(self._sentence, self._figures(matches.take(np.array(told))))
        sizes = np.diff(cases.payment_offsets)
        is_merged = (np.diff(offsets) > 1) | (sizes > matches.records["size"][offsets[:-1]])
        wholes = self._figures(Matches.of(sizes, cases.payments).take(np.flatnonzero(is_merged)))
        reasons = []
        for count, has_more in zip(counts, is_merged.tolist(), strict=True):
            own = [next(sentences) for _ in range(min(len(count), MOST_TOLD))]
            if has_more:
                listed = ", ".join(f"{self._names[rule]} ({n:,})" for rule, n in count.items())
                own.append(f"In all: {self._what_happened(next(wholes))}; matches: {listed}.")
            reasons.append(" ".join(own))
        return [[self._names[rule] for rule in count] for count in counts], reasons

    def _figures(self, matches: Matches) -> Iterator[_Figures]:
        traffic, records, owners = self._traffic, matches.records, matches.owners
        payers, payees = traffic.payers[matches.payments], traffic.payees[matches.payments]
        is_in, is_out = payees == records["centre"][owners], payers == records["centre"][owners]
        is_in_one_currency = traffic.currency_of(matches.payments, matches.offsets) != NONE
        amounts = np.where(is_in_one_currency[owners], traffic.amounts[matches.payments], 0)
        firsts, lasts = period_of(traffic, matches)

        def distinct(groups: Array, members: Array) -> Array:
            return np.bincount(distinct_pairs(groups, members)[0], minlength=len(records))

        columns = {
            "rule": records["rule"],
            "payments": records["size"],
            "accounts": distinct(np.tile(owners, 2), np.r_[payers, payees]),
            "pairs": distinct(owners, traffic.pairs[matches.payments]),
            "regulars": distinct(*self._regulars(matches)),
            "span": traffic.times[lasts] - traffic.times[firsts],
            "centre": records["centre"],
            "payers": distinct(owners[is_in], payers[is_in]),
            "payees": distinct(owners[is_out], payees[is_out]),
            "received": np.bincount(owners[is_in], amounts[is_in], len(records)),
            "paid": np.bincount(owners[is_out], amounts[is_out], len(records)),
        }
        ids = self._columns.ids(records["centre"].clip(0)).to_pylist()
        return map(_Figures, ids, *(columns[name].tolist() for name in _Figures._fields[1:]))

    def _sentence(self, match: _Figures) -> str:
        parts = [self._what_happened(match)]
        if match.centre != NONE:
            paid, received = self._list_sizes[2 * match.centre : 2 * match.centre + 2]
            parts.append(f"in {self._whole or 'all'} it has {received:,} in and {paid:,} out")
        if match.regulars:
            parts.append(f"pairs with other payments too: {match.regulars:,} of {match.pairs:,}")
        return f"{self._names[match.rule]}: {'; '.join(parts)}."

    def _what_happened(self, match: _Figures) -> str:
        span, payments = self._span(match.span), counted(match.payments, "payment")
        during = ""
        if span:
            during = f" in {span}" if match.span else " at one time"
        if match.centre == NONE:
            return f"{payments} among {counted(match.accounts, 'account')}{during}"
        has_both = match.received > 0 and match.paid > 0
        share = percent(match.paid / match.received, 3) if has_both else ""
        if self._are_typologies and match.rule in _FORWARDING:
            after = f" {span} after it came" if match.span else ""
            return f"{match.id} passed on {share} of a payment{after}"
        deeds = {"was paid by": match.payers, "paid": match.payees}
        did = " and ".join(f"{verb} {counted(n, 'account')}" for verb, n in deeds.items() if n)
        balance = f", and paid out {share} of what came in" if share else ""
        return f"{match.id} {did}, with {payments}{during}{balance}"

    def _regulars(self, matches: Matches) -> tuple[Array, Array]:
        """The matches' pairs of accounts that also have payments outside them."""
        keys = matches.owners << 32 | self._traffic.pairs[matches.payments]
        keys, inside = np.unique(keys, return_counts=True)
        keys = keys[self._traffic.pair_sizes[keys & 0xFFFFFFFF] > inside]
        return keys >> 32, keys & 0xFFFFFFFF

    def _span(self, ticks: int) -> str:
        time = self._columns.schema.time
        if time is None or not self._traffic.has_times:
            return ""
        return time_span(ticks / 10**time.decimals, PER_SECOND[time.unit] if time.unit else None)
