"""A *wave* of samples advances together, a level at a time, so that its cache misses overlap.

A *tip* is a partial match. Those of depth d have d payments laid, and each knows the tip that it
grew from. The matcher holds only one of them at a time, which `recall` puts there.
"""

from typing import Any, NamedTuple

import numpy as np

from agis_core.kernels.intrinsics import choose, prefetch
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.lists import Key, precedes
from agis_core.kernels.payments.store import Span, entry_at, prefetch_entry
from agis_core.kernels.payments.structs import (
    NONE,
    Floats,
    Integers,
    Matcher,
    Records,
    Store,
    record,
)

WAVE = 128
MOST_TIPS = 2 * WAVE  # of one depth
SPACED, SIFTED, WHOLE, LEADS = range(4)  # the ways to draw: see `picks.py`

TIP = record(
    *("parent", "sample"),
    *("time", "row", "payer", "payee", "other"),  # its last payment, and that one's far end
    *("pivot", "target", "plane"),  # of its next step, like a frame's
    *("low_time", "low_row", "high_time", "high_row"),
    *("side", "at", "end"),  # that step's range
    "shift",  # from an entry's place to that of its weight
    *("way", "draws", "drawn", "sifted"),
    floats=("value", "fraction", "offset", "base", "mass", "mass_passed"),
)
# A payment that is drawn for a tip. While `size` is above 0, its place is still to be found: it is
# the first of so many running sums, from `at` on, that exceeds the point.
PICK = record("tip", "at", "size", "target", floats=("point", "fraction", "value"))
SEEK = record("at", "size", "payee", "time", "row")  # the arguments of `lists.seek`
# By level: its first plane of weights or NONE, how many payments are drawn from its range, the
# longest range of which all are tried, and its tilt: see `picks.py`.
DRAW = record("plane", "draws", "whole", floats=("tilt",))


class TreeWeights(NamedTuple):
    planes: Floats  # end to end
    lists: Floats  # the roots' weight, summed over the lists of their views
    draws: Records
    # The planes come in a copy for each set of these accounts, weighing the trees that avoid it.
    hubs: Integers
    copy_size: int  # in planes


class Wave(NamedTuple):
    """One thread's room."""

    tips: Records  # by depth
    picks: Records
    seeks: Records  # two for each tip
    open: Integers  # the searches that have not ended
    values: Floats  # by sample
    rng: Any


@inlined
def tip_at(wave: Wave, depth: int, place: int) -> Any:
    return wave.tips[np.uint64(depth * MOST_TIPS + place)]


@inlined
def recall(m: Matcher, wave: Wave, depth: int, place: int) -> None:
    for level in range(depth - 1, -1, -1):
        tip, frame = tip_at(wave, level + 1, place), m.frames[np.uint64(level)]
        frame.time, frame.row, frame.payer, frame.payee = tip.time, tip.row, tip.payer, tip.payee
        m.accounts[np.uint64(m.program.steps[np.uint64(level)].far)] = tip.other
        frame.fraction, place = tip.fraction, tip.parent
    m.accounts[0] = tip_at(wave, 0, place).pivot


@inlined
def ask_range(wave: Wave, number: int, span: Span, payee: int, keys: tuple[Key, Key]) -> None:
    for bound in range(2):
        seek = wave.seeks[np.uint64(2 * number + bound)]
        seek.at, seek.size, seek.payee = span[0], span[1] - span[0] + 1, payee
        seek.time, seek.row = keys[bound]


@inlined
def range_found(wave: Wave, number: int) -> Span:
    start = wave.seeks[np.uint64(2 * number)].at
    return start, max(start, wave.seeks[np.uint64(2 * number + 1)].at)


@outlined
def find_ranges(store: Store, wave: Wave, count: int) -> None:
    """The first so many that were asked for. Their binary searches take turns."""
    seeks, going, left = wave.seeks, wave.open, 0
    for number in range(2 * count):
        seek = seeks[np.uint64(number)]
        prefetch_entry(store, seek.at + (seek.size >> 1) - 1)
        going[np.uint64(left)] = number
        left += seek.size > 1
    while left:
        turns, left = left, 0
        for turn in range(turns):
            number = going[np.uint64(turn)]
            seek = seeks[np.uint64(number)]
            at, half = seek.at, seek.size >> 1
            is_before = precedes(entry_at(store, at + half - 1), seek.payee, (seek.time, seek.row))
            at, size = choose(is_before, at + half, at), seek.size - half
            prefetch_entry(store, at + (size >> 1) - 1)
            seek.at, seek.size, going[np.uint64(left)] = at, size, number
            left += size > 1


@inlined
def ask_point(pick: Any, place: int, tip: Any, fraction: float) -> None:
    """For the payment at this fraction of the weight in a tip's range."""
    size = tip.end - tip.at
    pick.tip, pick.target, pick.fraction = place, tip.target, fraction
    if tip.plane == NONE:
        pick.at, pick.size = tip.at + min(int(fraction * size), size - 1), 0
    else:
        pick.at, pick.size, pick.point = tip.at + tip.shift, size, tip.base + fraction * tip.mass


@outlined
def find_points(sums: Floats, wave: Wave, count: int) -> None:
    """Likewise for picks. If rounding puts a point at the very top, the last place stands in."""
    picks, going, left = wave.picks, wave.open, 0
    for number in range(count):
        pick = picks[np.uint64(number)]
        prefetch(sums, pick.at + (pick.size >> 1) - 1)
        going[np.uint64(left)] = number
        left += pick.size > 1
    while left:
        turns, left = left, 0
        for turn in range(turns):
            number = going[np.uint64(turn)]
            pick = picks[np.uint64(number)]
            at, half = pick.at, pick.size >> 1
            at = choose(sums[np.uint64(at + half - 1)] <= pick.point, at + half, at)
            size = pick.size - half
            prefetch(sums, at + (size >> 1) - 1)
            pick.at, pick.size, going[np.uint64(left)] = at, size, number
            left += size > 1
