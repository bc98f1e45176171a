"""Room for the arrays of one prepare: in memory while the cap allows, else in mapped files."""

import math
import os
import weakref
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.store import array_path, map_array
from agis_core.prepare.passes import Tools
from agis_core.resources import Resources
from agis_core.threads import map_ahead

# The interpreter, the compiler and the blocks being parsed.
OVERHEAD = 384 << 20
SLICE = 1 << 18


class Arena:
    """Of the memory above the overhead, half goes to vertex tables and half to sorting pairs."""

    def __init__(self, folder: Path, resources: Resources) -> None:
        self.store = folder / "graph"
        self.store.mkdir()
        self.stored: dict[str, NDArray[Any]] = {}
        self.threads = resources.threads
        self.progress = resources.progress
        self._room = (resources.memory - OVERHEAD) // 2
        # Each thread sorts one run into another, and a few more are being filled or used.
        self.run_size = self._room // (8 * 3 * (self.threads + 2))
        self.sort_size = self._room // 48  # payments being sorted at once
        self._names = (folder / f"scratch-{number}" for number in count())

    @property
    def tools(self) -> Tools:
        return Tools(self.allocate, self.threads, self.progress, self.zeros)

    def new_path(self) -> Path:
        return next(self._names)

    def zeros(self, dtype: Any, *shape: int) -> NDArray[Any]:
        """A scratch array."""
        size = np.dtype(dtype).itemsize * math.prod(shape)
        if size > self._room:
            path = self.new_path()
            array = _create(path, dtype, shape)
            path.unlink()
            return array
        array = np.zeros(shape, dtype)
        self._room -= size
        weakref.finalize(array, self._release, size)
        return array

    def allocate(self, name: str, dtype: Any, shape: int | tuple[int, ...]) -> NDArray[Any]:
        """A zero-filled array of the prepared graph."""
        sizes = tuple(map(int, np.atleast_1d(shape)))
        self.stored[name] = _create(array_path(self.store, name), dtype, sizes)
        return self.stored[name]

    def describe(self, digest: Callable[[Path], str]) -> dict[str, dict[str, Any]]:
        """The stored arrays, as a manifest lists them."""
        self.progress("Hashing", None)
        paths = [array_path(self.store, name) for name in self.stored]
        digests = map_ahead(digest, paths, self.threads)
        return {
            name: {"dtype": array.dtype.str, "shape": list(array.shape), "sha256": sha256}
            for (name, array), sha256 in zip(self.stored.items(), digests, strict=True)
        }

    def _release(self, size: int) -> None:
        self._room += size


def slices(length: int, size: int = SLICE) -> Iterator[slice]:
    """Cut a range up, so that NumPy's temporaries stay small."""
    return (slice(start, min(start + size, length)) for start in range(0, length, size))


def _create(path: Path, dtype: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    size = np.dtype(dtype).itemsize * math.prod(shape)
    # Claim the space now: a full disk under a sparse mapping kills the process with SIGBUS.
    with path.open("wb") as file:
        if size and hasattr(os, "posix_fallocate"):
            os.posix_fallocate(file.fileno(), 0, size)
        else:
            file.writelines(bytes(part.stop - part.start) for part in slices(size))
    return map_array(path, dtype, shape, write=True)
