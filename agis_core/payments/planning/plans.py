"""Write the program that lays a motif's edges in a given order."""

from collections.abc import Hashable
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.payments import structs
from agis_core.kernels.payments.structs import ACCEPT, NO_RIVALS, NONE, PAID, RECEIVED, EdgeProgram
from agis_core.payments.planning.lowering import Lowering
from agis_core.payments.planning.ordering import Order, order_edges
from agis_core.payments.planning.pruning import longest_waits
from agis_core.payments.planning.symmetry import uniqueness
from agis_core.query.bound_pattern import BoundPattern
from agis_core.query.conditions.predicates import (
    EACH,
    Kind,
    Term,
    comparison_of,
    owners_of,
    renamed,
    signature,
)
from agis_core.query.conditions.tree import BELOW
from agis_core.query.pattern.pattern import members
from agis_core.query.pattern.symmetry import Symmetry
from agis_core.query.timing import FOREVER

NO_RELATIONS = np.empty((0, 0), np.int64)
NO_WAITS = np.empty(0, np.uint32)
NO_HOME = (NONE, 0, 0, 0, 0)
LEAST_HOPS = 2  # a shorter way home is as quickly tried as looked up


class PhysicalPlan(NamedTuple):
    """A program, and the one that judges its matches."""

    program: EdgeProgram
    judge: EdgeProgram


class LogicalPlan:
    """A motif's pattern, with those added that keep one assignment for each match.

    With a graph's `waits`, its physical passes over roots by them where that pays.
    """

    def __init__(self, pattern: BoundPattern, waits: NDArray[np.uint32] = NO_WAITS) -> None:
        self.order = order_edges(pattern)
        self.uniqueness = unique = uniqueness(pattern, self.order.edges)
        if unique.precedes:
            timing = copy(pattern.timing)
            timing.most = [row.copy() for row in timing.most]
            for earlier, later in unique.precedes:
                timing.most[later][earlier] = min(timing.most[later][earlier], 0)
            timing.close()
            pattern = pattern._replace(timing=timing)
        if unique.is_reversible:
            ends = (self.order.pivot, 1), (1 - self.order.pivot, -1)
            lower = comparison_of([(Term(Kind.ACCOUNT, vertex), f) for vertex, f in ends], 0, BELOW)
            pattern = pattern._replace(predicates=(*pattern.predicates, lower))
        self.pattern = pattern
        root = self.order.edges[0]
        if (longest := longest_waits(pattern, root, waits)) != NONE:  # they are stored as paid
            self.order = self.order._replace(pivot=pattern.motif.edges[root].source)
        program = _Writer(self, self.order, longest).program()
        self.physical = PhysicalPlan(program, program)

    def rooted(self, edge: int, pivot: int | None = None) -> PhysicalPlan:
        """The same matches, found from another edge."""
        program = _Writer(self, order_edges(self.pattern, edge, pivot)).program()
        return PhysicalPlan(program, self.physical.judge)

    def for_sampling(self) -> "LogicalPlan":
        """With its roots listed where a cycle closes: a pilot learns most about that account."""
        steps, other = self.physical.program.steps, copy(self)
        closed = {int(step["pivot"]) for step in steps if not step["opens"] and step["far"] > 1}
        if self.pattern.anchors or closed & {0, 1} != {1}:
            return self
        other.order = self.order._replace(pivot=int(self.physical.program.vertices[1]))
        other.physical = PhysicalPlan(_Writer(self, other.order).program(), self.physical.judge)
        return other

    def own_predicates(self, level: int) -> tuple[Hashable, ...]:
        """What a step asks of its payment alone, in a form that is equal for equal demands."""
        if not self.pattern.predicates:
            return ()
        step, vertices = self.physical.program.steps[level], self.physical.program.vertices
        edge, ends = (
            int(step["edge"]),
            {int(vertices[step[end]]): at for at, end in enumerate(("pivot", "far"))},
        )
        owned = ((predicate, *owners_of(predicate)) for predicate in self.pattern.predicates)
        own = (
            predicate
            for predicate, edges, others in owned
            if edges <= {edge} and others <= ends.keys()
        )
        return tuple(signature(renamed(predicate, {edge: 0}, ends)) for predicate in own)

    @cached_property
    def relations(self) -> structs.Integers:
        """The shape's demands of each pair. On the diagonal, vertices that cannot swap differ."""
        if not self.pattern.by_accounts:
            return NO_RELATIONS
        shape = self.pattern.motif.shape
        symmetry = Symmetry(shape, self.pattern.anchors)
        table = np.array(symmetry.relations, np.int64)
        np.fill_diagonal(table, [symmetry.orbits([vertex])[0] for vertex in range(shape.size)])
        return table


class _Link(NamedTuple):
    """An edge as it is laid: the first fields of its step."""

    edge: int
    pivot: int
    far: int
    opens: bool
    first_view: int
    last_view: int


class _Writer:
    def __init__(self, logical: LogicalPlan, order: Order, longest_waits: int = NONE) -> None:
        self._longest_waits = longest_waits
        self._logical, self._pattern, self._order = logical, logical.pattern, order.edges
        self._most = logical.pattern.timing.most
        self._vertices, self._links = [order.pivot], []
        for edge in order.edges:
            self._links.append(self._link(edge))
        self._slots = [self._vertices.index(vertex) for vertex in range(len(self._vertices))]
        self._levels = {edge: level for level, edge in enumerate(order.edges)} | {
            EACH: len(order.edges)
        }
        self._placed_at = [0, *(level for level, link in enumerate(self._links) if link.opens)]
        self._lowering = Lowering(self._levels, self._slots)
        self._predicates = [
            (predicate, *owners_of(predicate)) for predicate in self._pattern.predicates
        ]
        self._bounds: list[tuple[int, int, bool]] = []
        self._bans: list[tuple[int, int]] = []

    def program(self) -> EdgeProgram:
        lower, upper = (
            [self._limits(edge, level, is_upper) for level, edge in enumerate(self._order)]
            for is_upper in (False, True)
        )
        hops, home = self._way_home()
        steps = [
            (
                *link,
                *self._demands(level, lower[level], upper[level]),
                self._pattern.by_accounts and self._takes_first(level, upper),
                *self._peek(level),
                hops.get(level, 0),
            )
            for level, link in enumerate(self._links)
        ]
        table = np.array(steps, structs.STEP)
        far_view = next((link.first_view for link in self._links if link.pivot == 1), NONE)
        at_roots = *self._gate(), self._longest_waits, far_view
        facts = np.array([(*self._facts(table[-1]), *at_roots, *home)], structs.FACTS)
        return EdgeProgram(
            facts,
            table,
            np.array(self._bounds, structs.BOUND),
            np.array(self._bans, structs.BAN),
            np.array(self._lowering.comparisons, structs.COMPARISON),
            np.array(self._lowering.terms, structs.TERM),
            np.array([self._levels[edge] for edge in range(len(steps))], np.int64),
            np.array(self._vertices, np.int64),
            self._logical.relations,
        )

    def _link(self, edge: int) -> _Link:
        source, target, directed, *_ = self._pattern.motif.edges[edge]
        vertices = self._vertices
        opens = source not in vertices or target not in vertices
        vertices += [end for end in (source, target) if end not in vertices]
        # A closing step looks first in the lists of its older end, which are in the cache.
        pivot, far = sorted((vertices.index(source), vertices.index(target)))
        view = PAID if vertices[pivot] == source else RECEIVED
        return _Link(edge, pivot, far, opens, *((view, view) if directed else (PAID, RECEIVED)))

    def _limits(self, edge: int, level: int, is_upper: bool) -> list[tuple[int, int, bool]]:
        """The bounds that the levels before this one set, without those that others imply."""
        most, precedes = self._most, self._logical.uniqueness.precedes

        def gap(first: int, second: int) -> int:
            return most[first][second] if is_upper else most[second][first]

        kept = [other for other in self._order[:level] if gap(other, edge) < FOREVER]
        by_row = {
            o
            for o in kept
            if ((edge, o) if is_upper else (o, edge)) in precedes and not gap(o, edge)
        }
        for other in [each for each in kept if each not in by_row]:
            own = gap(other, edge)
            if any(
                via != other
                and gap(other, via) < FOREVER
                and gap(other, via) + gap(via, edge) <= own
                for via in kept
            ):
                kept.remove(other)
        sign = 1 if is_upper else -1
        return [(self._levels[other], sign * gap(other, edge), other in by_row) for other in kept]

    def _demands(self, level: int, lower: list[Any], upper: list[Any]) -> tuple[int, ...]:
        link, pattern = self._links[level], self._pattern
        far, first_bound, first_ban = self._vertices[link.far], len(self._bounds), len(self._bans)
        self._bounds += lower + upper
        bans = pattern.motif.shape.no_arcs
        if link.opens and any(bans):
            self._bans += (
                (self._slots[payer], self._slots[payee])
                for payer, banned in enumerate(bans)
                for payee in members(banned)
                if max(self._slots[payer], self._slots[payee]) == link.far
            )
        ends = {far, self._vertices[link.pivot]}
        return (
            pattern.anchors.get(far, NONE) if link.opens else NONE,
            pattern.timing.earliest[link.edge],
            pattern.timing.latest[link.edge],
            first_bound,
            first_bound + len(lower),
            len(self._bounds),
            self._lowering.all_of(
                t for t, *owners in self._predicates if self._level_of(*owners) == level
            ),
            self._lowering.all_of(
                t for t, e, v in self._predicates if e <= {link.edge} and v <= ends
            ),
            first_ban,
            len(self._bans),
            any(other[1:3] == link[1:3] for other in self._links[:level]),
        )

    def _level_of(self, edges: set[int], vertices: set[int]) -> int:
        placed = (self._placed_at[self._slots[vertex]] for vertex in vertices)
        return max([0, *(self._levels[edge] for edge in edges), *placed])

    def _takes_first(self, level: int, upper: list[list[tuple[int, int, bool]]]) -> bool:
        """Whether an earlier payment here leaves the later steps all that they had."""
        link, precedes = self._links[level], self._logical.uniqueness.precedes
        return not (
            any(bound[0] == level for bounds in upper for bound in bounds)
            or any(link.edge in e and self._level_of(e, v) > level for _, e, v in self._predicates)
            or any(
                later[1:3] == link[1:3]
                and self._most[later.edge][link.edge] >= 0
                and (link.edge, later.edge) not in precedes
                for later in self._links[level + 1 :]
            )
        )

    def _peek(self, level: int) -> tuple[int, ...]:
        link = self._links[level]
        if level and link.opens and self._vertices[link.far] not in self._pattern.anchors:
            for later in self._links[level + 1 :]:
                if (
                    later.far == link.far
                    and later.pivot != link.pivot
                    and later.first_view == later.last_view
                ):
                    places = [len(self._bounds)]
                    for is_upper in (False, True):
                        self._bounds += self._limits(later.edge, level, is_upper)
                        places.append(len(self._bounds))
                    return later.pivot, later.first_view, *places
        return NONE, 0, 0, 0, 0

    def _facts(self, last: Any) -> tuple[int, ...]:
        pattern, rivals = self._pattern, self._logical.uniqueness.rivals
        is_free = (
            last["test"] == ACCEPT
            and last["anchor"] == NONE
            and last["first_ban"] == last["end_ban"]
        )
        return (
            pattern.anchors.get(self._vertices[0], NONE),
            rivals,
            pattern.by_accounts,
            is_free and rivals == NO_RIVALS,
            self._lowering.all_of(pattern.slice if self._bans else ()),
        )

    def _gate(self) -> tuple[int, int, int]:
        root, second = self._links[0], self._links[:2][-1]
        if self._longest_waits != NONE or second is root:
            return NONE, 0, 0
        if second.pivot or second.first_view != second.last_view:
            return NONE, 0, 0
        return (
            second.first_view,
            -self._most[second.edge][root.edge],
            self._most[root.edge][second.edge],
        )

    def _way_home(self) -> tuple[dict[int, int], tuple[int, ...]]:
        """By level, how far its far end is from one of the root's ends, along the edges left."""
        if not len(self._links) >= len(self._vertices) > 3:
            return {}, NO_HOME
        opening = [level for level, link in enumerate(self._links) if level and link.opens]
        homes = [
            {level: path for level in opening if (path := self._path(level, home))}
            for home in (0, 1)
        ]
        paths = max(homes, key=len)
        if max(map(len, paths.values()), default=0) < LEAST_HOPS:
            return {}, NO_HOME
        root, most = self._order[0], self._most
        edges = {edge for level, path in paths.items() for edge in (self._order[level], *path)}
        in_order = all(
            most[later][earlier] <= 0
            for level, path in paths.items()
            for earlier, later in zip((self._order[level], *path), path, strict=False)
        )
        low, high = (
            -max(most[edge][root] for edge in edges),
            max(most[root][edge] for edge in edges),
        )
        hops = {level: len(path) for level, path in paths.items()}
        return hops, (homes.index(paths), low, high, in_order, max(hops.values()))

    def _path(self, level: int, home: int) -> tuple[int, ...] | None:
        """The fewest later edges that lead from the level's far end to a slot."""
        edges, paths = self._pattern.motif.edges, {self._vertices[self._links[level].far]: ()}
        queue: list[tuple[int, tuple[int, ...]]] = list(paths.items())
        for vertex, path in queue:
            if vertex == self._vertices[home]:
                return path
            for edge in self._order[level + 1 :]:
                source, target, directed, *_ = edges[edge]
                if directed and source == vertex and all(target != seen for seen, _ in queue):
                    queue.append((target, (*path, edge)))
        return None
