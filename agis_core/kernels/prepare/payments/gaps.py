"""Find the gaps from each payment to its two accounts' next payments with somebody else."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.payments import GAPS, NO_NEXT
from agis_core.kernels.intrinsics import bit_length, choose, prefetch, wide
from agis_core.kernels.jit import inlined, kernel

Array = NDArray[Any]

AHEAD = 16
NOBODY = -1
NEVER = 2**63 - 1


@kernel
def find_gaps(offsets: Array, entries: Array, first: int, last: int, gaps: Array) -> None:
    """For these accounts. `gaps` is `PaymentLists.waits`, a byte at a time."""
    accounts = len(offsets) // 3
    for account in range(first, last):
        for own in range(2):
            for view in range(2):
                ours, theirs = own * accounts + account, view * accounts + account
                spans = offsets[ours], offsets[ours + 1], offsets[theirs], offsets[theirs + 1]
                _sweep(entries, spans, gaps, 2 * own + view)


@inlined
def _sweep(entries: Array, spans: tuple[int, int, int, int], gaps: Array, byte: int) -> None:
    """Merge two lists from their ends, with no branch that depends on their times."""
    start, at, least, after = spans
    soonest = with_another = wide(NEVER)
    party = wide(NOBODY)  # the other account of the soonest
    while at > start:
        own, later = entries[np.uint64(at - 1)], entries[np.uint64(max(after - 1, 0))]
        prefetch(gaps, GAPS * wide(entries[np.uint64(max(at - AHEAD, 0))].row))
        is_taken = (after > least) & (later.time >= own.time)
        time = choose(own.other == party, with_another, soonest)
        code = choose(time == NEVER, NO_NEXT, _code(time - own.time))
        gaps[np.uint64(GAPS * wide(own.row) + byte)] = code
        with_another = choose(is_taken & (later.other != party), soonest, with_another)
        soonest, party = choose(is_taken, later.time, soonest), choose(is_taken, later.other, party)
        at, after = at - 1 + is_taken, after - is_taken


@inlined
def _code(gap: int) -> int:
    """The same as `graph.payments.gap_code`."""
    shift = bit_length(gap | 3) - 2
    return int(2 * shift + (gap >> shift))
