"""What is usual for each account, and for the graph: all that a scan judges surprise by."""

from functools import cached_property

import numpy as np

from agis_core.estimate.cancellation import check_cancelled
from agis_core.graph.currencies import currencies_of
from agis_core.graph.graph import Graph
from agis_core.graph.schema import MISSING, NO_TIME
from agis_core.kernels.scan.activity import NONE, PAYMENT, Activity, Lists, take_logs
from agis_core.tables.columns import Columns, floats_of
from agis_core.tables.table_plan import Array

FEWEST_PAYMENTS = 1000  # a smaller file cannot show what is rare, and is read as part of so many
PERIODS = 100  # a pair's payments within one such share of the graph's time are one occasion
MOST_OCCASIONS = 8  # a pair that deals more often is regular
SAMPLED = 1 << 16


class Traffic:
    """A graph's payments, numbered in time order. `rows` gives each number's row in the graph."""

    def __init__(
        self, graph: Graph, columns: Columns, amount: int | None, window: int, *, with_links: bool
    ) -> None:
        store, self.amount, self.mixed = columns.rows, amount, currencies_of(graph, amount)
        self.accounts, self.has_times = store.accounts, columns.has_times
        self.rows = np.argsort(store.times(), kind="stable")
        if not with_links:
            self.rows = self.rows[np.count_nonzero(store.times() == NO_TIME) :]
        count = len(self.rows)
        self.size = max(count, FEWEST_PAYMENTS)
        self.times, self.payees = store.times(self.rows), store.payees(self.rows)
        self.payers = store.payers(np.arange(store.payments))[self.rows]  # quicker in row order
        self.payments = np.zeros(count, PAYMENT)
        self.payments["time"] = self.times
        self.payments["ends"] = np.column_stack([self.payers, self.payees])
        check_cancelled()
        self.amounts, self.lacks_amount = np.zeros(count), np.zeros(count, np.bool_)
        if amount is not None:
            codes = store.codes(amount, self.rows)
            self.amounts = floats_of(codes)
            self.lacks_amount = (codes == MISSING) & (self.times != NO_TIME)
        self.currencies = np.zeros(count, np.int32)
        if self.mixed:
            codes = store.codes(self.mixed.place, self.rows)
            self.currencies[:] = np.unique(codes, return_inverse=True)[1]
        keys = self._amount_keys(self.amounts, self.currencies)
        self._by_amount = keys.argsort(kind="stable")
        self._sorted_amounts = keys[self._by_amount]
        self._rank()
        self.currencies[self.lacks_amount] = NONE
        check_cancelled()
        self.pairs, self.occasions = self._count_occasions()
        self.payments["occasions"] = self.occasions
        self.rates = self.count_by_list(1 / self.occasions)
        self.activity = Activity(self.payments, self.rates, float(self.size), window)

    @cached_property
    def numbers(self) -> Array:
        """By row, if the links are kept."""
        numbers = np.empty(len(self.rows), np.int32)
        numbers[self.rows] = np.arange(len(self.rows))
        return numbers

    @cached_property
    def list_sizes(self) -> Array:
        return self.count_by_list(np.ones(len(self.rows))).astype(np.int64)

    @cached_property
    def pair_sizes(self) -> Array:
        return np.bincount(self.pairs)

    @property
    def total_rate(self) -> Array | float:
        return float(max(self.rates.sum(), self.size))

    @property
    def moves_money(self) -> Array:
        """False for a payment to oneself, and for a link such as a shared device."""
        return np.asarray((self.payers != self.payees) & (self.times != NO_TIME))

    @property
    def is_occasional(self) -> Array:
        return np.asarray(self.moves_money & (self.occasions <= MOST_OCCASIONS))

    @cached_property
    def nearest(self) -> Array:
        """How lonely each occasional payment is at its payer, and at its payee.

        That is how many payments the account should have as near in time as its nearest other one
        is. It is infinite if there is no other.
        """
        chosen = np.flatnonzero(self.is_occasional)
        ends = np.r_[self.payers[chosen], self.payees[chosen]].astype(np.int64)
        keys = np.sort(ends << 32 | np.tile(chosen, 2))
        accounts, payments = keys >> 32, keys & 0xFFFFFFFF
        gaps = np.full(len(keys) + 1, np.inf)
        is_next = accounts[:-1] == accounts[1:]
        gaps[1:-1][is_next] = self.time_share(payments[:-1][is_next], payments[1:][is_next])
        rates = self.rates[2 * accounts] + self.rates[2 * accounts + 1]
        sides = (self.payees[payments] == accounts).astype(np.intp)
        nearest = np.full((2, len(self.rows)), np.inf, np.float32)
        nearest[sides, payments] = 2 * rates * np.minimum(gaps[:-1], gaps[1:])
        return nearest

    def as_seen(self, expected: Array) -> Array:
        """These chances of a payment as near, or the graph's share of such if that is higher.

        Where most accounts live for an hour, two payments in that hour are no coincidence.
        """
        seen = self._nearest_sample
        shares = seen.searchsorted(expected) / max(len(seen), FEWEST_PAYMENTS)
        return np.asarray(np.maximum(expected, shares))

    @cached_property
    def _nearest_sample(self) -> Array:
        known = self.nearest[self.nearest < np.inf]
        return np.sort(known[:: len(known) // SAMPLED + 1]).astype(np.float64)

    def lists(self, is_listed: Array, by_amount: bool = False) -> Lists:
        """Each account's payments out and in, among these, by time or by amount."""
        check_cancelled()
        order = self._by_amount if by_amount else np.arange(len(is_listed))
        chosen = order[is_listed[order]]
        lists = np.r_[2 * self.payers[chosen], 2 * self.payees[chosen] + 1].astype(np.int64)
        keys = np.sort(lists << 32 | np.tile(np.arange(len(chosen)), 2))
        sizes = np.bincount(lists, minlength=2 * self.accounts)
        return Lists(np.r_[0, sizes.cumsum()], chosen[keys & 0xFFFFFFFF].astype(np.int32))

    def count_by_list(self, weights: Array) -> Array:
        sides = [np.bincount(ends, weights, self.accounts) for ends in (self.payers, self.payees)]
        return np.column_stack(sides).ravel()

    def amount_rank(self, amounts: Array, currencies: Array, or_equal: bool = False) -> Array:
        """How many payments are smaller. Each currency has a range of ranks of its own."""
        keys = self._amount_keys(amounts, currencies)
        return self._sorted_amounts.searchsorted(keys, "right" if or_equal else "left")

    def currency_of(self, payments: Array, offsets: Array) -> Array:
        """For each run of these payments, their one currency; or NONE if they have no sum."""
        own, starts = self.currencies[payments], offsets[:-1]
        least, most = np.minimum.reduceat(own, starts), np.maximum.reduceat(own, starts)
        return np.where(least == most, least, NONE)

    def _amount_keys(self, amounts: Array, currencies: Array) -> Array:
        """numpy sorts complex numbers by their real parts first."""
        return currencies + 1j * amounts if self.mixed else amounts

    def time_share(self, firsts: Array, lasts: Array) -> Array:
        """Of all payments, those from the one to the other, with their ties."""
        between = self.payments["not_later"][lasts] - self.payments["earlier"][firsts]
        return np.asarray(between / self.size)

    def _rank(self) -> None:
        payments = self.payments
        if self.has_times:
            payments["earlier"], payments["not_later"] = _ranks(self.times)
        else:
            payments["not_later"] = self.size
        order = self._by_amount
        payments["smaller"][order], payments["not_larger"][order] = _ranks(self._sorted_amounts)

    def _count_occasions(self) -> tuple[Array, Array]:
        """Each payment's pair of accounts, whichever pays; and how often that pair deals."""
        low, high = np.minimum(self.payers, self.payees), np.maximum(self.payers, self.payees)
        keys = low.astype(np.int64) << 32 | high
        order = keys.argsort(kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        sizes = np.diff(starts, append=len(order))
        pairs = np.empty(len(order), np.int32)
        pairs[order] = np.arange(len(starts)).repeat(sizes)
        if not self.has_times:
            return pairs, sizes[pairs].astype(np.float64)
        firsts, lasts = self.payments[order[starts]], self.payments[order[starts + sizes - 1]]
        shares = (lasts["earlier"] - firsts["not_later"]).clip(0) / self.size
        return pairs, np.minimum(sizes, 1 + PERIODS * shares)[pairs]


def _ranks(values: Array) -> tuple[Array, Array]:
    """For ascending values: how many are below each, and how many are not above it."""
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]][: len(values)])
    sizes = np.diff(starts, append=len(values))
    return starts.repeat(sizes), (starts + sizes).repeat(sizes)


def log2(values: Array | float) -> Array:
    logs = np.array(values, np.float64, ndmin=1)
    take_logs(logs)
    return logs
