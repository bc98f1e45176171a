"""How many of a pattern's matches hold each account, or are completed by each payment."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from agis_core.graph.graph import Graph
from agis_core.payments.planning.ordering import order_edges
from agis_core.payments.planning.symmetry import keeping_renamings
from agis_core.query.bound_pattern import BoundPattern, bind_pattern
from agis_core.query.query import Query
from agis_core.tables.features.sources import Feature, Source, is_completing, update
from agis_core.tables.partitions import listing_problem, partitions_of
from agis_core.tables.table_plan import PAUSE, Array, Chunk


class Roles(Source):
    """The total, and then a column for each role; or, for a range, for each length."""

    def __init__(self, graph: Graph, query: Query, by_payment: bool, has_roles: bool) -> None:
        problem, motifs = listing_problem(graph, query), query.options.motifs
        self._by_payment, self._ties = by_payment, query.ties
        self._partitions = partitions_of(problem)
        self._size = problem.rows.payments if by_payment else graph.vertices
        self.parts, self.work = len(self._partitions), sum(each.work for each in self._partitions)
        if len(motifs) > 1 or not has_roles:
            labels = [str(len(motif.edges)) for motif in motifs if has_roles]
            sizes = [len(motif.edges) if by_payment else motif.shape.size for motif in motifs]
            self._roles = [[at] * size for at, size in enumerate(sizes)]
        else:
            labels, roles = _roles_in(bind_pattern(graph, query.options, motifs[0]), by_payment)
            self._roles = [roles]
        self._kinds, name = len(labels), query.pattern
        self.features = [Feature(name), *(Feature(f"{name}.{label}") for label in labels)]

    def part(self, number: int) -> Iterator[Chunk]:
        partition = self._partitions[number]
        shifts = np.array(self._roles[partition.motif]) * self._size
        counts = _Counts(max(self._kinds, 1) * self._size)
        for listed in partition.blocks():
            if self._by_payment:
                counts.add((listed.rows + shifts)[is_completing(listed.times, self._ties)])
            else:
                counts.add((listed.accounts + shifts).ravel())
            yield PAUSE
        keys, values = counts.found()
        roles, places = np.divmod(keys, self._size)
        yield update(0, places, values)
        for role in range(self._kinds):
            yield update(1 + role, places[roles == role], values[roles == role])


class _Counts:
    """Keys are held as they come, until a count for every key would take little more room."""

    def __init__(self, size: int) -> None:
        self._size, self._held = size, 0
        self._keys = [np.empty(0, np.int64)]
        self._dense: Array | None = None

    def add(self, keys: Array) -> None:
        self._keys.append(keys)
        self._held += len(keys)
        if self._held > self._size // 8:
            self._dense = np.zeros(self._size, np.int64) if self._dense is None else self._dense
            while self._keys:
                np.add.at(self._dense, self._keys.pop(), 1)

    def found(self) -> tuple[Array, Array]:
        if self._dense is None:
            return np.unique(np.concatenate(self._keys), return_counts=True)
        keys = np.flatnonzero(self._dense)
        return keys, self._dense[keys]


def _roles_in(pattern: BoundPattern, of_edges: bool) -> tuple[list[str], list[int]]:
    """The roles' names, and each vertex's or edge's role. Those that can swap share one."""
    motif = pattern.motif
    names = [edge.name for edge in motif.edges] if of_edges else motif.shape.names
    renamings = keeping_renamings(pattern, order_edges(pattern).edges)
    return _merged(names, (edges if of_edges else vertices for edges, vertices in renamings))


def _merged(
    names: Sequence[str], renamings: Iterable[Mapping[int, int]]
) -> tuple[list[str], list[int]]:
    firsts = list(range(len(names)))
    for one, other in (pair for renaming in renamings for pair in renaming.items()):
        low, high = sorted((firsts[one], firsts[other]))
        firsts = [low if first == high else first for first in firsts]
    roles = sorted(set(firsts))
    own = ([name for name, at in zip(names, firsts, strict=True) if at == role] for role in roles)
    return ["+".join(each) for each in own], [roles.index(first) for first in firsts]
