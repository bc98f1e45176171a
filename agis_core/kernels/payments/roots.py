"""Go through a shard's roots: the stored entries of one view, in chunks."""

import numpy as np

from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.lists import seek
from agis_core.kernels.payments.store import (
    account_at,
    entry_ahead,
    entry_at,
    gaps_after,
    prefetch_list,
    prefetch_span,
    span_of,
)
from agis_core.kernels.payments.structs import ENTRY_WORK, NONE, Matcher, Store

AHEAD = 4  # roots
SPARE_BITS = 0x80808080  # of a word of gaps, so that one subtraction compares all four
BLOCK = 64  # of gaps, that are compared in vector instructions
GAPS_AT_ONCE = 4  # in a unit of work
# A root that lies far past the last one finds its lists outside the cache.
SKIP_WORK, MOST_SKIPPED = 4, 32


@inlined
def _pass_semijoin(m: Matcher, first: int, stop: int) -> int:
    """The account's next root with a witness near in time, found by merging the two lists."""
    store, state, facts = m.store, m.state[0], m.program.facts[0]
    at, witness, low, high = state.root, state.witness, facts.semijoin_low, facts.semijoin_high
    start, end = span_of(store, facts.semijoin_view, state.account)
    if witness == NONE:
        witness = start
        if at > first:
            witness = seek(store, (start, end), -1, (entry_at(store, at).time + low, wide(0)))
    while at < stop and witness < end:
        time = entry_at(store, at).time
        gap = entry_at(store, witness).time - time
        is_behind = gap < low
        # A root cannot be its own witness, but the entry after it may be.
        if (gap <= high) & ~is_behind and (
            witness != at
            or (witness + 1 < end and entry_at(store, witness + 1).time - time <= high)
        ):
            state.witness = witness
            return int(at)
        witness, at = witness + is_behind, at + 1 - is_behind
    return stop


@inlined
def _pass_gaps(m: Matcher, longest: int) -> bool:
    """Go on to the chunk's next root whose accounts all act again in time, if there is one."""
    state, store, limits = m.state[0], m.store, np.uint32(longest + SPARE_BITS)
    at, end = state.root, state.chunk_end
    while at < end and not _any_short(store, at, min(at + BLOCK, end), limits):
        at = min(at + BLOCK, end)
    while at < end and not _are_short(gaps_after(store, at), limits):
        at += 1
    if at < end:
        state.work += SKIP_WORK * min(at - state.root, MOST_SKIPPED)
    state.root = at
    return bool(at < end)


@inlined
def _any_short(store: Store, start: int, end: int, limits: np.uint32) -> bool:
    is_found = False
    for at in range(np.uint64(start), np.uint64(end)):
        is_found |= _are_short(gaps_after(store, at), limits)
    return is_found


@inlined
def _are_short(gaps: np.uint32, limits: np.uint32) -> bool:
    return bool(np.uint32(limits - gaps) & np.uint32(SPARE_BITS) == np.uint32(SPARE_BITS))


@inlined
def _fetch_ahead(m: Matcher, at: int) -> None:
    """Start loading the lists at the far ends of the next roots: their places, then themselves."""
    store, view = m.store, m.program.facts[0].far_view
    if view == NONE or m.program.facts[0].longest_gaps != NONE:  # the next roots are far off
        return
    prefetch_span(store, view, entry_ahead(store, at + 2 * AHEAD).other)
    prefetch_list(store, span_of(store, view, entry_ahead(store, at + AHEAD).other))


@outlined
def next_root(m: Matcher) -> bool:
    """Leave one entry in the root's frame, if the chunk has any more. False at the shard's end."""
    state, step, frame = m.state[0], m.program.steps[0], m.frames[0]
    longest = m.program.facts[0].longest_gaps
    if state.root >= state.chunk_end:
        if state.next_chunk >= state.end:
            return False
        state.root = state.next_chunk
        state.chunk_end = min(state.root + state.chunk_size, state.end)
        state.next_chunk += state.chunk_size * state.stride
        size, state.witness = state.chunk_end - state.root, NONE
        state.work += ENTRY_WORK * size if longest == NONE else 1 + size // GAPS_AT_ONCE
    while state.root < state.chunk_end:
        if longest != NONE and not _pass_gaps(m, longest):
            break
        first, end = span_of(m.store, frame.side, state.account)
        if end <= state.root:
            state.account = account_at(m.store, frame.side, state.root, state.account)
            state.witness = NONE
            first, end = span_of(m.store, frame.side, state.account)
        stop = min(end, state.chunk_end)
        at = state.root if end - first >= state.least else stop
        if at < stop and m.program.facts[0].semijoin_view != NONE:
            at = _pass_semijoin(m, first, stop)
        state.root = min(at + 1, stop)
        if at < stop and step.earliest <= entry_at(m.store, at).time <= step.latest:
            _fetch_ahead(m, at)
            m.accounts[0], frame.at, frame.end = state.account, at, at + 1
            break
    return True
