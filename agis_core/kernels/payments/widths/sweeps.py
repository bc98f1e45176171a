"""Slide a window over each centre's arms, and count the different accounts inside it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.jit import inlined, kernel, outlined
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.structs import NONE, Integers, Records
from agis_core.kernels.prepare.payments.sorting import sort_items
from agis_core.kernels.records import record

Accounts = NDArray[np.int32]

# `partner` is a scatter-gather's payee. The window that shows the width is from `start` to `end`.
CENTRE = record("account", "partner", "width", "start", "end")
PAYERS, PAYEES, EITHER = 0, 1, 2


class Sweep(NamedTuple):
    least: int
    window: int
    gap: int  # in a gather-scatter: how long after each payment in those out come; NONE if any time
    is_measured: bool  # a gather-scatter in order needs its widest window, and not just any
    inside: Accounts  # by PAYERS or PAYEES and account, its payments in the window; 0 between uses
    sizes: Integers  # how many accounts those are, and EITHER
    out: Records


class Arms(NamedTuple):
    """Single payments, by centre and then time."""

    centres: Accounts
    items: Integers  # the time and the other account


class Paths(NamedTuple):
    """Pairs of payments through a middle account, by payer. The rest is room to work in."""

    accounts: Accounts  # payer, middle, payee
    times: Integers
    latest: Accounts  # by payee: 1 + the place of its latest path; 0 between uses
    earlier: Accounts  # by path, likewise for the one before it
    items: Integers  # three arrays for `sort_items`


@inlined
def _change(s: Sweep, side: int, items: Integers, at: int, by: int) -> None:
    account = items[at, 1]
    before = s.inside[side, account]
    s.inside[side, account] = before + by
    turned = by * ((before == 0) | (before + by == 0))
    s.sizes[side] += turned
    s.sizes[EITHER] += turned * (s.inside[1 - side, account] == 0)


@outlined
def _move(s: Sweep, side: int, items: Integers, at: int, to: int, by: int) -> int:
    """Move one end of the window to a place. `by` is 1 for its front, and -1 for its back."""
    for place in range(min(at, to), max(at, to)):
        _change(s, side, items, place, by if to > at else -by)
    return to


@inlined
def _add_until(s: Sweep, side: int, items: Integers, front: int, time: int) -> int:
    """Move the window's front past the arms up to a time."""
    return _move(s, side, items, front, _after(items, front, len(items), time), 1)


@inlined
def _drop_until(s: Sweep, side: int, items: Integers, back: int, front: int, time: int) -> int:
    return _move(s, side, items, back, _after(items, back, front, time), -1)


@inlined
def _after(items: Integers, at: int, end: int, time: int) -> int:
    while at < end and items[at, 0] <= time:
        at += 1
    return at


@inlined
def _run_end(centres: Accounts, at: int, centre: int) -> int:
    while at < len(centres) and centres[at] <= centre:
        at += 1
    return at


@outlined
def _widest(s: Sweep, ends: Integers, starts: Integers, first: int, last: int, best: Any) -> None:
    """The same arms are in both arrays: by their last times, and by their first."""
    best.width, back = 0, first
    for front in range(first, last):
        _change(s, PAYERS, ends, front, 1)
        while starts[back, 0] < ends[front, 0] - s.window:
            _change(s, PAYERS, starts, back, -1)
            back += 1
        if s.sizes[PAYERS] > best.width:
            best.width, best.start, best.end = s.sizes[PAYERS], starts[back, 0], ends[front, 0]
    for place in range(back, last):
        _change(s, PAYERS, starts, place, -1)


@kernel
def sweep_fans(sweep: Sweep, arms: Arms) -> int:
    """Each of these returns how many centres it wrote."""
    s, found, start = refer(sweep), 0, 0
    while start < len(arms.centres):
        end, best = _run_end(arms.centres, start, arms.centres[start]), sweep.out[found]
        best.account, best.partner = arms.centres[start], NONE
        _widest(s, arms.items, arms.items, start, end, best)
        found += best.width >= sweep.least
        start = end
    return found


@kernel
def sweep_scatter_gathers(sweep: Sweep, paths: Paths) -> int:
    s, found, start = refer(sweep), 0, 0
    ends, starts, spare = paths.items[0], paths.items[1], paths.items[2]
    while start < len(paths.accounts):
        payer, end = paths.accounts[start, 0], start
        while end < len(paths.accounts) and paths.accounts[end, 0] == payer:
            payee = paths.accounts[end, 2]
            paths.earlier[end], paths.latest[payee] = paths.latest[payee], end + 1
            end += 1
        for at in range(start, end):
            size = _take_paths(paths, paths.accounts[at, 2])
            if size >= sweep.least:
                best = sweep.out[found]
                sort_items(ends, 0, size, spare)
                sort_items(starts, 0, size, spare)
                best.account, best.partner = payer, paths.accounts[at, 2]
                _widest(s, ends, starts, 0, size, best)
                found += best.width >= sweep.least
        start = end
    return found


@inlined
def _take_paths(paths: Paths, payee: int) -> int:
    """Move a payee's paths to the first two arrays of items, and say how many."""
    size, link = 0, paths.latest[payee]
    while link:
        middle = paths.accounts[link - 1, 1]
        first, second = paths.times[link - 1, 0], paths.times[link - 1, 1]
        paths.items[0, size, 0], paths.items[1, size, 0] = max(first, second), min(first, second)
        paths.items[0, size, 1] = paths.items[1, size, 1] = middle
        size, link = size + 1, paths.earlier[link - 1]
    paths.latest[payee] = 0
    return size


class _Hub(NamedTuple):
    received: Integers
    paid: Integers


@kernel
def sweep_gather_scatters(sweep: Sweep, received: Arms, paid: Arms) -> int:
    s, found, start, own = refer(sweep), 0, 0, 0
    while start < len(received.centres):
        centre, best = received.centres[start], sweep.out[found]
        end = _run_end(received.centres, start, centre)
        own = _run_end(paid.centres, own, centre - 1)
        hub = _Hub(received.items[start:end], paid.items[own : _run_end(paid.centres, own, centre)])
        best.account, best.partner = centre, NONE
        _widest_both_ways(s, hub, best)
        if sweep.gap != NONE:
            low = sweep.least
            high = best.width if sweep.is_measured else min(best.width, low)
            best.width = 0
            while low <= high:
                middle = (low + high) >> 1
                if _flows(s, hub, middle, best):
                    low = middle + 1
                else:
                    high = middle - 1
        found += best.width >= sweep.least
        start = end
    return found


@inlined
def _width(s: Sweep) -> int:
    """An account that both pays and is paid can be only one of the two."""
    return int(min(s.sizes[PAYERS], s.sizes[PAYEES], s.sizes[EITHER] >> 1))


@outlined
def _widest_both_ways(s: Sweep, hub: _Hub, best: Any) -> None:
    ins, outs = hub
    best.width = back = front = out_back = out_front = 0
    while back < len(ins) and out_back < len(outs):
        start = min(ins[back, 0], outs[out_back, 0])
        front = _add_until(s, PAYERS, ins, front, start + s.window)
        out_front = _add_until(s, PAYEES, outs, out_front, start + s.window)
        if _width(s) > best.width:
            best.width, best.start = _width(s), start
            best.end = max(ins[front - 1, 0], outs[out_front - 1, 0])
        back = _drop_until(s, PAYERS, ins, back, front, start)
        out_back = _drop_until(s, PAYEES, outs, out_back, out_front, start)
    _move(s, PAYERS, ins, back, front, -1)
    _move(s, PAYEES, outs, out_back, out_front, -1)


@outlined
def _flows(s: Sweep, hub: _Hub, width: int, best: Any) -> bool:
    """Whether so many payers are followed by so many other payees. If so, `best` says when."""
    ins, outs = hub
    back = front = out_back = out_front = tried = 0
    while back < len(ins) and best.width < width:
        while front < len(ins) and s.sizes[PAYERS] < width:
            front = _move(s, PAYERS, ins, front, front + 1, 1)
        if s.sizes[PAYERS] < width:
            break
        out_front = _add_until(s, PAYEES, outs, out_front, ins[back, 0] + s.window)
        out_back = _drop_until(s, PAYEES, outs, out_back, out_front, ins[front - 1, 0] + s.gap - 1)
        if out_front > tried and _splits_later(s, hub, width, (front, out_back, out_front)):
            best.width, best.start, best.end = width, ins[back, 0], outs[out_front - 1, 0]
        tried, back = out_front, _move(s, PAYERS, ins, back, back + 1, -1)
    _move(s, PAYERS, ins, back, front, -1)
    _move(s, PAYEES, outs, out_back, out_front, -1)
    return bool(best.width >= width)


@inlined
def _splits_later(s: Sweep, hub: _Hub, width: int, window: tuple[int, int, int]) -> bool:
    """Trade early payees for later payers until enough of them differ, and then put all back."""
    (ins, outs), (front, out_back, out_front) = hub, window
    while _width(s) < width <= s.sizes[PAYEES] and front < len(ins):
        out_back = _drop_until(s, PAYEES, outs, out_back, out_front, ins[front, 0] + s.gap - 1)
        front = _move(s, PAYERS, ins, front, front + 1, 1)
    is_wide = _width(s) >= width
    _move(s, PAYERS, ins, front, window[0], 1)
    _move(s, PAYEES, outs, out_back, window[1], -1)
    return is_wide
