"""Open a store, and give it the statistics that it lacks, once.

They go in a *supplement*: a store of those arrays alone, in a folder of its own. The old files are
not touched, so the release that wrote them can still read them.
"""

import logging
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

import platformdirs
from numpy.typing import NDArray

from agis_core.errors import AgisError
from agis_core.graph import folders
from agis_core.graph.arrays import Statistics
from agis_core.graph.digests import hash_file, hash_values
from agis_core.graph.store import DamagedStoreError, StoredGraph, array_path, map_store
from agis_core.resources import Resources

Arrays = Mapping[str, NDArray[Any]]
Digest = Callable[[Path], str]

log = logging.getLogger(__name__)


def open_store(folder: Path, digest: Digest = hash_file) -> StoredGraph:
    """One from an earlier release gets them now; an appended one when a query first needs them."""
    graph = map_store(folder, digest)
    if graph.arrays.keys().isdisjoint(Statistics._fields):
        return replace(graph, arrays=MappingProxyType(_DerivedOnDemand(graph, digest)))
    arrays = {**graph.arrays, **_missing_statistics(graph, digest)}
    return replace(graph, arrays=MappingProxyType(arrays))


class _DerivedOnDemand(dict[str, NDArray[Any]]):
    def __init__(self, graph: StoredGraph, digest: Digest) -> None:
        super().__init__(graph.arrays)
        self._graph, self._digest = graph, digest

    def __missing__(self, name: str) -> NDArray[Any]:
        if name not in Statistics._fields:
            raise KeyError(name)
        self.update(_missing_statistics(self._graph, self._digest))
        return self[name]


def _missing_statistics(graph: StoredGraph, digest: Digest) -> Arrays:
    """From the store's own folder, or if that is read-only the user's cache, or else for now."""
    missing = [name for name in Statistics._fields if name not in graph.arrays]
    if not missing:
        return {}
    name = f"statistics-{hash_values(graph.version, missing)[:16]}"
    places = [graph.folder / name, Path(platformdirs.user_cache_dir("agis"), name)]
    for place in places:
        with suppress(DamagedStoreError):
            return map_store(place, digest).arrays
    for place in places:
        with suppress(AgisError):  # it cannot be written to
            return _keep(graph, missing, place, digest)
    advice = "open it once as a user who may write there"
    log.warning(
        "Cannot keep new statistics for %s, so each opening is slow; %s.", graph.folder, advice
    )
    with folders.staging(Path(tempfile.gettempdir())) as work:
        return map_store(_derive(graph, missing, work, digest), digest).arrays


def _keep(graph: StoredGraph, missing: list[str], place: Path, digest: Digest) -> Arrays:
    from filelock import FileLock

    with folders.staging(place.parent) as work, FileLock(place.with_name(f".{place.name}.lock")):
        # Another process may have made it while this one waited.
        with suppress(DamagedStoreError):
            return map_store(place, digest).arrays
        if len(missing) == len(Statistics._fields):  # appending leaves them to the first query
            log.info("Deriving the statistics of %s; this happens once.", graph.folder)
        else:
            cause = (
                "%s is from an earlier AGIS. Adding today's statistics in %s; this happens once."
            )
            log.warning(cause, graph.folder, place)
        draft = _derive(graph, missing, work, digest)
        folders.discard(place)
        folders.publish(draft, place)
        return map_store(place, digest).arrays


def _derive(graph: StoredGraph, missing: list[str], work: Path, digest: Digest) -> Path:
    # These load numba, which opening any other graph has no need of.
    from agis_core.prepare import statistics
    from agis_core.prepare.arena import Arena

    arena = Arena(work, Resources.of())
    statistics.derive(graph.base, arena.tools)
    for name in arena.stored.keys() - missing:
        del arena.stored[name]
        array_path(arena.store, name).unlink()
    replace(graph.manifest, arrays=arena.describe(digest)).write(arena.store)
    return arena.store
