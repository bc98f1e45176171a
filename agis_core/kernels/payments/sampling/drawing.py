"""Draw matches: a root by its weight, and each later payment by weight from the range it may be in.

A draw is worth one over its probability. Samples go through the levels together: see `vectors.py`.
"""

from typing import Any, NamedTuple

import numpy as np

from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, kernel, outlined
from agis_core.kernels.payments.canonical import is_canonical
from agis_core.kernels.payments.probing import is_ruled_out
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.sampling.picks import pick_payments
from agis_core.kernels.payments.sampling.ranges import (
    note_next_step,
    open_ranges,
    open_view,
    plan_draws,
    shift_of,
    weights_id_of,
)
from agis_core.kernels.payments.sampling.vectors import (
    VECTOR_SIZE,
    SampleVector,
    TreeWeights,
    copy_payment,
    find_points,
    match_at,
    range_found,
    restore,
)
from agis_core.kernels.payments.search import write_match
from agis_core.kernels.payments.steps import count_rest, lay, limits_of, write_limits
from agis_core.kernels.payments.store import account_count, entry_at, span_of
from agis_core.kernels.payments.structs import NONE, Floats, Listed, Matcher, Records
from agis_core.kernels.records import record
from agis_core.kernels.rng import start_stream, uniform

SUMS = record("samples", "hits", floats=("sum", "sum_squares", "largest"))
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
    # With room here, one payment is drawn at every level, and the hits are listed.
    listed: Listed
    listed_values: Floats


class Sampling(NamedTuple):
    """All that a batch works with."""

    matcher: Matcher
    checker: Matcher
    weights: TreeWeights
    vector: SampleVector
    batch: TreeBatch


@kernel
def sample(sampling: Sampling) -> None:
    s, batch, rng = refer(sampling), sampling.batch, sampling.vector.rng
    start_stream(rng, batch.seed, batch.stream << 8)
    own = 0
    for _ in range(batch.samples):
        own += batch.low <= uniform(rng) < batch.high
    start_stream(rng, batch.seed, (batch.stream << 8) + 1 + batch.part)
    for first in range(0, own, VECTOR_SIZE):
        size = min(own - first, VECTOR_SIZE)
        _draw_roots(s, size)
        _extend(s)
        for place in range(size):
            _add_sample(s.batch.sums[0], s.vector.values[place])
    batch.sums[0].samples += own


@outlined
def _draw_roots(s: Sampling, size: int) -> None:
    """Draw the list that each sample's first payment comes from."""
    m, lists, vector = s.matcher, s.weights.lists, s.vector
    for place in range(size):
        pick = vector.picks[place]
        pick.at, pick.size, pick.point = 0, len(lists), uniform(vector.rng) * lists[-1]
    find_points(lists, vector, size)
    for place in range(size):
        match, drawn = match_at(vector, 0, place), vector.picks[place].at
        share = (lists[drawn] - (lists[drawn - 1] if drawn else 0.0)) * (s.batch.high - s.batch.low)
        match.value = lists[-1] / share if share > 0 else 0.0
        vector.values[place] = 0.0
        side, m.accounts[0] = divmod(drawn, account_count(m.store))
        match.sample, match.pivot, match.target = place, m.accounts[0], NONE
        match.side = m.program.steps[0].first_view + side
        match.weights_id = weights_id_of(m, s.weights, wide(0))
        match.at, match.end = span_of(m.store, match.side, match.pivot)
        match.shift = shift_of(m, 0, match)
    for place in range(size):
        match = match_at(vector, 0, place)
        match.mass = s.weights.prefix_weights[match.end - 1 + match.shift] if match.value else 0.0
        match.is_whole, match.draws, match.drawn = False, match.mass > 0, 0
        match.base, match.offset = 0.0, uniform(vector.rng)
    m.frames[0].match, m.frames[0].matches = 0, size
    m.state[0].work += SAMPLE_WORK * size


@outlined
def _extend(s: Sampling) -> None:
    """Depth first, a vector of partial matches at a time."""
    m, level = s.matcher, wide(0)
    while level >= 0:
        frame, onward = m.frames[level], m.frames[level + 1]
        onward.match = onward.matches = 0
        while onward.matches < VECTOR_SIZE and frame.match < frame.matches:
            _lay_picks(s, level, pick_payments(m, s.weights, s.vector, level))
        if not onward.matches:
            level -= 1
        elif level + 2 == len(m.program.steps) and m.state[0].in_bulk:
            _count_last(s, level + 1)
        else:
            level += 1
            open_ranges(m, s.weights, s.vector, level)
            plan_draws(m, s.weights, s.vector, level)


@outlined
def _lay_picks(s: Sampling, level: int, count: int) -> None:
    m, vector, frame, held = s.matcher, s.vector, s.matcher.frames[level], NONE
    peeks = m.program.steps[level].peek != NONE
    for number in range(count):
        pick = vector.picks[np.uint64(number)]
        match, entry = match_at(vector, level, pick.match), entry_at(m.store, pick.at)
        if pick.match != held:
            held = pick.match
            restore(m, vector, level, held)
        may_peek = peeks and match.target == NONE
        if not pick.value or (may_peek and is_ruled_out(m, level, entry.other)):
            continue
        frame.side, frame.target = match.side, match.target
        if not lay(m, level, entry):
            continue
        frame.laid += 1
        if level + 1 < len(m.program.steps):
            _add_match(s, level, pick, match.sample)
        elif is_canonical(m, s.checker):
            _add_hit(s, match.sample, pick.value)


@inlined
def _add_match(s: Sampling, level: int, pick: Any, sample: int) -> None:
    m = s.matcher
    frame, onward = m.frames[level], m.frames[level + 1]
    match = match_at(s.vector, level + 1, onward.matches)
    match.parent, match.sample = pick.match, sample
    match.value = pick.value
    copy_payment(frame, match)
    match.other = m.accounts[m.program.steps[level].far]
    note_next_step(m, s.weights, level + 1, match)
    onward.matches += 1


@outlined
def _count_last(s: Sampling, level: int) -> None:
    m, vector = s.matcher, s.vector
    step, frame = m.program.steps[level], m.frames[level]
    for view in range(step.first_view, step.last_view + 1):
        open_view(m, vector, level, view)
        frame.side = frame.last_side = view
        for place in range(frame.matches):
            frame.at, frame.end = range_found(vector, place)
            if frame.at < frame.end:
                match = match_at(vector, level, place)
                restore(m, vector, level, place)
                write_limits(frame, limits_of(match))
                frame.target = match.target
                _add_hit(s, match.sample, match.value * count_rest(m, level))


@inlined
def _add_hit(s: Sampling, sample: int, value: float) -> None:
    m = s.matcher
    s.vector.values[sample] += value
    if len(s.batch.listed_values):
        s.batch.listed_values[m.state[0].listed] = value
        write_match(m, s.batch.listed)


@inlined
def _add_sample(sums: Any, value: float) -> None:
    sums.hits, sums.largest = sums.hits + (value > 0), max(sums.largest, value)
    sums.sum += value
    sums.sum_squares += value * value
