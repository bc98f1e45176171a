"""Which assignments of payments to edges stand for one match, and how to keep only the least.

A renaming of the pattern that keeps every demand is ruled out by an order between two edges' keys.
Any other renaming that could fit the same match is a symmetric duplicate, for the canonical check.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from itertools import combinations
from typing import NamedTuple

import numpy as np

from agis_core.kernels.payments.structs import (
    DUPLICATES,
    DUPLICATES_ON_TIES,
    NO_DUPLICATES,
    Integers,
)
from agis_core.query.bound_pattern import BoundPattern
from agis_core.query.conditions.predicates import (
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

MOST_TRIES = 20_000  # after these, the checker is left to do it all
NO_RELATIONS = np.empty((0, 0), np.int64)

Images = dict[int, int]
Fits = Callable[[int, Images, Images], bool]  # an edge that has just been sent; edges; vertices


class Uniqueness(NamedTuple):
    precedes: frozenset[tuple[int, int]] = frozenset()  # edges; the first has the lower key
    is_reversible: bool = False  # its two vertices can change places under the same payments
    duplicates: int = NO_DUPLICATES


class _TooManyTriesError(Exception):
    pass


def uniqueness(pattern: BoundPattern, order: Sequence[int]) -> Uniqueness:
    """Assignments are compared by their edges' keys in this order."""
    most = pattern.timing.most
    is_in_line = all(min(most[i][j], most[j][i]) < 0 for i, j in combinations(order, 2))
    if is_in_line and pattern.motif.shape.size > 2:  # the times alone say which payment goes where
        return Uniqueness(duplicates=DUPLICATES if pattern.by_accounts else NO_DUPLICATES)
    renamings = _Renamings(pattern, order)
    try:
        found = renamings.symmetries()
        return found._replace(
            duplicates=DUPLICATES if pattern.by_accounts else renamings.duplicates(found)
        )
    except _TooManyTriesError:
        return Uniqueness(duplicates=DUPLICATES)


def break_symmetry(pattern: BoundPattern, unique: Uniqueness, pivot: int) -> BoundPattern:
    """With the limits that only the least assignment of a match obeys."""
    if unique.precedes:
        timing = copy(pattern.timing)
        timing.most = [row.copy() for row in timing.most]
        for earlier, later in unique.precedes:
            timing.most[later][earlier] = min(timing.most[later][earlier], 0)
        timing.close()
        pattern = pattern._replace(timing=timing)
    if unique.is_reversible:
        difference = [(Term(Kind.ACCOUNT, pivot), 1), (Term(Kind.ACCOUNT, 1 - pivot), -1)]
        is_lower = comparison_of(difference, 0, BELOW)
        pattern = pattern._replace(predicates=(*pattern.predicates, is_lower))
    return pattern


def relations_of(pattern: BoundPattern) -> Integers:
    """The shape's demands of each pair. On the diagonal, vertices that cannot swap differ."""
    if not pattern.by_accounts:
        return NO_RELATIONS
    shape = pattern.motif.shape
    symmetry = Symmetry(shape, pattern.anchors)
    table = np.array(symmetry.relations, np.int64)
    np.fill_diagonal(table, [symmetry.orbits([vertex])[0] for vertex in range(shape.size)])
    return table


def keeping_renamings(
    pattern: BoundPattern, order: Sequence[int]
) -> Iterator[tuple[Images, Images]]:
    """Of edges and of vertices: enough of those that keep every demand to make up the rest."""
    return _Renamings(pattern, order).generators(uniqueness(pattern, order))


class _Renamings:
    def __init__(self, pattern: BoundPattern, order: Sequence[int]) -> None:
        self._pattern, self._order, self._edges = pattern, order, pattern.motif.edges
        self._most, self._tries = pattern.timing.most, 0
        self._signatures = set(map(signature, pattern.predicates))
        self._owned = [(predicate, *owners_of(predicate)) for predicate in pattern.predicates]

    def symmetries(self) -> Uniqueness:
        """Each edge precedes those that it can be sent to while the earlier ones stay in place."""
        order, precedes = self._order, set()
        for place, edge in enumerate(order):
            fixed = {each: each for each in order[:place]}
            for image in order[place + 1 :]:
                if self._is_alike(edge, image) and any(
                    self._all(self._keeps, fixed | {edge: image})
                ):
                    precedes.add((edge, image))
        in_place = self._all(self._keeps, {edge: edge for edge in order})
        is_reversible = self._pattern.motif.shape.size == 2 and len(list(in_place)) > 1
        return Uniqueness(frozenset(precedes), is_reversible)

    def generators(self, known: Uniqueness) -> Iterator[tuple[Images, Images]]:
        for edge, image in sorted(known.precedes):
            fixed = {each: each for each in self._order[: self._order.index(edge)]}
            yield next(self._all(self._keeps, fixed | {edge: image}))
        if known.is_reversible:
            yield {}, {0: 1, 1: 0}

    def duplicates(self, known: Uniqueness) -> int:
        for duplicates, tie in ((DUPLICATES, 1), (DUPLICATES_ON_TIES, 0)):
            before = self._before(known.precedes, tie)

            def fits(edge: int, edges: Images, vertices: Images) -> bool:
                return self._may_share(edge, edges, before)  # noqa: B023

            for edges, vertices in self._all(fits, {}):
                is_turned = not known.is_reversible and any(u != v for u, v in vertices.items())
                if is_turned or any(edge != image for edge, image in edges.items()):
                    return duplicates
        return NO_DUPLICATES

    def _before(self, precedes: frozenset[tuple[int, int]], tie: int) -> list[int]:
        """For each edge, those whose keys are surely higher; with `tie` 1, if all times differ."""
        most, size = self._most, len(self._edges)
        after = [
            sum(1 << j for j in range(size) if i != j and (most[j][i] < tie or (i, j) in precedes))
            for i in range(size)
        ]
        for middle in range(size):
            after = [mask | after[middle] if mask >> middle & 1 else mask for mask in after]
        return after

    def _may_share(self, edge: int, edges: Images, after: list[int]) -> bool:
        """Whether one set of payments could match both as it lies and as it is renamed."""
        image, most = edges[edge], self._most
        return not any(
            after[edge] >> other & after[sent] >> image & 1
            or after[other] >> edge & after[image] >> sent & 1
            or most[edge][other] + most[sent][image] < 0
            or most[other][edge] + most[image][sent] < 0
            for other, sent in edges.items()
        )

    def _is_alike(self, edge: int, image: int) -> bool:
        timing = self._pattern.timing
        return (
            self._edges[edge].directed == self._edges[image].directed
            and (timing.earliest[edge], timing.latest[edge])
            == (timing.earliest[image], timing.latest[image])
            and sorted(self._most[edge]) == sorted(self._most[image])
        )

    def _keeps(self, edge: int, edges: Images, vertices: Images) -> bool:
        """Whether the demands on what has been sent so far are demands still."""
        image, most, bans = edges[edge], self._most, self._pattern.motif.shape.no_arcs
        return (
            self._is_alike(edge, image)
            and all(
                most[edge][other] == most[image][sent] and most[other][edge] == most[sent][image]
                for other, sent in edges.items()
            )
            and all(
                bans[vertices[u]] >> vertices[v] & 1
                for u in vertices
                for v in members(bans[u])
                if v in vertices
            )
            and all(
                signature(renamed(predicate, edges, vertices)) in self._signatures
                for predicate, own_edges, own_vertices in self._owned
                if (edge in own_edges or own_vertices & {*self._edges[edge][:2]})
                and own_edges <= edges.keys()
                and own_vertices <= vertices.keys()
            )
        )

    def _all(self, fits: Fits, fixed: Images) -> Iterator[tuple[Images, Images]]:
        def extend(edges: Images, vertices: Images) -> Iterator[tuple[Images, Images]]:
            if len(edges) == len(self._order):
                yield edges, vertices
                return
            self._tries += 1
            if self._tries > MOST_TRIES:
                raise _TooManyTriesError
            edge, taken = self._order[len(edges)], set(edges.values())
            for image in [fixed[edge]] if edge in fixed else self._order:
                if image in taken:
                    continue
                for placed in self._ends(edge, image, vertices):
                    if fits(edge, sent := edges | {edge: image}, placed):
                        yield from extend(sent, placed)

        return extend({}, {vertex: vertex for vertex in self._pattern.anchors})

    def _ends(self, edge: int, image: int, vertices: Images) -> Iterator[Images]:
        """The ways to send an edge's ends to another's."""
        ours, theirs = self._edges[edge], self._edges[image]
        joined = self._pattern.motif.shape.edges
        ways = [theirs[:2]] if ours.directed and theirs.directed else [theirs[:2], theirs[1::-1]]
        for source, target in ways:
            if (
                vertices.get(ours.source, source) == source
                and vertices.get(ours.target, target) == target
                and joined[ours.source].bit_count() == joined[source].bit_count()
                and joined[ours.target].bit_count() == joined[target].bit_count()
            ):
                placed = vertices | {ours.source: source, ours.target: target}
                if len(set(placed.values())) == len(placed):
                    yield placed
