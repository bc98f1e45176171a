"""Find a step's far end from the shorter of the two lists that must hold it.

Where a later step closes on the far end from an account with few payments in range, each of those
is a *lead*. The step's own payments are then looked up by pair, and a hub's list is never read.
"""

from typing import Any

from agis_core.graph.schema import LATEST, NO_TIME
from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.lists import Key, between, during
from agis_core.kernels.payments.steps import SHORT_RANGE, narrowed, open_view
from agis_core.kernels.payments.store import entry_at, may_hold, span_of
from agis_core.kernels.payments.structs import LAST_ROW, NONE, RANGE_WORK, Matcher

SIEVE_WORK = 2
NEAR = 32  # so many leads are read again more quickly than a pair is looked up
LEAD_COST = 2  # in entries of the step's own


@inlined
def may_lead(step: Any, size: int) -> bool:
    """Whether to look for leads, when the step's own range is so long."""
    return bool(step.peek != NONE and size > SHORT_RANGE and step.first_view == step.last_view)


@inlined
def are_worth_following(leads: int, size: int) -> bool:
    return LEAD_COST * leads < size


@inlined
def peek_limits(m: Matcher, level: int) -> tuple[Key, Key]:
    step = m.program.steps[level]
    bounds = step.first_peek_lower, step.first_peek_upper, step.end_peek_upper
    return narrowed(m, (wide(NO_TIME), wide(0)), (wide(LATEST), wide(LAST_ROW)), bounds)


@inlined
def find_leads(m: Matcher, level: int) -> None:
    """For a frame that has just been opened."""
    step, frame = m.program.steps[level], m.frames[level]
    frame.lead = frame.end_lead = 0
    if may_lead(step, frame.end - frame.at):
        low, high = peek_limits(m, level)
        m.state[0].work += RANGE_WORK
        start, end = during(m.store, step.peek_view, m.accounts[step.peek], low, high)
        if are_worth_following(end - start, frame.end - frame.at):
            frame.first_lead, frame.lead, frame.end_lead, frame.at = start, start, end, frame.end


@inlined
def is_stranger(m: Matcher, level: int, account: int) -> bool:
    """Whether no later step could close on it."""
    step = m.program.steps[level]
    return not may_hold(m.store, span_of(m.store, step.peek_view, m.accounts[step.peek]), account)


@inlined
def skip_strangers(m: Matcher, level: int, start: int, end: int) -> int:
    """The first of the step's own entries on whose far end a later step might close."""
    step, at = m.program.steps[level], start
    sieve = span_of(m.store, step.peek_view, m.accounts[step.peek])
    while at < end and not may_hold(m.store, sieve, entry_at(m.store, at).other):
        at += 1
    m.state[0].work += SIEVE_WORK * (at - start)
    return at


@inlined
def _is_first(m: Matcher, level: int, lead: int) -> bool:
    """Whether no earlier lead names the same account."""
    step, first = m.program.steps[level], m.frames[level].first_lead
    time, row, other = entry_at(m.store, lead)
    for at in range(max(first, lead - NEAR), lead):
        if entry_at(m.store, at).other == other:
            return False
    if lead - first <= NEAR:
        return True
    low, account = entry_at(m.store, first), m.accounts[step.peek]
    m.state[0].work += RANGE_WORK
    start, end = between(m.store, step.peek_view, account, other, (low.time, low.row), (time, row))
    return start == end


@outlined
def follow_lead(m: Matcher, level: int) -> None:
    """Open the frame on the next account that the leads name for the first time, if any."""
    step, frame = m.program.steps[level], m.frames[level]
    sieve = span_of(m.store, step.first_view, m.accounts[step.pivot])
    start, end = frame.lead, frame.end_lead
    at = start
    while at < end:
        other, at = entry_at(m.store, at).other, at + 1
        if may_hold(m.store, sieve, other) and _is_first(m, level, at - 1):
            frame.target = other
            open_view(m, level, frame.side)
            break
    frame.lead = at
    m.state[0].work += SIEVE_WORK * (at - start)
