"""A pattern as it was written: each edge stands for one payment."""

from itertools import pairwise
from typing import NamedTuple

from agis_core.query.pattern.pattern import Pattern


class Edge(NamedTuple):
    source: int
    target: int
    directed: bool
    name: str  # as given, or else e1, e2, ... as written
    conditions: tuple[str, ...] = ()  # on its own columns: its type and properties
    is_link: bool = False  # on the graph that it is bound to, it has no time


class Motif(NamedTuple):
    shape: Pattern
    edges: tuple[Edge, ...]  # as written, repeats included
    first: int  # the vertex that was written first
    conditions: tuple[str, ...] = ()  # of its text, written out for this length

    @property
    def repeats_an_edge(self) -> bool:
        """Whether the shape has fewer edges than were written."""
        return len(self.distinct().edges) < len(self.edges)

    def distinct(self) -> "Motif":
        """With each edge once, as the shape has them."""
        if len({1 << edge.source | 1 << edge.target for edge in self.edges}) == len(self.edges):
            return self
        arcs = {edge[:2] for edge in self.edges if edge.directed}
        kept: dict[object, Edge] = {}
        for edge in self.edges:
            ends = edge.source, edge.target
            if edge.directed or not {ends, ends[::-1]} & arcs:
                kept.setdefault(ends if edge.directed else frozenset(ends), edge)
        return self._replace(edges=tuple(kept.values()))

    @property
    def timed(self) -> list[int]:
        """The edges that a window and an order apply to."""
        return [at for at, edge in enumerate(self.edges) if not edge.is_link]

    def ordered_pairs(self, order: str | None) -> list[tuple[int, int]]:
        """The edges of which this order puts the first before the second."""
        if order == "written":
            return list(pairwise(self.timed))
        return self.flow() if order == "flow" else []

    def flow(self) -> list[tuple[int, int]]:
        """Each edge into a vertex with each edge out of it. A ring starts and ends at `first`."""
        arcs = [(at, self.edges[at]) for at in self.timed if self.edges[at].directed]
        reached, grown = set[int](), {self.first}
        while grown := {edge.target for _, edge in arcs if edge.source in grown} - reached:
            reached |= grown
        exempt = self.first if self.first in reached else None
        return [
            (into, out)
            for into, earlier in arcs
            for out, later in arcs
            if earlier.target == later.source != exempt
        ]


class Width(NamedTuple):
    """Of a preset that ends in +, which counts centres that have at least `least` arms."""

    family: str  # such as fan-in
    least: int
    centre: tuple[str, ...]
    arms: tuple[Motif, ...]  # one of each kind


class Description(NamedTuple):
    """All that a pattern's text says."""

    motifs: tuple[Motif, ...]  # one for each length of a range, the shortest first
    anchors: tuple[tuple[str, str], ...] = ()  # vertex names with ids
    width: Width | None = None  # then the motif has that width, or the most that a motif can
    notes: tuple[str, ...] = ()
