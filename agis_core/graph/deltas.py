"""A version that is a base and deltas: a prepared graph, and files of the changes since.

Its folder holds only a manifest. Whoever asks for its arrays gets those of the *merged* store,
which is the one that preparing its rows afresh would give, and is made on first need.
"""

import hashlib
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agis_core.graph.arrays import Array
from agis_core.graph.store import DamagedStoreError, Manifest, StoredGraph

FOLDER = "deltas"  # beside the versions, which share its files
DUE_SHARE = 10  # a compaction is due when the changes are so small a part of the base


@dataclass(frozen=True)
class Deltas:
    """What a manifest says of them."""

    base: str  # a version
    base_rows: int
    files: list[str]  # their hashes, oldest first
    sizes: list[int]  # the rows of each
    dropped: int  # payments, for their age
    payments: int  # that the version holds

    @classmethod
    def of(cls, manifest: Manifest) -> "Deltas | None":
        return Deltas(**manifest.deltas) if manifest.deltas else None

    @property
    def changes(self) -> int:
        return sum(self.sizes) + self.dropped

    @property
    def is_due(self) -> bool:
        return self.changes * DUE_SHARE >= self.base_rows


def delta_path(versions: Path, digest: str) -> Path:
    return versions / FOLDER / f"{digest}.arrow"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outline(StoredGraph):
    """A version's manifest and deltas, with the arrays of its base, whose schema is the same."""

    stored: StoredGraph  # the base
    deltas: Deltas
    files: tuple[Array, ...]  # mapped, so that they outlast the version
    names_account: Callable[["Outline", str], bool]  # whether a delta does

    def vertex_of(self, user_id: str) -> int | None:
        """Any vertex stands in for an account of the deltas."""
        vertex = super().vertex_of(user_id)
        return 0 if vertex is None and self.names_account(self, user_id) else vertex


def check_deltas(outline: Outline) -> None:
    """Opening trusts a hash that is remembered, and this does not."""
    for digest, data in zip(outline.deltas.files, outline.files, strict=True):
        if hashlib.sha256(data.data).hexdigest() != digest:
            raise DamagedStoreError(outline.folder, f"the delta {digest} does not match its hash")


class MergedArrays(Mapping[str, Array]):
    def __init__(self, outline: Outline, merge: Callable[[Outline], StoredGraph]) -> None:
        self.outline, self._merge, self._lock = outline, merge, threading.Lock()
        self.made: StoredGraph | None = None

    def graph(self) -> StoredGraph:
        with self._lock:
            self.made = self.made or self._merge(self.outline)
            return self.made

    def __getitem__(self, name: str) -> Array:
        return self.graph().arrays[name]

    def __contains__(self, name: Any) -> bool:
        return name in self.graph().arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self.graph().arrays)

    def __len__(self) -> int:
        return len(self.graph().arrays)


@dataclass(frozen=True, eq=False, repr=False)
class DeltaGraph(StoredGraph):
    arrays: MergedArrays

    @property
    def outline(self) -> Outline:
        return self.arrays.outline

    @property
    def merged(self) -> StoredGraph:
        return self.arrays.graph()

    def __repr__(self) -> str:
        return f"<Graph {self.version[:12]}: {self.outline.deltas.payments:,} payments>"
