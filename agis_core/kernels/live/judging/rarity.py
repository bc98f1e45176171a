"""How usual a payment is, among those that had arrived when an alert was raised."""

from agis_core.graph.schema import LATEST, NO_TIME
from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import kernel
from agis_core.kernels.payments.lists import between
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.store import entry_at
from agis_core.kernels.payments.structs import LAST_ROW, PAID, Floats, Integers, Records, Store
from agis_core.kernels.records import record

# Two accounts, the rows that have arrived, and their payments with each other in either direction.
PAIR = record("one", "other", "newest", "also", "payments", "first", "last")


@kernel
def describe_pairs(store: Store, pairs: Records, enough: int) -> None:
    """It counts no more than `enough` payments each way."""
    own, low, high = refer(store), (wide(NO_TIME), wide(0)), (wide(LATEST), wide(LAST_ROW))
    for pair in pairs:
        pair.payments, pair.first, pair.last = 0, LATEST, NO_TIME
        for payer, payee in ((pair.one, pair.other), (pair.other, pair.one)):
            start, end = between(own, wide(PAID), payer, payee, low, high)
            found = 0
            while start < end and found < enough:
                entry = entry_at(own, start)
                if entry.row <= pair.newest or entry.row == pair.also:
                    found += 1
                    pair.first, pair.last = min(pair.first, entry.time), max(pair.last, entry.time)
                start += 1
            while start < end:
                end -= 1
                entry = entry_at(own, end)
                if entry.row <= pair.newest or entry.row == pair.also:
                    pair.last = max(pair.last, entry.time)
                    break
            pair.payments += found


@kernel
def add_ranks(values: Floats, ends: Integers, keys: Floats, ranks: Integers) -> None:
    """For each key, add how many values before its end are below it, and how many not above."""
    for at in range(len(keys)):
        key, below, not_above = keys[at], 0, 0
        for value in values[: ends[at]]:
            below += value < key
            not_above += value <= key
        ranks[0, at] += below
        ranks[1, at] += not_above
