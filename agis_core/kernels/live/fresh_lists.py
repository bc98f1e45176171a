"""Put payments into the fresh lists, and take them out. A stored one is copied when touched."""

from typing import NamedTuple

from agis_core.kernels.intrinsics import move, wide
from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.payments.lists import precedes, seek
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.store import entry_at, span_of
from agis_core.kernels.payments.structs import BY_PAIR, RECEIVED, Integers, Records, Store
from agis_core.kernels.prepare.payments.sorting import sort_items

START, END, LIMIT = 0, 1, 2  # of a span


class Merge(NamedTuple):
    arrivals: Records  # by time and row
    items: Integers  # by view, the arrivals in the order of their lists; then room to sort them
    used: Integers  # one number: how many of the fresh entries are given out


class Removal(NamedTuple):
    lists: Integers  # a view and an account each, and none twice
    is_removed: Records  # of booleans, by row
    used: Integers


@kernel
def sort_arrivals(store: Store, merge: Merge) -> int:
    """Fill in the items, and return how many fresh entries the merge will use in all."""
    own, needed = refer(store), merge.used[0]
    for view in range(3):
        items = merge.items[view]
        for at in range(len(items)):
            arrival = merge.arrivals[at]
            account = arrival.payee if view == RECEIVED else arrival.payer
            payee = arrival.payee if view == BY_PAIR else 0
            items[at, 0], items[at, 1] = account << 32 | payee, at
        sort_items(items, 0, len(items), merge.items[3])
        first = 0
        while first < len(items):
            end = _end_of_list(items, first)
            needed += _room_needed(own, view, items[first, 0] >> 32, end - first)
            first = end
    return int(needed)


@kernel
def merge_arrivals(store: Store, merge: Merge) -> None:
    own = refer(store)
    for view in range(3):
        items, first = merge.items[view], 0
        while first < len(items):
            end, account = _end_of_list(items, first), items[first, 0] >> 32
            room = _room_needed(own, view, account, end - first)
            if room:
                _move_list(own, view, account, merge.used[0], room)
                merge.used[0] += room
            _merge_list(own, view, merge.arrivals, items[first:end])
            first = end


@kernel
def remove_arrivals(store: Store, arrivals: Records) -> None:
    """Take the rows that were merged last out again. The lists keep their room."""
    assert store.fresh is not None
    own, stored = refer(store), len(store.entries)
    for arrival in arrivals:
        for view in range(3):
            account = arrival.payee if view == RECEIVED else arrival.payer
            start, end = span_of(own, view, account)
            payee = arrival.payee if view == BY_PAIR else -1
            place = seek(own, (start, end), payee, (arrival.time, arrival.row))
            move(store.fresh.entries, place + 1 - stored, end - stored, -1)
            store.fresh.spans[account, view, END] -= 1


@kernel
def room_to_remove(store: Store, removal: Removal) -> int:
    """How many fresh entries will be used in all."""
    own, needed = refer(store), removal.used[0]
    for at in range(len(removal.lists)):
        needed += _room_to_own(own, removal.lists[at, 0], removal.lists[at, 1])
    return int(needed)


@kernel
def remove_rows(store: Store, removal: Removal) -> None:
    own = refer(store)
    for place in range(len(removal.lists)):
        view, account = removal.lists[place, 0], removal.lists[place, 1]
        room = _room_to_own(own, view, account)
        if room:
            _move_list(own, view, account, removal.used[0], room)
            removal.used[0] += room
        _sift_list(own, view, account, removal.is_removed)


@inlined
def _sift_list(store: Store, view: int, account: int, is_removed: Records) -> None:
    assert store.fresh is not None
    entries, span = store.fresh.entries, store.fresh.spans[account, view]
    end = span[START]
    for at in range(span[START], span[END]):
        if not is_removed[entries[at].row]:
            entries[end] = entries[at]
            end += 1
    span[END] = end


@inlined
def _room_to_own(store: Store, view: int, account: int) -> int:
    """0 if the list is fresh already."""
    assert store.fresh is not None
    if store.fresh.spans[account, view, LIMIT]:
        return 0
    return _room_needed(store, view, account, wide(1))


@inlined
def _end_of_list(items: Integers, first: int) -> int:
    end = first + 1
    while end < len(items) and items[end, 0] >> 32 == items[first, 0] >> 32:
        end += 1
    return end


@inlined
def _room_needed(store: Store, view: int, account: int, more: int) -> int:
    """0 if the list has it. A list that has outgrown its room once is given more to spare."""
    assert store.fresh is not None
    spans = store.fresh.spans
    if spans[account, view, END] + more <= spans[account, view, LIMIT]:
        return 0
    start, end = span_of(store, view, account)
    size = end - start + more
    return size + 2 + (size >> 1 if spans[account, view, LIMIT] else size >> 3)


@inlined
def _move_list(store: Store, view: int, account: int, to: int, room: int) -> None:
    assert store.fresh is not None
    (start, end), fresh, stored = span_of(store, view, account), store.fresh, len(store.entries)
    if start >= stored:
        for at in range(end - start):
            fresh.entries[to + at] = fresh.entries[start - stored + at]
    else:
        for at in range(end - start):
            fresh.entries[to + at] = store.entries[start + at]
    span = fresh.spans[account, view]
    span[START], span[END], span[LIMIT] = to, to + end - start, to + room


@inlined
def _merge_list(store: Store, view: int, arrivals: Records, items: Integers) -> None:
    """From the back, so that payments in time order move nothing. Their rows are the highest."""
    assert store.fresh is not None
    entries, span = store.fresh.entries, store.fresh.spans[items[0, 0] >> 32, view]
    first, at, stored = span[START], span[END], len(store.entries)
    span[END] += len(items)
    for shift in range(len(items), 0, -1):
        arrival = arrivals[items[shift - 1, 1]]
        payee, key = arrival.payee if view == BY_PAIR else -1, (arrival.time, arrival.row)
        if at > first and not precedes(entry_at(store, stored + at - 1), payee, key):
            end, at = at, seek(store, (stored + first, stored + at), payee, key) - stored
            move(entries, at, end, shift)
        entry = entries[at + shift - 1]
        entry.time, entry.row = arrival.time, arrival.row
        entry.other = arrival.payer if view == RECEIVED else arrival.payee
