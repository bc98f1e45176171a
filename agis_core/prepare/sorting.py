"""Radix sorting. Keys here have few bits that differ, so it is far quicker than comparing."""

from collections.abc import Callable

import numpy as np

from agis_core.graph.arrays import Array
from agis_core.kernels.prepare import adjacency as kernels
from agis_core.prepare.arena import Arena, slices

DIGIT_BITS = 9
ITEM_BITS = 31


def radix_sort(keys: Array, spare: Array, ignored_bits: int) -> Array:
    """Sort 64-bit keys stably, as unsigned, by all but their lowest bits.

    Returns whichever of the two arrays ends up holding them.
    """
    places = np.empty(1 << DIGIT_BITS, np.int64)
    unsorted = kernels.differing_bits(keys.view(np.int64)) % 2**64 >> ignored_bits << ignored_bits
    while unsorted:
        shift = min((unsorted & -unsorted).bit_length() - 1, 64 - DIGIT_BITS)
        kernels.sort_by_digit(keys.view(np.int64), shift, places, spare.view(np.int64))
        keys, spare = spare, keys
        unsorted = unsorted >> (shift + DIGIT_BITS) << (shift + DIGIT_BITS)
    return keys


def sort_items(items: Array, key: Callable[[Array], Array], arena: Arena) -> None:
    """Sort vertex numbers in place and stably, by a key below 2**32."""
    packed = arena.zeros(np.int64, len(items))
    for part in slices(len(items)):
        packed[part] = key(items[part]).astype(np.int64) << ITEM_BITS | items[part]
    packed = radix_sort(packed, arena.zeros(np.int64, len(items)), ITEM_BITS)
    for part in slices(len(items)):
        items[part] = packed[part] & (2**ITEM_BITS - 1)
