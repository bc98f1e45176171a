"""Turn a layout into the set operations that the kernels run."""

from dataclasses import dataclass, field

import numpy as np

from agis_core.graph.graph import ANY, IN, NO_LABEL, OUT
from agis_core.kernels.shapes.structs import (
    ABOVE,
    DIFFERENCE,
    GROUP,
    HIGHER,
    INTERSECTION,
    LABELLED,
    LEVEL,
    LIST,
    OPERATION,
    OVERLAP,
    SINGLE,
    TRIANGLES,
    WEDGES,
    Program,
)
from agis_core.query.pattern.symmetry import APART, FROM, JOINED, NOT_FROM, NOT_TO, TO
from agis_core.shapes.layout import Layout
from agis_core.shapes.problem import Problem

NO_SET = -1
_Operation = tuple[int, int, int, int]  # kind, left, right, least

# By a matched vertex's relation to a later one, its lists that the later must be in, or not in.
REQUIRED: dict[int, tuple[int, ...]] = {
    0: (),
    JOINED: (ANY,),
    JOINED | TO: (OUT,),
    JOINED | FROM: (IN,),
    JOINED | TO | FROM: (OUT, IN),
}
REVERSED = {ANY: ANY, OUT: IN, IN: OUT}
BANNED = {0: (), NOT_TO: (OUT,), NOT_FROM: (IN,), APART: (ANY,)}


@dataclass(slots=True)
class _Candidates:
    """The set of an unmatched vertex, or group of twins, as it narrows."""

    vertex: int
    size: int
    label: int  # until it is applied
    later_neighbors: int
    source: int = NO_SET
    wedges: int = NO_SET  # that a wedge join's candidates came from
    floors: list[int] = field(default_factory=list)  # levels to exceed, not yet applied
    bans: list[tuple[int, int]] = field(default_factory=list)


def build_program(problem: Problem, layout: Layout, *, deferring: bool) -> Program:
    """With `deferring`, sets that only tell which tail vertices collide come after all levels."""
    return _Builder(problem, layout).build(deferring)


class _Builder:
    def __init__(self, problem: Problem, layout: Layout) -> None:
        self.problem, self.layout = problem, layout
        self.relations = problem.symmetry.relations
        self.operations: list[_Operation] = []
        self.needed: list[int] = []
        self.made: dict[_Operation, int] = {}  # equal sets are made once
        self.looked_up: dict[int, _Operation] = {}  # by a set's size, how to make its members
        # By a wedge join's middles and its vertex's list back to them, how many they share.
        self.overlaps: dict[tuple[int, _Operation], _Operation] = {}

    def build(self, deferring: bool) -> Program:
        core, levels = self.layout.core, []
        waiting = [self._candidates(u, 1, core[:level]) for level, u in enumerate(core)]
        tail = [self._candidates(group[0], len(group), core) for group in self.layout.groups]
        overlap = NO_SET
        for level in range(len(core)):
            first = len(self.needed)
            for candidates in waiting[level + 1 :] + tail:
                self._narrow(candidates, level)
            if level + 1 in self.layout.wedge_joins:
                self._join_wedges(waiting[level + 1], level + 1, waiting + tail)
            if not deferring and overlap == NO_SET and self._settled(tail, level):
                overlap = self._overlap(tail)
            levels.append((waiting[level].source, waiting[level].wedges, first, len(self.needed)))
        read = {candidates.source for candidates in waiting}
        if deferring:
            self._look_up_sizes(read)
            overlap = self._overlap(tail)
        groups = [self._group(candidates, read) for candidates in tail]
        self._look_up_sizes(read)
        operations = [(*each, n) for each, n in zip(self.operations, self.needed, strict=True)]
        return Program(
            np.array(operations, OPERATION),
            np.array(levels, LEVEL),
            np.array(groups, GROUP),
            overlap,
            root_label=self.problem.labels[core[0]],
            wedge_joins=len(self.layout.wedge_joins),
            has_square_tail=bool(self.layout.square_tail),
            whole_roots=len(core) == 1 or (len(core) == 2 and bool(self.layout.wedge_joins)),
        )

    def _candidates(self, vertex: int, size: int, before: tuple[int, ...]) -> _Candidates:
        neighbors = sum(self.relations[vertex][u] & JOINED for u in before)
        return _Candidates(vertex, size, self.problem.labels[vertex], neighbors)

    def _narrow(self, candidates: _Candidates, level: int) -> None:
        """Apply what the match at `level` demands of a later vertex."""
        matched, vertex = self.layout.core[level], candidates.vertex
        relation = self.relations[matched][vertex]
        kinds, is_higher = REQUIRED[relation & ~APART], self.layout.above[vertex] >> matched & 1
        if not (relation or is_higher or vertex in self.problem.anchors):
            return
        if is_higher and kinds == (ANY,):
            kinds, is_higher = (HIGHER,), False
        lists = [self._set(LIST, level, kind) for kind in kinds]
        candidates.later_neighbors -= relation & JOINED
        candidates.bans += [(level, kind) for kind in BANNED[relation & APART]]
        if is_higher:
            candidates.floors.append(level)
        if candidates.source == NO_SET:
            if vertex in self.problem.anchors:
                self._move(candidates, self._set(SINGLE, self.problem.anchors[vertex], 0))
            elif lists:
                self._move(candidates, lists.pop())
            else:
                return
        while candidates.floors:
            self._apply(candidates, ABOVE, candidates.floors.pop())
        for other in lists:
            self._apply(candidates, INTERSECTION, other)
        if not candidates.later_neighbors:
            self._filter(candidates)

    def _join_wedges(self, candidates: _Candidates, level: int, others: list[_Candidates]) -> None:
        """Find a vertex's candidates at the far ends of the wedges through its twins."""
        twins = self.layout.wedge_joins[level]
        middle = next(each for each in others if twins >> each.vertex & 1)
        relation = self.relations[candidates.vertex][middle.vertex]
        back = REQUIRED[relation & ~APART][0]
        wedges = self._set(WEDGES, middle.source, REVERSED[back], twins.bit_count())
        self._move(candidates, wedges)
        candidates.wedges = wedges
        self.overlaps[middle.source, (LIST, level, back, 0)] = OVERLAP, wedges, level, 0
        while candidates.floors:
            self._apply(candidates, ABOVE, candidates.floors.pop())
        self._filter(candidates)

    def _filter(self, candidates: _Candidates) -> None:
        """Labels and bans read the whole set, so they wait until it is at its smallest."""
        if candidates.label != NO_LABEL:
            self._apply(candidates, LABELLED, candidates.label)
            candidates.label = NO_LABEL
        for level, kind in candidates.bans:
            self._apply(candidates, DIFFERENCE, self._set(LIST, level, kind))
        candidates.bans.clear()

    def _apply(self, candidates: _Candidates, kind: int, right: int) -> None:
        self._move(candidates, self._set(kind, candidates.source, right))

    def _move(self, candidates: _Candidates, source: int) -> None:
        candidates.source = source
        self.needed[source] += candidates.size

    def _set(self, kind: int, left: int, right: int, least: int = 0) -> int:
        operation = kind, left, right, least
        index = self.made.setdefault(operation, len(self.needed))
        if index == len(self.needed):
            self.operations.append(operation)
            self.needed.append(0)
        return index

    def _settled(self, tail: list[_Candidates], level: int) -> bool:
        return not any(
            self.relations[group.vertex][u] or self.layout.above[group.vertex] >> u & 1
            for group in tail
            for u in self.layout.core[level + 1 :]
        )

    def _overlap(self, tail: list[_Candidates]) -> int:
        if len(tail) < 2:
            return NO_SET
        for inner, outer in (tail, tail[::-1]):
            if self._would_do_for(inner.vertex, outer.vertex):
                return inner.source
        return self._set(INTERSECTION, *(self._with_members(group.source) for group in tail))

    def _would_do_for(self, vertex: int, other: int) -> bool:
        """Whether any match of `vertex` meets the other's demands of the rest of the core."""
        ours, theirs, above = self.relations[vertex], self.relations[other], self.layout.above
        return (
            self.problem.labels[other] in (NO_LABEL, self.problem.labels[vertex])
            and not above[other] & ~above[vertex]
            and not any(theirs[u] & ~ours[u] for u in self.layout.core if u != vertex)
        )

    def _group(self, group: _Candidates, read: set[int]) -> tuple[int, ...]:
        """A GROUP. Adds its set to `read` if more than the size is needed."""
        source, (surely, maybe) = group.source, self._collisions(group.vertex)
        if maybe or self.problem.needs.listing:
            read.add(source := self._with_members(source))
        return source, group.source, group.size, surely, maybe

    def _collisions(self, vertex: int) -> tuple[int, int]:
        """The masks of the levels whose matches are surely, and maybe, in a tail vertex's set."""
        surely = maybe = 0
        for level, u in enumerate(self.layout.core):
            if self.relations[vertex][u] & JOINED or self.layout.above[vertex] >> u & 1:
                continue
            if self._would_do_for(u, vertex):
                surely |= 1 << level
            else:
                maybe |= 1 << level
        return surely, maybe

    def _look_up_sizes(self, read: set[int]) -> None:
        """Where only the size of an intersection matters, and it is known, look it up."""
        operations = self.operations
        for kind, left, right, _ in operations:
            if kind in (ABOVE, LABELLED, INTERSECTION, DIFFERENCE, WEDGES):
                read.update((left, right) if kind in (INTERSECTION, DIFFERENCE) else (left,))
        for index, (kind, left, right, _) in enumerate(operations):
            if kind == INTERSECTION and index not in read and (size := self._size_of(left, right)):
                self.looked_up[index] = operations[index]
                del self.made[operations[index]]
                operations[index] = size

    def _size_of(self, left: int, right: int) -> _Operation | None:
        """An operation that gives the size of two sets' intersection without making it."""
        one, other, core = self.operations[left], self.operations[right], self.layout.core
        are_lists = one[::2] == other[::2] == (LIST, ANY)
        if are_lists and self.relations[core[one[1]]][core[other[1]]] & JOINED:
            return TRIANGLES, one[1], other[1], 0
        return self.overlaps.get((left, other))

    def _with_members(self, index: int) -> int:
        return self._set(*self.looked_up[index]) if index in self.looked_up else index
