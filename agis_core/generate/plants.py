"""The payments of one planted match: in flow order, within a day, each passing on what came in."""

from collections import Counter
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from agis_core.errors import InputError
from agis_core.generate.edges import Indices
from agis_core.generate.traffic import DAY, DAYS, HOUR
from agis_core.query.pattern.motif import Description, Edge, Motif, Width

TYPICAL_CENTS = 250_000  # as for the larger of the payments between friends
PASSED_ON = (0.92, 0.99)  # of what an account received
STRUCTURED_CENTS = (900_000, 999_901)  # just under a reporting limit of 10,000


class Plant(NamedTuple):
    names: tuple[str, ...]
    labels: tuple[str | None, ...]
    edges: tuple[Edge, ...]
    flow: list[tuple[int, int]]

    def payments(self, random: np.random.Generator) -> Indices:
        """Four rows: the payers' and the payees' vertices, the cents and the seconds."""
        earlier: list[list[int]] = [[] for _ in self.edges]
        for into, out in self.flow:
            earlier[out].append(into)
        order, size = _in_order(earlier), len(self.edges)
        start, length = random.integers((DAYS - 1) * DAY), random.integers(4 * HOUR, 23 * HOUR)
        seconds = np.empty(size, np.int64)
        seconds[order] = start + np.sort(random.choice(length, size, replace=False))
        ends = np.array([edge[:2] for edge in self.edges]).T
        return np.array([*ends, self._cents(order, earlier, random), seconds])

    def _cents(
        self, order: list[int], earlier: list[list[int]], random: np.random.Generator
    ) -> list[int]:
        repeats = Counter(edge[:2] for edge in self.edges)
        shares = Counter(edge.source for edge in self.edges)
        usual, cents = TYPICAL_CENTS * random.lognormal(0, 0.5), [0] * len(order)
        for at in order:
            edge, received = self.edges[at], sum(cents[each] for each in earlier[at])
            if received:
                cents[at] = int(received * random.uniform(*PASSED_ON) / shares[edge.source]) + 1
            elif repeats[edge[:2]] > 1:
                cents[at] = int(random.integers(*STRUCTURED_CENTS))
            else:
                cents[at] = int(usual * random.lognormal(0, 0.25)) + 1
        return cents


def plant_of(described: Description, copy: int) -> Plant:
    """The copies of a range take its sizes in turn."""
    motif = described.motifs[copy % len(described.motifs)]
    if any(motif.shape.no_arcs):
        raise InputError("A forbidden edge cannot be planted; leave it out of the pattern.")
    if motif.conditions or described.anchors or any(edge.conditions for edge in motif.edges):
        raise InputError("A condition or an id cannot be planted; leave it out of the pattern.")
    if described.width:
        return _widened(described.width)
    return Plant(motif.shape.names, motif.shape.labels, motif.edges, motif.flow())


def _widened(width: Width) -> Plant:
    """The centre with its least number of arms, which may be more than a pattern can hold."""
    vertices, edges = {name: at for at, name in enumerate(width.centre)}, list[Edge]()
    for arm in width.arms:
        for number in range(1, width.least + 1):
            names = (
                name if name in width.centre else f"{name}{number}" for name in arm.shape.names
            )
            own = [vertices.setdefault(name, len(vertices)) for name in names]
            edges += (e._replace(source=own[e.source], target=own[e.target]) for e in arm.edges)
    flow = Motif(width.arms[0].shape, tuple(edges), first=0).flow()
    return Plant(tuple(vertices), (None,) * len(vertices), tuple(edges), flow)


def _in_order(earlier: list[list[int]]) -> list[int]:
    """As written, unless flow needs another order and allows one."""
    if all(into < out for out, own in enumerate(earlier) for into in own):
        return list(range(len(earlier)))
    try:
        return list(TopologicalSorter(dict(enumerate(earlier))).static_order())
    except CycleError:
        return list(range(len(earlier)))
