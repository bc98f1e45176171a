"""Which payments a graph drops, if it keeps only its last days."""

from typing import NamedTuple

import numpy as np

from agis_core.figures import counted
from agis_core.graph.arrays import Array
from agis_core.graph.recent import Horizon, enough_latest, find_horizon, tomorrow
from agis_core.graph.schema import LATEST, NO_TIME
from agis_core.prepare.appending.additions import Additions
from agis_core.prepare.appending.changes import DROP, PAYMENTS, VOIDS
from agis_core.prepare.appending.delta_log import DeltaLog
from agis_core.prepare.appending.stored_index import sorted_times


class Retention(NamedTuple):
    horizon: int = NO_TIME
    ahead: int = 0  # payments that are dated far ahead of the rest
    dropped: int = 0  # payments before the horizon
    overdue: int = 0  # likewise, but they stay, because they are most of the graph

    def notes(self, name: str, days: float | None) -> list[str]:
        notes = []
        if self.ahead:
            notes.append(
                f"{name} holds {counted(self.ahead, 'payment')} dated far ahead of the rest; "
                f"its last {days:g} days count back from the latest of the others."
            )
        if self.overdue:
            notes.append(
                f"Nothing was dropped, though {name} has {counted(self.overdue, 'payment')} from "
                f"before its last {days:g} days: that is most of it. If the latest times are "
                f"right, drop them with `agis graph keep {name} {days:g}d`."
            )
        return notes


class KeptTimes:
    """The times of a version's payments that can grow old, which links cannot.

    They are those of the base, and `_more`, less `_voided`. Few of the base's are ever read.
    """

    def __init__(self, additions: Additions) -> None:
        """`additions` may have finer times than its graph."""
        self._additions, graph = additions, additions.graph
        self._least = NO_TIME + bool(additions.schema.links)
        self._stored = sorted_times(graph)
        self._more, self._voided = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        self._drop(self._least)
        log = DeltaLog(graph)
        for kind, batch in log.changes():
            if kind == PAYMENTS:
                self.add(additions.rescaled(log.keys.times_of_rows(batch)))
            elif kind == VOIDS:
                self.void(additions.rescaled(batch.column(1).to_numpy()))
            elif kind == DROP:
                self._drop(batch[0][0].as_py() * additions.tick)

    @property
    def earliest(self) -> int:
        """LATEST if none has a time. A voided payment may count."""
        first = self._stored[self._stored_before(NO_TIME + 1) :][:1]
        parts = (self._additions.rescaled(first), *self._more)
        return min(int(each.min(where=each != NO_TIME, initial=LATEST)) for each in parts)

    @property
    def latest(self) -> int:
        """A voided payment may count."""
        parts = (self._additions.rescaled(self._stored[-1:]), *self._more)
        return max(int(each.max(initial=NO_TIME)) for each in parts)

    def add(self, times: Array) -> None:
        self._more.append(times[times >= self._least])

    def void(self, times: Array) -> None:
        self._voided.append(times[times >= self._least])

    def horizon(self, days: float) -> Horizon:
        column, voided = self._additions.schema.time, np.concatenate(self._voided)
        size, past = self._before(None), self._stored_before(tomorrow(column) + 1)
        latest = self._stored[max(past - enough_latest(size) - len(voided), 0) :]
        parts = [self._additions.rescaled(latest), *self._more]
        if len(voided):
            parts = [_without(np.concatenate(parts), np.sort(voided))]
        return find_horizon(days, column, parts, size)

    def plan(self, days: float, *, may_drop_most: bool) -> Retention:
        horizon, ahead = self.horizon(days)
        old = self._before(horizon)
        if 2 * old > self._before(None) and not may_drop_most:
            return Retention(horizon, ahead, overdue=old)
        return Retention(horizon, ahead, dropped=old)

    def _before(self, time: int | None) -> int:
        """How many are earlier. All are earlier than None."""
        more, voided = (
            sum(len(each) if time is None else int((each < time).sum()) for each in parts)
            for parts in (self._more, self._voided)
        )
        return (len(self._stored) if time is None else self._stored_before(time)) + more - voided

    def _stored_before(self, time: int) -> int:
        coarse = time if time <= NO_TIME + 1 else -(-time // self._additions.tick)
        return int(self._stored.searchsorted(coarse))

    def _drop(self, before: int) -> None:
        self._stored = self._stored[self._stored_before(before) :]
        for parts in (self._more, self._voided):
            parts[:] = [each[each >= before] for each in parts]


def _without(times: Array, voided: Array) -> Array:
    """Each of the sorted `voided` takes one of its equals away."""
    is_met = np.isin(times, voided)
    met = np.sort(times[is_met])
    rank = np.arange(len(met)) - met.searchsorted(met)
    taken = voided.searchsorted(met, "right") - voided.searchsorted(met)
    return np.concatenate([times[~is_met], met[rank >= taken]])
