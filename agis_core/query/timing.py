"""What a match demands of its payments' times, as limits on their differences."""

from collections.abc import Sequence
from itertools import product

from agis_core.graph.schema import LATEST, NO_TIME
from agis_core.query.conditions.predicates import BoundComparison, Kind, Predicate
from agis_core.query.conditions.tree import ABOVE, BELOW, EQUAL, NULL, UNEQUAL

FOREVER = 2 * LATEST  # no two times are further apart


class Timing:
    """`most[i][j]` is the most that edge j's time may exceed edge i's, in ticks."""

    def __init__(self, edges: int) -> None:
        self.most = [[0 if i == j else FOREVER for j in range(edges)] for i in range(edges)]
        self.earliest, self.latest = [NO_TIME] * edges, [LATEST] * edges
        self.window = FOREVER
        self._timed: set[int] = set()

    @property
    def is_impossible(self) -> bool:
        return any(
            row[at] < 0 or self.earliest[at] > self.latest[at] for at, row in enumerate(self.most)
        )

    def limit(self, edge: int, other: int, most: int) -> None:
        self.most[edge][other] = max(min(self.most[edge][other], most), -FOREVER)
        self._timed |= {edge, other}

    def absorb(self, predicate: Predicate) -> bool:
        """Take over a predicate of one time, or of the difference of two. False for any other."""
        if not isinstance(predicate, BoundComparison) or predicate.signs in (UNEQUAL, NULL):
            return False
        terms, constant, signs = predicate
        edges, factors = [term.owner for term, _ in terms], [factor for _, factor in terms]
        is_timed = all(term.kind == Kind.TIME for term, _ in terms)
        if not is_timed or not factors[0] or factors[1:] not in ([], [-factors[0]]):
            return False
        strict, first = not signs & EQUAL, edges[0]
        least = -FOREVER if signs & BELOW else -((constant - strict) // factors[0])
        most = FOREVER if signs & ABOVE else (-constant - strict) // factors[0]
        if len(edges) == 2:
            self.limit(edges[1], first, most)
            self.limit(first, edges[1], -least)
        else:
            self.earliest[first] = min(max(self.earliest[first], least), FOREVER)
            self.latest[first] = max(min(self.latest[first], most), -FOREVER)
            self._timed.add(first)
        return True

    def close(self) -> bool:
        """Add all that the limits imply. False if they contradict each other."""
        for middle, onward in enumerate(self.most):
            steps = [(j, most) for j, most in enumerate(onward) if most < FOREVER]
            for row in self.most:
                if (first := row[middle]) < FOREVER:
                    for j, second in steps:
                        if first + second < row[j]:
                            row[j] = max(first + second, -FOREVER)
        return all(row[at] >= 0 for at, row in enumerate(self.most))

    def confine(self, edges: Sequence[int], window: int) -> None:
        """Keep these edges' payments within this many ticks of each other."""
        self.window = min(window, FOREVER)
        for edge, other in product(edges, repeat=2):
            self.most[edge][other] = min(self.most[edge][other], window)
        self.close()

    def require_times(self, edges: Sequence[int]) -> None:
        """Of these, and of any with a limit: a payment that has no time passes none."""
        for edge in self._timed.union(edges):
            self.earliest[edge] = max(self.earliest[edge], NO_TIME + 1)
