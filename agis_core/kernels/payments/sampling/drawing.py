"""Draw matches: a root by its weight, and each later payment by weight from the range it may be in.

A draw is worth one over its probability. No sample is worth more than the roots' total weight.
"""

from typing import NamedTuple

from agis_core.kernels.intrinsics import choose
from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.payments.judging import is_least
from agis_core.kernels.payments.lists import entry_at, may_hold, span_of, wide
from agis_core.kernels.payments.references import called, refer
from agis_core.kernels.payments.search import write_match
from agis_core.kernels.payments.steps import count_rest, lay, open_view, set_limits, target_of
from agis_core.kernels.payments.tables import (
    NONE,
    RANGE_WORK,
    Floats,
    Listed,
    Matcher,
    Records,
    record,
)
from agis_core.kernels.rng import State, start_stream, uniform

# By level: its first plane of weights or NONE, and how many payments are drawn from its range.
DRAW = record("plane", "draws")
SUMS = record("samples", "hits", floats=("sum", "sum_squares", "largest"))
SAMPLE_WORK = 100


class Weights(NamedTuple):
    planes: Floats
    lists: Floats  # the roots' weight, summed over the lists of their views
    draws: Records


class Batch(NamedTuple):
    seed: int
    stream: int
    samples: int
    # Several programs share the samples: this one takes those whose lots are from low up to high.
    part: int
    low: float
    high: float
    rng: State
    sums: Records


@kernel
def sample(
    matcher: Matcher, rival: Matcher, tables: Weights, batch: Batch, out: Listed, values: Floats
) -> None:
    """With room in `out`, one payment is drawn at every level, and the hits are listed."""
    m, judge, weights, sums = refer(matcher), refer(rival), refer(tables), batch.sums[0]
    start_stream(batch.rng, batch.seed, batch.stream << 8)
    own = 0
    for _ in range(batch.samples):
        own += batch.low <= uniform(batch.rng) < batch.high
    start_stream(batch.rng, batch.seed, (batch.stream << 8) + 1 + batch.part)
    for _ in range(own):
        value = _one_sample(m, judge, weights, batch.rng) / (batch.high - batch.low)
        if value > 0:
            sums.hits, sums.sum, sums.largest = (
                sums.hits + 1,
                sums.sum + value,
                max(sums.largest, value),
            )
            sums.sum_squares += value * value
            if len(values):
                values[m.state[0].listed] = value
                write_match(m, out)
    sums.samples += own


@called
def _one_sample(m: Matcher, judge: Matcher, weights: Weights, rng: State) -> float:
    m.state[0].work += SAMPLE_WORK
    _open_root(m, weights, rng)
    level, last, total = wide(0), len(m.program.steps) - 1, 0.0
    while level >= 0:
        frame = m.frames[level]
        if frame.drawn == frame.draws:
            level -= 1
            continue
        at, value = _draw(m, weights, level)
        if value == 0 or not _may_close(m, level, at) or not lay(m, level, entry_at(m.rows, at)):
            continue
        if level == last:
            total += value * is_least(m, judge)
            continue
        _open(m, weights, level + 1)
        if level + 1 == last and m.state[0].in_bulk:
            total += value * count_rest(m, last)
        else:
            level += 1
            _prepare_draws(m, weights, level, value, rng)
    return total


@inlined
def _first_above(sums: Floats, start: int, end: int, point: float) -> int:
    """Rounding may put the point at the very top, and the last place then stands in."""
    size = end - start
    while size > 1:
        half = size >> 1
        start, size = choose(sums[start + half - 1] <= point, start + half, start), size - half
    return start


@inlined
def _open_root(m: Matcher, weights: Weights, rng: State) -> None:
    frame, total = m.frames[0], weights.lists[-1]
    place = _first_above(weights.lists, 0, len(weights.lists), uniform(rng) * total)
    side, m.accounts[0] = divmod(place, len(m.rows.vertices))
    frame.side, frame.target = m.program.steps[0].first_view + side, NONE
    frame.at, frame.end = span_of(m.rows, frame.side, m.accounts[0])
    share = weights.lists[place] - (weights.lists[place - 1] if place else 0.0)
    frame.value = total / share if share > 0 else 0.0
    frame.draws, frame.drawn, frame.offset = frame.end > frame.at, 0, uniform(rng)


@inlined
def _open(m: Matcher, weights: Weights, level: int) -> None:
    step, frame = m.program.steps[level], m.frames[level]
    set_limits(m, level)
    frame.target = target_of(m, step) if weights.draws[level].plane == NONE else NONE
    frame.last_side = step.last_view
    open_view(m, level, step.first_view)


@inlined
def _sum_before(m: Matcher, weights: Weights, level: int, at: int) -> float:
    """The weight of the open list's entries before a place."""
    step, frame, plane = m.program.steps[level], m.frames[level], weights.draws[level].plane
    if plane == NONE:
        return float(at)
    if at <= span_of(m.rows, frame.side, m.accounts[step.pivot])[0]:
        return 0.0
    shift = frame.side * weights.planes.shape[1]
    return float(weights.planes[plane + frame.side - step.first_view, at - 1 - shift])


@inlined
def _mass(m: Matcher, weights: Weights, level: int) -> float:
    frame = m.frames[level]
    return _sum_before(m, weights, level, frame.end) - _sum_before(m, weights, level, frame.at)


@called
def _prepare_draws(m: Matcher, weights: Weights, level: int, value: float, rng: State) -> None:
    frame = m.frames[level]
    if frame.side != frame.last_side:  # choose between the two directions, by their weights
        first, paid = (frame.side, frame.at, frame.end), _mass(m, weights, level)
        open_view(m, level, frame.last_side)
        chosen = _mass(m, weights, level)
        both = paid + chosen
        if uniform(rng) * both < paid:
            (frame.side, frame.at, frame.end), chosen = first, paid
        value *= both / chosen if chosen > 0 else 0.0
    frame.draws, frame.drawn = min(weights.draws[level].draws, frame.end - frame.at), 0
    frame.value, frame.offset = value, uniform(rng)


@inlined
def _draw(m: Matcher, weights: Weights, level: int) -> tuple[int, float]:
    """The next of the frame's evenly spaced draws, and what the sample is then worth."""
    step, frame, plane = m.program.steps[level], m.frames[level], weights.draws[level].plane
    number, size = frame.drawn, frame.end - frame.at
    frame.drawn = number + 1
    if frame.draws == size:
        return frame.at + number, frame.value
    fraction = (number + frame.offset) / frame.draws
    if plane == NONE:
        return frame.at + min(int(fraction * size), size - 1), frame.value * size / frame.draws
    m.state[0].work += RANGE_WORK
    base, shift = _sum_before(m, weights, level, frame.at), frame.side * weights.planes.shape[1]
    mass, sums = _mass(m, weights, level), weights.planes[plane + frame.side - step.first_view]
    place = _first_above(sums, frame.at - shift, frame.end - shift, base + fraction * mass)
    weight = sums[place] - (sums[place - 1] if place + shift > frame.at else base)
    return place + shift, frame.value * mass / (weight * frame.draws) if weight > 0 else 0.0


@inlined
def _may_close(m: Matcher, level: int, at: int) -> bool:
    step = m.program.steps[level]
    m.state[0].work += 3
    if step.peek == NONE:
        return True
    span = span_of(m.rows, step.peek_view, m.accounts[step.peek])
    return may_hold(m.rows, span, entry_at(m.rows, at).other)
