"""A few quiet accounts hold much of a count in time, where a sampler would seldom look."""

import numpy as np
import pyarrow as pa
import pytest

from agis_core import count, open_graph
from agis_core.payments import strategy
from agis_core.payments.binding import bind
from agis_core.payments.sampling.sampler import sampler_for
from agis_core.payments.sampling.weights import Forest
from agis_core.query.query import Query

BOWTIE = "a->b b->c c->a a->d d->e e->a"
OPTIONS = {"order": "written", "within": 900}
RING = {"order": "flow", "within": 900}
ACCOUNTS, PAYMENTS, YEAR = 4000, 60_000, 3000
PLANTED = 2**11  # two accounts for each of five vertices, and two payments on each of six edges


def among_ordinary(planted):
    random = np.random.default_rng(1)
    weights = np.cumsum((np.arange(ACCOUNTS) + 10.0) ** (-1 / 1.4))
    pairs = np.searchsorted(weights / weights[-1], random.random((PAYMENTS // 3, 2)))
    ends = pairs[(random.random(PAYMENTS) ** 1.5 * len(pairs)).astype(int)]
    ordinary = np.column_stack([ends, random.integers(YEAR, size=PAYMENTS)])
    return open_graph(pa.table(list(np.vstack([ordinary, planted]).T), ["src", "dst", "time"]))


@pytest.fixture(scope="module")
def ring():
    """Its hops are each paid twelve times, and all but the first as the window ends."""
    accounts, times = [300, 900, 1500, 2100], [1000, 1880, 1885, 1890]
    hops = zip(accounts, accounts[1:] + accounts[:1], times, strict=True)
    graph = among_ordinary([hop for hop in hops for _ in range(12)])
    return graph, count(graph, "ring-4", method="exact", **RING).estimate


@pytest.fixture(scope="module")
def bowties():
    group = {name: (ACCOUNTS - 1 - 2 * at, ACCOUNTS - 2 - 2 * at) for at, name in enumerate("acde")}
    group["b"] = 40, 90  # busy accounts
    planted = [
        (payer, payee, 100 * at + repeat)
        for at, edge in enumerate(BOWTIE.split())
        for payer in group[edge[0]]
        for payee in group[edge[-1]]
        for repeat in range(2)
    ]
    return among_ordinary(planted)


def test_a_burst_of_repeated_payments_is_inside_every_proved_interval(ring):
    graph, true = ring
    assert 0.15 * true < 12**4 < 0.7 * true
    for seed in range(8):
        result = count(graph, "ring-4", method="sample", seed=seed, threads=1, **RING)
        assert (result.status, result.proved) == ("converged", True)
        assert result.low <= true <= result.high
        assert abs(result.estimate - true) <= result.error * true <= 0.1 * true


def test_a_count_that_is_stopped_early_has_a_proved_interval_too(ring):
    graph, true = ring
    result = count(graph, "ring-4", 0.002, method="sample", seed=1, timeout=0.5, **RING)
    assert result.status == "timeout"
    assert result.high is None or (result.proved and result.low <= true <= result.high)


def test_even_sample_searches_where_a_proof_by_samples_would_be_long(bowties, monkeypatch):
    monkeypatch.setattr(strategy, "LONGEST_PROOF", 200_000_000)
    result = count(bowties, BOWTIE, method="sample", seed=1, **OPTIONS)
    assert (result.status, result.proved) == ("exact", True)
    assert 0.3 * result.estimate < PLANTED < 0.7 * result.estimate


def test_an_interval_says_so_when_its_proof_was_given_up(monkeypatch):
    """One busy pair at each account raises the bound far above any usual sample."""
    random = np.random.default_rng(2)
    rows = random.integers([24, 24, YEAR], size=(2500, 3))
    busy = [(at, 100 + at, time) for at in range(24) for time in range(0, YEAR, 20)]
    busy += [(200 + at, at, time) for at in range(24) for time in range(0, YEAR, 20)]
    graph = open_graph(pa.table(list(np.vstack([rows, busy]).T), ["src", "dst", "time"]))
    clique, options = "a->b a->c b->c a->d b->d c->d", {"order": "written", "within": YEAR}
    true = count(graph, clique, method="exact", **options).estimate
    monkeypatch.setattr(strategy, "LONGEST_PROOF", 2_000_000)
    result = count(graph, clique, 0.2, method="sample", seed=1, **options)
    assert (result.status, result.proved) == ("converged", False)
    assert result.low <= true <= result.high


def test_weights_are_not_kept_for_another_history_column_of_the_same_name(ring):
    graph, options = ring[0], {"where": "x > 0", **RING}
    for history in ("count(pair, 1)", "count(pair, 900)"):
        true = count(graph, "a->b->c", method="exact", let={"x": history}, **options).estimate
        result = count(graph, "a->b->c", method="sample", seed=1, let={"x": history}, **options)
        assert result.low <= true <= result.high


def test_a_burst_may_outweigh_all_other_times_by_more_than_a_float_can_tell():
    burst = [(at, (at + 1) % 6, 10 * at) for at in range(6) for _ in range(2000)]
    later = [(6 + at, 6 + (at + 1) % 6, 300 + at) for at in range(6)]
    graph = open_graph(pa.table(list(np.array(burst + later).T), ["src", "dst", "time"]))
    problem = bind(graph, Query("ring-6", seed=1, **RING))
    forest = Forest(problem).in_phases()
    sampler = sampler_for(problem, forest, forest.weigh(graph, 1), 1)
    assert sampler.run(1, 0, 256).sums.mean == pytest.approx(2000**6, rel=0.01)
