"""Pick payments from the tips' ranges, and say what each sample is then worth.

A tip's `way` is one of four. `SPACED` draws are evenly spaced in the range's weight, and `SIFTED`
ones in what `sifting.py` leaves of it. A short range is tried `WHOLE`. With `LEADS` the range holds
those, and one payment is drawn for each account that they name.
"""

from typing import Any

import numpy as np

from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.leads import follow_lead, skip_strangers
from agis_core.kernels.payments.sampling.sifting import among_sifted
from agis_core.kernels.payments.sampling.waves import (
    LEADS,
    SIFTED,
    WAVE,
    WHOLE,
    TreeWeights,
    Wave,
    ask_point,
    find_points,
    recall,
    tip_at,
)
from agis_core.kernels.payments.steps import set_limits
from agis_core.kernels.payments.store import prefetch_entry
from agis_core.kernels.payments.structs import NONE, Matcher
from agis_core.kernels.rng import below

NOT_DRAWN = -1.0  # the fraction of a pick that was not left to chance
PICK_WORK = 20


@outlined
def pick_payments(m: Matcher, weights: TreeWeights, wave: Wave, level: int) -> int:
    """Go on from the last call until the tips end or a wave is full. Returns how many picks."""
    frame, count = m.frames[level], 0
    while count < WAVE and frame.tip < frame.tips:
        tip = tip_at(wave, level, frame.tip)
        if tip.drawn == tip.draws:
            frame.tip += 1
        elif tip.way == WHOLE:
            count = _whole(m, wave, level, count)
        elif tip.way == LEADS:
            count = _from_leads(m, wave, level, count)
        else:
            count = _spaced(m, weights, wave, level, count)
    m.state[0].work += PICK_WORK * count
    find_points(weights.planes, wave, count)
    for number in range(count):
        pick = wave.picks[np.uint64(number)]
        if pick.size:
            _weigh(weights, tip_at(wave, level, pick.tip), pick)
        prefetch_entry(m.store, pick.at)
    return count


@inlined
def _spaced(m: Matcher, weights: TreeWeights, wave: Wave, level: int, count: int) -> int:
    place, tilt, slots = m.frames[level].tip, weights.draws[level].tilt, m.program.steps[level].far
    tip = tip_at(wave, level, place)
    spacing, more = 1 / tip.draws, min(tip.draws - tip.drawn, WAVE - count)
    if tip.way == SIFTED:
        recall(m, wave, level, place)
    for number in range(more):
        fraction, stretch = _tilted((tip.drawn + number + tip.offset) * spacing, tilt)
        pick = wave.picks[np.uint64(count + number)]
        ask_point(pick, place, tip, fraction)
        pick.value = tip.value * tip.mass * spacing * stretch
        if tip.way == SIFTED:
            weight = among_sifted(m, weights.planes, slots, tip, fraction)
            pick.at, pick.size, pick.value = tip.sifted, 0, pick.value / weight if weight else 0.0
    tip.drawn += more
    return int(count + more)


@inlined
def _tilted(even: float, tilt: float) -> tuple[float, float]:
    """Bend fractions towards 0 if the tilt is above 1. Also returns one over their density."""
    scale = 1 / (tilt - (tilt - 1) * even)
    return even * scale, tilt * scale * scale


@inlined
def _weigh(weights: TreeWeights, tip: Any, pick: Any) -> None:
    sums, place = weights.planes, np.uint64(pick.at)
    pick.at -= tip.shift
    weight = sums[place] - (sums[place - np.uint64(1)] if pick.at > tip.at else tip.base)
    pick.value = pick.value / weight if weight > 0 else 0.0


@inlined
def _whole(m: Matcher, wave: Wave, level: int, count: int) -> int:
    place, peeks = m.frames[level].tip, m.program.steps[level].peek != NONE
    tip = tip_at(wave, level, place)
    at = tip.at + tip.drawn
    if peeks:
        recall(m, wave, level, place)
    while count < WAVE:
        at = skip_strangers(m, level, at, tip.end) if peeks else at
        if at == tip.end:
            break
        _settle(wave.picks[np.uint64(count)], place, (at, tip.target), tip.value)
        at, count = at + 1, count + 1
    tip.drawn = at - tip.at
    return count


@inlined
def _from_leads(m: Matcher, wave: Wave, level: int, count: int) -> int:
    frame = m.frames[level]
    tip = tip_at(wave, level, frame.tip)
    recall(m, wave, level, frame.tip)
    set_limits(m, level)
    frame.side, frame.first_lead, frame.end_lead = tip.side, tip.at, tip.end
    frame.lead = tip.at + tip.drawn
    while count < WAVE and frame.lead < frame.end_lead:
        frame.at = frame.end
        follow_lead(m, level)
        size = frame.end - frame.at
        if size:
            drawn = frame.at + below(wave.rng, size), frame.target
            _settle(wave.picks[np.uint64(count)], frame.tip, drawn, tip.value * size)
            count += 1
    tip.drawn = frame.lead - tip.at
    return count


@inlined
def _settle(pick: Any, tip: int, entry: tuple[int, int], value: float) -> None:
    """`entry` is the place, and the far end if the list is by pair."""
    pick.tip, pick.size, pick.fraction, pick.value = tip, 0, NOT_DRAWN, value
    pick.at, pick.target = entry
