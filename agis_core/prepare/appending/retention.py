"""Which payments a graph drops, if it keeps only its last days."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from agis_core.figures import counted
from agis_core.graph.arrays import Array
from agis_core.graph.recent import find_horizon
from agis_core.graph.schema import NO_TIME
from agis_core.prepare.appending.additions import Additions
from agis_core.prepare.arena import slices


class Retention(NamedTuple):
    horizon: int = NO_TIME
    ahead: int = 0  # payments that are dated far ahead of the rest
    overdue: int = 0  # payments before the horizon that stay, because they are most of the graph

    @property
    def earliest(self) -> int:
        return NO_TIME if self.overdue else self.horizon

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


def plan_retention(additions: Additions, days: float | None, *, may_drop_most: bool) -> Retention:
    if days is None:
        return Retention()
    size = sum(map(len, _times(additions)))
    horizon, ahead = find_horizon(days, additions.schema.time, _times(additions), size)
    old = sum(int((times < horizon).sum()) for times in _times(additions))
    return Retention(horizon, ahead, old if 2 * old > size and not may_drop_most else 0)


def _times(additions: Additions) -> Iterator[Array]:
    """Of the payments that can grow old, which links cannot."""
    lists = additions.payments.lists
    stored = lists.entries["time"][: lists.payments] if lists else np.empty(0, np.int64)
    parts = (additions.rescaled(stored[part]) for part in slices(len(stored)))
    for times in chain(parts, [additions.codes[0, : additions.size]]):
        yield times[times != NO_TIME] if additions.schema.links else times
