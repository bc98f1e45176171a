"""Slide a window along the lists of payments, and say what it holds at each payment.

A payment enters the window once and leaves it once, so a hub costs no more for each than any other
account. Only a fresh payment that comes late has the window filled again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.schema import LATEST, MISSING, NO_TIME
from agis_core.kernels.intrinsics import prefetch, wide
from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.payments.conditions import passes
from agis_core.kernels.payments.history import sums
from agis_core.kernels.payments.lists import between, is_before, payer_and_payee, seek_near
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.store import (
    ListEntry,
    entry_ahead,
    entry_at,
    payment_count,
    span_of,
    value_of,
)
from agis_core.kernels.payments.structs import (
    ACCEPT,
    BY_PAIR,
    LAST_ROW,
    NEVER,
    NONE,
    RECEIVED,
    Integers,
    Matcher,
    Records,
)
from agis_core.kernels.records import record

FUNCTIONS = ("count", "accounts", "sum", "avg", "min", "max", "since", "nearest")
COUNT, ACCOUNTS, SUM, AVG, MIN, MAX, SINCE, NEAREST = range(len(FUNCTIONS))
NEAREST_OF = 64  # `nearest` gives the row, among so many of the latest, with the closest value
AHEAD = 16  # entries whose values are on their way to the cache

REQUEST = record(
    *("function", "column", "window", "ties"),
    "side",  # the view of the asking account's list that holds the set
    "by_pair",  # only its payments with the other account of the one that asks
    "leaves_itself_out",  # a payment would be among its own ties, and must not count
    "decimals",  # that an average has more than its column
)
MEMBER = record("time", "row", "other", "value")
SLIDE = record(
    *("account", "other", "time"),  # of the payment that asked last
    *("at", "end"),  # the entries that have not entered
    *("passed", "passed_row"),  # between calls: how many come before those, and the last one's row
    "awaited",  # the first row that was passed over because it had not arrived
    *("first", "last"),  # the members
    *("first_peak", "last_peak", "beaten"),  # the last: the greatest value before the first peak
    "accounts",
)


class Asking(NamedTuple):
    """Payments by account, then by the other one for a pair, and then by time or by arrival."""

    accounts: Integers
    others: Integers
    times: Integers
    rows: Integers


class Window(NamedTuple):
    matcher: Matcher  # of one payment, from its payer, with the set's conditions
    request: Records
    codes: Integers  # the column's stored values, to fetch ahead
    slide: Records
    members: Records  # room for the longest list
    peaks: Integers  # likewise: the places of the members that no later one exceeds
    inside: NDArray[np.int32]  # by account, its members
    limbs: Integers
    spare: Integers


@kernel
def slide_window(window: Window, asking: Asking, out: Integers) -> None:
    """A stored payment sees the stored ones, and a fresh one all that came before it."""
    w = refer(window)
    request, slide = w.request[0], w.slide[0]
    _resume(w)
    for at in range(len(out)):
        account, time, row = asking.accounts[at], asking.times[at], asking.rows[at]
        own = ListEntry(time, row, asking.others[at])
        if time == NO_TIME:
            out[at] = MISSING
            continue
        is_fresh = row >= payment_count(w.matcher.store)
        arrived = row if is_fresh else wide(LAST_ROW)
        other, earliest = own.other if request.by_pair else NONE, time - request.window
        is_same_list = account == slide.account and other == slide.other
        if not is_same_list or time < slide.time or slide.awaited < arrived:
            _start(w, account, other, max(earliest, NO_TIME + 1))
        slide.time = time
        _expire(w, earliest)
        _admit(w, earliest, (time, arrived if request.ties else wide(0)), arrived)
        value = _value_for(w, own) if request.leaves_itself_out and not is_fresh else MISSING
        out[at] = _answer(w, own, value)
    _mark(w)


@inlined
def _mark(w: Window) -> None:
    """Note where it stands, in a way that holds when the list moves."""
    store, request, slide = w.matcher.store, w.request[0], w.slide[0]
    if request.by_pair:
        slide.account = NONE
    elif slide.account != NONE:
        slide.passed = slide.at - span_of(store, request.side, slide.account)[0]
        slide.passed_row = entry_at(store, slide.at - 1).row if slide.passed else NONE


@inlined
def _resume(w: Window) -> None:
    """Go on from the mark, unless a late payment has been put before it."""
    store, slide = w.matcher.store, w.slide[0]
    if slide.account != NONE:
        start, slide.end = span_of(store, w.request[0].side, slide.account)
        slide.at = start + slide.passed
        if slide.passed and entry_at(store, slide.at - 1).row != slide.passed_row:
            slide.account = NONE


@inlined
def _start(w: Window, account: int, other: int, earliest: int) -> None:
    store, view, slide = w.matcher.store, w.request[0].side, w.slide[0]
    _expire(w, wide(NEVER))
    low = (earliest, wide(0))
    if other != NONE and view == RECEIVED:
        slide.at, slide.end = between(store, view, account, other, low, (wide(LATEST), wide(NEVER)))
    else:
        start, slide.end = span_of(store, view if other == NONE else wide(BY_PAIR), account)
        if account == slide.account and other > slide.other:  # the next pair lies just ahead
            start = slide.at
        slide.at = seek_near(store, (start, slide.end), other, low)
    slide.account, slide.other, slide.awaited = account, other, NEVER
    slide.first = slide.last = slide.first_peak = slide.last_peak = 0


@inlined
def _expire(w: Window, earliest: int) -> None:
    slide = w.slide[0]
    while slide.first < slide.last and w.members[slide.first].time < earliest:
        member = w.members[slide.first]
        _tally(w, member.other, member.value, wide(-1))
        slide.first += 1
    while slide.first_peak < slide.last_peak and w.peaks[slide.first_peak] < slide.first:
        slide.first_peak += 1


@inlined
def _admit(w: Window, earliest: int, limit: tuple[int, int], arrived: int) -> None:
    store, request, slide = w.matcher.store, w.request[0], w.slide[0]
    while slide.at < slide.end:
        entry = entry_at(store, slide.at)
        if request.by_pair and request.side != RECEIVED and entry.other != slide.other:
            break
        if not is_before((entry.time, entry.row), limit):
            break
        if payment_count(store):  # a backtest has none stored
            prefetch(w.codes, entry_ahead(store, slide.at + AHEAD).row)
        slide.at += 1
        if entry.row >= arrived:
            slide.awaited = min(slide.awaited, entry.row)
        elif entry.time >= earliest:
            other = slide.other if request.by_pair else entry.other
            _enter(w, ListEntry(entry.time, entry.row, other))


@inlined
def _enter(w: Window, entry: ListEntry) -> None:
    slide, value = w.slide[0], _value_for(w, entry)
    if value == MISSING:
        return
    member = w.members[slide.last]
    member.time, member.row, member.other, member.value = entry.time, entry.row, entry.other, value
    _tally(w, entry.other, value, wide(1))
    if MIN <= w.request[0].function <= SINCE:
        beaten = MISSING
        while slide.last_peak > slide.first_peak and _peak(w, slide.last_peak - 1) <= value:
            slide.last_peak -= 1
            beaten = _peak(w, slide.last_peak)
        if slide.last_peak == slide.first_peak:
            slide.beaten = beaten
        w.peaks[slide.last_peak] = slide.last
        slide.last_peak += 1
    slide.last += 1


@inlined
def _value_for(w: Window, entry: ListEntry) -> int:
    """What a payment brings to the set; MISSING if it is no member. A least value is negated."""
    m, request = w.matcher, w.request[0]
    step, frame = m.program.steps[0], m.frames[0]
    if not step.earliest <= entry.time <= step.latest:
        return MISSING
    if step.predicate != ACCEPT:
        frame.payer, frame.payee = payer_and_payee(request.side, w.slide[0].account, entry.other)
        m.accounts[0], m.accounts[1] = frame.payer, frame.payee
        frame.time, frame.row = entry.time, entry.row
        if not passes(m, step.predicate):
            return MISSING
    if request.column == NONE:
        return entry.time
    code = value_of(m.store, request.column, entry.row)
    return -code if request.function == MIN and code != MISSING else code


@inlined
def _tally(w: Window, other: int, value: int, sign: int) -> None:
    function = w.request[0].function
    if function == ACCOUNTS:
        w.slide[0].accounts += wide(w.inside[other] + sign > 0) - wide(w.inside[other] > 0)
        w.inside[other] += sign
    elif SUM <= function <= AVG:
        sums.add(w.limbs, value, sign)


@inlined
def _peak(w: Window, at: int) -> int:
    return int(w.members[w.peaks[at]].value)


@inlined
def _answer(w: Window, own: ListEntry, value: int) -> int:
    """`value` is what the payment itself has brought to the set, and must be left out."""
    request, slide, is_inside = w.request[0], w.slide[0], value != MISSING
    function, size = request.function, slide.last - slide.first - wide(is_inside)
    if function == COUNT:
        return int(size)
    if function == ACCOUNTS:
        return int(slide.accounts - wide(is_inside and w.inside[own.other] == 1))
    if size == 0:
        return 0 if function == SUM else MISSING
    if function == NEAREST:
        return _nearest(w, own.row)
    if function >= MIN:
        greatest = _greatest(w, own.row if is_inside else NONE)
        if function == SINCE:
            return sums.code_of(own.time - greatest, wide(0))
        return -greatest if function == MIN else greatest
    if is_inside:
        sums.add(w.limbs, value, wide(-1))
    digits, power = sums.total(w.limbs, w.spare)
    if is_inside:
        sums.add(w.limbs, value, wide(1))
    if function == AVG:
        digits, power = sums.divided(digits, power, size, request.decimals)
    return sums.code_of(digits, power)


@inlined
def _greatest(w: Window, without: int) -> int:
    slide = w.slide[0]
    first = slide.first_peak
    if w.members[w.peaks[first]].row != without:
        return _peak(w, first)
    return int(max(slide.beaten, _peak(w, first + 1) if first + 1 < slide.last_peak else MISSING))


@inlined
def _nearest(w: Window, row: int) -> int:
    """Of equally close ones, the latest."""
    slide, code = w.slide[0], value_of(w.matcher.store, w.request[0].column, row)
    if code == MISSING:
        return MISSING
    found, least = MISSING, 2.0**65
    for at in range(max(slide.first, slide.last - NEAREST_OF), slide.last):
        member = w.members[at]
        distance = abs(float(member.value) - float(code))
        if distance <= least and member.row != row:
            found, least = member.row, distance
    return found
