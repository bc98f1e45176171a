"""Score matches by what ordinary payments seldom have. docs/scan.md gives the reasons.

A *hop* is a payer and a payee in one match. A match's score is the sum of its hops' points.
"""

from typing import NamedTuple

import numpy as np

from agis_core.graph.graph import IN, OUT
from agis_core.graph.ranges import spread
from agis_core.graph.schema import LATEST
from agis_core.kernels.payments.structs import PAID, RECEIVED
from agis_core.query.bound_pattern import window_of
from agis_core.scan.account_statistics import AccountStatistics
from agis_core.scan.rules import Rule
from agis_core.tables.columns import Columns
from agis_core.tables.table_plan import Array

BUSY, BUSY_OVER_MEDIAN = 40, 4  # counterparties that halve a hop's points; the larger holds
REGULARS = 0.25  # what is left of a hop between accounts that also deal at other times
FAN, LEAST_BURST = 0.6, 0.1  # a fan closes nothing, so its hops are worth less
PASSES_ON, PASSED_SHARE = 1.5, (0.8, 1.1)
FAN_WAYS = {"fan-in": [IN], "fan-out": [OUT], "gather-scatter": [IN, OUT]}

MATCH = np.dtype(
    [
        ("score", "f8"),
        ("span", "i8"),  # of time
        ("standing", "f4"),  # of its amounts among all, from 0 to 1
        *((name, "i4") for name in ("rule", "payments", "hops", "width", "hub")),
        ("strangers", "i4"),  # hops between accounts that deal at no other time
        ("outsiders", "i4"),  # the most counterparties that an account has outside the match
        ("passes_on", "?"),
    ]
)


class Found(NamedTuple):
    """Matches of one rule, as their payments."""

    owners: Array  # for each payment, the place of its match; ascending, and with no gaps
    rows: Array
    widths: Array | None = None  # of open widths
    hubs: Array | None = None  # of those with one centre


class Scored(NamedTuple):
    matches: Array  # of MATCH
    rows: Array  # their payments, one match after another
    points: Array  # each payment's part of its match's score

    @classmethod
    def joined(cls, blocks: list["Scored"]) -> "Scored":
        nothing = cls(np.empty(0, MATCH), np.empty(0, np.int32), np.empty(0))
        return cls._make(map(np.concatenate, zip(nothing, *blocks, strict=True)))

    @property
    def offsets(self) -> Array:
        return np.concatenate([[0], self.matches["payments"].cumsum(dtype=np.int64)])

    def take(self, places: Array) -> "Scored":
        offsets = self.offsets
        _, payments = spread(offsets[places], offsets[places + 1])
        return Scored(self.matches[places], self.rows[payments], self.points[payments])


class _Hops(NamedTuple):
    owners: Array
    payers: Array
    payees: Array
    of_payments: Array  # each payment's hop


def busy_from(dealings: AccountStatistics, columns: Columns) -> int:
    """The counterparties that make an account busy in this graph."""
    some = np.arange(0, columns.accounts, columns.accounts // 1024 + 1)
    median = int(np.median(dealings.counterparties(some))) if len(some) else 0
    return max(BUSY, BUSY_OVER_MEDIAN * median)


class Scorer:
    def __init__(
        self, dealings: AccountStatistics, columns: Columns, rule: Rule, number: int
    ) -> None:
        self._dealings, self._columns, self.rule, self._number = dealings, columns, rule, number
        options, time = rule.query.options, columns.schema.time
        has_window = options.within is not None and time is not None
        window = window_of(options.within, time) if has_window else LATEST  # type: ignore[arg-type]
        self._window, self._busy = min(window, LATEST), busy_from(dealings, columns)
        self._ways = FAN_WAYS.get(
            options.description.width.family if options.description.width else ""
        )
        self._seeks_repeats = options.motifs[-1].repeats_an_edge

    def score(self, found: Found) -> Scored:
        owners, rows, dealings = found.owners, found.rows, self._dealings
        matches = np.zeros(owners[-1] + 1, MATCH)
        starts, ends = self._columns.periods(rows, owners, len(matches))
        matches["rule"], matches["payments"] = self._number, np.bincount(owners)
        matches["span"], matches["hub"] = ends - starts, -1 if found.hubs is None else found.hubs
        matches["width"] = 0 if found.widths is None else found.widths
        if self._ways and found.hubs is not None:
            matches["passes_on"] = self._passes_on(found.hubs, starts, ends)
        hops, standing = self._hops(found), dealings.standing(rows)
        matches["hops"] = np.bincount(hops.owners)
        matches["standing"] = np.bincount(owners, standing) / matches["payments"]
        points = self._strangeness(matches, hops, starts, ends) * self._quietness(matches, hops)
        if self._ways:
            points *= self._burst(matches)[hops.owners]
        if found.widths is not None:  # a window holds all of a hop's payments, however many
            points /= np.bincount(hops.of_payments)
        points = points[hops.of_payments] * (0.75 + standing / 2) * self.rule.weight
        matches["score"] = np.bincount(owners, points)
        return Scored(matches, rows.astype(np.int32), points)

    def _hops(self, found: Found) -> _Hops:
        payers, payees = (
            self._columns.rows.payers(found.rows),
            self._columns.rows.payees(found.rows),
        )
        pairs = payers << 32 | payees
        order = np.lexsort((pairs, found.owners))
        is_first = np.diff(pairs[order], prepend=-1).astype(bool)
        is_first |= np.diff(found.owners, prepend=-1).astype(bool)
        of_payments, firsts = np.empty_like(order), order[is_first]
        of_payments[order] = is_first.cumsum() - 1
        return _Hops(found.owners[firsts], payers[firsts], payees[firsts], of_payments)

    def _strangeness(self, matches: Array, hops: _Hops, starts: Array, ends: Array) -> Array:
        """Regulars, and friends with friends in common, pay each other for ordinary reasons."""
        dealings, (owners, payers, payees, _) = self._dealings, hops
        around = starts[owners] - self._window, ends[owners] + self._window
        are_regulars = dealings.paid_outside(payers, payees, *around)
        are_regulars |= dealings.paid_outside(payees, payers, *around)
        matches["strangers"] = np.bincount(owners, ~are_regulars)
        shared = dealings.shared_counterparties(payers, payees).clip(1)  # a ring of 3 makes one
        return np.asarray(np.where(are_regulars & (not self._seeks_repeats), REGULARS, 1) / shared)

    def _quietness(self, matches: Array, hops: _Hops) -> Array:
        """A busy account is in many matches by chance."""
        owners, ends = np.tile(hops.owners, 2), np.r_[hops.payers, hops.payees]
        _, members, inside = np.unique(owners << 32 | ends, return_inverse=True, return_counts=True)
        in_all = self._dealings.counterparties(ends)
        outside = (in_all - inside[members]).clip(0)
        np.maximum.at(matches["outsiders"], owners, outside.astype(np.int32))
        # A hub that keeps the money is a merchant or an employer, and its fan is its business.
        keeps = (ends == matches["hub"][owners]) & ~matches["passes_on"][owners]
        busyness = np.where(keeps, in_all, outside).reshape(2, -1).max(axis=0) / self._busy
        return np.asarray(1 / (1 + busyness * busyness))

    def _burst(self, matches: Array) -> Array:
        """A fan's share of its hub's counterparties, less its share of the graph's time."""
        usual = sum(self._dealings.counterparties(matches["hub"], way) for way in self._ways or ())
        period = self._dealings.period
        burst = matches["hops"] / usual - (matches["span"] / period if period else 0.5)
        return np.asarray(
            FAN * burst.clip(LEAST_BURST) * np.where(matches["passes_on"], PASSES_ON, 1)
        )

    def _passes_on(self, hubs: Array, starts: Array, ends: Array) -> Array:
        """Whether about as much leaves as came: after a fan in, or before a fan out."""
        before, after = (self._window * (self._ways == [way]) for way in (OUT, IN))
        received = self._dealings.turnover(RECEIVED, hubs, starts - before, ends)
        paid = self._dealings.turnover(PAID, hubs, starts, ends + after)
        least, most = PASSED_SHARE
        return np.asarray((received > 0) & (paid >= least * received) & (paid <= most * received))
