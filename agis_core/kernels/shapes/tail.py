"""Count the ways to place a pattern's trailing independent vertices, from set sizes alone."""

from typing import Any, NamedTuple

from agis_core.kernels.intrinsics import popcount
from agis_core.kernels.jit import inlined
from agis_core.kernels.shapes.operations import is_member
from agis_core.kernels.shapes.structs import OPERATION_WORK, Adjacency, Program, Workspace


class FreeSizes(NamedTuple):
    """The unmatched vertices in each group's set, and in both."""

    first: int
    second: int
    shared: int


@inlined
def free_sizes(graph: Adjacency, program: Program, space: Workspace) -> FreeSizes:
    first = second = shared = 0
    taken_by_all = -1
    for index in range(len(program.groups)):
        group = program.groups[index]
        taken = _taken(graph, space, group)
        taken_by_all &= taken
        free = _size(space, group.source) - popcount(taken)
        if index == 0:
            first = free
        else:
            second = free
            shared = _size(space, program.overlap) - popcount(taken_by_all)
    return FreeSizes(first, second, shared)


@inlined
def placements(program: Program, free: FreeSizes) -> float:
    """The ways to choose both groups, disjointly. Every term is positive, so nothing cancels."""
    if len(program.groups) == 0:
        return 1.0
    first = program.groups[0].size
    if len(program.groups) == 1:
        return binomial(free.first, first)
    total = 0.0
    for borrowed in range(min(first, free.shared) + 1):
        ways = binomial(free.shared, borrowed)
        ways *= binomial(free.first - free.shared, first - borrowed)
        total += ways * binomial(free.second - borrowed, program.groups[1].size)
    return total


@inlined
def careless_placements(program: Program, space: Workspace) -> tuple[float, float]:
    """The ways if no vertices collided, and a bound on the share of those ways in which some do."""
    ways, doubt, pairs, largest = 1.0, 0.0, 1, 1
    for group in program.groups:
        free = _size(space, group.sized_by) - popcount(group.surely_in)
        ways *= binomial(free, group.size)
        doubt += group.size * popcount(group.maybe_in) / max(free, 1)
        pairs, largest = pairs * group.size, max(largest, free)
    return ways, doubt + (pairs / largest if len(program.groups) == 2 else 0.0)


@inlined
def binomial(items: int, chosen: int) -> float:
    if items < chosen:
        return 0.0
    ways = float(items) if chosen else 1.0
    for done in range(1, chosen):
        ways = ways * (items - done) / (done + 1)
    return ways


@inlined
def _size(space: Workspace, index: int) -> int:
    return int(space.spans[index].end - space.spans[index].start)


@inlined
def _taken(graph: Adjacency, space: Workspace, group: Any) -> int:
    """The levels whose vertices are in a group's set, as a mask."""
    taken: int = group.surely_in
    unsure: int = group.maybe_in
    while unsure:
        bit = unsure & -unsure
        unsure ^= bit
        space.work[0] += OPERATION_WORK
        if is_member(graph, space, group.source, space.matched[popcount(bit - 1)]):
            taken |= bit
    return taken
