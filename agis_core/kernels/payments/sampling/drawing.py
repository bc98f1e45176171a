"""Draw matches: a root by its weight, and each later payment by weight from the range it may be in.

A draw is worth one over its probability. Samples go through the levels in waves: see `waves.py`.
"""

from typing import Any, NamedTuple

import numpy as np

from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, kernel, outlined
from agis_core.kernels.payments.judging import is_least
from agis_core.kernels.payments.leads import is_stranger
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.sampling.picks import NOT_DRAWN, pick_payments
from agis_core.kernels.payments.sampling.ranges import (
    aim,
    open_ranges,
    open_view,
    plan_draws,
    plane_of,
    shift_of,
)
from agis_core.kernels.payments.sampling.waves import (
    SPACED,
    WAVE,
    TreeWeights,
    Wave,
    find_points,
    range_found,
    recall,
    tip_at,
)
from agis_core.kernels.payments.search import write_match
from agis_core.kernels.payments.steps import count_rest, lay, limits_of
from agis_core.kernels.payments.store import account_count, entry_at, span_of
from agis_core.kernels.payments.structs import (
    NONE,
    Floats,
    Listed,
    Matcher,
    Records,
    record,
)
from agis_core.kernels.rng import start_stream, uniform

SUMS = record("samples", "hits", floats=("sum", "sum_squares", "largest"))
TRACE = record("list", floats=("value",))  # the list is the root's
SAMPLE_WORK = 60


class TreeBatch(NamedTuple):
    seed: int
    stream: int
    samples: int
    # Several programs share the samples: this one takes those whose lots are from low up to high.
    part: int
    low: float
    high: float
    sums: Records
    trace: Records  # of TRACE, by sample; or empty
    # With room here, one payment is drawn at every level, and the hits are listed.
    listed: Listed
    listed_values: Floats


class Growth(NamedTuple):
    """All that a wave grows with."""

    matcher: Matcher
    judge: Matcher
    weights: TreeWeights
    wave: Wave
    batch: TreeBatch


@kernel
def sample(growth: Growth) -> None:
    g, batch, rng = refer(growth), growth.batch, growth.wave.rng
    start_stream(rng, batch.seed, batch.stream << 8)
    own = 0
    for _ in range(batch.samples):
        own += batch.low <= uniform(rng) < batch.high
    start_stream(rng, batch.seed, (batch.stream << 8) + 1 + batch.part)
    for first in range(0, own, WAVE):
        size = min(own - first, WAVE)
        _draw_roots(g, size)
        _grow(g)
        for place in range(size):
            _add_sample(g, place, first + place)
    batch.sums[0].samples += own


@outlined
def _draw_roots(g: Growth, size: int) -> None:
    """Draw the list that each sample's first payment comes from."""
    m, lists, wave = g.matcher, g.weights.lists, g.wave
    for place in range(size):
        pick = wave.picks[place]
        pick.at, pick.size, pick.point = 0, len(lists), uniform(wave.rng) * lists[-1]
    find_points(lists, wave, size)
    for place in range(size):
        tip, drawn = tip_at(wave, 0, place), wave.picks[place].at
        share = (lists[drawn] - (lists[drawn - 1] if drawn else 0.0)) * (g.batch.high - g.batch.low)
        tip.value, wave.values[place] = lists[-1] / share if share > 0 else 0.0, 0.0
        side, m.accounts[0] = divmod(drawn, account_count(m.store))
        tip.sample, tip.pivot, tip.target = place, m.accounts[0], NONE
        tip.side, tip.plane = m.program.steps[0].first_view + side, plane_of(m, g.weights, wide(0))
        (tip.at, tip.end), tip.shift = span_of(m.store, tip.side, tip.pivot), shift_of(m, 0, tip)
    for place in range(size):
        tip = tip_at(wave, 0, place)
        tip.base, tip.mass = 0.0, g.weights.planes[tip.end - 1 + tip.shift] if tip.value else 0.0
        tip.way, tip.draws, tip.drawn, tip.offset = SPACED, tip.mass > 0, 0, uniform(wave.rng)
    m.frames[0].tip, m.frames[0].tips = 0, size
    m.state[0].work += SAMPLE_WORK * size


@outlined
def _grow(g: Growth) -> None:
    """Depth first, a wave of tips at a time."""
    m, level = g.matcher, wide(0)
    while level >= 0:
        frame, onward = m.frames[level], m.frames[level + 1]
        onward.tip = onward.tips = 0
        while onward.tips < WAVE and frame.tip < frame.tips:
            _lay_picks(g, level, pick_payments(m, g.weights, g.wave, level))
        if not onward.tips:
            level -= 1
        elif level + 2 == len(m.program.steps) and m.state[0].in_bulk:
            _count_last(g, level + 1)
        else:
            level += 1
            open_ranges(m, g.weights, g.wave, level)
            plan_draws(m, g.weights, g.wave, level)


@outlined
def _lay_picks(g: Growth, level: int, count: int) -> None:
    m, wave, frame, held = g.matcher, g.wave, g.matcher.frames[level], NONE
    peeks = m.program.steps[level].peek != NONE
    for number in range(count):
        pick = wave.picks[np.uint64(number)]
        tip, entry = tip_at(wave, level, pick.tip), entry_at(m.store, pick.at)
        if pick.tip != held:
            held = pick.tip
            recall(m, wave, level, held)
        if not pick.value or (peeks and pick.target == NONE and is_stranger(m, level, entry.other)):
            continue
        frame.side, frame.target, frame.fraction = tip.side, pick.target, pick.fraction
        if not lay(m, level, entry):
            continue
        frame.laid += 1
        if level + 1 < len(m.program.steps):
            _add_tip(g, level, pick, tip.sample)
        elif is_least(m, g.judge):
            _add_hit(g, level + 1, tip.sample, pick.value)


@inlined
def _add_tip(g: Growth, level: int, pick: Any, sample: int) -> None:
    m = g.matcher
    frame, onward = m.frames[level], m.frames[level + 1]
    tip = tip_at(g.wave, level + 1, onward.tips)
    tip.parent, tip.sample, tip.value, tip.fraction = pick.tip, sample, pick.value, pick.fraction
    tip.time, tip.row, tip.payer, tip.payee = frame.time, frame.row, frame.payer, frame.payee
    tip.other = m.accounts[m.program.steps[level].far]
    aim(m, g.weights, level + 1, tip)
    onward.tips += 1


@outlined
def _count_last(g: Growth, level: int) -> None:
    m, wave = g.matcher, g.wave
    step, frame = m.program.steps[level], m.frames[level]
    for view in range(step.first_view, step.last_view + 1):
        open_view(m, wave, level, view)
        frame.side = frame.last_side = view
        for place in range(frame.tips):
            frame.at, frame.end = range_found(wave, place)
            if frame.at < frame.end:
                tip = tip_at(wave, level, place)
                recall(m, wave, level, place)
                (frame.low_time, frame.low_row), (frame.high_time, frame.high_row) = limits_of(tip)
                frame.target = tip.target
                _add_hit(g, level, tip.sample, tip.value * count_rest(m, level))


@inlined
def _add_hit(g: Growth, depth: int, sample: int, value: float) -> None:
    m = g.matcher
    g.wave.values[sample] += value
    for level in range(depth):
        frame = m.frames[np.uint64(level)]
        if frame.fraction != NOT_DRAWN:
            frame.early += value * (1 - frame.fraction)
            frame.late += value * frame.fraction
    if len(g.batch.listed_values):
        g.batch.listed_values[m.state[0].listed] = value
        write_match(m, g.batch.listed)


@inlined
def _add_sample(g: Growth, place: int, number: int) -> None:
    sums, value, m = g.batch.sums[0], g.wave.values[place], g.matcher
    sums.hits, sums.largest = sums.hits + (value > 0), max(sums.largest, value)
    sums.sum += value
    sums.sum_squares += value * value
    if len(g.batch.trace):
        root, traced = tip_at(g.wave, 0, place), g.batch.trace[number]
        side = root.side - m.program.steps[0].first_view
        traced.list, traced.value = side * account_count(m.store) + root.pivot, value
