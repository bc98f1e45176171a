"""Number the user's ids as they arrive, and sort them at the end."""

import secrets
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.graph.arrays import Array
from agis_core.kernels.prepare import adjacency as kernels
from agis_core.prepare.arena import Arena, slices
from agis_core.prepare.sorting import sort_items
from agis_core.read.cells import string_buffers
from agis_core.read.options import MAX_IDS

SOURCE, TARGET, BOTH_ENDS = 1, 2, 3  # where an id has been seen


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
        self._seen_at = [zeros(np.uint8, 0), zeros(np.uint8, 0)]

    def hash(self, column: pa.Array) -> HashedIds:
        """The part of numbering a column of strings that any thread may do."""
        hashed = HashedIds(*string_buffers(column), np.empty(len(column), np.int64))
        kernels.hash_ids(hashed.offsets, hashed.text, self._salt, hashed.hashes)
        return hashed

    def number(self, ids: HashedIds, add: bool = True) -> Array:
        """Each id's number. An id that is new and not added gets -1."""
        if add:
            self._reserve(len(ids.hashes), int(ids.offsets[-1] - ids.offsets[0]))
        numbers = np.empty(len(ids.hashes), np.int32)
        self.size = kernels.number_ids(self._table, self.size, add, *ids, numbers)
        return numbers

    def number_ends(self, ends: Sequence[HashedIds]) -> tuple[Array, Array]:
        """The numbers of some rows' sources and of their targets."""
        numbered = [self.number(end) for end in ends]
        for place, numbers in enumerate(numbered):
            self._seen_at[place] = self._grown(self._seen_at[place], self.size)
            self._seen_at[place][numbers] = (SOURCE, TARGET)[place]
        return numbered[0], numbered[1]

    def ends(self) -> Array:
        """For each number, SOURCE, TARGET or BOTH_ENDS."""
        return np.asarray(self._seen_at[0][: self.size] | self._seen_at[1][: self.size])

    def find(self, column: pa.Array) -> Array:
        """Each id's number, or -1."""
        return self.number(self.hash(column), add=False)

    def text_of(self, number: int) -> str:
        start, end = self._table.offsets[number : number + 2]
        return self._table.text[start:end].tobytes().decode()

    def chunks(self) -> Iterator[tuple[slice, pa.Array]]:
        """All the ids, with the numbers that each chunk has."""
        for part in slices(self.size):
            offsets = self._table.offsets[part.start : part.stop + 1]
            text = pa.py_buffer(self._table.text[offsets[0] : offsets[-1]])
            starts = pa.py_buffer((offsets - offsets[0]).astype(np.int32))
            yield part, pa.StringArray.from_buffers(len(offsets) - 1, starts, text)

    def store_sorted(self, name: str = "id") -> Array:
        """Store the ids in byte order and return their numbers in it. Ends all numbering."""
        arena = self._arena
        table = self._table = self._table._replace(slots=arena.zeros(np.int64, 1, 2))
        order = arena.zeros(np.int32, self.size)
        for part in slices(self.size):
            order[part] = np.arange(part.start, part.stop)
        # A radix sort from the last bytes to the first, in which an id joins once it is reached.
        sort_items(order, self._lengths, arena)
        longest = int(self._lengths(order[-1])) if self.size else 0
        for depth in reversed(range(0, longest, 4)):
            reached = bisect_right(order, depth, key=self._lengths)
            sort_items(order[reached:], partial(self._digits, depth), arena)
        offsets = arena.allocate(f"{name}_offsets", np.int64, self.size + 1)
        text = arena.allocate(f"{name}_bytes", np.uint8, table.offsets[self.size])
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
        if most > MAX_IDS:
            raise InputError(
                f"The graph reaches the limit of {MAX_IDS:,} vertices; slice it with --where."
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


class Aliases:
    """Ids by their plain spelling, and the `pairs` of numbers whose ids have the same one."""

    def __init__(
        self, ids: Ids, respell: Callable[[pa.Array], pa.Array] | None, arena: Arena
    ) -> None:
        self._ids, self._plain = ids, Ids(arena)
        owners = arena.zeros(np.int32, ids.size if respell else 0)
        pairs = [np.empty((0, 2), np.int32)]
        for part, written in ids.chunks() if respell else ():
            plain = respell(written) if respell else written
            if plain is written:
                continue
            is_changed = pc.not_equal(plain, written)
            numbers = (part.start + pc.indices_nonzero(is_changed).to_numpy()).astype(np.int32)
            plain, known = plain.filter(is_changed), self._plain.size
            aliases = self._plain.number(self._plain.hash(plain))
            owners[aliases[aliases >= known]] = numbers[aliases >= known]
            twins = ids.find(plain)
            twins = np.where(twins >= 0, twins, owners[aliases])
            pairs.append(np.stack([numbers, twins], axis=1)[numbers != twins])
        self.owners = owners[: self._plain.size]  # for each plain spelling, an id that has another
        self.pairs = np.concatenate(pairs)

    def find(self, plain: pa.Array) -> Array:
        """The number of an id that is spelled so at its plainest, or -1."""
        numbers, aliases = self._ids.find(plain), self._plain.find(plain)
        wanted = (numbers < 0) & (aliases >= 0)
        numbers[wanted] = self.owners[aliases[wanted]]
        return numbers
