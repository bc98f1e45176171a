"""Exhaustive search: depth first, with its stack in arrays so that a call can pause and resume."""

from agis_core.kernels.jit import inlined, kernel, outlined
from agis_core.kernels.payments.canonical import is_canonical
from agis_core.kernels.payments.lists import seek_near
from agis_core.kernels.payments.probing import find_probes, next_probe, skip_ruled_out
from agis_core.kernels.payments.reachability import forget_returns, may_return
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.roots import next_root
from agis_core.kernels.payments.steps import (
    count_rest,
    has_earlier,
    lay,
    limits_of,
    open_view,
    set_limits,
    target_of,
)
from agis_core.kernels.payments.store import entry_at, span_of
from agis_core.kernels.payments.structs import NONE, RANGE_WORK, Listed, Matcher

FINISHED, PAUSED, AT_MATCH = 0, 1, 2


@kernel
def search(matcher: Matcher, whole_checker: Matcher, out: Listed, until: int) -> int:
    """Go on until the roots end, the work count reaches `until`, or `out` has been filled."""
    m, checker, state = refer(matcher), refer(whole_checker), matcher.state[0]
    while True:
        outcome = advance(m, until)
        if outcome != AT_MATCH:
            return outcome
        if is_canonical(m, checker):
            state.found += 1
            if len(out.rows):
                write_match(m, out)
                if state.listed == len(out.rows):
                    return PAUSED


@inlined
def write_match(m: Matcher, out: Listed) -> None:
    place = m.state[0].listed
    for slot in range(len(m.accounts)):
        out.accounts[place, m.program.vertices[slot]] = m.accounts[slot]
    for level in range(len(m.program.steps)):
        edge, frame = m.program.steps[level].edge, m.frames[level]
        out.rows[place, edge], out.times[place, edge] = frame.row, frame.time
    m.state[0].listed = place + 1


@outlined
def advance(m: Matcher, until: int) -> int:
    """Go on to the next assignment. It is in the frames, and counts if `is_canonical` says so."""
    state, last = m.state[0], len(m.program.steps) - 1
    level, outcome = state.level, PAUSED
    while state.work < until:
        if not _lay_next(m, level):
            if level > 0:
                level -= 1
            elif not next_root(m):
                outcome = FINISHED
                break
        elif level == last:
            outcome = AT_MATCH
            break
        else:
            if level == 0:
                forget_returns(m)
            level += 1
            _open(m, level)
            find_probes(m, level)
            if level == last and state.in_bulk:
                state.found += count_rest(m, level)
                level -= 1
    state.level = level
    return outcome


@inlined
def _open(m: Matcher, level: int) -> None:
    step, frame, witness = m.program.steps[level], m.frames[level], m.state[0].witness
    set_limits(m, level)
    frame.target, frame.last_side = target_of(m, step), step.last_view
    if level > 1 or witness == NONE or frame.target != NONE:
        open_view(m, level, step.first_view)
        return
    low, high = limits_of(frame)
    _, end = span_of(m.store, step.first_view, m.accounts[0])
    m.state[0].work += RANGE_WORK // 2
    frame.side, frame.at = step.first_view, seek_near(m.store, (witness, end), -1, low)
    frame.end = seek_near(m.store, (frame.at, end), -1, high)


@inlined
def _lay_next(m: Matcher, level: int) -> bool:
    step, frame = m.program.steps[level], m.frames[level]
    while True:
        if step.peek != NONE and frame.target == NONE and frame.at < frame.end:
            frame.at = skip_ruled_out(m, level, frame.at, frame.end)
        if frame.at >= frame.end:
            if frame.probe < frame.end_probe:
                next_probe(m, level)
            elif frame.side == frame.last_side:
                return False
            else:
                open_view(m, level, frame.last_side)
            continue
        frame.at += 1
        if not lay(m, level, entry_at(m.store, frame.at - 1)):
            continue
        if step.hops and not may_return(m, step, m.accounts[step.far], frame.time):
            continue
        if step.takes_first and frame.target != NONE:
            frame.at = frame.end
        elif step.takes_first and has_earlier(m, level):
            continue
        return True
