"""Money that leaves an account soon after it came, and nearly whole."""

from collections.abc import Iterator

import numpy as np

from agis_core.kernels.scan.activity import NONE, PAYS, RECEIVES
from agis_core.kernels.scan.forwarding import SUM, find_other_halves
from agis_core.scan.matches import Matches
from agis_core.scan.surprise import BAR
from agis_core.scan.traffic import Traffic, log2
from agis_core.scan.typologies import Typology
from agis_core.tables.table_plan import Array

BLOCK = 1 << 14  # payments
LEAST_SHARE = 0.5  # of what came, for it to count as passed on


class Forwarding:
    def __init__(self, traffic: Traffic, is_scanned: Array) -> None:
        self._traffic, is_money = traffic, is_scanned & (traffic.amounts > 0)
        self._by_time = traffic.lists(is_money)
        self._by_amount = traffic.lists(is_money, by_amount=True)

    def search(self, lists: range) -> Iterator[Matches]:
        """For each payment out of these lists, the payment in that best explains it."""
        traffic, (offsets, listed) = self._traffic, self._by_time
        for start in range(offsets[lists.start], offsets[lists.stop], BLOCK):
            places = np.arange(start, min(start + BLOCK, offsets[lists.stop]))
            own_lists = offsets.searchsorted(places, "right") - 1
            paid = listed[places[own_lists & 1 == PAYS]]
            accounts = traffic.payers[paid]
            amounts, currencies = traffic.amounts[paid], traffic.currencies[paid]
            found, bits = self.other_halves(2 * accounts + RECEIVES, paid, amounts, currencies)
            bits -= log2(traffic.occasions[paid])
            kept = np.flatnonzero(bits > BAR)
            yield Matches.of(
                np.full(len(kept), 2),
                np.column_stack([found, paid])[kept].ravel(),
                rule=Typology.PASS_THROUGH,
                centre=accounts[kept],
                bits=bits[kept],
            )

    def other_halves(
        self, lists: Array, moments: Array, amounts: Array, currencies: Array
    ) -> tuple[Array, Array]:
        """For sums at the times of some payments: a payment of each list, and the surprise."""
        traffic, sums = self._traffic, np.zeros(len(lists), SUM)
        sums["list"], sums["chance"] = lists, 1.0
        for name in ("time", "earlier", "not_later"):
            sums[name] = traffic.payments[name][moments]
        sums["smaller"] = traffic.amount_rank(amounts, currencies)
        sums["not_larger"] = traffic.amount_rank(amounts, currencies, or_equal=True)
        is_later = lists & 1 == PAYS
        sums["least"] = traffic.amount_rank(
            np.where(is_later, amounts * LEAST_SHARE, amounts), currencies
        )
        most = np.where(is_later, amounts, amounts / LEAST_SHARE)
        sums["most"] = traffic.amount_rank(most, currencies, or_equal=True)
        find_other_halves(traffic.activity, self._by_time, self._by_amount, sums)
        return sums["found"], np.where(sums["found"] == NONE, 0, -log2(sums["chance"]))


def forwarded_once(matches: Matches) -> Matches:
    """Without the weaker claims on a payment that came in. The matches come strongest first."""
    is_kept = matches.records["rule"] != Typology.PASS_THROUGH
    claims = np.flatnonzero(~is_kept)
    _, firsts = np.unique(matches.payments[matches.offsets[claims]], return_index=True)
    is_kept[claims[firsts]] = True
    return matches.take(np.flatnonzero(is_kept))


def name_chains(matches: Matches) -> None:
    """Where the money is passed on again, each step is part of a chain."""
    steps = np.flatnonzero(matches.records["rule"] == Typology.PASS_THROUGH)
    came, left = (matches.payments[matches.offsets[steps] + at] for at in (0, 1))
    matches.records["rule"][steps[np.isin(came, left) | np.isin(left, came)]] = Typology.CHAIN


def forwarding_inside(traffic: Traffic, matches: Matches) -> Array:
    """The surprise of each match's amounts, where one payment passes on the one before it."""
    keys = np.sort(matches.owners << 32 | matches.payments)
    owners, came, left = keys[1:] >> 32, keys[:-1] & 0xFFFFFFFF, keys[1:] & 0xFFFFFFFF
    received, paid = traffic.amounts[came], traffic.amounts[left]
    passes_on = (owners == keys[:-1] >> 32) & (traffic.payees[came] == traffic.payers[left])
    passes_on &= (paid > 0) & (LEAST_SHARE * received <= paid) & (paid <= received)
    passes_on &= traffic.currencies[came] == traffic.currencies[left]
    between = traffic.payments["not_larger"][came] - traffic.payments["smaller"][left]
    bits = log2(traffic.size / between[passes_on])
    return np.bincount(owners[passes_on], bits, len(matches.records))
