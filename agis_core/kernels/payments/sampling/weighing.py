"""Weigh payments: a step's weight is the product of what can hang from the account that it opens.

A step's weights lie in a *plane*, in the order of its view, summed from the start of each list.
Each kernel touches only its own range of accounts, so threads can share the work.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agis_core.kernels.intrinsics import prefetch
from agis_core.kernels.jit import inlined, kernel, outlined
from agis_core.kernels.payments.conditions import passes
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.steps import join
from agis_core.kernels.payments.tables import (
    ACCEPT,
    NONE,
    Floats,
    Matcher,
    PaymentRows,
    Records,
    record,
)

# The payments of an account in these views, from `low` to `high` after the one being weighed.
FACTOR = record("first_view", "last_view", "plane", "low", "high", "kind")
# A step that opens counts with its weights, or 1 each if its plane is NONE. One that closes counts
# at both its ends, each time as the square root of its payments. One that repeats the pair being
# weighed counts that pair's payments, which the other two kinds cannot use.
OPENS, CLOSES, REPEATS = 0, 1, 2
# Those are left out only in a list where one pair has so many payments, and one in so many.
LEAST_REPEATS, LEAST_REPEATED = 8, 32
LEAST_LEFT = 2.0**-20  # of a mass, so that rounding never leaves a match with no weight
AHEAD = 24
LEAST_SHARE = 2.0**-50  # of a running sum, so that adding a weight always changes it


class Pass(NamedTuple):
    factors: Records
    is_bounded: bool  # no pair is left out, and a closing step counts one pair's most
    side: int  # the view of the lists that are gone through
    first: int  # the range of their accounts
    end: int
    planes: Floats
    by_row: Floats  # the product at the far end; empty if there is nothing there
    room: Floats  # three rows, as long as the longest of the lists
    by_other: Floats  # zeros, by account


@kernel
def weigh_far_ends(all_rows: PaymentRows, whole: Pass) -> None:
    """Write `by_row`."""
    rows, job = refer(all_rows), refer(whole)
    entries, by_row, product = all_rows.entries, whole.by_row, whole.room[0]
    for account in range(job.first, job.end):
        start, end = _span(rows, job.side, account)
        _multiply_factors(rows, job, account)
        for at in range(start, end):
            _fetch_row_ahead(entries, at, by_row)
            by_row[np.uint64(entries[at].row)] = product[at - start]


@kernel
def weigh_step(matcher: Matcher, level: int, whole: Pass, plane: Floats, totals: Floats) -> None:
    """Write the step's plane for one view, and each list's total."""
    m, job, step = refer(matcher), refer(whole), matcher.program.steps[level]
    entries, by_row, product = matcher.rows.entries, whole.by_row, whole.room[0]
    matcher.frames[level].side = job.side
    shift = job.side * (len(entries) // 3)
    for account in range(job.first, job.end):
        (start, end), total = _span(m.rows, job.side, account), 0.0
        _multiply_factors(m.rows, job, account)
        for at in range(start, end):
            entry = entries[np.uint64(at)]
            _fetch_row_ahead(entries, at, by_row)
            weight = product[at - start] * (by_row[np.uint64(entry.row)] if len(by_row) else 1.0)
            if not step.earliest <= entry.time <= step.latest or NONE != step.anchor != entry.other:
                weight = 0.0
            if step.own_test != ACCEPT and weight > 0 and not _passes(m, level, account, entry):
                weight = 0.0
            product[at - start] = weight
        for at in range(start, end):
            weight = product[at - start]
            total += max(weight, total * LEAST_SHARE) if weight > 0 else 0.0
            plane[at - shift] = total
        totals[account] = total


@inlined
def _fetch_row_ahead(entries: Records, at: int, by_row: Floats) -> None:
    prefetch(by_row, entries[np.uint64(min(at + AHEAD, len(entries) - 1))].row)


@inlined
def _passes(m: Matcher, level: int, account: int, entry: Any) -> bool:
    step, frame = m.program.steps[level], m.frames[level]
    m.accounts[step.pivot], frame.time, frame.row = account, entry.time, entry.row
    join(m, level, np.int64(entry.other))  # type: ignore[arg-type]
    return passes(m, step.own_test)


@inlined
def _span(rows: PaymentRows, view: int, account: int) -> tuple[int, int]:
    place = view * len(rows.vertices) + account
    return rows.offsets[place], rows.offsets[place + 1]


@outlined
def _multiply_factors(rows: PaymentRows, job: Pass, account: int) -> None:
    start, end = _span(rows, job.side, account)
    product, mass, own = job.room[0], job.room[1], job.room[2]
    for place in range(end - start):
        product[place] = 1.0
    for factor in job.factors if end > start else job.factors[:0]:
        for place in range(end - start):
            mass[place] = own[place] = 0.0
        kind = factor.kind
        for view in range(factor.first_view, factor.last_view + 1):
            if kind != REPEATS:
                _add_masses(rows, job, factor, view, account)
            if kind == REPEATS or (not job.is_bounded and _is_repetitive(rows, view, account)):
                _add_own_pairs(rows, job, factor, view, account)
        for place in range(end - start):
            left = max(mass[place] - own[place], mass[place] * LEAST_LEFT) * (mass[place] > 0)
            left = math.sqrt(left) if kind == CLOSES else left
            product[place] *= own[place] if kind == REPEATS else left


@inlined
def _is_repetitive(rows: PaymentRows, view: int, account: int) -> bool:
    first, last = _span(rows, view, account)
    most = rows.repeats[view * len(rows.vertices) + account]
    return bool(most >= LEAST_REPEATS and most * LEAST_REPEATED >= last - first)


@outlined
def _add_own_pairs(rows: PaymentRows, job: Pass, factor: Any, view: int, account: int) -> None:
    """The part of each mass that goes to the weighed payment's own other account."""
    (start, end), (first, last) = _span(rows, job.side, account), _span(rows, view, account)
    entries, own, by_other, low, high = rows.entries, job.room[2], job.by_other, first, first
    is_weighed, shift = factor.plane != NONE, view * (len(entries) // 3)
    sums = job.planes[factor.plane + view - factor.first_view if is_weighed else 0]
    below = above = 0.0  # the running sums at the two pointers
    for at in range(start, end):
        entry = entries[np.uint64(at)]
        while high < last and entries[np.uint64(high)].time <= entry.time + factor.high:
            through = sums[np.uint64(high - shift)] if is_weighed else above + 1
            by_other[np.uint64(entries[np.uint64(high)].other)] += through - above
            high, above = high + 1, through
        while low < high and entries[np.uint64(low)].time < entry.time + factor.low:
            through = sums[np.uint64(low - shift)] if is_weighed else below + 1
            by_other[np.uint64(entries[np.uint64(low)].other)] -= through - below
            low, below = low + 1, through
        own[np.uint64(at - start)] += by_other[np.uint64(entry.other)]
    for at in range(first, high):
        by_other[np.uint64(entries[np.uint64(at)].other)] = 0.0


@inlined
def _first_from(entries: Records, at: int, end: int, time: int) -> int:
    """Four entries at a time, since a branch for each would often be mispredicted."""
    while at + 4 <= end:
        passed = 0
        for ahead in range(4):
            passed += entries[np.uint64(at + ahead)].time < time
        at += passed
        if passed < 4:
            return at
    while at < end and entries[np.uint64(at)].time < time:
        at += 1
    return at


@inlined
def _add_masses(rows: PaymentRows, job: Pass, factor: Any, view: int, account: int) -> None:
    """Sweep the factor's list with two pointers, beside the list being weighed."""
    (start, end), (first, last) = _span(rows, job.side, account), _span(rows, view, account)
    if first == last:
        return
    entries, mass, low, high = rows.entries, job.room[1], first, first
    is_capped = job.is_bounded and factor.kind == CLOSES
    most = rows.repeats[view * len(rows.vertices) + account] if is_capped else last - first
    is_weighed, shift = factor.plane != NONE, view * (len(entries) // 3) + 1
    sums = job.planes[factor.plane + view - factor.first_view if is_weighed else 0]
    soonest, latest = factor.low, factor.high
    for at in range(start, end):
        time = entries[np.uint64(at)].time
        low = _first_from(entries, low, last, time + soonest)
        high = _first_from(entries, high, last, time + latest + 1)
        if is_weighed:
            before = sums[np.uint64(max(low, first + 1) - shift)] * (low > first)
            through = sums[np.uint64(max(high, first + 1) - shift)] * (high > first)
            mass[np.uint64(at - start)] += through - before
        else:
            mass[np.uint64(at - start)] += min(high - low, most)
