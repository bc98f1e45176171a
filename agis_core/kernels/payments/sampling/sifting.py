"""Draw only among the payments whose far ends are not placed yet.

Where one pair holds most of a range's weight, few draws would survive, and those would be heavy.
"""

from typing import Any

import numpy as np

from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.sampling.waves import (
    SIFTED,
    SPACED,
    TreeWeights,
    Wave,
    ask_point,
    find_points,
    recall,
    tip_at,
)
from agis_core.kernels.payments.steps import SHORT_RANGE, is_placed
from agis_core.kernels.payments.store import entry_at
from agis_core.kernels.payments.structs import ENTRY_WORK, NONE, Floats, Matcher
from agis_core.kernels.rng import uniform

LONGEST_SIFTED = 4096


@outlined
def sift_ranges(m: Matcher, weights: TreeWeights, wave: Wave, level: int) -> None:
    """A long range is sifted only if a trial draw meets a placed account."""
    slots, trials = m.program.steps[level].far, 0
    for place in range(m.frames[level].tips):
        tip = tip_at(wave, level, place)
        if tip.way == SPACED and tip.end - tip.at <= LONGEST_SIFTED:
            ask_point(wave.picks[trials], place, tip, uniform(wave.rng))
            trials += 1
    find_points(weights.planes, wave, trials)
    for number in range(trials):
        trial = wave.picks[number]
        tip = tip_at(wave, level, trial.tip)
        recall(m, wave, level, trial.tip)
        met = entry_at(m.store, trial.at - tip.shift * trial.size).other
        if tip.end - tip.at <= SHORT_RANGE or is_placed(m, slots, met):
            _sift(m, weights.planes, slots, tip)


@inlined
def _sift(m: Matcher, sums: Floats, slots: int, tip: Any) -> None:
    mass = 0.0
    for at in range(tip.at, tip.end):
        mass += _free_weight(m, sums, slots, tip, at)
    m.state[0].work += ENTRY_WORK * (tip.end - tip.at)
    tip.way, tip.mass, tip.sifted, tip.mass_passed = SIFTED, mass, tip.at, 0.0
    tip.draws *= mass > 0


@inlined
def among_sifted(m: Matcher, sums: Floats, slots: int, tip: Any, fraction: float) -> float:
    """Move `tip.sifted` on to this fraction of the free weight, and return the weight there."""
    at, passed, point = tip.sifted, tip.mass_passed, fraction * tip.mass
    weight = _free_weight(m, sums, slots, tip, at)
    while passed + weight <= point and at + 1 < tip.end:
        at, passed = at + 1, passed + weight
        weight = _free_weight(m, sums, slots, tip, at)
    tip.sifted, tip.mass_passed = at, passed
    return weight


@inlined
def _free_weight(m: Matcher, sums: Floats, slots: int, tip: Any, at: int) -> float:
    weight = 1.0
    if tip.plane != NONE:
        place = np.uint64(at + tip.shift)
        weight = sums[place] - (sums[place - np.uint64(1)] if at > tip.at else tip.base)
    return weight * (not is_placed(m, slots, entry_at(m.store, at).other))
