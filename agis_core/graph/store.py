"""A prepared graph on disk: a folder of flat arrays, and a manifest that describes them."""

import json
import math
import mmap
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.graph.arrays import Base
from agis_core.graph.digests import hash_file, hash_values
from agis_core.graph.graph import Graph
from agis_core.graph.schema import Schema
from agis_core.json_text import json_text

# Format 1 kept no payments and had no schema, 2 rounded long numbers, and 3 had no deltas.
FORMAT = 4
MANIFEST = "manifest.json"
# With `Base`, these say which graph this is. `graph/payments.py` describes them.
ROW_ARRAYS = (
    *("payment_offsets", "payment_entries", "payment_values"),
    *("account_values", "idle_account_values", "text_bytes", "text_offsets"),
    "rates",  # which convert the payments that come later
)
# Up to this many bytes, loading a whole array costs less than a few queries' page faults would.
SMALL_ARRAY = 32 << 20
_HUGE_PAGES, _READ_NOW = 14, 22  # Linux's MADV_HUGEPAGE and MADV_POPULATE_READ


class DamagedStoreError(InputError):
    """A prepared graph is not as it was written."""

    def __init__(self, folder: Path, fault: str) -> None:
        super().__init__(
            f"The prepared graph {folder} is damaged ({fault}); prepare it again from its source."
        )


@dataclass(frozen=True)
class Manifest:
    version: str
    directed: bool
    vertices: int
    edges: int
    label_names: list[str]
    arrays: dict[str, dict[str, Any]]  # by name: dtype, shape and sha256
    source: str
    options: dict[str, Any]
    report: dict[str, Any]
    created: str
    schema: dict[str, Any] | None = None  # None for a bare edge list
    deltas: dict[str, Any] | None = None  # see `graph/deltas.py`
    format: int = FORMAT

    def write(self, folder: Path) -> None:
        values = {"format": self.format, **asdict(self)}
        text = json_text({**values, "checksum": hash_values(values)}, (",", ": "), indent=1)
        (folder / MANIFEST).write_text(text + "\n", encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        try:
            values = json.loads((folder / MANIFEST).read_bytes())
            newer = values["format"] > FORMAT
        except OSError as error:
            raise _unreadable(folder, MANIFEST, error) from error
        except (ValueError, LookupError, TypeError) as error:
            raise DamagedStoreError(folder, f"{MANIFEST} cannot be parsed") from error
        if newer:
            raise InputError(
                f"The prepared graph {folder} has format {values['format']}, newer than this "
                f"AGIS reads ({FORMAT}); upgrade AGIS, or prepare it again from its source."
            )
        if values.pop("checksum", None) != hash_values(values):
            raise DamagedStoreError(folder, f"{MANIFEST} does not match its checksum")
        return cls(**{field.name: values.get(field.name) for field in fields(cls)})


@dataclass(frozen=True, eq=False, repr=False)
class StoredGraph(Graph):
    """A graph with where it came from. The folder of one that was not kept is gone."""

    manifest: Manifest
    folder: Path
    inputs: frozenset[Path] = frozenset()  # the files that were read to open it
    digest: Callable[[Path], str] = hash_file  # by which its files were checked


def is_store(path: Path) -> bool:
    return any(os.path.exists(path / name) for name in (MANIFEST, "neighbors.bin"))  # noqa: PTH110


def array_path(folder: Path, name: str) -> Path:
    return folder / f"{name}.bin"


def version_of(
    arrays: Mapping[str, Mapping[str, Any]],
    directed: bool,
    labels: list[str],
    schema: Schema | None = None,
) -> str:
    """The content hash: equal for equal graphs, whatever file they came from."""
    shape = [arrays[name]["sha256"] for name in Base._fields], directed, labels
    if schema is None:
        return hash_values(*shape)[:32]
    rows = {name: arrays[name]["sha256"] for name in ROW_ARRAYS if name in arrays}
    return hash_values(*shape, rows, schema.identity())[:32]


def check_store(folder: Path, digest: Callable[[Path], str] = hash_file) -> Manifest:
    """Refuse a store unless every array has its size and hash. Kernels check no bounds."""
    manifest = Manifest.read(folder)
    for name, entry in manifest.arrays.items():
        path = array_path(folder, name)
        try:
            if path.stat().st_size != np.dtype(entry["dtype"]).itemsize * math.prod(entry["shape"]):
                raise DamagedStoreError(folder, f"{path.name} has the wrong size")
            if digest(path) != entry["sha256"]:
                raise DamagedStoreError(folder, f"{path.name} does not match its hash")
        except OSError as error:
            raise _unreadable(folder, path.name, error) from error
    return manifest


def map_store(folder: Path, digest: Callable[[Path], str] = hash_file) -> StoredGraph:
    """A store as it is: one from an earlier release may lack some statistics."""
    manifest = check_store(folder, digest)
    try:
        arrays = {
            name: map_array(array_path(folder, name), entry["dtype"], tuple(entry["shape"]))
            for name, entry in manifest.arrays.items()
        }
    except OSError as error:
        raise _unreadable(folder, "an array", error) from error
    labels, frozen = tuple(manifest.label_names), MappingProxyType(arrays)
    version, directed = manifest.version, manifest.directed
    return StoredGraph(version, directed, labels, frozen, manifest, folder, digest=digest)


def map_array(path: Path, dtype: Any, shape: tuple[int, ...], write: bool = False) -> NDArray[Any]:
    """A plain ndarray over a file. It stays valid after the file is deleted."""
    if not math.prod(shape):
        return np.frombuffer(bytearray() if write else b"", dtype).reshape(shape)
    with path.open("r+b" if write else "rb") as file:
        mapped = mmap.mmap(
            file.fileno(), 0, access=mmap.ACCESS_WRITE if write else mmap.ACCESS_READ
        )
    if write:
        _advise(mapped, _HUGE_PAGES)
    elif len(mapped) <= SMALL_ARRAY:
        _advise(mapped, _HUGE_PAGES, _READ_NOW)
    return np.frombuffer(mapped, dtype).reshape(shape)


def load_pages(arrays: Sequence[NDArray[Any]], most_bytes: int) -> None:
    """Map all of those that came from `map_array` now, and not page by page, if they fit."""
    for array in arrays if sum(each.nbytes for each in arrays) <= most_bytes else ():
        owner: Any = array
        while isinstance(owner, np.ndarray):
            owner = owner.base
        if isinstance(owner, memoryview) and isinstance(owner.obj, mmap.mmap):
            _advise(owner.obj, _READ_NOW)


def _advise(mapped: mmap.mmap, *hints: int) -> None:
    """Spare the mapping most of its page faults, where Linux offers to."""
    for hint in hints if sys.platform == "linux" else ():
        with suppress(OSError):
            mapped.madvise(hint)


def _unreadable(folder: Path, name: str, error: OSError) -> InputError:
    if isinstance(error, FileNotFoundError):
        return DamagedStoreError(folder, f"{name} is missing")
    return InputError(f"Cannot read {name} in {folder} ({error.strerror}); check its permissions.")


def read_as(graph: Graph) -> Mapping[str, Any]:
    """What was found when its source was read: the fields of `prepare.report.ReadReport`."""
    manifest = getattr(graph, "manifest", None)
    return manifest.report if manifest else {}
