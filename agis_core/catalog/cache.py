"""Files prepared on first use, found again by their content, their options and the build."""

import logging
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from agis_core.catalog.stores import open_store, with_statistics
from agis_core.errors import InputError
from agis_core.estimate.fingerprint import fingerprint
from agis_core.graph import folders
from agis_core.graph.digests import Digests, hash_values, stamp
from agis_core.graph.store import DamagedStoreError, Manifest, StoredGraph, map_store
from agis_core.prepare.report import warn
from agis_core.read.options import ReadOptions, describe
from agis_core.read.paths import files_of, paths_in
from agis_core.resources import Resources, size_in_bytes

DEFAULT_SIZE = "20G"

log = logging.getLogger(__name__)


class Cache:
    def __init__(self, data_dir: Path | None = None) -> None:
        self._data_dir = data_dir or folders.data_dir()
        self._digests = Digests(self._data_dir)
        self.folder = self._data_dir / "cache" / "graphs"

    def open(self, source: Any, options: ReadOptions, resources: Resources) -> StoredGraph:
        """The graph that the files hold now, prepared if it has not been."""
        limit, files = _size_limit(), _files(source, options)
        stamps = [stamp(file) for file in files]
        slot = hash_values(_identity(source), options.given())[:16]
        # Another build may make another graph, or a refusal, of the same files.
        digests = [(describe(file), self._digests.of(file)) for file in files]
        content = hash_values(digests, fingerprint())
        entry = self.folder / f"{slot}-{content[:32]}"
        with suppress(DamagedStoreError):
            return self._reuse(entry)

        from filelock import FileLock

        from agis_core.prepare.stages import prepare

        with folders.staging(self.folder) as work, FileLock(self.folder / f".{slot}.lock"):
            # Another process may have prepared it while this one waited.
            with suppress(DamagedStoreError):
                return self._reuse(entry)
            name = describe(source)
            if entry.exists():
                log.warning("The cached copy of %s was damaged; preparing it again.", name)
            for stale in self.folder.glob(f"{slot}-*"):
                folders.discard(stale)
            draft = prepare(source, options, resources, work, self._digests.of)
            if stamps != [stamp(file) for file in _files(source, options)]:
                raise InputError(f"{name} changed while it was read; try again when it is whole.")
            graph = map_store(draft, self._digests.of)
            folders.publish(draft, entry)
            self._trim(limit, entry)
            return with_statistics(replace(graph, folder=entry))

    def _reuse(self, entry: Path) -> StoredGraph:
        graph = open_store(entry, self._digests.of)
        with suppress(OSError):
            os.utime(entry)  # when it was last used
        warn(graph.manifest)
        return graph

    def _trim(self, limit: int, kept: Path) -> None:
        """Delete the graphs that were used longest ago. Those that are open keep working."""
        found = []
        for folder in self.folder.glob("[!.]*"):
            with suppress(OSError):
                found.append((folder.stat().st_mtime_ns, folders.size_of(folder), folder))
        total = sum(size for _, size, _ in found)
        for _, size, folder in sorted(found):
            if total > limit and folder != kept:
                folders.discard(folder)
                total -= size

    def entries(self) -> list[tuple[Manifest, int]]:
        """Each readable cached graph and its size in bytes, oldest first."""
        found = []
        for folder in self.folder.glob("[!.]*"):
            with suppress(InputError, OSError):
                found.append((Manifest.read(folder), folders.size_of(folder)))
        return sorted(found, key=lambda entry: entry[0].created)

    def clear(self) -> int:
        """Delete every cached graph, and return the bytes freed. Open graphs keep working."""
        freed = 0
        for folder in self.folder.glob("[!.]*"):
            freed += folders.size_of(folder)
            folders.discard(folder)
        folders.sweep(self.folder)
        shutil.rmtree(self._digests.folder, ignore_errors=True)
        return freed


def _size_limit() -> int:
    given = os.environ.get("AGIS_CACHE_SIZE") or DEFAULT_SIZE
    if (size := size_in_bytes(given)) is None:
        raise InputError(f"AGIS_CACHE_SIZE must be a size such as {DEFAULT_SIZE}, not {given!r}.")
    return size


def _files(source: Any, options: ReadOptions) -> list[Path]:
    paths = (path for each in (source, *options.lookups.values()) for path in paths_in(each) or ())
    return [file for path in paths for file in files_of(path)]


def _identity(source: Any) -> object:
    if isinstance(source, Mapping):
        return [(str(kind), _identity(own)) for kind, own in source.items()]
    return list(map(describe, paths_in(source) or ()))
