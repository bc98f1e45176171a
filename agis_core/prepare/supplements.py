"""Arrays that are derived from a store on first need, once.

They go in a *supplement*: a store of those arrays alone, in a folder of its own. The old files are
not touched, so the release that wrote them can still read them.
"""

import logging
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import platformdirs

from agis_core.errors import AgisError
from agis_core.graph import folders
from agis_core.graph.arrays import Array
from agis_core.graph.digests import hash_values
from agis_core.graph.store import DamagedStoreError, StoredGraph, map_store
from agis_core.prepare.arena import Arena
from agis_core.resources import Resources

Arrays = Mapping[str, Array]

MOST_CACHED = 8  # of a kind, in the user's cache, which nothing else would ever clear

log = logging.getLogger(__name__)


def supplement(
    graph: StoredGraph, kind: str, names: Sequence[str], derive: Callable[[Arena], None]
) -> Arrays:
    """From the store's own folder, or if that is read-only the user's cache, or else for now."""
    name = f"{kind}-{hash_values(graph.version, list(names))[:16]}"
    cache, write = Path(platformdirs.user_cache_dir("agis")), partial(_write, graph, derive)
    places = [graph.folder / name, cache / name] if graph.folder.is_dir() else []
    for place in places:
        with suppress(DamagedStoreError):
            return map_store(place, graph.digest).arrays
    for place in places:
        with suppress(AgisError):  # it cannot be written to
            if place.parent == cache:
                _make_room(cache, kind)
            return _keep(graph, kind, place, write)
    if places:
        advice = "let a user who may write there ask first"
        log.warning("Cannot keep the %s of %s, so this is slow; %s.", kind, graph.folder, advice)
    with folders.staging(Path(tempfile.gettempdir())) as work:
        return map_store(write(work), graph.digest).arrays


def cached_supplements(kind: str) -> list[Path]:
    return list(Path(platformdirs.user_cache_dir("agis")).glob(f"{kind}-*"))


def _keep(graph: StoredGraph, kind: str, place: Path, write: Callable[[Path], Path]) -> Arrays:
    from filelock import FileLock

    with folders.staging(place.parent) as work, FileLock(place.with_name(f".{kind}.lock")):
        # Another process may have made it while this one waited.
        with suppress(DamagedStoreError):
            return map_store(place, graph.digest).arrays
        log.info("Deriving the %s of %s; this happens once.", kind, graph.folder)
        draft = write(work)
        folders.discard(place)
        folders.publish(draft, place)
        return map_store(place, graph.digest).arrays


def _write(graph: StoredGraph, derive: Callable[[Arena], None], work: Path) -> Path:
    arena = Arena(work, Resources.of())
    derive(arena)
    replace(graph.manifest, arrays=arena.describe(graph.digest)).write(arena.store)
    return arena.store


def _make_room(cache: Path, kind: str) -> None:
    with suppress(OSError):
        by_age = sorted(cache.glob(f"{kind}-*"), key=lambda folder: -folder.stat().st_mtime)
        for folder in by_age[MOST_CACHED - 1 :]:
            folders.discard(folder)
