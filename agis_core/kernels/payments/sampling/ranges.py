"""Draw evenly spaced payments from one level's range, and say what the sample is then worth."""

from typing import NamedTuple

from agis_core.kernels.intrinsics import choose, prefetch
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.leads import find_leads, follow_lead, skip_strangers
from agis_core.kernels.payments.lists import entry_at, span_of
from agis_core.kernels.payments.steps import SHORT_RANGE, is_placed, open_view
from agis_core.kernels.payments.tables import (
    ENTRY_WORK,
    NONE,
    RANGE_WORK,
    Floats,
    Integers,
    Matcher,
    Records,
    record,
)
from agis_core.kernels.rng import State, below, uniform

# By level: its first plane of weights or NONE, how many payments are drawn from its range, and the
# longest range of which all are tried.
DRAW = record("plane", "draws", "whole")
LONGEST_SIFTED = 4096

Drawn = tuple[int, float]  # an entry's place, and the sample's value with it; 0 if there is none


class TreeWeights(NamedTuple):
    planes: Floats
    lists: Floats  # the roots' weight, summed over the lists of their views
    draws: Records
    # The planes come in a copy for each set of these accounts, weighing the trees that avoid it.
    hubs: Integers


@inlined
def choose_plane(m: Matcher, weights: TreeWeights, level: int) -> None:
    plane, hubs, avoided = weights.draws[level].plane, weights.hubs, 0
    for place in range(len(hubs) * (plane != NONE)):
        avoided |= is_placed(m, m.program.steps[level].far, hubs[place]) << place
    m.frames[level].plane = plane + avoided * (len(weights.planes) >> len(hubs))


@inlined
def first_above(sums: Floats, start: int, end: int, point: float) -> int:
    """Rounding may put the point at the very top, and the last place then stands in."""
    size = end - start
    while size > 1:
        half = size >> 1
        prefetch(sums, start + (half >> 1))
        prefetch(sums, start + half + (half >> 1))
        start, size = choose(sums[start + half - 1] <= point, start + half, start), size - half
    return start


@outlined
def prepare_draws(m: Matcher, weights: TreeWeights, level: int, value: float, rng: State) -> None:
    step, frame, planned = m.program.steps[level], m.frames[level], weights.draws[level]
    if frame.side != frame.last_side:
        value *= _choose_side(m, weights, level, rng)
    find_leads(m, level, planned.whole)
    size = frame.end_lead - frame.lead if frame.end_lead else frame.end - frame.at
    frame.draws = size if size <= planned.whole else planned.draws
    frame.drawn, frame.sifts, frame.value, frame.offset = 0, False, value, uniform(rng)
    frame.allowed += planned.draws
    frame.tried += min(frame.draws, planned.draws)
    is_free = step.opens and step.anchor == NONE and step.peek == NONE
    if is_free and frame.draws < size <= LONGEST_SIFTED:
        # A long range is sifted only if a trial draw meets a placed account, as it will where
        # one pair holds most of the weight.
        trial = frame.at if size <= SHORT_RANGE else _by_weight(m, weights, level, uniform(rng))[0]
        if size <= SHORT_RANGE or is_placed(m, step.far, entry_at(m.rows, trial).other):
            _sift(m, weights, level)


@inlined
def draw(m: Matcher, weights: TreeWeights, level: int, rng: State) -> Drawn:
    step, frame = m.program.steps[level], m.frames[level]
    if frame.end_lead:
        return _from_lead(m, level, rng)
    if frame.draws == frame.end - frame.at and not frame.sifts:
        at = frame.at + frame.drawn
        at = at if step.peek == NONE else skip_strangers(m, level, at, frame.end)
        frame.drawn = min(at + 1 - frame.at, frame.draws)
        return at, frame.value * (at < frame.end)
    fraction = (frame.drawn + frame.offset) / frame.draws
    frame.drawn += 1
    if frame.sifts:
        at, worth = _among_sifted(m, weights, level, fraction)
    else:
        at, worth = _by_weight(m, weights, level, fraction)
    may_close = step.peek == NONE or skip_strangers(m, level, at, at + 1) == at
    return at, frame.value * worth / frame.draws * may_close


@inlined
def _sum_before(m: Matcher, weights: TreeWeights, level: int, at: int) -> float:
    """The weight of the open list's entries before a place."""
    step, frame, plane = m.program.steps[level], m.frames[level], m.frames[level].plane
    if plane == NONE:
        return float(at)
    if at == frame.at and at <= span_of(m.rows, frame.side, m.accounts[step.pivot])[0]:
        return 0.0
    shift = frame.side * weights.planes.shape[1]
    return float(weights.planes[plane + frame.side - step.first_view, at - 1 - shift])


@inlined
def _mass(m: Matcher, weights: TreeWeights, level: int) -> float:
    frame = m.frames[level]
    return _sum_before(m, weights, level, frame.end) - _sum_before(m, weights, level, frame.at)


@outlined
def _choose_side(m: Matcher, weights: TreeWeights, level: int, rng: State) -> float:
    """Open one of an undirected edge's two views by their weights. Returns 1 over its chance."""
    frame = m.frames[level]
    first, paid = (frame.side, frame.at, frame.end), _mass(m, weights, level)
    open_view(m, level, frame.last_side)
    chosen = _mass(m, weights, level)
    both = paid + chosen
    if uniform(rng) * both < paid:
        (frame.side, frame.at, frame.end), chosen = first, paid
    return both / chosen if chosen > 0 else 0.0


@outlined
def _by_weight(m: Matcher, weights: TreeWeights, level: int, fraction: float) -> Drawn:
    """The entry at this fraction of the range's weight, and one over its share."""
    step, frame, plane = m.program.steps[level], m.frames[level], m.frames[level].plane
    size = frame.end - frame.at
    if plane == NONE:
        return frame.at + min(int(fraction * size), size - 1), float(size)
    m.state[0].work += RANGE_WORK
    base, shift = _sum_before(m, weights, level, frame.at), frame.side * weights.planes.shape[1]
    sums = weights.planes[plane + frame.side - step.first_view]
    mass = sums[frame.end - shift - 1] - base
    place = first_above(sums, frame.at - shift, frame.end - shift, base + fraction * mass)
    weight = sums[place] - (sums[place - 1] if place + shift > frame.at else base)
    return place + shift, mass / weight if weight > 0 else 0.0


@inlined
def _free_weight(m: Matcher, weights: TreeWeights, level: int, at: int) -> float:
    """0 for a payment with an account that is placed already."""
    weight = _sum_before(m, weights, level, at + 1) - _sum_before(m, weights, level, at)
    return weight * (not is_placed(m, m.program.steps[level].far, entry_at(m.rows, at).other))


@inlined
def _sift(m: Matcher, weights: TreeWeights, level: int) -> None:
    frame, mass = m.frames[level], 0.0
    for at in range(frame.at, frame.end):
        mass += _free_weight(m, weights, level, at)
    m.state[0].work += ENTRY_WORK * (frame.end - frame.at)
    frame.sifts, frame.mass, frame.mass_passed = True, mass, 0.0
    frame.draws *= mass > 0


@outlined
def _among_sifted(m: Matcher, weights: TreeWeights, level: int, fraction: float) -> Drawn:
    """As `_by_weight`, among the free weights. It goes on from the last draw."""
    frame = m.frames[level]
    at, passed, point = frame.at, frame.mass_passed, fraction * frame.mass
    weight = _free_weight(m, weights, level, at)
    while passed + weight <= point and at + 1 < frame.end:
        at, passed = at + 1, passed + weight
        weight = _free_weight(m, weights, level, at)
    frame.at, frame.mass_passed = at, passed
    return at, frame.mass / weight if weight > 0 else 0.0


@outlined
def _from_lead(m: Matcher, level: int, rng: State) -> Drawn:
    """One of the step's payments with the next account that the leads name."""
    frame = m.frames[level]
    frame.at = frame.end
    follow_lead(m, level)
    size, frame.drawn = frame.end - frame.at, frame.lead - frame.first_lead
    return frame.at + below(rng, size), frame.value * size
