"""Read the lists of payments, stored or fresh, and find ranges of keys in them."""

from typing import Any, NamedTuple

import numpy as np

from agis_core.kernels.intrinsics import choose, prefetch, wide
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.structs import BY_PAIR, PAID, Fresh, PaymentRows
from agis_core.kernels.prepare.payments.lists import sieve_place

Key = tuple[int, int]
Span = tuple[int, int]


class ListEntry(NamedTuple):
    time: int
    row: int
    other: int


# `fresh` is an argument of its own below so that numba, seeing None, compiles its branch away.
@inlined
def _entry(rows: PaymentRows, fresh: Fresh | None, at: int) -> ListEntry:
    if fresh is not None and at >= len(rows.entries):
        own = fresh.entries[at - len(rows.entries)]
        return ListEntry(own.time, wide(own.row), wide(own.other))
    entry = rows.entries[np.uint64(at)]
    return ListEntry(entry.time, wide(entry.row), wide(entry.other))


@inlined
def _fetch_ahead(rows: PaymentRows, at: int, size: int) -> None:
    """Start loading the entries that a binary search may look at two steps after the middle one."""
    eighth, quarter, half = size >> 3, size >> 2, size >> 1
    for start in (at, at + half):
        prefetch(rows.entries, start + eighth)
        prefetch(rows.entries, start + quarter + eighth)


@inlined
def _span(rows: PaymentRows, fresh: Fresh | None, view: int, account: int) -> Span:
    accounts = len(rows.vertices)
    if fresh is not None and (fresh.spans[account, view, 2] > 0 or account >= accounts):
        shift = len(rows.entries)
        return shift + fresh.spans[account, view, 0], shift + fresh.spans[account, view, 1]
    place = np.uint64(view * accounts + account)
    return rows.offsets[place], rows.offsets[place + np.uint64(1)]


@inlined
def _value(rows: PaymentRows, fresh: Fresh | None, column: int, row: int) -> int:
    stored = len(rows.entries) // 3
    if fresh is not None and row >= stored:
        return int(fresh.values[column, row - stored])
    return int(rows.values[column, row])


@inlined
def _label(rows: PaymentRows, fresh: Fresh | None, account: int) -> int:
    if fresh is not None and account >= len(rows.vertices):
        return int(fresh.accounts[0, account - len(rows.vertices)])
    return wide(rows.labels[rows.vertices[account]])


@inlined
def _account_value(rows: PaymentRows, fresh: Fresh | None, column: int, account: int) -> int:
    if fresh is not None and account >= len(rows.vertices):
        return int(fresh.accounts[column + 1, account - len(rows.vertices)])
    return int(rows.account_values[column, account])


@inlined
def label_of(rows: PaymentRows, account: int) -> int:
    return _label(rows, rows.fresh, account)


@inlined
def account_value_of(rows: PaymentRows, column: int, account: int) -> int:
    return _account_value(rows, rows.fresh, column, account)


@inlined
def entry_at(rows: PaymentRows, at: int) -> ListEntry:
    return _entry(rows, rows.fresh, at)


@inlined
def span_of(rows: PaymentRows, view: int, account: int) -> Span:
    return _span(rows, rows.fresh, view, account)


@inlined
def value_of(rows: PaymentRows, column: int, row: int) -> int:
    return _value(rows, rows.fresh, column, row)


@inlined
def may_hold(rows: PaymentRows, span: Span, other: int) -> bool:
    """False only if a list of the first two views has no payment with this account."""
    start, end = span
    if start == end or start >= len(rows.entries):
        return start < end
    word, bits = sieve_place(start, end - start, other)
    return bool(rows.sieve[np.uint64(word)] & bits == bits)


@inlined
def is_before(key: Key, other: Key) -> bool:
    return (key[0] < other[0]) | ((key[0] == other[0]) & (key[1] < other[1]))


@inlined
def precedes(entry: Any, payee: int, key: Key) -> bool:
    """In a list by pair; or, with a negative payee, in one by time."""
    is_earlier = is_before((entry.time, wide(entry.row)), key)
    if payee < 0:
        return is_earlier
    return bool((entry.other < payee) | ((entry.other == payee) & is_earlier))


@inlined
def _precedes(rows: PaymentRows, at: int, payee: int, key: Key) -> bool:
    return precedes(entry_at(rows, at), payee, key)


@inlined
def seek(rows: PaymentRows, span: Span, payee: int, key: Key) -> int:
    """The place of the first entry that does not precede the key."""
    at, size = span[0], span[1] - span[0]
    prefetch(rows.entries, at - 1 + (size >> 2))
    prefetch(rows.entries, at - 1 + (size >> 1) + (size >> 2))
    while size > 1:
        half = size >> 1
        _fetch_ahead(rows, at - 1, size)
        at, size = choose(_precedes(rows, at + half - 1, payee, key), at + half, at), size - half
    return at + (size > 0 and _precedes(rows, at, payee, key))


@inlined
def seek_near(rows: PaymentRows, span: Span, payee: int, key: Key) -> int:
    """The same, for a place that is likely to be near the start."""
    (at, end), leap = span, 1
    while at + leap <= end and _precedes(rows, at + leap - 1, payee, key):
        at, leap = at + leap, leap * 4
    return seek(rows, (at, min(at + leap - 1, end)), payee, key)


@outlined
def during(rows: PaymentRows, view: int, account: int, low: Key, high: Key) -> Span:
    """An account's payments from one key up to another."""
    first, end = span_of(rows, view, account)
    start = seek(rows, (first, end), -1, low)
    return start, seek_near(rows, (start, end), -1, high)


@outlined
def between(rows: PaymentRows, view: int, account: int, other: int, low: Key, high: Key) -> Span:
    """The same with one other account, whose own lists are read only if there may be any."""
    if not may_hold(rows, span_of(rows, view, account), other):
        return 0, 0
    payer, payee = (account, other) if view == PAID else (other, account)
    first, end = span_of(rows, BY_PAIR, payer)
    start = seek(rows, (first, end), max(payee, 0), low)
    return start, seek_near(rows, (start, end), max(payee, 0), high)
