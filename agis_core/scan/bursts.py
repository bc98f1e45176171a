"""Many payments at one account in a short time: fans, and amounts just under a threshold."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from agis_core.graph.ranges import seek, spread
from agis_core.kernels.scan.activity import NONE, PAYS, RECEIVES
from agis_core.kernels.scan.bursts import BITS_A_NAT, BURST, Bursting, separate_bursts, weigh_bursts
from agis_core.scan.forwarding import Forwarding
from agis_core.scan.matches import Matches
from agis_core.scan.rules import NEARLY
from agis_core.scan.surprise import BAR, period_of
from agis_core.scan.traffic import Traffic, log2
from agis_core.scan.typologies import Typology
from agis_core.tables.table_plan import Array

FEWEST = 3  # payments of a fan, or of structuring
FAN_OCCASIONS = 2  # a pair that deals more often is in no fan
CROWDED = BITS_A_NAT / BAR  # no burst shows at a time that has this share of all payments
FEE = 0.01  # two sums that differ by less are no more surprising for it


def bursts_in(traffic: Traffic, bursting: Bursting, lists: range) -> Array:
    """Of BURST, by list and time. No two overlap."""
    offsets = bursting.lists.offsets[lists.start : lists.stop + 1]
    last_starts = offsets[1:] - bursting.fewest
    owners, starts = spread(offsets[:-1], np.maximum(last_starts + 1, offsets[:-1]))
    bursts = np.zeros(len(starts), BURST)
    bursts["list"], bursts["start"] = owners + lists.start, starts
    weigh_bursts(traffic.activity, bursting, bursts)
    bursts = bursts[bursts["bits"] > 0]
    bursts = bursts[np.argsort(-bursts["fit"], kind="stable")]
    separate_bursts(traffic.activity, bursting, bursts, np.zeros(offsets[-1], np.bool_))
    bursts = bursts[bursts["bits"] > 0]
    return np.asarray(bursts[bursts["start"].argsort()])


class Fans:
    """An account pays, or is paid by, many accounts that it does not usually deal with."""

    def __init__(self, traffic: Traffic, is_scanned: Array, forwarding: Forwarding) -> None:
        self._traffic, self._forwarding = traffic, forwarding
        is_rare = is_scanned & (traffic.occasions <= FAN_OCCASIONS)
        rare = np.flatnonzero(is_rare)
        ways = 2 * traffic.pairs[rare].astype(np.int64) + (traffic.payers < traffic.payees)[rare]
        is_first = np.zeros_like(is_rare)
        is_first[rare[np.unique(ways, return_index=True)[1]]] = True
        self._bursting = Bursting(traffic.lists(is_first), traffic.rates, FEWEST, BAR)
        self._all = traffic.lists(is_rare)

    def search(self, lists: range) -> Iterator[Matches]:
        bursts = bursts_in(self._traffic, self._bursting, lists)
        own, (offsets, listed) = bursts["list"], self._all
        firsts = self._bursting.lists.payments[bursts["start"]]
        lasts = self._bursting.lists.payments[bursts["end"] - 1]
        starts = seek(listed, offsets[own], offsets[own + 1], firsts)
        ends = seek(listed, starts, offsets[own + 1], lasts + 1)
        fans = Matches.of(
            ends - starts,
            listed[spread(starts, ends)[1]],
            rule=np.where(own & 1 == PAYS, Typology.FAN_OUT, Typology.FAN_IN),
            centre=own >> 1,
            bits=bursts["bits"] - log2(bursts["end"] - bursts["start"]),
        )
        if len(own):
            totals = np.bincount(fans.owners, self._traffic.amounts[fans.payments])
            yield self._forwarded(fans, own, totals)
            yield self._gather_scatters(fans, own, totals)

    def _forwarded(self, fans: Matches, lists: Array, totals: Array) -> Matches:
        """With the one payment that brought a fan's sum, or took it on, where there is one."""
        traffic, (firsts, lasts) = self._traffic, period_of(self._traffic, fans)
        currencies = traffic.currency_of(fans.payments, fans.offsets)
        moments = np.where(lists & 1 == PAYS, firsts, lasts)
        found, bits = self._forwarding.other_halves(lists ^ 1, moments, totals, currencies)
        spans = traffic.times[np.maximum(lasts, found)] - traffic.times[np.minimum(firsts, found)]
        has_one = (bits > BAR) & (currencies != NONE) & (spans <= traffic.activity.window)
        owners = np.r_[fans.owners, np.flatnonzero(has_one)]
        records = fans.records.copy()
        records["size"] += has_one
        records["forwarded_bits"] = np.where(has_one, bits, 0)
        payments = np.r_[fans.payments, found[has_one]]
        return Matches(records, payments[owners.argsort(kind="stable")])

    def _gather_scatters(self, fans: Matches, lists: Array, totals: Array) -> Matches:
        """A fan in, and the account's next fan out, if chance does not explain the two."""
        firsts, lasts = period_of(self._traffic, fans)
        earlier = self._traffic.payments["earlier"][firsts]
        ins = np.flatnonzero(lists & 1 == RECEIVES)
        start, end = (lists.searchsorted(lists[ins] ^ 1, side) for side in ("left", "right"))
        outs = seek(earlier, start, end, earlier[ins])
        ins, outs, tries = (each[outs < end] for each in (ins, outs, end - start))
        larger = np.maximum(totals[ins], totals[outs])
        gaps = np.divide(
            abs(totals[ins] - totals[outs]), larger, np.ones(len(ins)), where=larger > 0
        )
        currencies = self._traffic.currency_of(fans.payments, fans.offsets)
        gaps[(currencies[ins] != currencies[outs]) | (currencies[ins] == NONE)] = 1
        lasts = np.maximum(lasts[ins], lasts[outs])
        bits = -log2(tries * self._traffic.time_share(firsts[ins], lasts) * gaps.clip(FEE))
        times = self._traffic.times
        is_kept = (bits > BAR) & (
            times[lasts] - times[firsts[ins]] <= self._traffic.activity.window
        )
        both = fans.take(np.column_stack([ins, outs])[is_kept].ravel())
        gathers, scatters = both.records[::2], both.records[1::2]
        return Matches.of(
            gathers["size"] + scatters["size"],
            both.payments,
            rule=Typology.GATHER_SCATTER,
            centre=gathers["centre"],
            bits=gathers["bits"] + scatters["bits"],
            forwarded_bits=bits[is_kept],
        )


class Structuring:
    """Several payments just under the threshold, from one account or to one."""

    def __init__(self, traffic: Traffic, is_scanned: Array, threshold: Decimal) -> None:
        least, too_much = float(NEARLY * threshold), float(threshold)
        is_under = (traffic.amounts >= least) & (traffic.amounts < too_much)
        lists, rates = traffic.lists(is_scanned & is_under), traffic.count_by_list(is_under)
        self._traffic, self._bursting = traffic, Bursting(lists, rates, FEWEST, BAR)
        self._amount_bits = log2(traffic.size / max(is_under.sum(), 1))

    def search(self, lists: range) -> Iterator[Matches]:
        bursts = bursts_in(self._traffic, self._bursting, lists)
        owners, places = spread(bursts["start"], bursts["end"])
        payments, is_paid = self._bursting.lists.payments[places], bursts["list"] & 1 == PAYS
        found = Matches.of(
            bursts["end"] - bursts["start"],
            payments,
            rule=np.where(is_paid, Typology.STRUCTURING, Typology.SMURFING),
            centre=bursts["list"] >> 1,
            bits=bursts["bits"] + self._amount_bits,
        )
        # With one payer, the payee's burst is that payer's again.
        payers = self._traffic.payers[payments]
        others = np.bincount(owners, payers != payers[found.offsets[owners]], len(bursts))
        yield found.take(np.flatnonzero(is_paid | (others > 0)))
