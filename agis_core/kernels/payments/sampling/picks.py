"""Pick payments from the partial matches' ranges, and say what each sample is then worth.

Draws are evenly spaced in a range's weight, and a short range is tried whole. Either way, the
picks' values times their weights add up to the partial match's value times its range's weight. So
no sample is worth more than the weight of all the roots.
"""

import numpy as np

from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.probing import skip_ruled_out
from agis_core.kernels.payments.sampling.vectors import (
    VECTOR_SIZE,
    SampleVector,
    TreeWeights,
    ask_point,
    find_points,
    match_at,
    restore,
    weight_at,
)
from agis_core.kernels.payments.store import prefetch_entry
from agis_core.kernels.payments.structs import NONE, Matcher

PICK_WORK = 20


@outlined
def pick_payments(m: Matcher, weights: TreeWeights, vector: SampleVector, level: int) -> int:
    """Go on from the last call, to the level's end or a full vector. Returns how many picks."""
    frame, count = m.frames[level], 0
    while count < VECTOR_SIZE and frame.match < frame.matches:
        match = match_at(vector, level, frame.match)
        if match.drawn == match.draws:
            frame.match += 1
        elif match.is_whole:
            count = _whole(m, vector, level, count)
        else:
            count = _spaced(vector, level, frame.match, count)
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
def _spaced(vector: SampleVector, level: int, place: int, count: int) -> int:
    match = match_at(vector, level, place)
    spacing, more = 1 / match.draws, min(match.draws - match.drawn, VECTOR_SIZE - count)
    for number in range(more):
        pick = vector.picks[np.uint64(count + number)]
        ask_point(pick, place, match, (match.drawn + number + match.offset) * spacing)
        pick.value = match.value * match.mass * spacing
    match.drawn += more
    return int(count + more)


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
        pick = vector.picks[np.uint64(count)]
        pick.match, pick.at, pick.size, pick.value = place, at, 0, match.value
        at, count = at + 1, count + 1
    match.drawn = at - match.at
    return count
