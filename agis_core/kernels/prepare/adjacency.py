"""The inner loops of preparing a graph: numbering ids, and turning sorted pairs into lists.

A pair is one uint64: the first vertex, the second, then two bits for the directions in which
they are joined. Sorting pairs as integers therefore sorts them by both vertices.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.jit import inlined, kernel

Array = NDArray[Any]

FORWARD, BACKWARD, MUTUAL = 1, 2, 3
LOOKAHEAD = 64


class IdTable(NamedTuple):
    """An open-addressed hash table of ids, and the ids themselves in order of arrival."""

    slots: Array  # int64 rows of (hash, length << 32 | number + 1); a power of two of them
    offsets: Array
    text: Array


@inlined
def _scramble(value: Any) -> Any:
    """One to one, so that ids of up to 8 bytes are equal whenever hash and length are."""
    bits = np.uint64(value) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return np.int64(bits ^ (bits >> np.uint64(32)))


@kernel
def hash_ids(offsets: Array, text: Array, salt: int, hashes: Array) -> None:
    for row in range(len(hashes)):
        state, end = salt, offsets[row + 1]
        for start in range(offsets[row], end, 8):
            word = np.int64(0)
            for at in range(start, min(start + 8, end)):
                word = word << 8 | np.int64(text[at])
            state = _scramble(state ^ word)
        hashes[row] = state


@inlined
def _find_slot(table: IdTable, hashed: int, text: Array, start: int, length: int) -> int:
    """The slot that holds this id, or the empty one where it belongs."""
    mask = len(table.slots) - 1
    slot = hashed & mask
    while table.slots[slot, 1] != 0:
        entry = table.slots[slot, 1]
        if table.slots[slot, 0] == hashed and entry >> 32 == length:
            if length <= 8:
                break
            known, same = table.offsets[(entry & 0xFFFFFFFF) - 1], 0
            while same < length and table.text[known + same] == text[start + same]:
                same += 1
            if same == length:
                break
        slot = (slot + 1) & mask
    return slot


@kernel
def number_ids(
    table: IdTable, size: int, add: bool, offsets: Array, text: Array, hashes: Array, numbers: Array
) -> int:
    """Give each id its number, or -1 if it is new and not added. Returns the table's size."""
    mask = len(table.slots) - 1
    for first in range(0, len(hashes), LOOKAHEAD):
        last = min(first + LOOKAHEAD, len(hashes))
        # These loads do not wait for each other, so their cache misses overlap.
        for row in range(first, last):
            numbers[row] = table.slots[hashes[row] & mask, 1]
        for row in range(first, last):
            start = np.int64(offsets[row])
            length = offsets[row + 1] - start
            slot = _find_slot(table, hashes[row], text, int(start), length)
            if add and table.slots[slot, 1] == 0:
                end = table.offsets[size]
                for at in range(length):
                    table.text[end + at] = text[start + at]
                size += 1
                table.offsets[size] = end + length
                table.slots[slot, 0] = hashes[row]
                table.slots[slot, 1] = length << 32 | size
            numbers[row] = (table.slots[slot, 1] & 0xFFFFFFFF) - 1
    return size


@kernel
def move_slots(old: Array, new: Array) -> None:
    mask = len(new) - 1
    for row in range(len(old)):
        if old[row, 1] != 0:
            slot = old[row, 0] & mask
            while new[slot, 1] != 0:
                slot = (slot + 1) & mask
            new[slot, 0], new[slot, 1] = old[row, 0], old[row, 1]


@kernel
def id_digits(table: IdTable, numbers: Array, depth: int, digits: Array) -> None:
    """Four bytes of each id from `depth` on, as a number that sorts as they do."""
    for row in range(len(numbers)):
        start, end = table.offsets[numbers[row]] + depth, table.offsets[numbers[row] + 1]
        digit = np.int64(0)
        for at in range(start, start + 4):
            digit = digit << 8 | (np.int64(table.text[at]) if at < end else 0)
        digits[row] = digit


@kernel
def copy_ids(table: IdTable, numbers: Array, offsets: Array, text: Array) -> None:
    end = 0
    for row in range(len(numbers)):
        for at in range(table.offsets[numbers[row]], table.offsets[numbers[row] + 1]):
            text[end] = table.text[at]
            end += 1
        offsets[row + 1] = end


@kernel
def differing_bits(keys: Array) -> int:
    bits = 0
    for row in range(len(keys)):
        bits |= keys[row] ^ keys[0]
    return bits


@kernel
def sort_by_digit(keys: Array, shift: int, places: Array, out: Array) -> None:
    """One pass of a radix sort. `places` has an entry for each value of a digit."""
    mask = len(places) - 1
    places[:] = 0
    for row in range(len(keys)):
        places[np.uint64(keys[row] >> shift & mask)] += 1
    total = 0
    for value in range(len(places)):
        places[value], total = total, total + places[value]
    for row in range(len(keys)):
        digit = np.uint64(keys[row] >> shift & mask)
        out[np.uint64(places[digit])] = keys[row]
        places[digit] += 1


@inlined
def _pair(first: Any, second: Any, ways: Any) -> Any:
    return np.uint64(np.int64(first) << 33 | np.int64(second) << 2 | ways)


@inlined
def _parts(pair: Any) -> Any:
    bits = np.int64(pair)
    return bits >> 33 & 0x7FFFFFFF, bits >> 2 & 0x7FFFFFFF, bits & MUTUAL


@inlined
def _reversed(ways: int) -> int:
    return (ways & FORWARD) << 1 | ways >> 1


@kernel
def pack_pairs(sources: Array, targets: Array, ways: int, pairs: Array) -> int:
    """One pair for each row that is no self-loop, the lower vertex first. Returns how many."""
    size = 0
    for row in range(len(sources)):
        source, target = sources[row], targets[row]
        turned = ways if source < target else _reversed(ways)
        pairs[size] = _pair(min(source, target), max(source, target), turned)
        size += source != target
    return size


@kernel
def merge_repeats(pairs: Array) -> int:
    """Fold sorted pairs of the same vertices into one, in place. Returns how many remain."""
    size = 0
    for row in range(len(pairs)):
        if size and pairs[size - 1] ^ pairs[row] <= np.uint64(MUTUAL):
            pairs[size - 1] |= pairs[row]
        else:
            pairs[size] = pairs[row]
            size += 1
    return size


@kernel
def count_degrees(pairs: Array, degrees: Array) -> int:
    """Add distinct pairs to their vertices' degrees. Returns how many go both ways."""
    mutual = 0
    for row in range(len(pairs)):
        first, second, ways = _parts(pairs[row])
        degrees[first] += 1
        degrees[second] += 1
        mutual += ways == MUTUAL
    return mutual


@kernel
def mirror_pairs(pairs: Array, renumbered: Array, mirrored: Array) -> None:
    """Each pair under its final vertex numbers, once from either end."""
    for row in range(len(pairs)):
        first, second, ways = _parts(pairs[row])
        first, second = renumbered[first], renumbered[second]
        mirrored[2 * row] = _pair(first, second, ways)
        mirrored[2 * row + 1] = _pair(second, first, _reversed(ways))


@kernel
def append_lists(pairs: Array, wanted: int, end: int, ends: Array, neighbors: Array) -> int:
    """Append the sorted pairs that go a wanted way to their first vertex's list."""
    for row in range(len(pairs)):
        first, second, ways = _parts(pairs[row])
        if ways & wanted:
            neighbors[end] = second
            end += 1
            ends[first] = end
    return end
