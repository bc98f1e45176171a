"""What a query collects besides its count.

A collector has two halves. In a batch it turns the matches met into a plain value, which travels
in the batch's partial. In the tally it adds those values in index order, and fills its own fields
of the result. To collect something new, write a subclass and list it in COLLECTORS.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.estimate.sums import Sums
from agis_core.estimate.vertex_counts import VertexCounts
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.query.pattern.symmetry import Relations, relations
from agis_core.query.query import Query

# Samples repeat occurrences, so a batch offers more matches than are wanted.
SPARE_EXAMPLES = 4
RANKING_HITS = 200_000  # the matches that a sampled ranking rests on


class Needs(NamedTuple):
    """What collectors ask of the plan, the batches and the stopping rule."""

    matches: int = 0  # that each shard of a search lists
    vertex_counts: bool = False  # each vertex's share of all the matches
    least_hits: int = 1  # among the samples

    @property
    def listing(self) -> bool:
        """Whether single matches must be seen, and not only their number."""
        return self.matches > 0 or self.vertex_counts


class Hits(NamedTuple):
    """The samples of one batch that found a match."""

    matches: NDArray[np.int32]  # by sample and pattern vertex
    values: NDArray[np.float64]


class Listing(NamedTuple):
    """What one shard of a search kept, as Needs asked."""

    matches: Sequence[Sequence[int]]
    vertex_counts: VertexCounts


class Basis(NamedTuple):
    """What a result rests on: these samples, or else a search."""

    samples: Sums | None = None
    is_complete: bool = False  # the search has ended


class Collector(ABC):
    name: ClassVar[str]  # of the query's option that asks for it

    def __init__(self, query: Query) -> None:
        self.query = query

    @property
    @abstractmethod
    def needs(self) -> Needs: ...

    @abstractmethod
    def of_samples(self, hits: Hits) -> Any:
        """A sampling batch's value. Like every value here, it is one that msgpack can carry."""

    @abstractmethod
    def of_search(self, listing: Listing) -> Any:
        """A search batch's value."""

    @staticmethod
    @abstractmethod
    def check(value: Any) -> None:
        """Raise TypeError or ValueError unless a batch could have made this value."""

    @abstractmethod
    def add(self, value: Any, *, searched: bool) -> None: ...

    @abstractmethod
    def fields(self, graph: Graph, basis: Basis) -> dict[str, Any]:
        """Its part of the Result."""

    @abstractmethod
    def snapshot(self) -> Any: ...

    @abstractmethod
    def restore(self, snapshot: Any) -> None: ...

    def is_satisfied(self, sums: Sums) -> bool:
        """Whether sampling may stop, as far as this collector goes."""
        return True

    def notes(self, basis: Basis) -> list[str]:
        """What its part of the Result leaves out."""
        return []

    def occurrences_seen(self) -> int:
        """A number that the count cannot be below."""
        return 0


class Examples(Collector):
    """The first few different occurrences."""

    name = "examples"

    def __init__(self, query: Query) -> None:
        super().__init__(query)
        self._kept: dict[frozenset[Any], list[int]] = {}

    @property
    def needs(self) -> Needs:
        return Needs(matches=self.query.examples)

    def of_samples(self, hits: Hits) -> Any:
        return hits.matches[: SPARE_EXAMPLES * self.query.examples].tolist()

    def of_search(self, listing: Listing) -> Any:
        return [list(match) for match in listing.matches]

    @staticmethod
    def check(value: Any) -> None:
        if not all(type(vertex) is int and vertex >= 0 for match in value for vertex in match):
            raise ValueError("a match holds something that is no vertex")

    def add(self, value: Any, *, searched: bool) -> None:
        for match in value:
            if len(self._kept) < self.query.examples:
                self._kept.setdefault(self._occurrence(match), match)

    def fields(self, graph: Graph, basis: Basis) -> dict[str, Any]:
        names, matches = self.query.shape.names, self._kept.values()
        return {"examples": [dict(zip(names, map(graph.id_of, m), strict=True)) for m in matches]}

    def snapshot(self) -> Any:
        return list(self._kept.values())

    def restore(self, snapshot: Any) -> None:
        self._kept = {self._occurrence(match): match for match in snapshot}

    def is_satisfied(self, sums: Sums) -> bool:
        # Only a search can show that there are no more, and `auto` comes to one if it must. Other
        # methods would find the last few of a rare pattern slowly or never, so half will do.
        may_search, wanted = self.query.method == "auto", self.query.examples
        return len(self._kept) >= (wanted if may_search else min(wanted, sums.mean / 2))

    def notes(self, basis: Basis) -> list[str]:
        if basis.is_complete or len(self._kept) == self.query.examples or not self._kept:
            return []
        return [f"There may be more matches than the {len(self._kept):,} examples that were met."]

    def occurrences_seen(self) -> int:
        return len(self._kept)

    @cached_property
    def _relations(self) -> Relations:
        return relations(self.query.shape)

    def _occurrence(self, match: Sequence[int]) -> frozenset[Any]:
        """Two matches are one occurrence when they make the same demands of the same vertices."""
        return frozenset(
            (match[u], match[v], self.query.shape.labels[u], relation)
            for u, row in enumerate(self._relations)
            for v, relation in enumerate(row)
        )


class PaymentExamples(Examples):
    """The same for the matcher, whose matches are a motif's number, its vertices and its rows."""

    def fields(self, graph: Graph, basis: Basis) -> dict[str, Any]:
        return {"examples": [self._shown(graph, *match) for match in self._kept.values()]}

    def _occurrence(self, match: Sequence[int]) -> frozenset[Any]:
        return frozenset(enumerate(match))  # the matcher lays each match in one way only

    def _shown(self, graph: Graph, number: int, *match: int) -> dict[str, str]:
        options, payments = self.query.options, payments_of(graph)
        motif, width = options.motifs[number], options.description.width
        names = width.centre if width else motif.shape.names
        shown = dict(zip(names, map(graph.id_of, match), strict=False))
        for edge, row in zip(
            motif.edges, match[len(names) :] if payments.lists else (), strict=False
        ):
            for name, text in payments.shown_row(row):
                shown[f"{edge.name}.{name}"] = text
        return shown


class Ranking(Collector):
    """The vertices that are in the most occurrences."""

    name = "top"

    def __init__(self, query: Query) -> None:
        super().__init__(query)
        self._sampled = self._searched = VertexCounts()

    @property
    def needs(self) -> Needs:
        return Needs(vertex_counts=True, least_hits=RANKING_HITS)

    def of_samples(self, hits: Hits) -> Any:
        return VertexCounts.of_matches(*hits).pack()

    def of_search(self, listing: Listing) -> Any:
        return listing.vertex_counts.pack()

    @staticmethod
    def check(value: Any) -> None:
        VertexCounts.unpack(value)

    def add(self, value: Any, *, searched: bool) -> None:
        if value and searched:
            self._searched = self._searched.plus(VertexCounts.unpack(value))
        elif value:
            self._sampled = self._sampled.plus(VertexCounts.unpack(value))

    def fields(self, graph: Graph, basis: Basis) -> dict[str, Any]:
        top, delta = self.query.top, self.query.delta
        if basis.samples is None:
            return {"top": self._searched.searched_top(graph, top, basis.is_complete)}
        return {"top": self._sampled.sampled_top(graph, top, basis.samples, delta)}

    def snapshot(self) -> Any:
        return [self._sampled.pack(), self._searched.pack()]

    def restore(self, snapshot: Any) -> None:
        self._sampled, self._searched = map(VertexCounts.unpack, snapshot)


COLLECTORS: dict[str, type[Collector]] = {kind.name: kind for kind in (Examples, Ranking)}


def collectors_for(query: Query) -> list[Collector]:
    """None for a plain count."""
    kinds = COLLECTORS
    if not query.options.counts_shapes:
        kinds = COLLECTORS | {"examples": PaymentExamples}
    return [kind(query) for name, kind in kinds.items() if getattr(query, name)]


def needs_of(query: Query) -> Needs:
    """All that a query's collectors need, together."""
    needs = Needs()
    for collector in collectors_for(query):
        needs = Needs._make(map(max, needs, collector.needs))
    return needs
