"""Which accounts can still get money back to where a ring began, and by when they must start.

This is a search backwards from the program's home, one hop at a time. For each root it goes only
as far as the search forwards has paid for, so it at most doubles the work where it prunes nothing.
"""

from typing import Any

import numpy as np

from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.lists import during
from agis_core.kernels.payments.store import entry_at
from agis_core.kernels.payments.structs import (
    ENTRY_WORK,
    LAST_ROW,
    NEVER,
    RANGE_WORK,
    RECEIVED,
    Matcher,
)

LOOK_EVERY = 300  # the work between two looks


@inlined
def forget_returns(m: Matcher) -> None:
    """For a new root."""
    state = m.state[0]
    state.depth = state.tail = 0
    state.root_work, state.due = state.work, state.work + LOOK_EVERY


@inlined
def may_return(m: Matcher, step: Any, account: int, time: int) -> bool:
    state = m.state[0]
    if state.work >= state.due:
        _search_back(m)
    if step.hops > state.depth:
        return True
    known = m.returns[_place_of(m, account)]
    return bool(known.stamp == state.stamp and known.hops <= step.hops and known.latest >= time)


@inlined
def _place_of(m: Matcher, account: int) -> int:
    mask, stamp = len(m.returns) - 1, m.state[0].stamp
    place = wide(np.uint64(account) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & mask
    while m.returns[place].stamp == stamp and m.returns[place].account != account:
        place = (place + 1) & mask
    return place


@inlined
def _note(m: Matcher, account: int, hops: int, latest: int) -> None:
    state, place = m.state[0], _place_of(m, account)
    known = m.returns[place]
    if known.stamp != state.stamp:
        known.stamp, known.account, known.hops = state.stamp, account, hops
        known.latest = known.scanned = m.frames[0].time + m.program.facts[0].home_low - 1
    if known.latest == known.scanned < latest:  # or else it is in the queue already
        m.queue[state.tail] = place
        state.tail += 1
    known.latest = max(known.latest, latest)


@outlined
def _search_back(m: Matcher) -> None:
    state, facts = m.state[0], m.program.facts[0]
    deadline = m.frames[0].time + facts.home_high
    if not state.tail:
        state.stamp += 1
        state.head, state.level_end, state.spent = 0, 1, 0
        _note(m, m.accounts[facts.home], wide(0), deadline)
    state.due = NEVER
    while state.depth < facts.most_hops:
        if state.head == state.level_end:
            state.depth, state.level_end = state.depth + 1, state.tail
            continue
        known = m.returns[m.queue[state.head]]
        low, high = (known.scanned + 1, wide(0)), (known.latest, wide(LAST_ROW))
        start, end = during(m.store, wide(RECEIVED), known.account, low, high)
        if state.tail + end - start > len(m.queue):
            return
        cost = RANGE_WORK + 2 * ENTRY_WORK * (end - start)
        owed = 2 * state.spent + cost - (state.work - state.root_work)
        if owed > 0:
            state.due = state.work + owed + LOOK_EVERY
            return
        state.head += 1
        state.spent += cost
        state.work += cost
        known.scanned = known.latest
        for at in range(start, end):
            time, _, payer = entry_at(m.store, at)
            _note(m, payer, state.depth + 1, time if facts.home_in_order else deadline)
