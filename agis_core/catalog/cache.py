"""Files prepared on first use, found again by their content and the options that read them."""

import logging
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from agis_core.catalog.stores import open_store
from agis_core.errors import InputError
from agis_core.graph import folders
from agis_core.graph.arrays import Statistics
from agis_core.graph.digests import Digests, hash_values, stamp
from agis_core.graph.store import FORMAT, DamagedStoreError, Manifest, StoredGraph
from agis_core.read.options import ReadOptions, describe
from agis_core.read.paths import files_of
from agis_core.resources import Resources

# Raise this whenever a reader would make another graph, or a refusal, of a file that it took.
READERS = 4

log = logging.getLogger(__name__)


class Cache:
    def __init__(self, data_dir: Path | None = None) -> None:
        self._data_dir = data_dir or folders.data_dir()
        self._digests = Digests(self._data_dir)
        self.folder = self._data_dir / "cache" / "graphs"

    def open(self, path: Path, options: ReadOptions, resources: Resources) -> StoredGraph:
        """The graph that the file holds now, prepared if it has not been."""
        files = files_of(path) + (files_of(Path(options.labels)) if options.labels else [])
        stamps = [stamp(file) for file in files]
        slot = hash_values(describe(path), options.given())[:16]
        content = hash_values(
            [(describe(file), self._digests.of(file)) for file in files], _build()
        )
        entry = self.folder / f"{slot}-{content[:32]}"
        with suppress(DamagedStoreError):
            return open_store(entry, self._digests.of)

        from filelock import FileLock

        from agis_core.prepare.stages import prepare

        with folders.staging(self.folder) as work, FileLock(self.folder / f".{slot}.lock"):
            # Another process may have prepared it while this one waited.
            with suppress(DamagedStoreError):
                return open_store(entry, self._digests.of)
            if entry.exists():
                log.warning("The cached copy of %s was damaged; preparing it again.", path)
            for stale in self.folder.glob(f"{slot}-*"):
                folders.discard(stale)
            draft = prepare(path, options, resources, work, self._digests.of)
            if stamps != [stamp(file) for file in files]:
                raise InputError(f"{path} changed while it was read; try again when it is whole.")
            graph = open_store(draft, self._digests.of)
            folders.publish(draft, entry)
            return replace(graph, folder=entry)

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
            with suppress(FileNotFoundError):
                freed += folders.size_of(folder)
            folders.discard(folder)
        folders.sweep(self.folder)
        shutil.rmtree(self._digests.folder, ignore_errors=True)
        return freed


def _build() -> tuple[object, ...]:
    """What, besides the file, decides the prepared arrays."""
    return FORMAT, READERS, Statistics._fields
