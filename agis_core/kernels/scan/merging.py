"""Merge matches that overlap into cases, the strongest match first."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.jit import inlined, kernel

Integers = NDArray[np.int64]
Places = NDArray[np.int32]

NONE = -1


class Ranked(NamedTuple):
    """Matches by descending score."""

    scores: NDArray[np.float64]
    reaches: NDArray[np.float64]  # the best score of a case that it joins by one payment or account
    hubs: Places  # or NONE
    offsets: Integers  # of each one's payments
    rows: Places
    ends: Places  # by payment: its payer and payee, or NONE where that links no cases


class Merger(NamedTuple):
    """A case is known by its strongest match."""

    parents: Places  # by match; itself at first
    sizes: Integers  # by case, about how many payments it holds
    holders: Places  # by row, the latest match that holds it; NONE at first
    keepers: Places  # by account, likewise
    most: int  # payments, past which a case takes in no more


@inlined
def _case_of(parents: Places, match: int) -> int:
    at = np.int64(match)
    while at != NONE and parents[at] != at:
        parents[at] = parents[parents[at]]
        at = np.int64(parents[at])
    return int(at)


@inlined
def _join_holder(merger: Merger, match: int, rows: Places, first: int, end: int) -> None:
    """Join the case that holds over half of these payments, if a majority vote finds one."""
    case, lead, held = match, 0, 0
    for at in range(first, end):
        own = _case_of(merger.parents, merger.holders[rows[at]])
        case = own if lead == 0 else case
        lead += 1 if own == case else -1
    for at in range(first, end):
        held += _case_of(merger.parents, merger.holders[rows[at]]) == case
    if 2 * held > end - first:
        _join(merger, match, case, held)


@inlined
def _join(merger: Merger, match: int, other: int, shared: int) -> None:
    ours, theirs = _case_of(merger.parents, match), _case_of(merger.parents, other)
    if theirs != NONE and theirs != ours:
        size = merger.sizes[ours] + merger.sizes[theirs] - shared
        if size <= max(merger.most, merger.sizes[theirs]):
            merger.parents[max(ours, theirs)] = min(ours, theirs)
            merger.sizes[min(ours, theirs)] = size


@inlined
def _join_peer(ranked: Ranked, merger: Merger, match: int, other: int) -> None:
    if other != NONE and ranked.scores[_case_of(merger.parents, other)] <= ranked.reaches[match]:
        _join(merger, match, other, 0)


@inlined
def _is_spoke(ranked: Ranked, match: int, account: int) -> bool:
    return bool(ranked.hubs[match] != NONE and ranked.hubs[match] != account)


@inlined
def _meet_at(ranked: Ranked, merger: Merger, match: int, account: int, met: int) -> int:
    """Join the account's last match. Fans must share two spokes, so return the last fan met."""
    other, merger.keepers[account] = int(np.int64(merger.keepers[account])), match
    if other in (NONE, match):
        return met
    if other != met and _is_spoke(ranked, match, account) and _is_spoke(ranked, other, account):
        return other
    _join_peer(ranked, merger, match, other)
    return met


@kernel
def merge_matches(ranked: Ranked, merger: Merger, first: int, end: int) -> None:
    """Go on from match `first`. Having done the last, leave each match's case in `parents`."""
    for match in range(first, end):
        start, stop = ranked.offsets[match], ranked.offsets[match + 1]
        merger.sizes[match], met = stop - start, NONE
        _join_holder(merger, match, ranked.rows, start, stop)
        for at in range(start, stop):
            _join_peer(ranked, merger, match, merger.holders[ranked.rows[at]])
            merger.holders[ranked.rows[at]] = match
            for side in range(2):
                account = ranked.ends[at, side]
                if account != NONE:
                    met = _meet_at(ranked, merger, match, account, met)
    if end == len(merger.parents):
        for match in range(end):
            merger.parents[match] = _case_of(merger.parents, match)
