"""Pick payments from the partial matches' ranges, and say what each sample is then worth.

There are four ways. `SPACED` draws are evenly spaced in the range's weight, and `FILTERED` ones in
what `filtering.py` leaves of it. A short range is tried `WHOLE`. If it is `PROBED`, the range is
the smaller side of `probing.py`, and one payment is drawn for each account in it.
"""

from typing import Any

import numpy as np

from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.probing import next_probe, skip_ruled_out
from agis_core.kernels.payments.sampling.filtering import among_filtered
from agis_core.kernels.payments.sampling.vectors import (
    FILTERED,
    PROBED,
    VECTOR_SIZE,
    WHOLE,
    SampleVector,
    TreeWeights,
    ask_point,
    find_points,
    match_at,
    restore,
    weight_at,
)
from agis_core.kernels.payments.steps import set_limits
from agis_core.kernels.payments.store import prefetch_entry
from agis_core.kernels.payments.structs import NONE, Matcher
from agis_core.kernels.rng import below

NOT_DRAWN = -1.0  # the fraction of a pick that was not left to chance
PICK_WORK = 20


@outlined
def pick_payments(m: Matcher, weights: TreeWeights, vector: SampleVector, level: int) -> int:
    """Go on from the last call, to the level's end or a full vector. Returns how many picks."""
    frame, count = m.frames[level], 0
    while count < VECTOR_SIZE and frame.match < frame.matches:
        match = match_at(vector, level, frame.match)
        if match.drawn == match.draws:
            frame.match += 1
        elif match.way == WHOLE:
            count = _whole(m, vector, level, count)
        elif match.way == PROBED:
            count = _from_probes(m, vector, level, count)
        else:
            count = _spaced(m, weights, vector, level, count)
    m.state[0].work += PICK_WORK * count
    find_points(weights.prefix_weights, vector, count)
    for number in range(count):
        pick = vector.picks[np.uint64(number)]
        if pick.size:
            match = match_at(vector, level, pick.match)
            pick.at -= match.shift
            weight = weight_at(weights.prefix_weights, match, pick.at)
            pick.value = pick.value / weight if weight > 0 else 0.0
        prefetch_entry(m.store, pick.at)
    return count


@inlined
def _spaced(m: Matcher, weights: TreeWeights, vector: SampleVector, level: int, count: int) -> int:
    place, slots = m.frames[level].match, m.program.steps[level].far
    time_bias = weights.draws[level].time_bias
    match = match_at(vector, level, place)
    spacing, more = 1 / match.draws, min(match.draws - match.drawn, VECTOR_SIZE - count)
    if match.way == FILTERED:
        restore(m, vector, level, place)
    for number in range(more):
        fraction, stretch = _biased((match.drawn + number + match.offset) * spacing, time_bias)
        pick = vector.picks[np.uint64(count + number)]
        ask_point(pick, place, match, fraction)
        pick.value = match.value * match.mass * spacing * stretch
        if match.way == FILTERED:
            weight = among_filtered(m, weights.prefix_weights, slots, match, fraction)
            pick.at, pick.size = match.filtered, 0
            pick.value = pick.value / weight if weight else 0.0
    match.drawn += more
    return int(count + more)


@inlined
def _biased(even: float, time_bias: float) -> tuple[float, float]:
    """Bend fractions towards 0 if the time bias is above 1. Also returns one over their density."""
    scale = 1 / (time_bias - (time_bias - 1) * even)
    return even * scale, time_bias * scale * scale


@inlined
def _whole(m: Matcher, vector: SampleVector, level: int, count: int) -> int:
    place, peeks = m.frames[level].match, m.program.steps[level].peek != NONE
    match = match_at(vector, level, place)
    at = match.at + match.drawn
    if peeks:
        restore(m, vector, level, place)
    while count < VECTOR_SIZE:
        if peeks:
            at = skip_ruled_out(m, level, at, match.end)
        if at == match.end:
            break
        _settle(vector.picks[np.uint64(count)], place, (at, match.target), match.value)
        at, count = at + 1, count + 1
    match.drawn = at - match.at
    return count


@inlined
def _from_probes(m: Matcher, vector: SampleVector, level: int, count: int) -> int:
    frame = m.frames[level]
    match = match_at(vector, level, frame.match)
    restore(m, vector, level, frame.match)
    set_limits(m, level)
    frame.side, frame.first_probe, frame.end_probe = match.side, match.at, match.end
    frame.probe = match.at + match.drawn
    while count < VECTOR_SIZE and frame.probe < frame.end_probe:
        frame.at = frame.end
        next_probe(m, level)
        size = frame.end - frame.at
        if size:
            drawn = frame.at + below(vector.rng, size), frame.target
            _settle(vector.picks[np.uint64(count)], frame.match, drawn, match.value * size)
            count += 1
    match.drawn = frame.probe - match.at
    return count


@inlined
def _settle(pick: Any, match: int, entry: tuple[int, int], value: float) -> None:
    """`entry` is the place, and the far end if the list is by pair."""
    pick.match, pick.size, pick.fraction, pick.value = match, 0, NOT_DRAWN, value
    pick.at, pick.target = entry
