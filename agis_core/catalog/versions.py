"""The versions in a data folder, whatever their names: open them, merge them and keep them."""

import logging
import re
import tempfile
import threading
from collections import ChainMap, OrderedDict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np

from agis_core.catalog.stores import open_store
from agis_core.errors import AgisError
from agis_core.graph import folders
from agis_core.graph.arrays import Array
from agis_core.graph.deltas import FOLDER, DeltaGraph, Deltas, MergedArrays, Outline, delta_path
from agis_core.graph.digests import Digests
from agis_core.graph.store import (
    MANIFEST,
    DamagedStoreError,
    Manifest,
    StoredGraph,
    array_path,
    check_store,
    map_array,
    map_store,
)
from agis_core.resources import Resources

VERSION = re.compile(r"[0-9a-f]{32}")
MERGED = "merged"  # a file in a version with deltas, which names the version that it merges into
MAX_OPEN = 16

log = logging.getLogger(__name__)


class MissingVersionError(AgisError):
    """This host does not have a version of a graph."""


class Versions:
    def __init__(self, data_dir: Path | None = None) -> None:
        data_dir = Path(data_dir or folders.data_dir())
        self.folder = data_dir / "graphs"
        self.digest = Digests(data_dir).of  # a file's hash, remembered for whoever opens it next
        self._opened: OrderedDict[str, StoredGraph] = OrderedDict()
        self._mapped: WeakValueDictionary[str, StoredGraph] = WeakValueDictionary()  # by anyone
        self._opening = threading.Lock()

    def open(self, version: str) -> StoredGraph:
        """The graph of a version, mapped once however often it is asked for."""
        folder = self.folder / version
        if not VERSION.fullmatch(version) or not folder.is_dir():
            raise MissingVersionError(
                f"The graph version {version} is not in {self.folder}; "
                "share that folder with this host, or add the graph again."
            )
        # Checking a large graph can be slow, and must not hold up those that are open.
        graph = self._mapped.get(version) or self._map(folder)
        with self._opening:
            graph = self._opened[version] = self._mapped.setdefault(version, graph)
            self._opened.move_to_end(version)
            if len(self._opened) > MAX_OPEN:
                self._opened.popitem(last=False)
        return graph

    def is_open(self, version: str) -> bool:
        return version in self._mapped

    def merged(self, version: str) -> StoredGraph | None:
        """The store that a version with deltas merges into, if that has been made."""
        with suppress(MissingVersionError, DamagedStoreError):
            if merged := self.merged_version(version):
                return self.open(merged)
        return None

    def merged_version(self, version: str) -> str | None:
        with suppress(OSError):
            return (self.folder / version / MERGED).read_text(encoding="ascii")
        return None

    @contextmanager
    def merging(
        self, outline: Outline, resources: Resources, *, gently: bool = False
    ) -> Iterator[StoredGraph]:
        """The store that a version merges into. Nothing is reclaimed while the block runs."""
        from filelock import FileLock

        with folders.writing_to(self.folder), FileLock(self.merge_lock(outline.deltas.base)):
            if not (merged := self.merged(outline.version)):
                with folders.staging(self.folder) as work:
                    draft = self._draft_merged(outline, work, resources)
                    if gently:
                        folders.trickle(draft)
                    version = Manifest.read(draft).version
                    with self._locked():
                        self._keep(draft, version)
                        if outline.folder.is_dir():
                            folders.replace_text(outline.folder / MERGED, version)
                merged = self.open(version)
            yield merged

    def merge_lock(self, base: str) -> Path:
        return self.folder / base / ".merge.lock"

    def deltas_of(self, version: str) -> Deltas | None:
        """None too for a version that is gone or damaged."""
        with suppress(DamagedStoreError):
            return Deltas.of(Manifest.read(self.folder / version))
        return None

    def files_of(self, version: str) -> list[Path]:
        """All that a version consists of, without what can be derived."""
        folder, manifest = self.folder / version, Manifest.read(self.folder / version)
        files = [folder / MANIFEST, *(array_path(folder, name) for name in manifest.arrays)]
        if deltas := Deltas.of(manifest):
            files += self.files_of(deltas.base)
            files += (delta_path(self.folder, digest) for digest in deltas.files)
        return files

    def _stored(self) -> set[str]:
        return {path.name for path in self.folder.glob("*") if VERSION.fullmatch(path.name)}

    def _needed_by(self, versions: Iterable[str]) -> set[str]:
        needed = set(versions)
        for version in list(needed):
            if deltas := self.deltas_of(version):
                needed |= {deltas.base, self.merged_version(version) or version}
        return needed

    def _map(self, folder: Path) -> StoredGraph:
        if not (deltas := Deltas.of(Manifest.read(folder))):
            return open_store(folder, self.digest)
        own, base = map_store(folder, self.digest), self.open(deltas.base)
        files = tuple(self._map_delta(folder, digest) for digest in deltas.files)
        arrays = ChainMap[str, Array](own.arrays, base.arrays)  # type: ignore[arg-type]
        head, tail = (own.version, own.directed, own.label_names), (own.manifest, folder)
        outline = Outline(
            *head,
            arrays,
            *tail,
            stored=base,
            deltas=deltas,
            files=files,
            names_account=_names_account,
        )
        return DeltaGraph(*head, MergedArrays(outline, self._merge), *tail)

    def _map_delta(self, folder: Path, digest: str) -> Array:
        path = delta_path(self.folder, digest)
        with suppress(FileNotFoundError):
            if self.digest(path) == digest:
                return map_array(path, np.uint8, (path.stat().st_size,))
        raise DamagedStoreError(folder, f"{path} is missing, or does not match its hash")

    def _merge(self, outline: Outline) -> StoredGraph:
        """For a query. What cannot be kept here lasts as long as this process has use for it."""
        if merged := self.merged(outline.version):
            return merged
        if outline.stored.folder.is_dir():  # or else the version was reclaimed
            with suppress(AgisError), self.merging(outline, Resources.of()) as merged:
                return merged
        with folders.staging(Path(tempfile.gettempdir())) as work:
            log.warning("Cannot keep the merged graph in %s, so it is in %s.", self.folder, work)
            return open_store(self._draft_merged(outline, work, Resources.of()))

    def _draft_merged(self, outline: Outline, work: Path, resources: Resources) -> Path:
        from agis_core.prepare.appending.merged_store import merge_deltas  # which loads numba

        log.info("Merging the changes to version %s; this happens once.", outline.version)
        return merge_deltas(outline, work, resources, self.digest)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        from filelock import FileLock

        with folders.writing_to(self.folder), FileLock(self.folder / ".catalog.lock"):
            yield

    def _keep(self, draft: Path, version: str) -> None:
        folder = self.folder / version
        if (draft / FOLDER).exists():
            (self.folder / FOLDER).mkdir(exist_ok=True)
            for path in (draft / FOLDER).iterdir():
                folders.publish(path, self.folder / FOLDER / path.name)
            (draft / FOLDER).rmdir()
        with suppress(DamagedStoreError):
            held, drafted = (
                check_store(folder, self.digest).arrays,
                Manifest.read(draft).arrays,
            )
            if all(held.get(name) == array for name, array in drafted.items()):
                return
        folders.discard(folder)
        folders.publish(draft, folder)


def _names_account(outline: Outline, user_id: str) -> bool:
    from agis_core.prepare.appending.delta_log import names_account  # which loads numba

    return names_account(outline, user_id)
