"""Open a store, and give it the statistics that it lacks."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

from numpy.typing import NDArray

from agis_core.catalog.supplements import missing_statistics
from agis_core.graph.arrays import Statistics
from agis_core.graph.digests import hash_file
from agis_core.graph.store import StoredGraph, map_store


def open_store(folder: Path, digest: Callable[[Path], str] = hash_file) -> StoredGraph:
    """One from an earlier release gets them now; an appended one when a query first needs them."""
    graph = map_store(folder, digest)
    if graph.arrays.keys().isdisjoint(Statistics._fields):
        return replace(graph, arrays=MappingProxyType(_DerivedOnDemand(graph, digest)))
    arrays = {**graph.arrays, **missing_statistics(graph, digest)}
    return replace(graph, arrays=MappingProxyType(arrays))


class _DerivedOnDemand(dict[str, NDArray[Any]]):
    def __init__(self, graph: StoredGraph, digest: Callable[[Path], str]) -> None:
        super().__init__(graph.arrays)
        self._graph, self._digest = graph, digest

    def __missing__(self, name: str) -> NDArray[Any]:
        if name not in Statistics._fields:
            raise KeyError(name)
        self.update(missing_statistics(self._graph, self._digest))
        return self[name]
