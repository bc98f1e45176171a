"""How kernels read payments. No other kernel that reads them knows how they are laid out.

An account has a list in each view. A list is a *span* of consecutive *places*, each of which holds
an entry. `payments/rows.py` is the same for Python.
"""

from typing import NamedTuple

import numpy as np

from agis_core.kernels.intrinsics import prefetch, wide
from agis_core.kernels.jit import inlined
from agis_core.kernels.payments.structs import Fresh, Store
from agis_core.kernels.prepare.payments.lists import bloom_place

Span = tuple[int, int]


class ListEntry(NamedTuple):
    time: int
    row: int
    other: int


@inlined
def span_of(store: Store, view: int, account: int) -> Span:
    return _span(store, store.fresh, view, account)


@inlined
def entry_at(store: Store, at: int) -> ListEntry:
    return _entry(store, store.fresh, at)


@inlined
def value_of(store: Store, column: int, row: int) -> int:
    return _value(store, store.fresh, column, row)


@inlined
def label_of(store: Store, account: int) -> int:
    return _label(store, store.fresh, account)


@inlined
def account_value_of(store: Store, column: int, account: int) -> int:
    return _account_value(store, store.fresh, column, account)


@inlined
def may_hold(store: Store, span: Span, other: int) -> bool:
    """False only if a whole list of the first two views has no payment with this account."""
    start, end = span
    if start == end or start >= len(store.entries):
        return start < end
    word, bits = bloom_place(start, end - start, other)
    return bool(store.bloom[np.uint64(word)] & bits == bits)


# `fresh` is an argument of its own below so that numba, seeing None, compiles its branch away.
@inlined
def _span(store: Store, fresh: Fresh | None, view: int, account: int) -> Span:
    accounts = account_count(store)
    if fresh is not None and (fresh.spans[account, view, 2] > 0 or account >= accounts):
        shift = len(store.entries)
        return shift + fresh.spans[account, view, 0], shift + fresh.spans[account, view, 1]
    place = np.uint64(view * accounts + account)
    return store.offsets[place], store.offsets[place + np.uint64(1)]


@inlined
def _entry(store: Store, fresh: Fresh | None, at: int) -> ListEntry:
    if fresh is not None and at >= len(store.entries):
        own = fresh.entries[at - len(store.entries)]
        return ListEntry(own.time, wide(own.row), wide(own.other))
    entry = store.entries[np.uint64(at)]
    return ListEntry(entry.time, wide(entry.row), wide(entry.other))


@inlined
def _value(store: Store, fresh: Fresh | None, column: int, row: int) -> int:
    if fresh is not None and row >= payment_count(store):
        return int(fresh.values[column, row - payment_count(store)])
    return int(store.values[column, row])


@inlined
def _label(store: Store, fresh: Fresh | None, account: int) -> int:
    if fresh is not None and account >= account_count(store):
        return int(fresh.accounts[0, account - account_count(store)])
    return wide(store.labels[store.vertices[account]])


@inlined
def _account_value(store: Store, fresh: Fresh | None, column: int, account: int) -> int:
    if fresh is not None and account >= account_count(store):
        return int(fresh.accounts[column + 1, account - account_count(store)])
    return int(store.account_values[column, account])


# The rest know only the stored payments, and not the fresh ones.
@inlined
def account_count(store: Store) -> int:
    return len(store.vertices)


@inlined
def payment_count(store: Store) -> int:
    return len(store.entries) // 3


@inlined
def first_place(store: Store, view: int) -> int:
    """A view's lists follow it in the order of their accounts. As paid, a place is a row."""
    return view * payment_count(store)


@inlined
def account_at(store: Store, view: int, at: int, least: int) -> int:
    """The account whose list holds a place. The search gallops on from the least it can be."""
    offsets, first = store.offsets, view * account_count(store)
    found, stride = first + least, 1
    while found + stride < len(offsets) and offsets[found + stride] <= at:
        found, stride = found + stride, stride * 2
    while stride > 1:
        stride >>= 1
        if found + stride < len(offsets) and offsets[found + stride] <= at:
            found += stride
    return found - first


@inlined
def most_repeats(store: Store, view: int, account: int) -> int:
    """The most payments with one other account, in a list of the first two views."""
    return int(store.repeats[view * account_count(store) + account])


@inlined
def gaps_after(store: Store, row: int) -> np.uint32:
    """The four gaps to the next payments of a payment's accounts: see `PaymentLists`."""
    return np.uint32(store.gaps[np.uint64(row)])


# Hints for the CPU's cache. Any place is harmless.
@inlined
def entry_ahead(store: Store, at: int) -> ListEntry:
    return entry_at(store, min(at, len(store.entries) - 1))


@inlined
def prefetch_entry(store: Store, at: int) -> None:
    prefetch(store.entries, at)


@inlined
def prefetch_span(store: Store, view: int, account: int) -> None:
    prefetch(store.offsets, view * account_count(store) + account)


@inlined
def prefetch_list(store: Store, span: Span) -> None:
    """Its Bloom filter, and the entry that a binary search reads first."""
    start, end = span
    prefetch(store.bloom, start)
    prefetch(store.bloom, end - 1)
    prefetch(store.entries, ((start + end) >> 1) - 1)
