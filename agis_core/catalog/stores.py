"""Open a store. The statistics that it lacks are derived when a query first needs them."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING

from agis_core.graph.arrays import Array, Statistics
from agis_core.graph.digests import hash_file
from agis_core.graph.store import StoredGraph, map_store

if TYPE_CHECKING:
    from agis_core.prepare.arena import Arena


def open_store(folder: Path, digest: Callable[[Path], str] = hash_file) -> StoredGraph:
    return with_statistics(map_store(folder, digest))


def with_statistics(graph: StoredGraph) -> StoredGraph:
    """A store that lacks one has them all derived afresh: its others may be of an older kind."""
    if graph.arrays.keys() >= set(Statistics._fields):
        return graph
    return replace(graph, arrays=MappingProxyType(_DerivedOnDemand(graph)))


class _DerivedOnDemand(dict[str, Array]):
    def __init__(self, graph: StoredGraph) -> None:
        super().__init__({n: own for n, own in graph.arrays.items() if n not in Statistics._fields})
        self._graph = graph

    def __missing__(self, name: str) -> Array:
        from agis_core.prepare.supplements import supplement

        if name not in Statistics._fields:
            raise KeyError(name)
        self.update(supplement(self._graph, "statistics", Statistics._fields, self._derive))
        return self[name]

    def _derive(self, arena: "Arena") -> None:
        from agis_core.prepare import statistics  # which loads numba

        statistics.derive(self._graph.base, arena.tools)
