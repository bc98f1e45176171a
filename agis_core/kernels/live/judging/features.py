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
from agis_core.kernels.payments.lists import between, during, seek
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.store import ListEntry, Span, entry_at, value_of
from agis_core.kernels.payments.structs import NONE, PAID, RECEIVED, Integers, Records, Store
from agis_core.kernels.records import record

# Amounts and durations are codes, and MISSING if there are none.
SIDE = record(
    *("accounts", "payments", "sum"),  # in the window
    *("ever", "since", "since_new", "mean", "nearest", "since_nearest"),
)
PAYMENT = record("amount", "payments", "back", "ever", "since", "since_back", "chain", "width")
# What the start of a long list adds up to. A late payment before `passed` moves `passed_row`.
SUMMARY = record("list", "passed", "passed_row", "newest_pair")
SETTINGS = record(
    *("window", "column", "decimals"),  # the last: that a mean has more than the amounts
    *("stamp", "steps", "most_steps"),
    floats=("close",),  # the share by which an amount may change along a chain
)
UNFINISHED = -2  # for a chain or a width that took too many steps
SHORT_LIST = 256
WHOLE, BEFORE_WINDOW = 0, 1  # the parts of a list that have summaries
AMOUNTS = sums.LIMBS + 1  # the place after a sum's own counts its terms

_split_large = inlined(split_large)


class Lookup(NamedTuple):
    store: Store
    settings: Records
    stamps: Integers  # three rows by account: when it was last met, in as many loops
    arms: Integers  # by account, of the scatter-gather that it starts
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
        start, end = _of_pair(own, arrival.payer, arrival.payee, _start(own, time), time)
        out.payments = end - start
        start, end = _of_pair(own, arrival.payee, arrival.payer, _start(own, time), time)
        out.back = end - start
        span = _of_pair(own, arrival.payer, arrival.payee, wide(NO_TIME + 1), time)
        out.ever, out.since = span[1] - span[0], _since(own, span, time)
        span = _of_pair(own, arrival.payee, arrival.payer, wide(NO_TIME + 1), time)
        out.since_back = _since(own, span, time)
        settings.steps = 0
        out.chain = _chain(own, arrival.payer, time, out.amount)
        settings.steps = 0
        out.width = _width(own, arrival.payer, arrival.payee, time)


@inlined
def _amount(own: Lookup, row: int) -> int:
    column = own.settings[0].column
    return wide(MISSING) if column == NONE else value_of(own.store, column, row)


@inlined
def _start(own: Lookup, time: int) -> int:
    return int(max(time - own.settings[0].window, NO_TIME + 1))


@inlined
def _of_account(own: Lookup, view: int, account: int, start: int, end: int) -> Span:
    """From one time up to another."""
    return during(own.store, view, account, (start, wide(0)), (end, wide(0)))


@inlined
def _of_pair(own: Lookup, payer: int, payee: int, start: int, end: int) -> Span:
    return between(own.store, wide(PAID), payer, payee, (start, wide(0)), (end, wide(0)))


@inlined
def _since(own: Lookup, span: Span, time: int) -> int:
    return time - entry_at(own.store, span[1] - 1).time if span[0] < span[1] else wide(MISSING)


@inlined
def _new_stamp(own: Lookup) -> int:
    own.settings[0].stamp += 1
    return int(own.settings[0].stamp)


@inlined
def _is_first_meeting(own: Lookup, loop: int, account: int, stamp: int) -> bool:
    is_first = own.stamps[loop, account] != stamp
    own.stamps[loop, account] = stamp
    return bool(is_first)


@outlined
def _describe_side(own: Lookup, view: int, account: int, time: int, amount: int, out: Any) -> None:
    first, end = _of_account(own, view, account, wide(NO_TIME + 1), time)
    start = seek(own.store, (first, end), -1, (_start(own, time), wide(0)))
    out.payments, out.ever, out.since = end - start, end - first, _since(own, (first, end), time)
    stamp, out.accounts = _new_stamp(own), 0
    for at in range(start, end):
        out.accounts += _is_first_meeting(own, 0, entry_at(own.store, at).other, stamp)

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
        start, end = _of_pair(own, payer, payee, wide(NO_TIME + 1), entry.time)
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
    (first, end), key, spare = span, 4 * account + 2 * view + part, len(own.summaries) - 1
    wanted = end - first - ((end - first) >> 8) - SHORT_LIST
    if wanted <= 0:
        return spare
    slot = key % spare
    summary = own.summaries[slot]
    is_own = summary.list == key and 0 < summary.passed <= end - first
    if not is_own or entry_at(own.store, first + summary.passed - 1).row != summary.passed_row:
        summary.list, summary.passed, summary.newest_pair = key, 0, MISSING
        own.totals[slot, :] = 0
    if summary.passed < wanted:
        more = first + summary.passed, first + wanted
        _add_amounts(own, more, own.totals[slot])
        summary.newest_pair = _newest_pair(own, view, account, more, summary.newest_pair)
        summary.passed, summary.passed_row = wanted, entry_at(own.store, more[1] - 1).row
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


@inlined
def _takes_step(own: Lookup) -> bool:
    own.settings[0].steps += 1
    return bool(own.settings[0].steps <= own.settings[0].most_steps)


@outlined
def _chain(own: Lookup, payer: int, time: int, amount: int) -> int:
    length = 0
    while _takes_step(own):
        received = _of_account(own, wide(RECEIVED), payer, wide(NO_TIME + 1), time)
        entry, code = _nearest(own, received, amount)
        if code == MISSING or code == 0:
            return length
        if abs(_float_of(amount) / _float_of(code) - 1) > own.settings[0].close:
            return length
        length, payer, time, amount = length + 1, entry.other, entry.time, code
    return UNFINISHED


@outlined
def _width(own: Lookup, payer: int, payee: int, time: int) -> int:
    """Of the widest scatter-gather that the payment ends, or 0.

    Its source has paid the payer, and its other middles have paid the payee. The search starts
    from whichever of those two lists is shorter, and goes on likewise.
    """
    start, widest, stamp = _start(own, time), 0, _new_stamp(own)
    sources = _of_account(own, wide(RECEIVED), payer, start, time)
    middles = _of_account(own, wide(RECEIVED), payee, start, time)
    by_source = sources[1] - sources[0] <= middles[1] - middles[0]
    outer, opposite = (sources, middles) if by_source else (middles, sources)
    for at in range(outer[0], outer[1]):
        one = entry_at(own.store, at).other
        if one in (payer, payee) or not _is_first_meeting(own, 0, one, stamp):
            continue
        inner = _of_account(own, wide(PAID if by_source else RECEIVED), one, start, time)
        if inner[1] - inner[0] > opposite[1] - opposite[0]:
            inner = opposite
        inner_stamp = _new_stamp(own)
        for place in range(inner[0], inner[1]):
            if not _takes_step(own):
                return UNFINISHED
            other = entry_at(own.store, place).other
            if other in (payer, payee, one) or not _is_first_meeting(own, 1, other, inner_stamp):
                continue
            source, middle = (one, other) if by_source else (other, one)
            paid = _of_pair(own, source, payer, start, time)
            if paid[0] < paid[1] and _is_path(own, (source, middle, payee), start, time):
                if _is_first_meeting(own, 2, source, stamp):
                    own.arms[source] = 1  # the payment's own
                own.arms[source] += 1
                widest = max(widest, own.arms[source])
    return int(widest)


@inlined
def _is_path(own: Lookup, accounts: tuple[int, int, int], start: int, end: int) -> bool:
    first = _of_pair(own, accounts[0], accounts[1], start, end)
    if first[0] == first[1]:
        return False
    second = _of_pair(own, accounts[1], accounts[2], entry_at(own.store, first[0]).time + 1, end)
    return second[0] < second[1]
