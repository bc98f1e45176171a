"""Blocks of columns, set aside on disk until all have been read."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from agis_core.read.table import NUMBERS_A_PART


class SpooledBlock(NamedTuple):
    rows: slice  # its place among all the rows
    cells: pa.Array
    numbers: NDArray[np.int64]  # each row's line


class Spool:
    def __init__(self, path: Path) -> None:
        self.size = 0
        self._path = path
        self._blocks: list[tuple[slice, int, NDArray[np.int64]]] = []
        self._parts: list[int] = []  # by block
        self._end = 0
        path.touch()

    def add(self, columns: Sequence[Any], numbers: NDArray[np.int64]) -> None:
        if not len(numbers):
            return
        # Most blocks' lines follow each other, and then the first says it all.
        is_run = numbers[-1] - numbers[0] == len(numbers) - 1
        arrays = [pa.array(each) if isinstance(each, np.ndarray) else each for each in columns]
        arrays += [] if is_run else [pa.array(numbers)]
        batch = pa.record_batch(arrays, [str(place) for place in range(len(arrays))])
        # Each block is a stream of its own, since a column's type may differ between blocks.
        with pa.OSFile(str(self._path), "ab") as file, pa.ipc.new_stream(file, batch.schema) as out:
            out.write_batch(batch)
        rows = slice(self.size, self.size + len(numbers))
        self._blocks.append((rows, self._end, numbers[: int(is_run)].copy()))
        self._parts.append(int(numbers[0]) // NUMBERS_A_PART)
        self.size, self._end = rows.stop, self._path.stat().st_size

    def blocks(self, column: int) -> Iterator[SpooledBlock]:
        for rows, start, first in self._blocks:
            batch = pa.ipc.open_stream(self._mapped[start:]).read_next_batch()
            numbers = first + np.arange(len(batch)) if len(first) else batch.columns[-1].to_numpy()
            yield SpooledBlock(rows, batch.column(column), numbers)

    def parts_at(self, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        """The file that each of these rows came from."""
        starts = [own.start for own, _, _ in self._blocks]
        return np.array(self._parts, np.int64)[np.searchsorted(starts, rows, "right") - 1]

    def discard(self) -> None:
        self.__dict__.pop("_mapped", None)
        self._path.unlink()

    @cached_property
    def _mapped(self) -> pa.Buffer:
        return pa.memory_map(str(self._path)).read_buffer()
