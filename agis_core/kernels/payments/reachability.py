"""Which accounts can still get money back to where a ring began, and by when they must start.

This is a search backwards from the program's home, one hop at a time. A matcher has two of them.

The root's goes only as far as the search forwards has paid for, so it at most doubles the work
where it prunes nothing. A hub's is made when a step has a long range. It passes over the accounts
that are placed, the hub among them, and so is often short enough to give the step its probes.
"""

from typing import Any

import numpy as np

from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.lists import during
from agis_core.kernels.payments.steps import is_placed
from agis_core.kernels.payments.store import entry_at
from agis_core.kernels.payments.structs import (
    ENTRY_WORK,
    LAST_ROW,
    NEVER,
    NONE,
    OF_HUB,
    OF_ROOT,
    RANGE_WORK,
    RECEIVED,
    Matcher,
)

LOOK_EVERY = 300  # the work between two looks


@inlined
def forget_returns(m: Matcher) -> None:
    """For a new root."""
    state, back = m.state[0], m.back_searches[OF_ROOT]
    back.depth = back.tail = back.spent = 0
    state.root_work, state.due, state.hub_level = state.work, state.work + LOOK_EVERY, NONE


@inlined
def may_return(m: Matcher, step: Any, account: int, time: int) -> bool:
    state, back = m.state[0], m.back_searches[OF_ROOT]
    if state.work >= state.due:
        paid, hops = state.work - state.root_work - back.spent, m.program.facts[0].most_hops
        owed = _search_back(m, wide(OF_ROOT), hops, wide(0), paid)
        state.due = state.work + owed + LOOK_EVERY if owed else NEVER
    if step.hops > back.depth:
        return True
    known = m.returns[OF_ROOT, _place_of(m, wide(OF_ROOT), account)]
    return bool(known.stamp == back.stamp and known.hops <= step.hops and known.latest >= time)


@inlined
def knows_returns(m: Matcher, level: int, size: int) -> bool:
    """Whether the hub's search has every far end of this step. One from an earlier level serves.

    It may take the work that it could save on a range of this size.
    """
    state, back, step = m.state[0], m.back_searches[OF_HUB], m.program.steps[level]
    allowance = size * (ENTRY_WORK if step.hops <= m.back_searches[OF_ROOT].depth else RANGE_WORK)
    if state.hub_level == NONE:
        back.depth = back.tail = back.spent = 0
        _search_back(m, wide(OF_HUB), step.hops, step.far, allowance)
        state.hub_level = level if back.depth == step.hops else NONE
    return bool(back.depth >= step.hops)


@inlined
def probe_at(m: Matcher, at: int, hops: int) -> int:
    """The account at a place in the hub's queue; NONE if it is too far, or is there earlier too."""
    known = m.returns[OF_HUB, m.queue[OF_HUB, at]]
    return int(known.account if known.queued == at and known.hops <= hops else NONE)


@inlined
def _place_of(m: Matcher, which: int, account: int) -> int:
    mask, stamp = m.returns.shape[1] - 1, m.back_searches[which].stamp
    place = wide(np.uint64(account) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & mask
    while m.returns[which, place].stamp == stamp and m.returns[which, place].account != account:
        place = (place + 1) & mask
    return int(place)


@inlined
def _note(m: Matcher, which: int, account: int, hops: int, latest: int) -> None:
    back, place = m.back_searches[which], _place_of(m, which, account)
    known = m.returns[which, place]
    if known.stamp != back.stamp:
        known.stamp, known.account, known.hops, known.queued = back.stamp, account, hops, back.tail
        known.latest = known.scanned = m.frames[0].time + m.program.facts[0].home_low - 1
    if known.latest == known.scanned < latest:  # or else it is in the queue already
        m.queue[which, back.tail] = place
        back.tail += 1
    known.latest = max(known.latest, latest)


@outlined
def _search_back(m: Matcher, which: int, hops: int, avoided: int, allowance: int) -> int:
    """Up to so many hops, avoiding the first slots. Returns the work that it lacks to go on."""
    back, facts = m.back_searches[which], m.program.facts[0]
    deadline = m.frames[0].time + facts.home_high
    if not back.tail:
        back.stamp += 1
        back.head, back.level_end = 0, 1
        _note(m, which, m.accounts[facts.home], wide(0), deadline)
    while back.depth < hops:
        if back.head == back.level_end:
            back.depth, back.level_end = back.depth + 1, back.tail
            continue
        known = m.returns[which, m.queue[which, back.head]]
        low, high = (known.scanned + 1, wide(0)), (known.latest, wide(LAST_ROW))
        start, end = during(m.store, wide(RECEIVED), known.account, low, high)
        if back.tail + end - start > m.queue.shape[1]:
            return 0
        cost = RANGE_WORK + 2 * ENTRY_WORK * (end - start)
        if back.spent + cost > allowance:
            return int(back.spent + cost - allowance)
        back.head += 1
        back.spent += cost
        m.state[0].work += cost
        known.scanned = known.latest
        for at in range(start, end):
            time, _, payer = entry_at(m.store, at)
            if not is_placed(m, avoided, payer):
                _note(m, which, payer, back.depth + 1, time if facts.home_in_order else deadline)
    return 0
