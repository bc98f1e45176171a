"""Merge matches into cases, the strongest match first.

A large case meets many matches by chance. So a match adds only its surprise beyond that, and joins
only if some is left. Then chance cannot make a case swell.
"""

from typing import NamedTuple

import numpy as np

from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.scan.activity import NONE, Floats, Integers, Places, Records, log2

BY_FORWARDING, BY_BURST, BY_CYCLE = range(
    3
)  # the kinds of evidence; a payment gives each of them once

CASE = np.dtype(
    [
        ("parent", "i8"),  # NONE for a match that is in no case
        ("payments", "i8"),
        ("loose", "i8"),  # its payments whose money is not yet followed both ways
        ("shared", "i8"),  # with the match at hand
        ("gain", "f8"),  # what the match of this number added to its case
    ]
)


class Ranked(NamedTuple):
    """Matches by descending surprise."""

    bits: Floats
    kinds: Integers
    offsets: Integers
    payments: Places
    own_bits: Floats  # by place in `payments`, the part of its match's bits that it alone gives
    bar: float  # the bits that a match must beat
    keeps_all: bool  # if not, a weak match that is mostly in other cases is left out


class Merger(NamedTuple):
    """A case is known by one of its matches."""

    cases: Records  # of CASE, by match
    holders: Places  # by payment, the first match that holds it; or NONE
    given: Places  # by payment, a bit for each kind of evidence that it has given


@inlined
def _root(cases: Records, match: int) -> int:
    at = np.int64(match)
    while at != NONE and cases[at].parent != at:
        cases[at].parent = cases[cases[at].parent].parent
        at = cases[at].parent
    return int(at)


@inlined
def _absorb(cases: Records, case: int, other: int) -> None:
    cases[other].parent = case
    cases[case].payments += cases[other].payments
    cases[case].loose += cases[other].loose


@inlined
def _chances(cases: Records, case: int, kind: int) -> float:
    """In bits, how many of a case's payments a match of this kind could meet by chance."""
    return log2(max(cases[case].loose if kind == BY_FORWARDING else cases[case].payments, 1))


@inlined
def _place(ranked: Ranked, merger: Merger, match: int) -> None:
    cases, kind = merger.cases, ranked.kinds[match]
    first, end = ranked.offsets[match], ranked.offsets[match + 1]
    size, held, unused, nearest, bits = end - first, 0, 0, NONE, ranked.bits[match]
    for at in range(first, end):
        payment = ranked.payments[at]
        if merger.given[payment] >> kind & 1:
            bits -= ranked.own_bits[at]
        else:
            unused += 1
        case = _root(cases, merger.holders[payment])
        if case != NONE:
            held += 1
            cases[case].shared += 1
            if nearest == NONE or cases[case].shared > cases[nearest].shared:
                nearest = case
    if not unused and kind != BY_FORWARDING:
        bits = 0.0
    home, gain = NONE, 0.0
    if nearest != NONE:
        gain = bits - ranked.bar - _chances(cases, nearest, kind)
        if ranked.keeps_all:
            joins = gain > 0 or 2 * cases[nearest].shared > size
        else:
            is_worth_its_payments = gain > 0 and bits > ranked.bar * (size - held)
            joins = is_worth_its_payments or cases[nearest].shared == size
        if joins:
            home, gain = nearest, max(gain, 0.0)
    if home == NONE and (ranked.keeps_all or 2 * held < size):
        home, gain = match, max(bits, 1.0) * (size - held) / size
    cases[match].parent = home
    for at in range(first, end):
        payment = ranked.payments[at]
        case = _root(cases, merger.holders[payment])
        if case != NONE and case != home and home != NONE:
            price = _chances(cases, case, kind)
            if cases[case].shared == cases[case].payments:
                _absorb(cases, home, case)
            elif home != match and gain > price:
                gain -= price
                _absorb(cases, home, case)
        if case != NONE:
            cases[case].shared = 0
        if home != NONE:
            merger.given[payment] |= 1 << kind
            if case == NONE:
                merger.holders[payment] = match
    if home != NONE:
        cases[match].gain = gain
        cases[home].payments += size - held
        # Money is forwarded once, so a chain can only grow at its ends.
        cases[home].loose += size - held - (kind == BY_FORWARDING)


@kernel
def merge_matches(ranked: Ranked, merger: Merger, first: int, end: int) -> None:
    """Go on from match `first`. Having done the last, leave each match's case in its `parent`."""
    for match in range(first, end):
        _place(ranked, merger, match)
    if end == len(merger.cases):
        for match in range(end):
            if merger.cases[match].parent != NONE:
                merger.cases[match].parent = _root(merger.cases, match)
