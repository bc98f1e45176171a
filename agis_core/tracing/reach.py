"""A breadth-first search along payments, under a window and an order.

All that matters of a path is its *label*: the account that it has reached, and the times from `low`
to `high` at which it may go on. A label is dropped if its account has had one that allows as much,
so the cost does not grow with the number of paths. A backward search negates its times.
"""

from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.graph.schema import LATEST, NO_TIME
from agis_core.kernels.payments.structs import NONE, PAID, RECEIVED
from agis_core.payments.rows import Entries, rows_of
from agis_core.query.links import link_codes
from agis_core.query.timing import FOREVER
from agis_core.tables.table_plan import Array
from agis_core.tracing.filters import Filter
from agis_core.tracing.requests import WalkRequest, one_payment

LABELS_A_STEP = 4096


class Labels(NamedTuple):
    accounts: Array
    lows: Array
    highs: Array
    rows: Array  # of the last payments

    def taken(self, places: Array | slice) -> "Labels":
        return Labels._make(each[places] for each in self)

    @staticmethod
    def joined(blocks: Sequence["Labels"]) -> "Labels":
        return Labels._make(map(np.concatenate, zip(*blocks, strict=True)))


class Walk:
    def __init__(self, graph: Graph, request: WalkRequest) -> None:
        self._rows, self._request, self._payments = rows_of(graph), request, payments_of(graph)
        self._window, self._sign = request.window_on(graph), -1 if request.backward else 1
        self._is_timed = request.order is not None or request.within is not None
        self._view = RECEIVED if request.backward else PAID
        self._views = [self._view] if graph.directed else [PAID, RECEIVED]
        self._filter = Filter(graph, one_payment(graph, request.where)) if request.where else None
        # By account, the least `low` of its labels that have no `high`: a quick first filter.
        self._soonest = np.full(self._rows.accounts, FOREVER)
        self.levels: list[Labels] = []  # by hops, the new labels; the last may have others too

    def run(self, sources: Sequence[int], goal: int = NONE) -> Iterator[None]:
        """Fill `levels`, up to the first that has the goal. It pauses between steps."""
        accounts = np.unique(sources)
        level = Labels(accounts, *(np.full(len(accounts), n) for n in (NO_TIME + 1, LATEST, NONE)))
        known, self._soonest[accounts] = level, level.lows
        while len(level.accounts):
            self.levels.append(level)
            found = yield from self._extended(level)
            if goal in found.accounts or len(self.levels) == self._request.hops:
                self.levels.append(found)
                return
            is_met = np.isin(known.accounts, found.accounts)
            rivals = Labels.joined([known.taken(is_met), found])
            best = _undominated(rivals)
            level = rivals.taken(best[best >= is_met.sum()])
            known = Labels.joined([known.taken(~is_met), rivals.taken(best)])
            yield

    def path_to(self, goal: int) -> Array:
        """The rows of a shortest path to an account of the last level, from its source on."""
        stored, rows, account = self._rows, [], goal
        first, last = LATEST + 1, NO_TIME  # the times of the rest of the path
        for level in self.levels[:0:-1]:
            fits = (level.accounts == account) & (level.lows <= first) & (level.highs >= last)
            row = level.rows[fits][:1]
            account = int(stored.payers(row)[0] + stored.payees(row)[0]) - account
            if (time := int(stored.times(row)[0])) != NO_TIME:
                first, last = min(first, self._sign * time), max(last, self._sign * time)
            rows.append(row[0])
        return np.array(rows[::-1], np.int64)

    def _extended(self, level: Labels) -> Generator[None, None, Labels]:
        """By one payment."""
        blocks = [level.taken(slice(0))]
        spans = _trimmed(level) if self._request.order else _merged(level, self._window)
        for first in range(0, len(level.accounts), LABELS_A_STEP):
            part = slice(first, first + LABELS_A_STEP)
            for view in self._views:
                blocks.append(self._promising(self._by_timed(view, spans, part)))
                blocks.append(self._promising(self._by_untimed(view, level.taken(part))))
            yield
        return Labels.joined(blocks)

    def _by_timed(self, view: int, spans: tuple[Labels, Array], part: slice) -> Labels:
        labels, ends = spans[0].taken(part), spans[1][part]
        bounds = (
            (labels.lows, ends) if self._sign > 0 else (np.maximum(-ends, 1 - LATEST), -labels.lows)
        )
        owners, times, rows, others = self._passing(view, labels.accounts, *bounds)
        times = self._sign * times
        after = (not self._request.ties) if self._request.order else -self._window
        lows = np.maximum(labels.lows[owners], times + after)
        return Labels(others, lows, np.minimum(labels.highs[owners], times + self._window), rows)

    def _by_untimed(self, view: int, labels: Labels) -> Labels:
        """Under a window or an order only links may have no time, and they change nothing."""
        schema = self._payments.schema
        if schema.time is None or schema.time.has_gaps or schema.links:
            never = np.full(len(labels.accounts), NO_TIME)
            owners, _, rows, others = self._passing(view, labels.accounts, never, never)
            found = labels.taken(owners)._replace(accounts=others, rows=rows)
            if not self._is_timed:
                return found
            if schema.type_place is not None:
                types = self._rows.codes(schema.type_place, rows)
                return found.taken(np.isin(types, list(link_codes(self._payments))))
        return labels.taken(slice(0))

    def _passing(self, view: int, accounts: Array, earliest: Array, latest: Array) -> Entries:
        found = self._rows.during(view, accounts, earliest, latest)
        if self._filter is None:
            return found
        payers, payees = (accounts[found.owners], found.others)[:: self._sign]
        passes = self._filter.passes(payers, payees, found.times, found.rows)
        return Entries._make(each[passes] for each in found)

    def _promising(self, labels: Labels) -> Labels:
        labels = labels.taken(labels.lows < self._soonest[labels.accounts])
        endless = labels.taken(labels.highs == LATEST)
        np.minimum.at(self._soonest, endless.accounts, endless.lows)
        return labels.taken(labels.lows <= self._soonest[labels.accounts])


def _undominated(labels: Labels) -> Array:
    """The places of those that no other contains, by account and `low`. Of equals, the first."""
    order = np.lexsort((-labels.highs, labels.lows, labels.accounts))
    accounts, highs = labels.accounts[order].astype(np.int64), labels.highs[order]
    ranks = accounts << 32 | np.unique(highs, return_inverse=True)[1]
    return np.asarray(order[np.diff(np.maximum.accumulate(ranks), prepend=-1) > 0])


def _trimmed(level: Labels) -> tuple[Labels, Array]:
    """In time order, a payment need only extend the last label that allows it.

    Returns the labels, and the time up to which each must be tried.
    """
    ends, is_followed = level.highs.copy(), np.flatnonzero(np.diff(level.accounts) == 0)
    ends[is_followed] = np.minimum(ends[is_followed], level.lows[is_followed + 1] - 1)
    return level, ends


def _merged(level: Labels, window: int) -> tuple[Labels, Array]:
    """The same with no order: labels that share a whole window can be tried as one."""
    is_apart = (np.diff(level.accounts) != 0) | (level.lows[1:] > level.highs[:-1] - window + 1)
    highs = level.highs[np.r_[is_apart, True]]
    return level.taken(np.r_[True, is_apart])._replace(highs=highs), highs
