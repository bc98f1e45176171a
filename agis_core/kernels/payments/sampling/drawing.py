"""Draw matches: a root by its weight, and each later payment by weight from the range it may be in.

A draw is worth one over its probability. `ranges.py` draws from one level's range.
"""

from typing import NamedTuple

from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, kernel, outlined
from agis_core.kernels.payments.judging import is_least
from agis_core.kernels.payments.lists import entry_at, span_of
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.sampling.ranges import (
    TreeWeights,
    choose_plane,
    draw,
    first_above,
    prepare_draws,
)
from agis_core.kernels.payments.search import write_match
from agis_core.kernels.payments.steps import count_rest, lay, open_view, set_limits, target_of
from agis_core.kernels.payments.tables import (
    NONE,
    Floats,
    Listed,
    Matcher,
    Records,
    record,
)
from agis_core.kernels.rng import State, start_stream, uniform

SUMS = record("samples", "hits", floats=("sum", "sum_squares", "largest"))
TRACE = record("list", floats=("value",))  # the list is the root's
SAMPLE_WORK = 100


class TreeBatch(NamedTuple):
    seed: int
    stream: int
    samples: int
    # Several programs share the samples: this one takes those whose lots are from low up to high.
    part: int
    low: float
    high: float
    rng: State
    sums: Records
    trace: Records  # of TRACE, by sample; or empty


@kernel
def sample(
    matcher: Matcher,
    rival: Matcher,
    tables: TreeWeights,
    batch: TreeBatch,
    out: Listed,
    values: Floats,
) -> None:
    """With room in `out`, one payment is drawn at every level, and the hits are listed."""
    m, judge, weights, sums = refer(matcher), refer(rival), refer(tables), batch.sums[0]
    start_stream(batch.rng, batch.seed, batch.stream << 8)
    own = 0
    for _ in range(batch.samples):
        own += batch.low <= uniform(batch.rng) < batch.high
    start_stream(batch.rng, batch.seed, (batch.stream << 8) + 1 + batch.part)
    for number in range(own):
        value = _one_sample(m, judge, weights, batch.rng) / (batch.high - batch.low)
        if len(batch.trace):
            side = m.frames[0].side - m.program.steps[0].first_view
            batch.trace[number].list = side * len(m.rows.vertices) + m.accounts[0]
            batch.trace[number].value = value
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


@outlined
def _one_sample(m: Matcher, judge: Matcher, weights: TreeWeights, rng: State) -> float:
    m.state[0].work += SAMPLE_WORK
    _open_root(m, weights, rng)
    level, last, total = wide(0), len(m.program.steps) - 1, 0.0
    while level >= 0:
        frame = m.frames[level]
        if frame.drawn == frame.draws:
            level -= 1
            continue
        at, value = draw(m, weights, level, rng)
        if value == 0 or not lay(m, level, entry_at(m.rows, at)):
            continue
        frame.laid += 1
        if level == last:
            total += value * is_least(m, judge)
            continue
        _open(m, weights, level + 1)
        if level + 1 == last and m.state[0].in_bulk:
            total += value * count_rest(m, last)
        else:
            level += 1
            prepare_draws(m, weights, level, value, rng)
    return total


@inlined
def _open_root(m: Matcher, weights: TreeWeights, rng: State) -> None:
    frame, total = m.frames[0], weights.lists[-1]
    place = first_above(weights.lists, 0, len(weights.lists), uniform(rng) * total)
    side, m.accounts[0] = divmod(place, len(m.rows.vertices))
    frame.side, frame.target = m.program.steps[0].first_view + side, NONE
    choose_plane(m, weights, wide(0))
    frame.at, frame.end = span_of(m.rows, frame.side, m.accounts[0])
    share = weights.lists[place] - (weights.lists[place - 1] if place else 0.0)
    frame.value = total / share if share > 0 else 0.0
    frame.draws, frame.drawn, frame.offset = frame.end > frame.at, 0, uniform(rng)


@inlined
def _open(m: Matcher, weights: TreeWeights, level: int) -> None:
    step, frame = m.program.steps[level], m.frames[level]
    set_limits(m, level)
    choose_plane(m, weights, level)
    frame.target = target_of(m, step) if frame.plane == NONE else NONE
    frame.last_side = step.last_view
    open_view(m, level, step.first_view)
