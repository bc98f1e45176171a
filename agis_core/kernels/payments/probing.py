"""Probe from the smaller side: find a step's far end in the shorter of two lists that hold it.

Where a later step closes on the far end from an account with few payments in range, each of those
is a probe. The step's own payments are then looked up by pair, and a hub's list is never read.
Where the way back is longer, the probes are the accounts that `reachability.py` finds on it.
"""

from typing import Any

from agis_core.graph.schema import LATEST, NO_TIME
from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.lists import Key, between, during
from agis_core.kernels.payments.reachability import knows_returns, probe_at
from agis_core.kernels.payments.steps import SHORT_RANGE, open_view, tightened
from agis_core.kernels.payments.store import entry_at, may_hold, span_of
from agis_core.kernels.payments.structs import LAST_ROW, NONE, OF_HUB, RANGE_WORK, Matcher

BLOOM_WORK = 2
NEAR = 32  # so many probes are read again more quickly than a pair is looked up
PROBE_COST = 2  # in entries of the step's own
LONG_RANGE = 64  # is worth a search backwards


@inlined
def may_probe(step: Any, size: int) -> bool:
    """Whether to look for a smaller side, when the step's own range is so long."""
    return bool(step.peek != NONE and size > SHORT_RANGE and step.first_view == step.last_view)


@inlined
def is_worth_probing(probes: int, size: int) -> bool:
    return PROBE_COST * probes < size


@inlined
def peek_limits(m: Matcher, level: int) -> tuple[Key, Key]:
    step = m.program.steps[level]
    bounds = step.first_peek_lower, step.first_peek_upper, step.end_peek_upper
    return tightened(m, (wide(NO_TIME), wide(0)), (wide(LATEST), wide(LAST_ROW)), bounds)


@inlined
def find_probes(m: Matcher, level: int) -> None:
    """For a frame that has just been opened."""
    step, frame = m.program.steps[level], m.frames[level]
    frame.probe = frame.end_probe = 0
    if may_probe(step, frame.end - frame.at):
        low, high = peek_limits(m, level)
        m.state[0].work += RANGE_WORK
        start, end = during(m.store, step.peek_view, m.accounts[step.peek], low, high)
        if is_worth_probing(end - start, frame.end - frame.at):
            frame.first_probe, frame.probe, frame.end_probe = start, start, end
            frame.at = frame.end
    elif step.probes_back:
        size, state = frame.end - frame.at, m.state[0]
        state.hub_level = state.hub_level if state.hub_level < level else NONE
        is_known = size > LONG_RANGE and knows_returns(m, level, size)
        if is_known and is_worth_probing(m.back_searches[OF_HUB].tail, size):
            frame.end_probe, frame.at = m.back_searches[OF_HUB].tail, frame.end


@inlined
def is_ruled_out(m: Matcher, level: int, account: int) -> bool:
    """Whether no later step could close on it."""
    step = m.program.steps[level]
    return not may_hold(m.store, span_of(m.store, step.peek_view, m.accounts[step.peek]), account)


@inlined
def skip_ruled_out(m: Matcher, level: int, start: int, end: int) -> int:
    """The first of the step's own entries on whose far end a later step might close."""
    step, at = m.program.steps[level], start
    whole = span_of(m.store, step.peek_view, m.accounts[step.peek])
    while at < end and not may_hold(m.store, whole, entry_at(m.store, at).other):
        at += 1
    m.state[0].work += BLOOM_WORK * (at - start)
    return at


@inlined
def _is_first(m: Matcher, level: int, probe: int) -> bool:
    """Whether no earlier probe names the same account."""
    step, first = m.program.steps[level], m.frames[level].first_probe
    time, row, other = entry_at(m.store, probe)
    for at in range(max(first, probe - NEAR), probe):
        if entry_at(m.store, at).other == other:
            return False
    if probe - first <= NEAR:
        return True
    low, account = entry_at(m.store, first), m.accounts[step.peek]
    m.state[0].work += RANGE_WORK
    start, end = between(m.store, step.peek_view, account, other, (low.time, low.row), (time, row))
    return start == end


@outlined
def next_probe(m: Matcher, level: int) -> None:
    """Open the frame on the next account that the probes name for the first time, if any."""
    step, frame = m.program.steps[level], m.frames[level]
    whole = span_of(m.store, step.first_view, m.accounts[step.pivot])
    start, end = frame.probe, frame.end_probe
    at = start
    while at < end:
        other = probe_at(m, at, step.hops) if step.probes_back else entry_at(m.store, at).other
        at += 1
        if other == NONE or not may_hold(m.store, whole, other):
            continue
        if step.probes_back or _is_first(m, level, at - 1):
            frame.target = other
            open_view(m, level, frame.side)
            break
    frame.probe = at
    m.state[0].work += BLOOM_WORK * (at - start)
