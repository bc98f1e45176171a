"""Open a store, and bring one from an earlier release up to date."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType

from agis_core.catalog.supplements import missing_statistics
from agis_core.graph.digests import hash_file
from agis_core.graph.store import StoredGraph, map_store


def open_store(folder: Path, digest: Callable[[Path], str] = hash_file) -> StoredGraph:
    graph = map_store(folder, digest)
    arrays = {**graph.arrays, **missing_statistics(graph, digest)}
    return replace(graph, arrays=MappingProxyType(arrays))
