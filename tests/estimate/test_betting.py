import math

import msgpack
import numpy as np
import pytest
from scipy.stats import binom

from agis_core.estimate import betting
from agis_core.estimate.partial import Partial
from agis_core.estimate.schedule import UNLIMITED, Schedule
from agis_core.estimate.sums import Sums
from agis_core.estimate.tally import Tally
from agis_core.query.query import Query

# Values, and their chances. The last value is the bound.
SAMPLERS = {
    "steady": ([0.9, 1.0], [0.5, 0.5]),
    "all or nothing": ([0.0, 1.0], [0.99, 0.01]),
    "a third is hidden": ([1.0, 2000.0], [1 - 1 / 4000, 1 / 4000]),
    "a loose bound": ([0.0, 2.0, 500.0], [0.5, 0.5, 0.0]),
}


def partials(name, seed, size):
    (values, chances), random = map(np.array, SAMPLERS[name]), np.random.default_rng(seed)
    schedule = Schedule(UNLIMITED, 0, 1, bound=float(values[-1]))
    for index in range(10_000):
        counts = random.multinomial(size, chances)
        sums = float(counts @ values), float(counts @ values**2), int(counts @ (values > 0))
        yield Partial(index, schedule, 1, size, *sums, float(values[counts > 0].max()))


def query(epsilon=0.2, delta=0.2):
    return Query("ring-3", 0, epsilon, delta, method="sample", order="flow")


@pytest.mark.parametrize("name", SAMPLERS)
def test_hardly_a_run_ever_has_an_interval_that_misses(name):
    true, runs, misses = np.dot(*SAMPLERS[name]), 150, 0
    for seed in range(runs):
        bets, past, has_missed = betting.Bets(), Sums(), False
        for partial in partials(name, seed, 1000):
            bets = bets.after(partial.sums, past, partial.schedule.bound, 0.2)
            past, (low, high) = past.plus(partial.sums), bets.interval(0.2)
            has_missed |= not low <= true <= high
            if high < 1.3 * low:
                break
        assert high < 1.3 * low
        misses += has_missed
    assert misses <= binom.ppf(0.999, runs, 0.2)


@pytest.mark.parametrize("name", SAMPLERS)
def test_the_samples_that_a_proof_needs_are_foreseen(name):
    tally, sums = Tally(query(0.05, 0.01)), Sums()
    size = 64 if name == "steady" else 8192
    for partial in partials(name, 1, size):
        tally.add(partial)
        sums = sums.plus(partial.sums)
        if tally.done:
            break
    foreseen = betting.samples_to_prove(sums, partial.schedule.bound, 0.05, 0.01)
    assert tally.samples - size == pytest.approx(foreseen, rel=0.6)


@pytest.mark.parametrize("most_lost", [0, 0.1, 0.5, betting.MOST_LOST])
def test_the_curvature_never_overstates_a_gamblers_wealth(most_lost):
    curvature = betting._curvature(most_lost)
    for gain in np.linspace(-most_lost, 20, 2001):
        assert math.log1p(gain) >= gain - curvature * gain * gain


def test_a_tally_goes_on_from_its_snapshot_with_the_same_bits():
    whole, resumed = Tally(query()), Tally(query())
    for partial in partials("all or nothing", 1, 1000):
        whole.add(partial)
        resumed.add(Partial.from_wire(msgpack.unpackb(msgpack.packb(partial.to_wire()))))
        resumed = Tally.from_wire(query(), msgpack.unpackb(msgpack.packb(resumed.to_wire())))
        if whole.done:
            break
    assert resumed.done and resumed.to_wire() == whole.to_wire()


def test_a_partial_with_a_sample_above_its_bound_is_refused():
    partial = next(partials("steady", 1, 100))
    with pytest.raises(ValueError, match="above its bound"):
        Partial.from_wire(partial._replace(largest=1.5).to_wire())
