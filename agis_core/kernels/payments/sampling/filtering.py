"""Draw only among the payments whose far ends are not placed yet.

Where one pair holds most of a range's weight, few draws would survive, and those would be heavy.
"""

from typing import Any

from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.sampling.vectors import (
    FILTERED,
    SPACED,
    SampleVector,
    TreeWeights,
    ask_point,
    find_points,
    match_at,
    restore,
    weight_at,
)
from agis_core.kernels.payments.steps import SHORT_RANGE, is_placed
from agis_core.kernels.payments.store import entry_at
from agis_core.kernels.payments.structs import ENTRY_WORK, NONE, Floats, Matcher
from agis_core.kernels.rng import uniform

LONGEST_FILTERED = 4096


@outlined
def filter_ranges(m: Matcher, weights: TreeWeights, vector: SampleVector, level: int) -> None:
    """A long range is filtered only if a trial draw meets a placed account."""
    slots, trials = m.program.steps[level].far, 0
    for place in range(m.frames[level].matches):
        match = match_at(vector, level, place)
        if match.way == SPACED and match.end - match.at <= LONGEST_FILTERED:
            ask_point(vector.picks[trials], place, match, uniform(vector.rng))
            trials += 1
    find_points(weights.prefix_weights, vector, trials)
    for number in range(trials):
        trial = vector.picks[number]
        match = match_at(vector, level, trial.match)
        restore(m, vector, level, trial.match)
        at = trial.at - match.shift if trial.size else trial.at
        met = entry_at(m.store, at).other
        if match.end - match.at <= SHORT_RANGE or is_placed(m, slots, met):
            _filter(m, weights.prefix_weights, slots, match)


@inlined
def _filter(m: Matcher, sums: Floats, slots: int, match: Any) -> None:
    mass = 0.0
    for at in range(match.at, match.end):
        mass += _free_weight(m, sums, slots, match, at)
    m.state[0].work += ENTRY_WORK * (match.end - match.at)
    match.way, match.mass, match.filtered, match.mass_passed = FILTERED, mass, match.at, 0.0
    match.draws = match.draws if mass > 0 else 0


@inlined
def among_filtered(m: Matcher, sums: Floats, slots: int, match: Any, fraction: float) -> float:
    """Move `match.filtered` on to this fraction of the free weight, and return the weight there."""
    at, passed, point = match.filtered, match.mass_passed, fraction * match.mass
    weight = _free_weight(m, sums, slots, match, at)
    while passed + weight <= point and at + 1 < match.end:
        at, passed = at + 1, passed + weight
        weight = _free_weight(m, sums, slots, match, at)
    match.filtered, match.mass_passed = at, passed
    return weight


@inlined
def _free_weight(m: Matcher, sums: Floats, slots: int, match: Any, at: int) -> float:
    weight = 1.0 if match.weights_id == NONE else weight_at(sums, match, at)
    return weight * (not is_placed(m, slots, entry_at(m.store, at).other))
