"""Find the range of payments that a partial match may go on with, and how to draw from it."""

from typing import Any

import numpy as np

from agis_core.kernels.intrinsics import prefetch
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.lists import payer_and_payee
from agis_core.kernels.payments.sampling.vectors import (
    SampleVector,
    TreeWeights,
    ask_range,
    find_ranges,
    match_at,
    range_found,
)
from agis_core.kernels.payments.steps import (
    is_placed,
    limits_of,
    step_limits,
    target_of,
    write_limits,
)
from agis_core.kernels.payments.store import (
    first_place,
    may_hold,
    payment_count,
    prefetch_span,
    span_of,
)
from agis_core.kernels.payments.structs import BY_PAIR, NONE, Floats, Matcher
from agis_core.kernels.rng import uniform

MATCH_WORK = 60


@inlined
def note_next_step(m: Matcher, weights: TreeWeights, level: int, match: Any) -> None:
    """Note in a partial match, while the matcher holds it, what this level's step needs to know."""
    step = m.program.steps[level]
    write_limits(match, step_limits(m, level))
    match.pivot = m.accounts[step.pivot]
    match.weights_id = weights_id_of(m, weights, level)
    match.target = target_of(m, step) if match.weights_id == NONE else NONE
    prefetch_span(m.store, step.first_view, match.pivot)


@inlined
def weights_id_of(m: Matcher, weights: TreeWeights, level: int) -> int:
    weights_id, hubs, avoided = weights.draws[level].weights_id, weights.hubs, 0
    if weights_id == NONE:
        return NONE
    for place in range(len(hubs)):
        avoided |= is_placed(m, m.program.steps[level].far, hubs[place]) << place
    return int(weights_id + avoided * weights.copy_size)


@outlined
def open_view(m: Matcher, vector: SampleVector, level: int, view: int) -> None:
    """Leave each partial match's range in one view for `range_found`."""
    store, matches = m.store, m.frames[level].matches
    m.state[0].work += MATCH_WORK * matches
    for place in range(matches):
        match = match_at(vector, level, place)
        span, payee = span_of(store, view, match.pivot), NONE
        if match.target != NONE:
            payer, payee = payer_and_payee(view, match.pivot, match.target)
            span = span_of(store, BY_PAIR, payer) if may_hold(store, span, match.target) else (0, 0)
        ask_range(vector, place, span, payee, limits_of(match))
    find_ranges(store, vector, matches)


@outlined
def open_ranges(m: Matcher, weights: TreeWeights, vector: SampleVector, level: int) -> None:
    """An edge with no direction takes one of its two views, by their weights."""
    step, matches = m.program.steps[level], m.frames[level].matches
    for view in range(step.first_view, step.last_view + 1):
        open_view(m, vector, level, view)
        for place in range(matches):
            match, (start, end) = match_at(vector, level, place), range_found(vector, place)
            prefetch(weights.prefix_weights, start - 1 + shift_of(m, level, match))
            prefetch(weights.prefix_weights, end - 1 + shift_of(m, level, match))
        for place in range(matches):
            _offer(m, weights.prefix_weights, vector, (level, place), view)


@inlined
def shift_of(m: Matcher, level: int, match: Any) -> int:
    """The prefix weights of a step's views lie end to end, as the views' entries do."""
    first = first_place(m.store, m.program.steps[level].first_view)
    return int(match.weights_id * payment_count(m.store) - first)


@inlined
def _offer(m: Matcher, sums: Floats, vector: SampleVector, at: tuple[int, int], view: int) -> None:
    """Give a partial match its range in this view, unless it keeps that of the other."""
    level, place = at
    match, (start, end) = match_at(vector, level, place), range_found(vector, place)
    shift, base, mass = shift_of(m, level, match), 0.0, float(end - start)
    if match.weights_id != NONE and start < end:
        if start > span_of(m.store, view, match.pivot)[0]:
            base = sums[np.uint64(start - 1 + shift)]
        mass = sums[np.uint64(end - 1 + shift)] - base
    if view != m.program.steps[level].first_view and match.mass > 0:
        both = match.mass + mass
        if uniform(vector.rng) * both < match.mass:
            match.value *= both / match.mass
            return
        match.value *= both / mass
    match.side, match.at, match.end = view, start, end
    match.shift, match.base, match.mass = shift, base, mass


@outlined
def plan_draws(m: Matcher, weights: TreeWeights, vector: SampleVector, level: int) -> None:
    """Choose how many draws each partial match has."""
    frame, planned = m.frames[level], weights.draws[level]
    for place in range(frame.matches):
        match = match_at(vector, level, place)
        size = match.end - match.at if match.mass > 0 else 0
        match.is_whole = size <= planned.whole
        match.draws = size if match.is_whole else planned.draws
        match.drawn, match.offset = 0, uniform(vector.rng)
        frame.allowed += planned.draws
        frame.tried += min(match.draws, planned.draws)
