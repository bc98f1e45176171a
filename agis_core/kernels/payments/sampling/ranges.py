"""Find the range of payments that each tip may go on with, and choose how to draw from it."""

from typing import Any

import numpy as np

from agis_core.kernels.intrinsics import prefetch
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.leads import are_worth_following, may_lead, peek_limits
from agis_core.kernels.payments.sampling.sifting import sift_ranges
from agis_core.kernels.payments.sampling.waves import (
    LEADS,
    SPACED,
    WHOLE,
    TreeWeights,
    Wave,
    ask_range,
    find_ranges,
    range_found,
    recall,
    tip_at,
)
from agis_core.kernels.payments.steps import is_placed, limits_of, step_limits, target_of
from agis_core.kernels.payments.store import (
    first_place,
    may_hold,
    payment_count,
    prefetch_span,
    span_of,
)
from agis_core.kernels.payments.structs import BY_PAIR, NONE, PAID, Matcher
from agis_core.kernels.rng import uniform

TIP_WORK = 60


@inlined
def aim(m: Matcher, weights: TreeWeights, level: int, tip: Any) -> None:
    """Note in a tip, while the matcher holds it, what this level's step needs to know."""
    step = m.program.steps[level]
    (tip.low_time, tip.low_row), (tip.high_time, tip.high_row) = step_limits(m, level)
    tip.pivot, tip.plane = m.accounts[step.pivot], plane_of(m, weights, level)
    tip.target = target_of(m, step) if tip.plane == NONE else NONE
    prefetch_span(m.store, step.first_view, tip.pivot)


@inlined
def plane_of(m: Matcher, weights: TreeWeights, level: int) -> int:
    plane, hubs, avoided = weights.draws[level].plane, weights.hubs, 0
    for place in range(len(hubs) * (plane != NONE)):
        avoided |= is_placed(m, m.program.steps[level].far, hubs[place]) << place
    return int(plane + avoided * weights.copy_size)


@outlined
def open_view(m: Matcher, wave: Wave, level: int, view: int) -> None:
    """Leave each tip's range in one view for `range_found`."""
    store, tips = m.store, m.frames[level].tips
    m.state[0].work += TIP_WORK * tips
    for place in range(tips):
        tip = tip_at(wave, level, place)
        span, payee = span_of(store, view, tip.pivot), NONE
        if tip.target != NONE:
            payer, payee = (tip.pivot, tip.target) if view == PAID else (tip.target, tip.pivot)
            span = span_of(store, BY_PAIR, payer) if may_hold(store, span, tip.target) else (0, 0)
        ask_range(wave, place, span, payee, limits_of(tip))
    find_ranges(store, wave, tips)


@outlined
def open_ranges(m: Matcher, weights: TreeWeights, wave: Wave, level: int) -> None:
    """An edge with no direction takes one of its two views, by their weights."""
    step, tips = m.program.steps[level], m.frames[level].tips
    for view in range(step.first_view, step.last_view + 1):
        open_view(m, wave, level, view)
        for place in range(tips):
            tip, (start, end) = tip_at(wave, level, place), range_found(wave, place)
            prefetch(weights.planes, start - 1 + shift_of(m, level, tip))
            prefetch(weights.planes, end - 1 + shift_of(m, level, tip))
        for place in range(tips):
            _offer(m, weights, wave, (level, place), view)


@inlined
def shift_of(m: Matcher, level: int, tip: Any) -> int:
    """The planes of a step's views lie end to end, as the views' entries do."""
    first = first_place(m.store, m.program.steps[level].first_view)
    return int(tip.plane * payment_count(m.store) - first)


@inlined
def _offer(m: Matcher, weights: TreeWeights, wave: Wave, at: tuple[int, int], view: int) -> None:
    """Give a tip the range that was found for it, unless it keeps that of the other view."""
    level, place = at
    tip, (start, end) = tip_at(wave, level, place), range_found(wave, place)
    shift, base, mass = shift_of(m, level, tip), 0.0, float(end - start)
    if tip.plane != NONE and start < end:
        if start > span_of(m.store, view, tip.pivot)[0]:
            base = weights.planes[np.uint64(start - 1 + shift)]
        mass = weights.planes[np.uint64(end - 1 + shift)] - base
    if view != m.program.steps[level].first_view and tip.mass > 0:
        both = tip.mass + mass
        if uniform(wave.rng) * both < tip.mass:
            tip.value *= both / tip.mass
            return
        tip.value *= both / mass
    tip.side, tip.at, tip.end, tip.shift, tip.base, tip.mass = view, start, end, shift, base, mass


@outlined
def plan_draws(m: Matcher, weights: TreeWeights, wave: Wave, level: int) -> None:
    """Choose each tip's way, and how many draws it has."""
    step, frame, planned = m.program.steps[level], m.frames[level], weights.draws[level]
    has_leads = step.peek != NONE and planned.whole > 1
    if has_leads:
        _find_leads(m, wave, level)
    for place in range(frame.tips):
        tip = tip_at(wave, level, place)
        size = (tip.end - tip.at) * (tip.mass > 0)
        tip.way = WHOLE if size <= planned.whole else SPACED
        if has_leads and may_lead(step, size):
            start, end = range_found(wave, place)
            if are_worth_following(end - start, size) and end - start <= planned.whole:
                tip.way, tip.at, tip.end, size = LEADS, start, end, end - start
        tip.draws = planned.draws if tip.way == SPACED else size
        tip.drawn, tip.offset = 0, uniform(wave.rng)
        frame.allowed += planned.draws
        frame.tried += min(tip.draws, planned.draws)
    if step.opens and step.anchor == NONE and step.peek == NONE:
        sift_ranges(m, weights, wave, level)


@inlined
def _find_leads(m: Matcher, wave: Wave, level: int) -> None:
    step, tips = m.program.steps[level], m.frames[level].tips
    for place in range(tips):
        tip = tip_at(wave, level, place)
        ask_range(wave, place, (0, 0), NONE, limits_of(tip))
        if may_lead(step, tip.end - tip.at):
            recall(m, wave, level, place)
            m.state[0].work += TIP_WORK
            span = span_of(m.store, step.peek_view, m.accounts[step.peek])
            ask_range(wave, place, span, NONE, peek_limits(m, level))
    find_ranges(m.store, wave, tips)
