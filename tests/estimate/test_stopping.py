import math

import pytest
from scipy.stats import binom

import agis_core
from agis_core.estimate.stopping import StoppingRule
from agis_core.estimate.sums import Sums
from agis_core.query.query import Query
from tests.cases import clustered_graph, clustered_rows, graph_from_edges

BOOK = "0-3 0-4 1-3 1-4 2-3 2-4 3-4"
THREE_PATHS = "0-2 0-3 0-4 1-2 1-3 1-4"


def sums_of(values):
    hits = sum(value > 0 for value in values)
    return Sums(len(values), sum(values), sum(v * v for v in values), hits, max(values))


def rule(**options):
    return StoppingRule(Query("triangle", seed=0, **options))


@pytest.mark.parametrize(
    ("pattern", "induced", "epsilon", "delta", "runs"),
    [
        (BOOK, False, 0.1, 0.01, 400),
        (THREE_PATHS, False, 0.1, 0.01, 300),
        ("5-clique", False, 0.1, 0.01, 400),
        ("4-cycle", True, 0.1, 0.01, 300),
        ("ring-4", False, 0.3, 0.2, 300),
        ("5-house", False, 0.1, 0.001, 300),
        ("diamond", False, 0.01, 0.01, 200),
    ],
)
def test_no_more_runs_miss_than_delta_allows(pattern, induced, epsilon, delta, runs):
    assert_covered(clustered_graph(), pattern, induced, runs, epsilon, delta)


@pytest.mark.parametrize(
    ("pattern", "induced", "payers", "payees"),
    [
        ("5-house", False, range(20), range(20)),
        ("4-cycle", True, range(14), range(14, 28)),
        (THREE_PATHS, True, range(10), range(10, 20)),
    ],
)
def test_a_dense_group_of_ordinary_accounts_is_not_overlooked(pattern, induced, payers, payees):
    """Each group holds a little more than epsilon of the count, and hubs hold most of the rest."""
    group = [(f"new{payer}", f"new{payee}") for payer in payers for payee in payees]
    assert_covered(graph_from_edges(clustered_rows(3000, seed=5) + group), pattern, induced, 100)


def assert_covered(graph, pattern, induced, runs, epsilon=0.1, delta=0.01):
    truth = agis_core.count(graph, pattern, induced=induced, method="exact").estimate
    results = [
        agis_core.count(graph, pattern, epsilon, delta, seed, induced, "sample", threads=1)
        for seed in range(runs)
    ]
    assert {result.status for result in results} == {"converged"}
    # A rule that misses at exactly the promised rate passes this limit 999 times in 1,000.
    limit = binom.ppf(0.999, runs, delta)
    assert sum(abs(result.estimate - truth) > epsilon * truth for result in results) <= limit
    assert sum(not result.low <= truth <= result.high for result in results) <= limit


def test_the_published_rule_is_the_papers_formula():
    sums = sums_of([1.0, 3.0] * 200)
    assert rule(method="paper").error(sums) == pytest.approx(2.5758293 * 1 / 20 / 2)


def test_one_large_sample_holds_the_guarded_rule_back():
    sums = sums_of([1.0] * 999 + [35.0])
    assert rule(method="paper").is_met(sums)
    assert not rule().is_met(sums)


def test_a_variance_that_rounds_below_zero_is_zero():
    sums = Sums(300, 30.000000000000004, 3.0, 300, 0.1)
    assert sums.deviation == 0
    assert rule(method="sample").is_met(sums)


def test_samples_that_all_miss_never_converge():
    assert not rule().is_met(Sums(samples=10**9))
    assert not rule(method="paper").is_met(Sums(samples=10**9))


@pytest.mark.parametrize("method", ["sample", "paper"])
def test_the_samples_needed_are_the_fewest_that_meet_the_rule(method):
    stopping, values = rule(method=method, epsilon=0.02), [0.0, 0.0, 1.0, 9.0]
    repeats = stopping.samples_needed(sums_of(values)) / len(values)
    assert stopping.is_met(sums_of(values * (int(repeats) + 1)))
    assert not stopping.is_met(sums_of(values * (int(repeats) - 1)))


def test_the_rule_waits_until_a_block_of_a_share_epsilon_would_have_been_met():
    steady = sums_of([100.0] * 300)
    assert rule().is_met(steady, worst_case=100.0)
    # One sample in 500 would meet a block that holds a tenth of the count.
    assert not rule().is_met(steady, worst_case=5000.0)
    needed = round(rule().samples_needed(steady, worst_case=5000.0)) + 1
    assert (1 - 1 / 500) ** needed == pytest.approx(0.01, rel=0.15)
    assert rule().is_met(sums_of([100.0] * needed), worst_case=5000.0)


@pytest.mark.parametrize("pattern", ["x<->a x<->b x<->c x<->d", "a:m->x b:m->x c:m->x d:m->x"])
def test_a_hub_with_few_wanted_neighbours_does_not_hide_the_other_matches(pattern):
    payers = [f"payer{number}" for number in range(10)]
    rows = [("hub", leaf) for leaf in range(5_000)] + [
        (leaf, "hub") for leaf in range(5_000, 9_000)
    ]
    for account in ["hub", *(f"account{number}" for number in range(9))]:
        rows += [row for payer in payers for row in ((payer, account), (account, payer))]
    graph = graph_from_edges(rows, labels=dict.fromkeys(payers, "m"))
    truth = agis_core.count(graph, pattern, method="exact").estimate
    estimates = [
        agis_core.count(graph, pattern, method="sample", seed=s).estimate for s in range(30)
    ]
    assert estimates == pytest.approx([truth] * 30, rel=0.2)


def test_auto_trusts_no_estimate_in_which_one_match_would_be_the_whole_error():
    few, many = (sums_of([count] * 1000) for count in (9.0, 10.0))
    assert rule().is_met(many)
    assert not rule().is_met(few)
    assert rule().samples_needed(few) == math.inf
    assert rule(method="sample").is_met(few)
