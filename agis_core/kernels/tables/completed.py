"""The rings and scatter-gathers that single payments complete, in the order of flow.

A plan of the matcher follows a pattern's edges in one order, and finds rings of one length. These
searches go on from whichever end has fewer payments, at every step, and count all lengths at once.
"""

from typing import Any, NamedTuple

from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, kernel, outlined
from agis_core.kernels.payments.lists import of_account, of_pair, window_start
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.store import entry_at, may_hold, span_of
from agis_core.kernels.payments.structs import (
    ENTRY_WORK,
    NONE,
    PAID,
    RANGE_WORK,
    RECEIVED,
    Integers,
    Records,
    Store,
)
from agis_core.kernels.records import record

ASKED = record("payer", "payee", "time", "work")  # the last: the most that it may take
PROGRESS = record(
    "window",
    *("done", "work"),  # the payments, and what they have taken
    *("level", "until"),  # of the ring in hand, or NONE; and the work at which it is given up
    "stamp",
)
# What a ring still lacks: a path from one account to another, from one time up to another.
PATH = record("source", "target", "start", "end", "side", "at", "stop")
UNFINISHED = -2  # for a value that took too much work


class Completing(NamedTuple):
    """Its kernels go on from the payments that are done, and pause when the work reaches `pause`.

    They write a row of `out` for each payment.
    """

    store: Store
    progress: Records
    paths: Records  # by how many accounts have been added to the payment's two
    stamps: Integers  # three rows by account: when it was last met, in as many loops
    arms: Integers  # by account, of the scatter-gather that it starts


@kernel
def count_rings(search: Completing, payments: Records, out: Integers, pause: int) -> None:
    """Of two payments, of three, and so on."""
    own, progress = refer(search), search.progress[0]
    while progress.done < len(payments) and progress.work < pause:
        payment, counts = payments[progress.done], out[progress.done]
        if progress.level == NONE:
            progress.until, whole = progress.work + payment.work, search.paths[0]
            whole.source, whole.target = payment.payee, payment.payer
            whole.start, whole.end = window_start(progress.window, payment.time), payment.time
            counts[:] = 0
            _enter(own, wide(0), counts)
        while progress.level != NONE and progress.work < min(pause, progress.until):
            _narrow(own, counts)
        if progress.level != NONE and progress.work >= progress.until:
            counts[1:], progress.level = UNFINISHED, NONE
        progress.done += progress.level == NONE


@inlined
def _narrow(own: Completing, counts: Integers) -> None:
    """Lay the next payment at one end of the path in hand, or go back to the path before it."""
    progress = own.progress[0]
    level, path = progress.level, own.paths[progress.level]
    if path.at == path.stop:
        progress.level = level - 1
        return
    time, _, other = entry_at(own.store, path.at)
    path.at += 1
    progress.work += ENTRY_WORK
    for earlier in range(level + 1):
        if other in (own.paths[earlier].source, own.paths[earlier].target):
            return
    rest = own.paths[level + 1]
    if path.side == PAID:
        rest.source, rest.target, rest.start, rest.end = other, path.target, time + 1, path.end
    else:
        rest.source, rest.target, rest.start, rest.end = path.source, other, path.start, time
    _enter(own, level + 1, counts)


@outlined
def _enter(own: Completing, level: int, counts: Integers) -> None:
    """Count the payments that are the whole of a path. For longer rings, take it in hand."""
    progress, path = own.progress[0], own.paths[level]
    first, end = of_pair(own.store, path.source, path.target, path.start, path.end)
    counts[level] += end - first
    progress.work += RANGE_WORK
    if level + 1 < len(counts):
        progress.level, path.side = level, PAID
        path.at, path.stop = of_account(own.store, wide(PAID), path.source, path.start, path.end)
        progress.work += 2 * RANGE_WORK
        if path.stop - path.at > 0:
            first, end = of_account(own.store, wide(RECEIVED), path.target, path.start, path.end)
            if end - first < path.stop - path.at:
                path.side, path.at, path.stop = RECEIVED, first, end


@kernel
def measure_widths(search: Completing, payments: Records, out: Integers, pause: int) -> None:
    """Of the widest scatter-gather that each payment ends, or 0."""
    own, progress = refer(search), search.progress[0]
    while progress.done < len(payments) and progress.work < pause:
        progress.until = progress.work + payments[progress.done].work
        out[progress.done, 0] = _width(own, payments[progress.done])
        progress.done += 1


@inlined
def _width(own: Completing, payment: Any) -> int:
    """Its source has paid the payer, and its other middles have paid the payee."""
    store, progress, payer, payee = own.store, own.progress[0], payment.payer, payment.payee
    start, time = window_start(progress.window, payment.time), payment.time
    sources = of_account(store, wide(RECEIVED), payer, start, time)
    middles = of_account(store, wide(RECEIVED), payee, start, time)
    by_source = sources[1] - sources[0] <= middles[1] - middles[0]
    outer, opposite = (sources, middles) if by_source else (middles, sources)
    widest, stamp = 0, new_stamp(progress)
    progress.work += 2 * RANGE_WORK + ENTRY_WORK * (outer[1] - outer[0])
    for at in range(outer[0], outer[1]):
        one = entry_at(store, at).other
        if one in (payer, payee) or not is_first_meeting(own.stamps[0], one, stamp):
            continue
        side = wide(PAID if by_source else RECEIVED)
        inner = of_account(store, side, one, start, time)
        also = span_of(store, wide(RECEIVED), payee if by_source else payer)
        if inner[1] - inner[0] > opposite[1] - opposite[0]:
            inner, also = opposite, span_of(store, side, one)
        inner_stamp = new_stamp(progress)
        progress.work += RANGE_WORK * (1 + inner[1] - inner[0])
        if progress.work > progress.until:
            return UNFINISHED
        for place in range(inner[0], inner[1]):
            other = entry_at(store, place).other
            if other in (payer, payee, one) or not may_hold(store, also, other):
                continue
            source, middle = (one, other) if by_source else (other, one)
            if not _is_path(store, (source, middle, payee), start, time):
                continue
            paid = of_pair(store, source, payer, start, time)
            if paid[0] < paid[1] and is_first_meeting(own.stamps[1], other, inner_stamp):
                if is_first_meeting(own.stamps[2], source, stamp):
                    own.arms[source] = 1  # the payment's own
                own.arms[source] += 1
                widest = max(widest, own.arms[source])
    return int(widest)


@inlined
def _is_path(store: Store, accounts: tuple[int, int, int], start: int, end: int) -> bool:
    source, middle, payee = accounts
    second = of_pair(store, middle, payee, start, end)
    if second[0] == second[1]:
        return False
    first = of_pair(store, source, middle, start, entry_at(store, second[1] - 1).time)
    return first[0] < first[1]


@inlined
def new_stamp(progress: Any) -> int:
    progress.stamp += 1
    return int(progress.stamp)


@inlined
def is_first_meeting(stamps: Integers, account: int, stamp: int) -> bool:
    is_first = stamps[account] != stamp
    stamps[account] = stamp
    return bool(is_first)
