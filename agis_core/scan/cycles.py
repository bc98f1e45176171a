"""Closed shapes: rings, money that is split and joined again, and payers with the same payees."""

from collections.abc import Generator

import numpy as np

from agis_core.kernels.scan.activity import NONE, PAYS, RECEIVES
from agis_core.kernels.scan.cycles import HOP, Shape, Walk, find_cycles
from agis_core.scan.matches import Matches
from agis_core.scan.surprise import BAR, surprise_of
from agis_core.scan.traffic import Traffic, log2
from agis_core.scan.typologies import Typology
from agis_core.tables.table_plan import Array

LONGEST_RING = 12
SHAPES = {
    Typology.RING: Shape(np.full(LONGEST_RING - 1, PAYS), fewest=3),
    Typology.SCATTER_GATHER: Shape(np.array([PAYS, RECEIVES, RECEIVES]), fewest=4),
    Typology.BIPARTITE: Shape(np.array([RECEIVES, PAYS, RECEIVES]), fewest=4),
}

# The steps of the search for one shape, at an effort of 1.
LEAST_STEPS, STEPS_A_PAYMENT = 30_000_000, 8
STEPS_A_START = 128, 16_384  # the fewest and the most
BLOCK = 1 << 19


class Cycles:
    def __init__(
        self, traffic: Traffic, is_scanned: Array, is_urgent: Array | None, effort: float
    ) -> None:
        self._traffic = traffic
        self._lists = traffic.lists(is_scanned & traffic.is_occasional)
        budget = effort * max(LEAST_STEPS, STEPS_A_PAYMENT * traffic.size)
        # Every payment of a cycle has another close to it at each end.
        chances = traffic.nearest[PAYS] * traffic.nearest[RECEIVES] * traffic.occasions
        starts = np.flatnonzero(is_scanned & (chances < np.inf))
        if is_urgent is not None:
            chances[is_urgent] = 0
        starts = starts[chances[starts].argsort(kind="stable")]
        fewest, most = STEPS_A_START
        self.possible_starts = len(starts)
        self.starts = np.sort(starts[: int(budget / fewest) + 1])
        self._steps = int(min(max(budget / max(len(starts), 1), fewest), most * max(effort, 1)))

    def search(self, typology: Typology, starts: Array) -> Generator[Matches, None, int]:
        """Returns the number of starts whose search was cut short."""
        shape, cut, block = SHAPES[typology], 0, BLOCK // self._steps + 1
        closers = np.full(self._traffic.accounts, NONE, np.int32)
        walk = Walk(np.zeros(len(shape.sides), HOP), closers, self._steps)
        for first in range(0, len(starts), block):
            some = starts[first : first + block]
            found = np.full((len(some), len(shape.sides) + 1), NONE, np.int32)
            found[:, 0] = some
            cut += find_cycles(self._traffic.activity, self._lists, shape, walk, found)
            yield self._judged(typology, found[found[:, 1] != NONE])
        return cut

    def _judged(self, typology: Typology, found: Array) -> Matches:
        sizes = (found != NONE).sum(axis=1)
        matches = Matches.of(sizes, found[found != NONE], rule=typology)
        if not len(found):
            return matches
        records = matches.records
        records["bits"] = surprise_of(self._traffic, matches) - log2(sizes)
        if typology is Typology.RING:
            # In flow order, time goes back only once on the way round. Ties prove no order.
            times = self._traffic.times[np.where(found == NONE, found[:, :1], found)]
            steps = np.roll(times, -1, axis=1) - times
            is_ordered = (steps < 0).sum(axis=1) <= 1
            orders = np.r_[0, 0, log2(np.arange(1, LONGEST_RING)).cumsum()]
            records["bits"] += np.where(is_ordered, orders[(steps != 0).sum(axis=1)], 0)
            records["rule"][~is_ordered] = Typology.UNORDERED_RING
        return matches.take(np.flatnonzero(records["bits"] > BAR))


def each_once(matches: Matches) -> Matches:
    """A cycle is found from each of its payments. The matches come strongest first."""
    is_kept = matches.records["centre"] != NONE
    cycles = matches.take(places := np.flatnonzero(~is_kept))
    members = np.full((len(places), LONGEST_RING), NONE, np.int32)
    members[np.arange(LONGEST_RING) < cycles.records["size"][:, None]] = cycles.payments
    members.sort(axis=1)
    is_kept[places[np.unique(members.view(f"V{4 * LONGEST_RING}"), return_index=True)[1]]] = True
    return matches.take(np.flatnonzero(is_kept))
