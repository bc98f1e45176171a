"""The order in which a pattern's vertices are matched, and which are only counted."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from agis_core.query.pattern.pattern import Pattern, members
from agis_core.query.pattern.symmetry import Relations, Symmetry

MOST_GROUPS = 2  # that the kernels can count together


class Layout(NamedTuple):
    pattern: Pattern
    relations: Relations
    core: tuple[int, ...]  # matched one at a time
    groups: tuple[tuple[int, ...], ...]  # of twins, counted in closed form
    above: tuple[int, ...]  # by vertex, the mask of those that its match must exceed
    repeats: int  # how many times the layout counts each occurrence
    automorphisms: int
    wedge_joins: dict[int, int]  # by level, the mask of the twins whose wedges lead to its vertex
    square_tail: tuple[int, ...] = ()  # two vertices that close a square on the first edge, counted


def lay_out(
    symmetry: Symmetry, core: Sequence[int], groups: Sequence[tuple[int, ...]], ordered: int
) -> Layout:
    """Break the symmetry of the first `ordered` vertices: each must be the lowest of its orbit."""
    above = [0] * len(symmetry.relations)
    orbits = symmetry.orbits(core)
    for u, orbit in zip(core[:ordered], orbits, strict=False):
        for v in members(orbit ^ 1 << u):
            above[v] |= above[u] | 1 << u
    sizes = [orbit.bit_count() for orbit in orbits]
    automorphisms = math.prod(sizes) * math.prod(math.factorial(len(group)) for group in groups)
    repeats = math.prod(sizes[ordered:])
    pattern, relations = symmetry.pattern, symmetry.relations
    return Layout(
        pattern,
        relations,
        tuple(core),
        tuple(groups),
        tuple(above),
        repeats,
        automorphisms,
        _wedge_joins(symmetry, core),
    )


def square_tail_layout(symmetry: Symmetry) -> Layout | None:
    """A layout that starts at an edge on which two plain vertices close a square, if one does."""
    pattern, edges = symmetry.pattern, symmetry.pattern.edges
    plain = [
        u
        for u, row in enumerate(symmetry.relations)
        if sum(row) == edges[u].bit_count() == 2 and pattern.labels[u] is None
    ]
    for near, far in combinations(plain, 2):
        first, second = members(edges[near] & ~(1 << far))[0], members(edges[far] & ~(1 << near))[0]
        if edges[near] >> far & 1 and edges[first] >> second & 1:
            order, _ = arrange(symmetry, (first, second, near, far), 0)
            core = (first, second, *order[4:])
            return lay_out(symmetry, order, (), 0)._replace(core=core, square_tail=(near, far))
    return None


def arrange(
    symmetry: Symmetry, start: Sequence[int], most_groups: int, by_wedges: bool = False
) -> tuple[list[int], list[tuple[int, ...]]]:
    """Grow a core from `start`, the most constrained vertex first, until only leaves remain.

    With `by_wedges`, it skips twins wherever a vertex lies beyond them.
    """
    core, edges = list(start), symmetry.pattern.edges
    placed = sum(1 << u for u in start)
    rest = [u for u in range(len(edges)) if not placed >> u & 1]
    while inner := [u for u in rest if edges[u] & placed and edges[u] & ~placed]:
        best = max(inner, key=lambda u: ((edges[u] & placed).bit_count(), edges[u].bit_count()))
        if by_wedges:
            beyond = [u for u in rest if not edges[u] & placed and _twins_to(symmetry, placed, u)]
            best = beyond[0] if beyond else best
        core.append(best)
        rest.remove(best)
        placed |= 1 << best
    groups = _largest_groups(symmetry, rest)[:most_groups]
    drawn = [u for u in rest if not any(u in group for group in groups)]
    return core + sorted(drawn, key=lambda u: -edges[u].bit_count()), groups


def starting_edges(pattern: Pattern) -> list[tuple[int, int]]:
    """One edge of each apparent kind, those that touch most of the pattern first."""
    edges = pattern.edges
    looks = _looks(pattern)
    kinds: dict[tuple[object, ...], tuple[int, int]] = {}
    for u in range(pattern.size):
        for v in members(edges[u]):
            if looks[u] >= looks[v] and edges[v] != 1 << u:
                kind = (edges[u] | edges[v]).bit_count(), looks[u], looks[v]
                kinds.setdefault(kind, (u, v))
    return [kinds[kind] for kind in sorted(kinds, reverse=True)]


def starting_vertices(pattern: Pattern) -> list[int]:
    """One vertex of each apparent kind: those with labels first, and then the best connected."""
    kinds: dict[tuple[object, ...], int] = {}
    for u, look in enumerate(_looks(pattern)):
        kinds.setdefault((pattern.labels[u] is not None, look), u)
    return [kinds[kind] for kind in sorted(kinds, reverse=True)]


def _wedge_joins(symmetry: Symmetry, core: Sequence[int]) -> dict[int, int]:
    wedge_joins, placed = {}, 0
    for level, u in enumerate(core):
        if level and not symmetry.pattern.edges[u] & placed and u not in symmetry.fixed:
            wedge_joins[level] = _twins_to(symmetry, placed, u)
        placed |= 1 << u
    return wedge_joins


def _twins_to(symmetry: Symmetry, placed: int, vertex: int) -> int:
    """The mask of the most twins that join a vertex to those placed, or 0 if there are no two."""
    edges = symmetry.pattern.edges
    middles = [u for u in members(edges[vertex]) if edges[u] & placed]
    most = max(_twins(symmetry, middles), key=len, default=())
    return sum(1 << u for u in most) if len(most) > 1 else 0


def _twins(symmetry: Symmetry, vertices: list[int]) -> list[tuple[int, ...]]:
    """In groups that have the same label and the same demands of the others."""
    twins: dict[tuple[object, ...], tuple[int, ...]] = {}
    for u in vertices:
        demands = (symmetry.pattern.labels[u], *symmetry.relations[u])
        twins[demands] = (*twins.get(demands, ()), u)
    return list(twins.values())


def _looks(pattern: Pattern) -> list[tuple[int, int, int, str]]:
    """A cheap description that symmetric vertices share, and most others do not."""
    degree_of = list(map(int.bit_count, pattern.edges)).__getitem__
    return [
        (degree_of(u), sum(map(degree_of, members(mask))), arcs.bit_count(), label or "")
        for u, (mask, arcs, label) in enumerate(
            zip(pattern.edges, pattern.arcs, pattern.labels, strict=True)
        )
    ]


def _largest_groups(symmetry: Symmetry, leaves: list[int]) -> list[tuple[int, ...]]:
    """Groups of twin leaves with nothing forbidden between them, likely most numerous first."""
    edges = symmetry.pattern.edges
    groups: list[tuple[int, ...]] = []
    for group in sorted(_twins(symmetry, leaves), key=lambda g: (-len(g), edges[g[0]].bit_count())):
        if not any(symmetry.relations[group[0]][other[0]] for other in groups):
            groups.append(group)
    return groups
