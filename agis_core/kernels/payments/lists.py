"""Find ranges of keys in the lists of payments."""

from agis_core.graph.schema import NO_TIME
from agis_core.kernels.intrinsics import choose, wide
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.store import (
    ListEntry,
    Span,
    entry_at,
    may_hold,
    prefetch_entry,
    span_of,
)
from agis_core.kernels.payments.structs import BY_PAIR, PAID, Store

Key = tuple[int, int]


@inlined
def payer_and_payee(view: int, account: int, other: int) -> tuple[int, int]:
    return (account, other) if view == PAID else (other, account)


@inlined
def is_before(key: Key, other: Key) -> bool:
    return (key[0] < other[0]) | ((key[0] == other[0]) & (key[1] < other[1]))


@inlined
def precedes(entry: ListEntry, payee: int, key: Key) -> bool:
    """In a list by pair; or, with a negative payee, in one by time."""
    is_earlier = is_before((entry.time, entry.row), key)
    if payee < 0:
        return is_earlier
    return bool((entry.other < payee) | ((entry.other == payee) & is_earlier))


@inlined
def _precedes(store: Store, at: int, payee: int, key: Key) -> bool:
    return precedes(entry_at(store, at), payee, key)


@inlined
def _fetch_ahead(store: Store, at: int, size: int) -> None:
    """Start loading the entries that a binary search may look at two steps after the middle one."""
    eighth, quarter, half = size >> 3, size >> 2, size >> 1
    for start in (at, at + half):
        prefetch_entry(store, start + eighth)
        prefetch_entry(store, start + quarter + eighth)


@inlined
def seek(store: Store, span: Span, payee: int, key: Key) -> int:
    """The place of the first entry that does not precede the key."""
    at, size = span[0], span[1] - span[0]
    prefetch_entry(store, at - 1 + (size >> 2))
    prefetch_entry(store, at - 1 + (size >> 1) + (size >> 2))
    while size > 1:
        half = size >> 1
        _fetch_ahead(store, at - 1, size)
        at, size = choose(_precedes(store, at + half - 1, payee, key), at + half, at), size - half
    return at + (size > 0 and _precedes(store, at, payee, key))


@inlined
def seek_near(store: Store, span: Span, payee: int, key: Key) -> int:
    """The same, for a place that is likely to be near the start."""
    (at, end), stride = span, 1
    while at + stride <= end and _precedes(store, at + stride - 1, payee, key):
        at, stride = at + stride, stride * 4
    return seek(store, (at, min(at + stride - 1, end)), payee, key)


@outlined
def during(store: Store, view: int, account: int, low: Key, high: Key) -> Span:
    """An account's payments from one key up to another."""
    first, end = span_of(store, view, account)
    start = seek(store, (first, end), -1, low)
    return start, seek_near(store, (start, end), -1, high)


@outlined
def between(store: Store, view: int, account: int, other: int, low: Key, high: Key) -> Span:
    """The same with one other account, whose own lists are read only if there may be any."""
    if not may_hold(store, span_of(store, view, account), other):
        return 0, 0
    payer, payee = payer_and_payee(view, account, other)
    first, end = span_of(store, BY_PAIR, payer)
    start = seek(store, (first, end), max(payee, 0), low)
    return start, seek_near(store, (start, end), max(payee, 0), high)


@inlined
def window_start(window: int, time: int) -> int:
    return int(max(time - window, NO_TIME + 1))


@inlined
def of_account(store: Store, view: int, account: int, start: int, end: int) -> Span:
    """From one time up to another."""
    return during(store, view, account, (start, wide(0)), (end, wide(0)))


@inlined
def of_pair(store: Store, payer: int, payee: int, start: int, end: int) -> Span:
    return between(store, wide(PAID), payer, payee, (start, wide(0)), (end, wide(0)))
