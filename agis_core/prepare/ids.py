"""Number the user's ids as they arrive, and sort them at the end."""

import secrets
from bisect import bisect_right
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.graph.graph import frozen
from agis_core.kernels import adjacency as kernels
from agis_core.prepare.arena import Arena, slices
from agis_core.prepare.sorting import sort_items
from agis_core.read.options import MAX_VERTICES

Array = NDArray[Any]


class HashedIds(NamedTuple):
    offsets: Array
    text: Array
    hashes: Array


class Ids:
    def __init__(self, arena: Arena) -> None:
        self.size = 0
        self._arena = arena
        self._salt = secrets.randbits(63)  # so that no set of ids is always slow
        zeros = arena.zeros
        self._table = kernels.IdTable(zeros(np.int64, 2, 2), zeros(np.int64, 1), zeros(np.uint8, 0))

    def hash(self, column: pa.Array) -> HashedIds:
        """The part of numbering a column of strings that any thread may do."""
        _, offsets, text = column.buffers()
        hashed = HashedIds(
            frozen(np.frombuffer(offsets, np.int32))[
                column.offset : column.offset + len(column) + 1
            ],
            frozen(np.frombuffer(text or b"", np.uint8)),
            np.empty(len(column), np.int64),
        )
        kernels.hash_ids(hashed.offsets, hashed.text, self._salt, hashed.hashes)
        return hashed

    def number(self, ids: HashedIds, add: bool = True) -> Array:
        """Each id's number. An id that is new and not added gets -1."""
        if add:
            self._reserve(len(ids.hashes), int(ids.offsets[-1] - ids.offsets[0]))
        numbers = np.empty(len(ids.hashes), np.int32)
        self.size = kernels.number_ids(self._table, self.size, add, *ids, numbers)
        return numbers

    def store_sorted(self) -> Array:
        """Store the ids in byte order and return their numbers in it. Ends all numbering."""
        arena = self._arena
        table = self._table = self._table._replace(slots=arena.zeros(np.int64, 1, 2))
        order = arena.zeros(np.int32, self.size)
        for part in slices(self.size):
            order[part] = np.arange(part.start, part.stop)
        # A radix sort from the last bytes to the first, in which an id joins once it is reached.
        sort_items(order, self._lengths, arena)
        for depth in reversed(range(0, int(self._lengths(order[-1])), 4)):
            reached = bisect_right(order, depth, key=self._lengths)
            sort_items(order[reached:], partial(self._digits, depth), arena)
        offsets = arena.allocate("id_offsets", np.int64, self.size + 1)
        text = arena.allocate("id_bytes", np.uint8, table.offsets[self.size])
        kernels.copy_ids(table, order, offsets, text)
        return order

    def _lengths(self, numbers: Any) -> Any:
        return self._table.offsets[numbers + 1] - self._table.offsets[numbers]

    def _digits(self, depth: int, numbers: Array) -> Array:
        digits = np.empty(len(numbers), np.int64)
        kernels.id_digits(self._table, numbers, depth, digits)
        return digits

    def _reserve(self, ids: int, text_bytes: int) -> None:
        slots, offsets, text = self._table
        most = self.size + ids
        if most > MAX_VERTICES:
            raise InputError(
                f"The graph reaches the limit of {MAX_VERTICES:,} vertices; slice it with --where."
            )
        if 3 * most > 2 * len(slots):
            slots = self._arena.zeros(np.int64, 1 << (3 * most // 2).bit_length(), 2)
            kernels.move_slots(self._table.slots, slots)
        text = self._grown(text, int(offsets[self.size]) + text_bytes)
        self._table = kernels.IdTable(slots, self._grown(offsets, most + 1), text)

    def _grown(self, array: Array, length: int) -> Array:
        if length <= len(array):
            return array
        grown = self._arena.zeros(array.dtype, 2 * length)
        grown[: len(array)] = array
        return grown
