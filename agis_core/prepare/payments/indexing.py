"""Sort payments into their lists, a range of accounts at a time."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from agis_core.graph.arrays import Array
from agis_core.graph.graph import frozen
from agis_core.graph.payments import ENTRY
from agis_core.kernels.prepare.payments import lists as kernels
from agis_core.kernels.prepare.payments.gaps import find_gaps
from agis_core.threads import map_ahead

Allocate = Callable[[str, Any, Any], Array]  # by name, type and shape, an array of zeros

LEAST_PART = 1 << 17  # fewer payments are not worth a thread


class Unsorted(NamedTuple):
    ends: Array  # int32: the payers, then the payees; they are renumbered in place
    times: Array
    values: Array  # by column and row


def index_payments(
    rows: Unsorted,
    accounts: Array,
    directed: bool,
    allocate: Allocate,
    threads: int = 1,
    most_at_once: int = 1 << 25,
) -> None:
    """Write the arrays of `PaymentLists`, and `payment_values`. `accounts` renumbers the ends."""
    size, count = len(rows.times), int(accounts.max(initial=-1)) + 1  # some may be dropped
    offsets = allocate("payment_offsets", np.int64, 3 * count + 1)
    entries = allocate("payment_entries", np.int64, (3 * size, 2))
    values = allocate("payment_values", np.int64, rows.values.shape)
    sizes = offsets[1:].reshape(3, count)
    kernels.number_ends(rows.ends, frozen(accounts), directed, sizes)
    sizes[2] = sizes[0]
    np.cumsum(offsets, out=offsets)
    paid, received = offsets[: count + 1], offsets[count : 2 * count + 1]

    def pay(part: tuple[int, int]) -> None:
        own = paid[part[0] : part[1] + 1]
        kernels.scatter_paid(rows.ends, rows.times, *part, own.copy(), entries)
        spare = _spare(own)
        kernels.sort_lists(own, entries, rows.values, spare)
        kernels.number_rows(entries, own[0], own[-1], rows.values, values)
        kernels.list_pairs(own, entries, spare)

    def receive(part: tuple[int, int]) -> None:
        own = received[part[0] : part[1] + 1]
        kernels.scatter_received(paid, *part, own.copy(), entries)
        kernels.sort_lists(own, entries, rows.values[:0], _spare(own))

    parts = max(min(threads, size // LEAST_PART), -(-size * threads // most_at_once), 1)
    for work, view in ((pay, paid), (receive, received)):
        list(map_ahead(work, shares(view, parts), min(threads, parts)))
    summarise_lists(offsets, entries, allocate, min(threads, parts))


def summarise_lists(offsets: Array, entries: Array, allocate: Allocate, threads: int = 1) -> None:
    """Write the filters, the repeats and the gaps of sorted lists."""
    count, size = len(offsets) // 3, len(entries) // 3
    bloom = allocate("payment_sieve", np.uint16, 2 * size)
    repeats = allocate("payment_repeats", np.int32, 2 * count)
    gaps, named = allocate("payment_waits", np.uint32, size), entries.reshape(-1).view(ENTRY)
    tasks = [
        partial(kernels.fill_bloom_filters, offsets[: 2 * count + 1], entries, bloom),
        partial(kernels.count_repeats, offsets[2 * count :], entries, repeats),
    ]
    for part in shares(offsets[: count + 1], 4 * threads):
        tasks.append(partial(find_gaps, offsets, named, *part, gaps.view(np.uint8)))
    list(map_ahead(lambda task: task(), tasks, threads))


def shares(offsets: Array, parts: int) -> list[tuple[int, int]]:
    """Ranges of lists with about equal numbers of entries."""
    first, last = int(offsets[0]), int(offsets[-1])
    cuts = offsets.searchsorted([first + (last - first) * n // parts for n in range(1, parts)])
    return list(pairwise([0, *cuts.tolist(), len(offsets) - 1]))


def _spare(offsets: Array) -> Array:
    return np.empty((np.diff(offsets).max(initial=0), 2), np.int64)
