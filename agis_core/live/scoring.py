"""Score the matches of alerts as a scan scores those of a rule, by what had arrived with each."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from agis_core.figures import counted, percent, time_span
from agis_core.graph.arrays import Array
from agis_core.graph.schema import NO_TIME, PER_SECOND, UNREAD
from agis_core.kernels.live.judging.rarity import PAIR, describe_pairs
from agis_core.kernels.payments.structs import PAID, RECEIVED, Records
from agis_core.kernels.records import record
from agis_core.live.live_graph import LiveGraph
from agis_core.live.matching import Example
from agis_core.live.ranks import ranks_of
from agis_core.live.words import codes_at
from agis_core.scan.forwarding import LEAST_SHARE, forwarding_inside
from agis_core.scan.matches import Matches
from agis_core.scan.surprise import surprise_of
from agis_core.scan.traffic import FEWEST_PAYMENTS, PERIODS, Traffic
from agis_core.tables.columns import floats_of

SHARES = record(floats=("earlier", "not_later", "smaller", "not_larger"))
LOW_BITS = 0xFFFFFFFF


class Scores(Traffic):
    """The traffic of some matches alone, each as it stood when its own payment arrived.

    So an account or a pair has a number for each arrival, and ranks are shares of a size of 1.
    """

    def __init__(
        self, live: LiveGraph, examples: Sequence[Example], arrivals: Records, listed: Records
    ) -> None:
        """By example its arrival. `listed` are the rows in the lists from the first of those on."""
        self._live, self._ranks, self.size = live, ranks_of(live), 1
        sizes = np.array([len(example.rows) for example in examples])
        matches = Matches.of(sizes, np.arange(sizes.sum()))
        rows = np.fromiter(chain.from_iterable(example.rows for example in examples), np.int64)
        owners, self._offsets = matches.owners, matches.offsets
        ends = self._read(rows, owners)
        self._arrivals = arrivals[owners]
        keys = self._arrivals["row"] << 32 | ends
        _, firsts, numbers = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        self.payers, self.payees = numbers.reshape(2, -1)
        self._accounts = ends.ravel()[firsts]
        self.rates = self._list_sizes(self._arrivals[firsts % len(rows)], listed)
        self._population = np.maximum(arrivals["before"] + 2, FEWEST_PAYMENTS)
        self._describe_pairs(ends)
        self._rank_payments(self._population[owners])
        bits = surprise_of(self, matches) + forwarding_inside(self, matches)
        self.scores: list[float] = bits.clip(0).round(1).tolist()

    @property
    def total_rate(self) -> Array:
        return np.asarray(2 * self._population)

    def as_seen(self, expected: Array) -> Array:
        return expected

    def reasons(self, place: int) -> list[str]:
        """For one example, in figures that a reader can check."""
        own = slice(*self._offsets[place : place + 2].tolist())
        payers, payees = self.payers[own].tolist(), self.payees[own].tolist()
        times, pairs = self.times[own].tolist(), self.pairs[own].tolist()
        timed = [time for time in times if time != NO_TIME] or [0]
        among, span = counted(len({*payers, *payees}), "account"), self._span(timed[-1] - timed[0])
        reasons = [f"{counted(len(payers), 'payment')} among {among}{span and f' within {span}'}"]
        reasons += self._forwardings(own, payers, payees, times)
        if centres := set.intersection(*map(set, zip(payers, payees, strict=True))):
            centre = payees[0] if payees[0] in centres else payers[0]
            paid, received = self.rates[2 * centre : 2 * centre + 2].tolist()
            reasons.append(f"{self._id_of(centre)} has {received:,} in and {paid:,} out in all")
        regulars = sum(self._pair_sizes[pair] > pairs.count(pair) for pair in set(pairs))
        if regulars:
            reasons.append(f"pairs with other payments too: {regulars:,} of {len(set(pairs)):,}")
        return reasons

    def _forwardings(
        self, own: slice, payers: list[int], payees: list[int], times: list[int]
    ) -> Iterator[str]:
        amounts, currencies = self.amounts[own].tolist(), self.currencies[own].tolist()
        for came in range(len(payers) - 1):
            left = came + 1
            follows = payees[came] == payers[left] and currencies[came] == currencies[left]
            if follows and 0 < LEAST_SHARE * amounts[came] <= amounts[left] <= amounts[came]:
                share = percent(amounts[left] / amounts[came], 3)
                span = self._span(times[left] - times[came])
                yield f"{self._id_of(payers[left])} passed on {share}{span and f' after {span}'}"

    def _read(self, rows: Array, owners: Array) -> Array:
        """Put each match's payments in time order, and return their two ends."""
        distinct, places = np.unique(rows, return_inverse=True)
        (ends, times, values), ranks = codes_at(self._live, distinct), self._ranks
        codes, currencies = (
            np.zeros(len(distinct), np.int64) if place is None else values[place]
            for place in (ranks.amount, ranks.currency)
        )
        places = places[np.lexsort((~codes[places], times[places], owners))]
        self.times, self._codes = times[places], codes[places]
        self.amounts, self.currencies = floats_of(self._codes), currencies[places].astype(np.int32)
        return np.asarray(ends[:, places], np.int64)

    def _list_sizes(self, arrivals: Records, listed: Records) -> Array:
        """Of each account, out and in, without the rows that its arrival cannot see."""
        accounts, sizes = self._accounts, np.empty((len(self._accounts), 2), np.int64)
        for view, end in ((PAID, "payer"), (RECEIVED, "payee")):
            keys = np.sort(listed[end] << 32 | listed["row"])
            later = keys.searchsorted(accounts << 32 | LOW_BITS)
            later -= keys.searchsorted(accounts << 32 | arrivals["before"] + 1)
            now = self._live.rows.sizes_now(view, accounts)
            sizes[:, view] = now - later + (accounts == arrivals[end])
        return sizes.ravel()

    def _describe_pairs(self, ends: Array) -> None:
        keys = np.minimum(self.payers, self.payees) << 32 | np.maximum(self.payers, self.payees)
        _, firsts, self.pairs = np.unique(keys, return_index=True, return_inverse=True)
        self._pairs = pairs = np.zeros(len(firsts), PAIR)
        pairs["one"], pairs["other"] = ends[:, firsts]
        pairs["newest"], pairs["also"] = (self._arrivals[n][firsts] for n in ("before", "row"))
        describe_pairs(self._live.rows, pairs, PERIODS + 1)
        self._pair_sizes = pairs["payments"].tolist()

    def _rank_payments(self, population: Array) -> None:
        """Each range also holds the arrival itself, so that no share is 0."""
        live, pairs, newest = self._live, self._pairs, self._arrivals["before"]
        times = np.concatenate([self.times, pairs["first"], pairs["last"]])
        seen = np.concatenate([newest, pairs["newest"], pairs["newest"]])
        ranks, size = self._ranks.times.ranks(live, times, seen), len(newest)
        self.payments = shares = np.zeros(size, SHARES)
        shares["earlier"] = ranks[0, :size] / population
        shares["not_later"] = (ranks[1, :size] + 1) / population
        between = ranks[0, size + len(pairs) :] - ranks[1, size : size + len(pairs)]
        occasions = 1 + PERIODS * between.clip(0)[self.pairs] / population
        if not self._has_times:
            shares["not_later"], occasions = 1, np.inf
        self.occasions = np.minimum(pairs["payments"][self.pairs], occasions)
        if self._ranks.amounts:
            smaller, not_larger = self._ranks.amounts.ranks(live, self._codes, newest)
            shares["smaller"] = smaller / population
            shares["not_larger"] = (not_larger + 1) / population

    @property
    def _has_times(self) -> bool:
        return (time := self._live.schema.time) is not None and time.kind != UNREAD

    def _id_of(self, account: int) -> str:
        return self._live.additions.accounts.text_of(int(self._accounts[account]))

    def _span(self, ticks: int) -> str:
        if (time := self._live.schema.time) is None or not ticks:
            return ""
        return time_span(ticks / 10**time.decimals, PER_SECOND[time.unit] if time.unit else None)
