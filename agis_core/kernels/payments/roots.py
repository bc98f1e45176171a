"""Go through a shard's roots: the stored entries of one view, in pieces."""

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.intrinsics import prefetch, wide
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.lists import seek
from agis_core.kernels.payments.structs import ENTRY_WORK, NONE, Integers, Matcher

AHEAD = 4  # roots
SPARE_BITS = 0x80808080  # of a word of waits, so that one subtraction compares all four
BLOCK = 64  # of waits, that are compared in vector instructions
WAITS_AT_ONCE = 4  # in a unit of work
# A root that lies far past the last one finds its lists outside the cache.
SKIP_WORK, MOST_SKIPPED = 4, 32


@inlined
def list_holding(offsets: Integers, first: int, at: int) -> int:
    """The list, from `first` on, that holds an entry."""
    leap = 1
    while first + leap < len(offsets) and offsets[first + leap] <= at:
        first, leap = first + leap, leap * 2
    while leap > 1:
        leap >>= 1
        if first + leap < len(offsets) and offsets[first + leap] <= at:
            first += leap
    return first


@inlined
def _pass_gate(m: Matcher, account: int, stop: int) -> int:
    """The next root of this account that the gate lets through, found by merging the two lists."""
    state, facts, entries = m.state[0], m.program.facts[0], m.rows.entries
    at, gate, low, high = state.root, state.gate, facts.gate_low, facts.gate_high
    place = facts.gate_view * len(m.rows.vertices) + account
    end = m.rows.offsets[place + 1]
    if gate == NONE:
        gate = m.rows.offsets[place]
        if at > m.rows.offsets[state.list]:
            gate = seek(m.rows, (gate, end), -1, (entries[at].time + low, wide(0)))
    while at < stop and gate < end:
        gap = entries[np.uint64(gate)].time - entries[np.uint64(at)].time
        is_behind = gap < low
        if (gap <= high) & ~is_behind and (
            gate != at or (gate + 1 < end and entries[gate + 1].time - entries[at].time <= high)
        ):
            state.gate = gate
            return int(at)
        gate, at = gate + is_behind, at + 1 - is_behind
    return stop


@inlined
def _pass_waits(m: Matcher, longest: int) -> bool:
    """Go on to the piece's next root whose accounts all act again in time, if there is one."""
    state, waits, limits = m.state[0], m.rows.waits, np.uint32(longest + SPARE_BITS)
    at, end = state.root, state.piece_end
    while at < end and not _any_short(waits, at, min(at + BLOCK, end), limits):
        at = min(at + BLOCK, end)
    while at < end and not _are_short(waits[np.uint64(at)], limits):
        at += 1
    state.work += SKIP_WORK * (at < end) * min(at - state.root, MOST_SKIPPED)
    state.root = at
    return bool(at < end)


@inlined
def _any_short(waits: NDArray[np.uint32], start: int, end: int, limits: np.uint32) -> bool:
    is_found = False
    for at in range(np.uint64(start), np.uint64(end)):
        is_found |= _are_short(waits[at], limits)
    return is_found


@inlined
def _are_short(waits: np.uint32, limits: np.uint32) -> bool:
    return bool(np.uint32(limits - waits) & np.uint32(SPARE_BITS) == np.uint32(SPARE_BITS))


@inlined
def _fetch_ahead(m: Matcher, at: int) -> None:
    """Start loading the lists at the far ends of the next roots: their places, then themselves."""
    rows, view, last = m.rows, m.program.facts[0].far_view, len(m.rows.entries) - 1
    if view == NONE or m.program.facts[0].longest_waits != NONE:  # the next roots are far off
        return
    first = view * len(rows.vertices)
    prefetch(rows.offsets, first + rows.entries[min(at + 2 * AHEAD, last)].other)
    place = first + rows.entries[min(at + AHEAD, last)].other
    start, end = rows.offsets[place], rows.offsets[place + 1]
    prefetch(rows.sieve, start)
    prefetch(rows.sieve, end - 1)
    prefetch(rows.entries, (start + end >> 1) - 1)


@outlined
def next_root(m: Matcher) -> bool:
    """Leave one entry in the root's frame, if the piece has any more. False at the shard's end."""
    state, step, frame = m.state[0], m.program.steps[0], m.frames[0]
    offsets, accounts = m.rows.offsets, len(m.rows.vertices)
    longest = m.program.facts[0].longest_waits
    if state.root >= state.piece_end:
        if state.next_piece >= state.end:
            return False
        state.root, state.piece_end = (
            state.next_piece,
            min(state.next_piece + state.piece_size, state.end),
        )
        state.next_piece += state.piece_size * state.stride
        size, state.gate = state.piece_end - state.root, NONE
        state.work += ENTRY_WORK * size if longest == NONE else 1 + size // WAITS_AT_ONCE
    while state.root < state.piece_end:
        if longest != NONE and not _pass_waits(m, longest):
            break
        if offsets[state.list + 1] <= state.root:
            state.list, state.gate = list_holding(offsets, state.list, state.root), NONE
        account, stop = (
            state.list - frame.side * accounts,
            min(offsets[state.list + 1], state.piece_end),
        )
        at = state.root if offsets[state.list + 1] - offsets[state.list] >= state.least else stop
        if at < stop and m.program.facts[0].gate_view != NONE:
            at = _pass_gate(m, account, stop)
        state.root = min(at + 1, stop)
        if at < stop and step.earliest <= m.rows.entries[at].time <= step.latest:
            _fetch_ahead(m, at)
            m.accounts[0], frame.at, frame.end = account, at, at + 1
            break
    return True
