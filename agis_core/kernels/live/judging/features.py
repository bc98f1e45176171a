"""The default features of single payments, each from the lists as they stand.

A table of features slides one window along each list. That is no use for payments that come in any
order and are never stored, so these kernels look each one's history up. Only what has an earlier
time counts.
"""

from typing import Any, NamedTuple

from agis_core.graph.schema import EXACT, MISSING, NO_TIME, split_large
from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, kernel, outlined
from agis_core.kernels.payments.history import sums
from agis_core.kernels.payments.history.sliding import NEAREST_OF
from agis_core.kernels.payments.lists import between, of_account, of_pair, seek, window_start
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.store import ListEntry, Span, entry_at, value_of
from agis_core.kernels.payments.structs import NONE, PAID, RECEIVED, Integers, Records, Store
from agis_core.kernels.records import record
from agis_core.kernels.tables.completed import UNFINISHED, is_first_meeting, new_stamp

# Amounts and durations are codes, and MISSING if there are none.
SIDE = record(
    *("accounts", "payments", "sum"),  # in the window
    *("ever", "since", "since_new", "mean", "nearest", "since_nearest"),
)
PAYMENT = record("amount", "payments", "back", "ever", "since", "since_back", "chain")
# What the start of a long list adds up to. A late payment before `passed` moves `passed_row`.
# The `accounts` are those that it has after the entries that are `skipped`.
SUMMARY = record("list", "passed", "passed_row", "newest_pair", "skipped", "accounts")
SETTINGS = record(
    *("window", "column", "decimals"),  # the last: that a mean has more than the amounts
    *("stamp", "longest_chain"),
    floats=("close",),  # the share by which an amount may change along a chain
)
SHORT_LIST = 256
PAIR_COST = 8  # of looking a pair up, in entries that could be read instead
UNSETTLED = 64  # the last entries of a list, which late payments may yet move
CHOICES, STRIDE = 4, 8  # the places that a summary may have; an account's keys are this many
WHOLE, BEFORE_WINDOW, WINDOW = range(3)  # the parts of a list that have summaries
AMOUNTS = sums.LIMBS + 1  # the place after a sum's own counts its terms

Side = tuple[int, int]  # a view and an account

_split_large = inlined(split_large)


class Lookup(NamedTuple):
    store: Store
    settings: Records
    stamps: Integers  # by account: when it was last met
    summaries: Records  # a cache. The last stays empty, and stands for every short list
    totals: Integers  # for each of those, the limbs of its sum
    limbs: Integers
    spare: Integers


@kernel
def look_up_features(lookup: Lookup, arrivals: Records, payments: Records, sides: Records) -> None:
    """Each arrival has four `sides`: its payer's in and out, and then its payee's."""
    own, settings = refer(lookup), lookup.settings[0]
    for at in range(len(arrivals)):
        arrival, out = arrivals[at], payments[at]
        out.amount, time = _amount(own, arrival.row), arrival.time
        for place in range(4):
            account = arrival.payee if place >= 2 else arrival.payer
            view = wide(PAID if place & 1 else RECEIVED)
            _describe_side(own, view, account, time, out.amount, sides[4 * at + place])
        since = window_start(settings.window, time)
        start, end = of_pair(own.store, arrival.payer, arrival.payee, since, time)
        out.payments = end - start
        start, end = of_pair(own.store, arrival.payee, arrival.payer, since, time)
        out.back = end - start
        span = of_pair(own.store, arrival.payer, arrival.payee, wide(NO_TIME + 1), time)
        out.ever, out.since = span[1] - span[0], _since(own, span, time)
        span = of_pair(own.store, arrival.payee, arrival.payer, wide(NO_TIME + 1), time)
        out.since_back = _since(own, span, time)
        out.chain = _chain(own, arrival.payer, time, out.amount)


@inlined
def _amount(own: Lookup, row: int) -> int:
    column = own.settings[0].column
    return wide(MISSING) if column == NONE else value_of(own.store, column, row)


@inlined
def _since(own: Lookup, span: Span, time: int) -> int:
    return time - entry_at(own.store, span[1] - 1).time if span[0] < span[1] else wide(MISSING)


@outlined
def _describe_side(own: Lookup, view: int, account: int, time: int, amount: int, out: Any) -> None:
    first, end = of_account(own.store, view, account, wide(NO_TIME + 1), time)
    start = seek(own.store, (first, end), -1, (window_start(own.settings[0].window, time), wide(0)))
    out.payments, out.ever, out.since = end - start, end - first, _since(own, (first, end), time)
    out.accounts = _count_accounts(own, (view, account), first, (start, end))

    summary = own.summaries[_add_up(own, view, account, (first, end), wide(WHOLE), own.limbs)]
    rest = first + summary.passed, end
    newest_pair = _newest_pair(own, view, account, rest, summary.newest_pair)
    out.since_new = MISSING if newest_pair == MISSING else time - newest_pair
    out.mean, amounts = MISSING, own.limbs[AMOUNTS]
    if amounts:
        digits, power = sums.total(own.limbs, own.spare)
        digits, power = sums.divided(digits, power, amounts, own.settings[0].decimals)
        out.mean = sums.code_of(digits, power)

    if end - start <= SHORT_LIST:
        own.limbs[:] = 0
        _add_amounts(own, (start, end), own.limbs)
    else:
        _add_up(own, view, account, (first, start), wide(BEFORE_WINDOW), own.spare)
        for limb in range(len(own.limbs)):
            own.limbs[limb] -= own.spare[limb]
    digits, power = sums.total(own.limbs, own.spare)
    out.sum = sums.code_of(digits, power)

    nearest, out.nearest = _nearest(own, (first, end), amount)
    out.since_nearest = MISSING if out.nearest == MISSING else time - nearest.time


@inlined
def _count_accounts(own: Lookup, side: Side, first: int, span: Span) -> int:
    """The different ones in a span. A long list's count is moved on from where it last stood."""
    if span[1] - span[0] <= PAIR_COST * UNSETTLED:
        return _count_afresh(own, span)
    summary = own.summaries[_find_summary(own, side, (first, span[1]), wide(WINDOW))]
    old = first + summary.skipped, first + summary.passed
    kept = span[0], max(old[1], span[1] - UNSETTLED)
    moves = abs(old[0] - kept[0]) + kept[1] - old[1]
    if summary.passed and PAIR_COST * moves < kept[1] - kept[0]:
        summary.accounts += _change(own, side, old, kept)
    else:
        summary.accounts = _count_afresh(own, kept)
    summary.skipped, summary.passed = kept[0] - first, kept[1] - first
    summary.passed_row = entry_at(own.store, kept[1] - 1).row
    return int(summary.accounts + _change(own, side, kept, span))


@outlined
def _count_afresh(own: Lookup, span: Span) -> int:
    stamp, accounts = new_stamp(own.settings[0]), 0
    for at in range(span[0], span[1]):
        accounts += is_first_meeting(own.stamps, entry_at(own.store, at).other, stamp)
    return accounts


@outlined
def _change(own: Lookup, side: Side, old: Span, new: Span) -> int:
    """In the number of accounts, from one span to another that ends no earlier."""
    change = 0
    for at in range(old[1], new[1]):
        change += _is_only(own, side, at, (old[0], at))
    for at in range(min(old[0], new[0]), max(old[0], new[0])):
        change += _is_only(own, side, at, (at, new[1] - 1)) * (1 if new[0] < old[0] else -1)
    return change


@inlined
def _is_only(own: Lookup, side: Side, at: int, ends: tuple[int, int]) -> bool:
    """Whether an entry's account has no other from one place to another, which is included."""
    low, high = entry_at(own.store, ends[0]), entry_at(own.store, ends[1])
    keys, other = ((low.time, low.row), (high.time, high.row + 1)), entry_at(own.store, at).other
    start, end = between(own.store, side[0], side[1], other, keys[0], keys[1])
    return end - start == 1


@outlined
def _add_amounts(own: Lookup, span: Span, limbs: Integers) -> None:
    for at in range(span[0], span[1]):
        code = _amount(own, entry_at(own.store, at).row)
        if code != MISSING:
            sums.add(limbs, code, wide(1))
            limbs[AMOUNTS] += 1


@outlined
def _newest_pair(own: Lookup, view: int, account: int, span: Span, otherwise: int) -> int:
    """The time of the latest payment that was its pair's first."""
    for at in range(span[1] - 1, span[0] - 1, -1):
        entry = entry_at(own.store, at)
        payer, payee = (account, entry.other) if view == PAID else (entry.other, account)
        start, end = of_pair(own.store, payer, payee, wide(NO_TIME + 1), entry.time)
        if start == end:
            return entry.time
    return otherwise


@outlined
def _add_up(own: Lookup, view: int, account: int, span: Span, part: int, limbs: Integers) -> int:
    """The start of a list, into `limbs`. Returns the place of its summary."""
    slot = _summarise(own, view, account, span, part)
    for limb in range(len(limbs)):
        limbs[limb] = own.totals[slot, limb]
    _add_amounts(own, (span[0] + own.summaries[slot].passed, span[1]), limbs)
    return slot


@inlined
def _summarise(own: Lookup, view: int, account: int, span: Span, part: int) -> int:
    """Returns the summary's place. It stops short of the end, where late payments mostly come."""
    first, end = span
    wanted = end - first - ((end - first) >> 8) - SHORT_LIST
    if wanted <= 0:
        return len(own.summaries) - 1
    slot = _find_summary(own, (view, account), span, part)
    summary = own.summaries[slot]
    if summary.passed < wanted:
        more = first + summary.passed, first + wanted
        _add_amounts(own, more, own.totals[slot])
        summary.newest_pair = _newest_pair(own, view, account, more, summary.newest_pair)
        summary.passed, summary.passed_row = wanted, entry_at(own.store, more[1] - 1).row
    return int(slot)


@outlined
def _find_summary(own: Lookup, side: Side, span: Span, part: int) -> int:
    """Its place. It is emptied if it was another's, or no longer holds for the span.

    Of a few places it takes the one that is quickest to make again, so a hub keeps its own.
    """
    (first, end), key = span, STRIDE * side[1] + 4 * side[0] + part
    slot = key % (len(own.summaries) - 1)
    for choice in range(CHOICES):
        other = (key + choice * STRIDE) % (len(own.summaries) - 1)
        if own.summaries[other].list == key:
            slot = other
            break
        slot = other if own.summaries[other].passed < own.summaries[slot].passed else slot
    summary = own.summaries[slot]
    is_own = summary.list == key and 0 < summary.passed <= end - first
    if not is_own or entry_at(own.store, first + summary.passed - 1).row != summary.passed_row:
        summary.list, summary.passed, summary.newest_pair = key, 0, MISSING
        own.totals[slot, :] = 0
    return int(slot)


@outlined
def _nearest(own: Lookup, span: Span, amount: int) -> tuple[ListEntry, int]:
    """Among the latest payments, the latest of those whose amount is closest; with that amount."""
    found, found_code = ListEntry(wide(NO_TIME), wide(NONE), wide(NONE)), wide(MISSING)
    (start, at), seen, least = span, 0, 2.0**65
    while at > start and seen < NEAREST_OF and amount != MISSING:
        at -= 1
        entry = entry_at(own.store, at)
        code = _amount(own, entry.row)
        if code != MISSING:
            seen, distance = seen + 1, abs(float(code) - float(amount))
            if distance < least:
                found, found_code, least = entry, code, distance
    return found, found_code


@inlined
def _float_of(code: int) -> float:
    if abs(code) < EXACT:
        return float(code)
    digits, power = _split_large(code)
    return float(digits * 10.0**power)


@outlined
def _chain(own: Lookup, payer: int, time: int, amount: int) -> int:
    for length in range(own.settings[0].longest_chain):
        received = of_account(own.store, wide(RECEIVED), payer, wide(NO_TIME + 1), time)
        entry, code = _nearest(own, received, amount)
        if code == MISSING or code == 0:
            return length
        if abs(_float_of(amount) / _float_of(code) - 1) > own.settings[0].close:
            return length
        payer, time, amount = entry.other, entry.time, code
    return UNFINISHED
