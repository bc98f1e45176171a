"""Keep a scatter-gather from listing every payment into a hub with every payment out of it.

A payer that pays fewer hubs than the width needs other middle accounts too. So its paths through
hubs are listed only if its other paths leave room for a centre.
"""

from collections.abc import Iterator

import numpy as np

from agis_core.graph.ranges import spread
from agis_core.graph.schema import LATEST, NO_TIME
from agis_core.kernels.payments.structs import PAID, RECEIVED, Listed
from agis_core.payments.rows import Array, Entries, PaymentRows
from agis_core.query.bound_pattern import BoundPattern
from agis_core.query.conditions.predicates import Kind, Term, comparison_of
from agis_core.query.conditions.tree import BELOW, EQUAL

MOST_ONWARD = 1024  # a hub makes more payments in a window
SAVING = 32  # paths through hubs for each other path, to be worth a second look at the others


class Hubs:
    def __init__(self, rows: PaymentRows, window: int, least: int) -> None:
        self._window, self._least = window, least
        onward = _payments_a_window(rows, window)
        hubs = np.flatnonzero(onward > MOST_ONWARD)
        into = _all_of(rows, RECEIVED, hubs)
        pairs = np.unique(into.others.astype(np.int64) << 32 | hubs[into.owners])
        payers, owners, counts = np.unique(pairs >> 32, return_inverse=True, return_counts=True)
        paid = _all_of(rows, PAID, payers)
        paths = onward[paid.others]
        net = np.where(paths > MOST_ONWARD, paths, -SAVING * paths)
        is_spared = (counts < least) & (np.bincount(paid.owners, net, len(payers)) > 0)
        pairs = pairs[is_spared[owners]]
        self._payers, self._hubs = pairs >> 32, pairs & 0xFFFFFFFF
        self.payers = payers[is_spared]  # whose paths through hubs are put off
        self.rows = rows
        if len(pairs):
            for marked in (self.payers, hubs):
                marks = np.zeros(rows.accounts, np.int64)
                marks[marked] = 1
                self.rows = self.rows.with_account_column(marks)

    def avoided(self, path: BoundPattern, payer: int, middle: int) -> BoundPattern:
        """Without the paths that are put off. It must be matched on `self.rows`."""
        first = self.rows.account_columns - 2
        marks = Term(Kind.ACCOUNT_VALUE, payer, first), Term(Kind.ACCOUNT_VALUE, middle, first + 1)
        not_both = comparison_of([(mark, 1) for mark in marks], -1, BELOW | EQUAL)
        return path._replace(predicates=(*path.predicates, not_both))

    def needed_by(self, paths: Listed) -> Iterator[range]:
        """From all the other paths of some payers: those whose paths must be listed in full."""
        payers = paths.accounts[:, 0].astype(np.int64)
        starts, ends = (self._payers.searchsorted(payers, side) for side in ("left", "right"))
        beside, places = spread(starts, ends)
        hubs, times = self._hubs[places], paths.times[beside]
        has_paid, first, last = self.rows.first_and_last(hubs, paths.accounts[beside, 2])
        is_near = has_paid & (first <= times.min(axis=1) + self._window)
        is_near &= last >= times.max(axis=1) - self._window

        own = np.r_[np.flatnonzero(ends > starts), beside[is_near]]
        middles = np.r_[paths.accounts[ends > starts, 1], hubs[is_near]]
        centres, owners = np.unique(payers[own] << 32 | paths.accounts[own, 2], return_inverse=True)
        widths = np.bincount(np.unique(owners << 32 | middles) >> 32, minlength=len(centres))
        needing = np.unique(centres[widths >= self._least] >> 32)
        # One range serves for as long as no payer in it could be spared.
        cuts = np.flatnonzero(np.diff(self.payers.searchsorted(needing)) > 1) + 1
        return (range(int(run[0]), int(run[-1]) + 1) for run in np.split(needing, cuts) if len(run))


def _payments_a_window(rows: PaymentRows, window: int) -> Array:
    """By payer, on average over the time in which it pays."""
    sizes, starts = rows.sizes(PAID).astype(np.float64), rows.starts(PAID)
    payers = np.flatnonzero(sizes)
    spans = rows.times(starts[payers + 1] - 1) - rows.times(starts[payers])
    sizes[payers] *= np.minimum((window + 1.0) / (spans + 1.0), 1)
    return sizes


def _all_of(rows: PaymentRows, view: int, accounts: Array) -> Entries:
    earliest, latest = (np.full(len(accounts), time) for time in (NO_TIME, LATEST))
    return rows.during(view, accounts, earliest, latest)
