"""Why a case has its rank, in figures that a reader can check against its rows."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from agis_core.figures import counted, percent, time_span
from agis_core.graph.schema import NO_TIME
from agis_core.kernels.scan.activity import NONE
from agis_core.scan.history import History
from agis_core.scan.matches import Matches
from agis_core.scan.surprise import period_of
from agis_core.scan.typologies import Typology
from agis_core.tables.columns import Columns, distinct_pairs
from agis_core.tables.table_plan import Array

MOST_TOLD = 3  # rules whose strongest match is described
_FORWARDING = (Typology.PASS_THROUGH, Typology.CHAIN)


class Reasons:
    def __init__(
        self,
        history: History,
        columns: Columns,
        names: Sequence[str],
        are_typologies: bool,
        ticks_per_second: int | None,
    ) -> None:
        self._history, self._columns, self._names = history, columns, names
        self._are_typologies, self._per_second = are_typologies, ticks_per_second
        timed = history.times[history.times.searchsorted(NO_TIME, "right") :]
        self._whole = self._span(int(timed[-1] - timed[0])) if len(timed) else ""

    def of(self, matches: Matches, offsets: Array) -> tuple[list[list[str]], list[str]]:
        """For cases whose matches start at these offsets: their rules, and their reasons."""
        rules, told, counts = matches.records["rule"].tolist(), list[int](), list[Counter[int]]()
        for first, end in pairwise(offsets.tolist()):
            counts.append(Counter(rules[first:end]))
            told += (rules.index(rule, first) for rule in list(counts[-1])[:MOST_TOLD])
        sentences = iter(self._sentences(matches.take(np.array(told, np.int64))))
        reasons = []
        for count in counts:
            own = [next(sentences) for _ in range(min(len(count), MOST_TOLD))]
            if count.total() > len(own):
                listed = ", ".join(f"{self._names[rule]} ({n:,})" for rule, n in count.items())
                own.append(f"In all: {listed}.")
            reasons.append(" ".join(own))
        return [[self._names[rule] for rule in count] for count in counts], reasons

    def _sentences(self, matches: Matches) -> list[str]:
        if not len(matches.records):
            return []
        history, records, owners = self._history, matches.records, matches.owners
        firsts, lasts = period_of(history, matches)
        payers, payees = history.payers[matches.payments], history.payees[matches.payments]

        def distinct(groups: Array, members: Array) -> list[int]:
            found = np.bincount(distinct_pairs(groups, members)[0], minlength=len(records))
            return list(found.tolist())

        centres, starts = records["centre"][owners], matches.offsets[:-1]
        is_in, is_out = payees == centres, payers == centres
        payers_of, payees_of = (
            distinct(owners[is_in], payers[is_in]),
            distinct(owners[is_out], payees[is_out]),
        )
        accounts = distinct(np.tile(owners, 2), np.r_[payers, payees])
        is_in_one_currency = history.currency_of(matches.payments, matches.offsets) != NONE
        amounts = np.where(is_in_one_currency[owners], history.amounts[matches.payments], 0)
        received, paid = (
            np.add.reduceat(amounts * side, starts).tolist() for side in (is_in, is_out)
        )
        pairs = distinct(owners, history.pairs[matches.payments])
        regulars = distinct(*self._regulars(matches))
        ids = self._columns.ids(records["centre"].clip(0)).to_pylist()
        spans = (history.times[lasts] - history.times[firsts]).tolist()

        sentences = []
        for at, (rule, size, centre) in enumerate(records[["rule", "size", "centre"]].tolist()):
            span = self._span(spans[at])
            during = f" in {span}" if spans[at] else " at one time" if span else ""
            if centre == NONE:
                text = (
                    f"{counted(size, 'payment')} among {counted(accounts[at], 'account')}{during}"
                )
            elif self._are_typologies and rule in _FORWARDING:
                after = f" {span} after it came" if spans[at] else ""
                text = (
                    f"{ids[at]} passed on {percent(paid[at] / received[at], 3)} of a payment{after}"
                )
            else:
                deeds = (
                    [f"was paid by {counted(payers_of[at], 'account')}"] if payers_of[at] else []
                )
                deeds += [f"paid {counted(payees_of[at], 'account')}"] if payees_of[at] else []
                text = f"{ids[at]} {' and '.join(deeds)}, with {counted(size, 'payment')}{during}"
                if received[at] > 0 and paid[at] > 0:
                    text += f", and paid out {percent(paid[at] / received[at], 3)} of what came in"
            if centre != NONE:
                paid_in_all, received_in_all = history.list_sizes[2 * centre : 2 * centre + 2]
                whole = f"in {self._whole}" if self._whole else "in all"
                text += f"; {whole} it has {received_in_all:,} in and {paid_in_all:,} out"
            if regulars[at]:
                text += f"; pairs with other payments too: {regulars[at]:,} of {pairs[at]:,}"
            sentences.append(f"{self._names[rule]}: {text}.")
        return sentences

    def _regulars(self, matches: Matches) -> tuple[Array, Array]:
        """The matches' pairs of accounts that also have payments outside them."""
        keys = matches.owners << 32 | self._history.pairs[matches.payments]
        keys, inside = np.unique(keys, return_counts=True)
        keys = keys[self._history.pair_sizes[keys & 0xFFFFFFFF] > inside]
        return keys >> 32, keys & 0xFFFFFFFF

    def _span(self, ticks: int) -> str:
        return time_span(ticks, self._per_second) if self._history.has_times else ""
