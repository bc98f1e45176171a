"""One step of a program: find its range of payments, lay one of them, or count them all."""

from typing import Any

from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.conditions import has_arrived, is_banned, passes
from agis_core.kernels.payments.lists import Key, between, during, is_before, payer_and_payee
from agis_core.kernels.payments.store import ListEntry, Span, entry_at
from agis_core.kernels.payments.structs import (
    ACCEPT,
    ENTRY_WORK,
    LAST_ROW,
    NONE,
    RANGE_WORK,
    Matcher,
)

SHORT_RANGE = 16  # is scanned more quickly than each placed account is looked up


@inlined
def limits_of(frame: Any) -> tuple[Key, Key]:
    return (frame.low_time, frame.low_row), (frame.high_time, frame.high_row)


@inlined
def write_limits(frame: Any, limits: tuple[Key, Key]) -> None:
    frame.low_time, frame.low_row = limits[0]
    frame.high_time, frame.high_row = limits[1]


@inlined
def is_inside(frame: Any, key: Key) -> bool:
    low, high = limits_of(frame)
    return is_before(key, high) and not is_before(key, low)


@inlined
def tightened(m: Matcher, low: Key, high: Key, bounds: tuple[int, int, int]) -> tuple[Key, Key]:
    """`bounds` says where the lower ones start, and where the upper ones start and end."""
    for at in range(bounds[0], bounds[1]):
        bound = m.program.bounds[at]
        laid = m.frames[bound.level]
        key = (laid.time + bound.gap, laid.row + 1 if bound.by_row else 0)
        low = key if is_before(low, key) else low
    for at in range(bounds[1], bounds[2]):
        bound = m.program.bounds[at]
        laid = m.frames[bound.level]
        key = (laid.time + bound.gap, laid.row if bound.by_row else LAST_ROW)
        high = key if is_before(key, high) else high
    return low, high


@inlined
def step_limits(m: Matcher, level: int) -> tuple[Key, Key]:
    """The keys that the earlier levels leave to this one."""
    step = m.program.steps[level]
    low, high = (step.earliest, wide(0)), (step.latest, wide(LAST_ROW))
    return tightened(m, low, high, (step.first_lower, step.first_upper, step.end_upper))


@inlined
def set_limits(m: Matcher, level: int) -> None:
    write_limits(m.frames[level], step_limits(m, level))


@inlined
def misses(anchor: int, account: int) -> bool:
    return anchor != NONE and anchor != account


@inlined
def target_of(m: Matcher, step: Any) -> int:
    return int(step.anchor if step.opens else m.accounts[step.far])


@inlined
def _with_target(m: Matcher, level: int, target: int) -> Span:
    step, frame = m.program.steps[level], m.frames[level]
    low, high = limits_of(frame)
    m.state[0].work += RANGE_WORK
    return between(m.store, frame.side, m.accounts[step.pivot], target, low, high)


@inlined
def open_view(m: Matcher, level: int, view: int) -> None:
    """Find the entries inside the frame's limits."""
    step, frame = m.program.steps[level], m.frames[level]
    frame.side = view
    if frame.target != NONE:
        frame.at, frame.end = _with_target(m, level, frame.target)
        return
    low, high = limits_of(frame)
    m.state[0].work += RANGE_WORK
    frame.at, frame.end = during(m.store, view, m.accounts[step.pivot], low, high)


@inlined
def fits(m: Matcher, level: int, time: int, row: int) -> bool:
    """Lay a payment between the step's accounts, and say whether it may stay."""
    step, frame = m.program.steps[level], m.frames[level]
    for earlier in range(level if step.has_twin else 0):
        if m.frames[earlier].row == row:
            return False
    frame.time, frame.row = time, row
    return has_arrived(m, row) and (step.predicate == ACCEPT or passes(m, step.predicate))


@inlined
def is_placed(m: Matcher, slots: int, account: int) -> bool:
    is_found = False
    for slot in range(slots):
        is_found |= m.accounts[slot] == account
    return is_found


@inlined
def join(m: Matcher, level: int, other: int) -> None:
    step, frame = m.program.steps[level], m.frames[level]
    frame.payer, frame.payee = payer_and_payee(frame.side, m.accounts[step.pivot], other)
    m.accounts[step.far] = other


@inlined
def lay(m: Matcher, level: int, entry: ListEntry) -> bool:
    """Lay one of the frame's entries, with its far end, and say whether it may stay."""
    step, frame = m.program.steps[level], m.frames[level]
    other = entry.other if frame.target == NONE else frame.target
    m.state[0].work += ENTRY_WORK
    if step.opens and (is_placed(m, step.far, other) or misses(step.anchor, other)):
        return False
    join(m, level, other)
    if not fits(m, level, entry.time, entry.row):
        return False
    return step.first_ban == step.end_ban or not is_banned(m, step)


@outlined
def has_earlier(m: Matcher, level: int) -> bool:
    """Whether an earlier payment of the same pair would have fitted."""
    step, frame = m.program.steps[level], m.frames[level]
    key, low, is_found = (frame.time, frame.row), limits_of(frame)[0], False
    m.state[0].work += RANGE_WORK
    start, at = between(m.store, frame.side, m.accounts[step.pivot], m.accounts[step.far], low, key)
    while at > start and not is_found:
        at -= 1
        entry = entry_at(m.store, at)
        is_found = fits(m, level, entry.time, entry.row)
    frame.time, frame.row = key
    return is_found


@inlined
def _taken(m: Matcher, level: int) -> int:
    """How many of the frame's entries lead to a placed account, or are laid already."""
    step, frame, taken = m.program.steps[level], m.frames[level], 0
    if not step.opens:
        join(m, level, frame.target)
        for earlier in range(level if step.has_twin else 0):
            laid = m.frames[earlier]
            is_same = laid.payer == frame.payer and laid.payee == frame.payee
            taken += is_same and is_inside(frame, (laid.time, laid.row))
    elif frame.end - frame.at <= SHORT_RANGE:
        m.state[0].work += ENTRY_WORK * (frame.end - frame.at)
        for at in range(frame.at, frame.end):
            taken += is_placed(m, step.far, entry_at(m.store, at).other)
    else:
        for slot in range(step.far):
            if slot != step.pivot:
                start, end = _with_target(m, level, m.accounts[slot])
                taken += end - start
    return taken


@outlined
def count_rest(m: Matcher, level: int) -> int:
    """The payments that could be laid at the last step, from its open view on."""
    frame, count = m.frames[level], 0
    while True:
        if frame.at < frame.end:
            count += frame.end - frame.at - _taken(m, level)
        if frame.side == frame.last_side:
            return count
        open_view(m, level, frame.last_side)
