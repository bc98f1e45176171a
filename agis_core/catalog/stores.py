"""Open a store, and bring one from an earlier release up to date."""

import logging
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType

from agis_core.graph.arrays import Statistics
from agis_core.graph.digests import hash_file
from agis_core.graph.folders import staging
from agis_core.graph.graph import frozen
from agis_core.graph.store import StoredGraph, map_store
from agis_core.resources import Resources

log = logging.getLogger(__name__)


def open_store(folder: Path, digest: Callable[[Path], str] = hash_file) -> StoredGraph:
    graph = map_store(folder, digest)
    return graph if graph.arrays.keys() >= set(Statistics._fields) else _with_statistics(graph)


def _with_statistics(graph: StoredGraph) -> StoredGraph:
    # These load numba, which opening any other graph has no need of.
    from agis_core.prepare import statistics
    from agis_core.prepare.arena import Arena

    log.warning("%s is from an earlier AGIS; prepare it again to open it faster.", graph.folder)
    base = graph.base._asdict()
    with staging(Path(tempfile.gettempdir())) as folder:
        arena = Arena(folder, Resources.of())
        statistics.derive(base, arena.allocate, arena.threads)
    derived = {name: frozen(array) for name, array in arena.stored.items()}
    return replace(graph, arrays=MappingProxyType(base | derived))
