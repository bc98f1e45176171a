"""Weigh payments: a step's weight is the product of what can hang from the account that it opens.

So it is an upper bound on the matches that can grow from its payment, and the proof of an interval
rests on that. Prefix weights are in the order of the view, summed from the start of each list.
Each kernel touches only its own range of accounts, so threads can share the work.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agis_core.graph.schema import LATEST, NO_TIME
from agis_core.kernels.intrinsics import prefetch
from agis_core.kernels.jit import inlined, kernel, outlined
from agis_core.kernels.payments.conditions import passes
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.sampling.window_sums import (
    Deadlines,
    Merger,
    add_repeats,
    add_weights,
    find_windows,
)
from agis_core.kernels.payments.steps import join, misses
from agis_core.kernels.payments.store import (
    ListEntry,
    entry_ahead,
    entry_at,
    first_place,
    span_of,
)
from agis_core.kernels.payments.structs import ACCEPT, NONE, Floats, Matcher, Records, Store
from agis_core.kernels.records import record

# The payments of an account in these views, from `low` to `high` after the one being weighed.
FACTOR = record("first_view", "last_view", "weights_id", "low", "high", "kind")
# A step that opens counts with its weights, or 1 each if it has none. One that repeats the pair
# being weighed counts that pair's payments. Any other that closes has no more payments than the
# busiest pair at either of its ends, so each end counts the square root of its own busiest.
OPENS, CLOSES, REPEATS = 0, 1, 2
AHEAD = 24
ROUNDING = 2.0**-50  # of a running sum, and added to it so that no weight is rounded down


class Room(NamedTuple):
    """One thread's. The first two are by place in the list that is being weighed."""

    product: Floats
    mass: Floats  # of a factor's payments in the window; zeros between uses
    merger: Merger


class Pass(NamedTuple):
    factors: Records
    deadlines: Deadlines
    side: int  # the view of the lists that are gone through
    first: int  # the range of their accounts
    end: int
    prefix_weights: Floats
    by_row: Floats  # the product at the far end; empty if there is nothing there
    room: Room


@kernel
def weigh_far_ends(whole_store: Store, whole: Pass) -> None:
    """Write `by_row`."""
    store, job = refer(whole_store), refer(whole)
    by_row, product = whole.by_row, whole.room.product
    for account in range(job.first, job.end):
        start, end = span_of(store, job.side, account)
        if start < end:
            _multiply_factors(store, job, account)
        for at in range(start, end):
            _fetch_row_ahead(store, at, by_row)
            by_row[np.uint64(entry_at(store, at).row)] = product[np.uint64(at - start)]


@kernel
def weigh_step(matcher: Matcher, level: int, whole: Pass, sums: Floats, totals: Floats) -> None:
    """Write the step's prefix weights for one view, and each list's total."""
    m, job, step = refer(matcher), refer(whole), matcher.program.steps[level]
    store, by_row, product = m.store, whole.by_row, whole.room.product
    matcher.frames[level].side = job.side
    shift, has_factors = first_place(store, job.side), len(job.factors) > 0
    origin, period, early = whole.deadlines
    is_timed = step.earliest > NO_TIME or step.latest < LATEST
    is_choosy = is_timed or step.anchor != NONE or step.own_predicate != ACCEPT
    for account in range(job.first, job.end):
        (start, end), total = span_of(m.store, job.side, account), 0.0
        if has_factors and start < end:
            _multiply_factors(m.store, job, account)
        for at in range(start, end):
            weight = product[np.uint64(at - start)] if has_factors else 1.0
            if len(by_row) and shift:
                _fetch_row_ahead(store, at, by_row)
                weight *= by_row[np.uint64(entry_at(store, at).row)]
            elif len(by_row):
                weight *= by_row[np.uint64(at)]
            if is_choosy and weight > 0 and not _passes(m, level, account, entry_at(store, at)):
                weight = 0.0
            if period and not level and (entry_at(store, at).time - origin) % period >= early:
                weight = 0.0
            total += weight + total * (ROUNDING * (weight > 0))
            sums[np.uint64(at - shift)] = total
        totals[account] = total


@inlined
def _fetch_row_ahead(store: Store, at: int, by_row: Floats) -> None:
    prefetch(by_row, entry_ahead(store, at + AHEAD).row)


@inlined
def _passes(m: Matcher, level: int, account: int, entry: ListEntry) -> bool:
    step, frame = m.program.steps[level], m.frames[level]
    if not step.earliest <= entry.time <= step.latest or misses(step.anchor, entry.other):
        return False
    m.accounts[step.pivot], frame.time, frame.row = account, entry.time, entry.row
    join(m, level, entry.other)
    return step.own_predicate == ACCEPT or passes(m, step.own_predicate)


@outlined
def _multiply_factors(store: Store, job: Pass, account: int) -> None:
    """Leave their product for each of the account's payments in the room."""
    ours = span_of(store, job.side, account)
    product, mass = job.room.product, job.room.mass
    for number, factor in enumerate(job.factors):
        for view in range(factor.first_view, factor.last_view + 1):
            _add_view(store, job, factor, view, account)
        closes = factor.kind == CLOSES
        for place in range(np.uint64(ours[1] - ours[0])):
            own = math.sqrt(mass[place]) if closes else mass[place]
            product[place] = product[place] * own if number else own
            mass[place] = 0.0


@inlined
def _add_view(store: Store, job: Pass, factor: Any, view: int, account: int) -> None:
    """Add one view's payments to the room's `mass`."""
    ours, theirs = span_of(store, job.side, account), span_of(store, view, account)
    room, mass = job.room.merger, job.room.mass
    if theirs[0] == theirs[1]:
        return
    find_windows(store, room, (ours, theirs), factor, job.deadlines)
    if factor.kind != OPENS:
        add_repeats(store, room, (ours, theirs), factor.kind == REPEATS, mass)
        return
    is_weighed = factor.weights_id != NONE
    source = (
        job.prefix_weights[factor.weights_id + view - factor.first_view] if is_weighed else mass[:0]
    )
    sizes = ours[1] - ours[0], theirs[1] - theirs[0]
    add_weights(room, source, theirs[0] - first_place(store, view), sizes, mass)
