"""Write the lists of `graph/payments.py`. Entries are seen here as two words each.

The kernels that take `first` and `last` touch only those accounts, so threads can share the work.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.intrinsics import prefetch
from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.prepare.payments.sorting import ROW_BITS, sort_by_values, sort_items

Array = NDArray[Any]

AHEAD = 16


@inlined
def bloom_place(start: int, size: int, other: int) -> tuple[int, int]:
    """The word and the bits that stand for an account in the filter of a list that is not empty."""
    mixed = np.uint64(other + 1) * np.uint64(0x9E3779B97F4A7C15)
    word = (mixed >> np.uint64(32)) * np.uint64(size) >> np.uint64(32)
    low = np.int64(mixed >> np.uint64(24))
    return int(start + np.int64(word)), int(1 << (low & 15) | 1 << (low >> 4 & 15))


@kernel
def number_ends(ends: Array, accounts: Array, directed: bool, sizes: Array) -> None:
    """Renumber each row's payer and payee, and add to the sizes of their lists."""
    for row in range(ends.shape[1]):
        payer, payee = accounts[ends[0, row]], accounts[ends[1, row]]
        if not directed and payer > payee:
            payer, payee = payee, payer
        ends[0, row], ends[1, row] = payer, payee
    for view in range(2):
        for row in range(ends.shape[1]):
            sizes[view, ends[view, row]] += 1


@kernel
def scatter_paid(
    ends: Array, times: Array, first: int, last: int, places: Array, entries: Array
) -> None:
    """`places` holds where each of these accounts' lists begins, and is used up."""
    for row in range(len(times)):
        payer = ends[0, row]
        if first <= payer < last:
            at = places[payer - first]
            places[payer - first] = at + 1
            entries[at, 0], entries[at, 1] = times[row], np.int64(ends[1, row]) << 32 | row


@kernel
def sort_lists(offsets: Array, entries: Array, values: Array, spare: Array) -> None:
    """Sort by time and the other account, and then by `values` if there are any."""
    for place in range(len(offsets) - 1):
        start, end = offsets[place], offsets[place + 1]
        sort_items(entries, start, end, spare)
        while start < end and len(values):
            tied = start + 1
            while (
                tied < end
                and entries[tied, 0] == entries[start, 0]
                and entries[tied, 1] >> 32 == entries[start, 1] >> 32
            ):
                tied += 1
            if tied > start + 1:
                sort_by_values(entries, start, tied, values, spare)
            start = tied


@kernel
def number_rows(entries: Array, start: int, end: int, values: Array, stored: Array) -> None:
    """Make each paid entry's place its row, and move its values there."""
    for column in range(len(values)):
        own = values[column]
        for at in range(start, end):
            prefetch(own, entries[min(at + AHEAD, end - 1), 1] & ROW_BITS)
            stored[column, at] = own[entries[at, 1] & ROW_BITS]
    for at in range(start, end):
        entries[at, 1] = entries[at, 1] >> 32 << 32 | at


@kernel
def list_pairs(offsets: Array, entries: Array, spare: Array) -> None:
    """Write the third view of these paid lists."""
    shift = len(entries) // 3 * 2
    for place in range(len(offsets) - 1):
        start, end = offsets[place] + shift, offsets[place + 1] + shift
        for at in range(start, end):
            entries[at, 0], entries[at, 1] = entries[at - shift, 1], entries[at - shift, 0]
        sort_items(entries, start, end, spare)
        for at in range(start, end):
            entries[at, 0], entries[at, 1] = entries[at, 1], entries[at, 0]


@kernel
def scatter_received(paid: Array, first: int, last: int, places: Array, entries: Array) -> None:
    for payer in range(len(paid) - 1):
        for source in range(paid[payer], paid[payer + 1]):
            payee = entries[source, 1] >> 32
            if first <= payee < last:
                at = places[payee - first]
                places[payee - first] = at + 1
                entries[at, 0] = entries[source, 0]
                entries[at, 1] = payer << 32 | entries[source, 1] & ROW_BITS


@kernel
def fill_bloom_filters(offsets: Array, entries: Array, bloom: Array) -> None:
    for place in range(len(offsets) - 1):
        start, end = offsets[place], offsets[place + 1]
        for at in range(start, end):
            word, bits = bloom_place(start, end - start, entries[at, 1] >> 32)
            bloom[word] |= bits


@kernel
def count_repeats(pairs: Array, entries: Array, repeats: Array) -> None:
    """`pairs` holds the offsets of the third view."""
    accounts = len(pairs) - 1
    for payer in range(accounts):
        run = 0
        for at in range(pairs[payer], pairs[payer + 1]):
            run, payee = run + 1, entries[at, 1] >> 32
            if at + 1 == pairs[payer + 1] or entries[at + 1, 1] >> 32 != payee:
                repeats[payer] = max(repeats[payer], run)
                repeats[accounts + payee] = max(repeats[accounts + payee], run)
                run = 0
