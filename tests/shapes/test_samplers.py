import math

import numpy as np
import pytest
from hypothesis import given, settings

import agis_core
from agis_core.kernels.shapes.sampling import Batch
from agis_core.query.query import Query
from agis_core.shapes.pilot import Pilot, Trial
from agis_core.shapes.problem import bind
from agis_core.shapes.proposals import guided_proposal, published_proposal
from agis_core.shapes.running import run_sampler
from agis_core.shapes.selection import layouts
from tests.cases import cases, clustered_graph, clustered_rows, graph_from_edges

# Thousands of means are compared, and chance passes five standard errors once in 1.7 million.
STANDARD_ERRORS = 5


def proposals(graph, query, betas=(None, 0.0, 0.8)):
    problem = bind(graph, query)
    yield from (published_proposal(problem, beta) for beta in betas)
    for layout, width in layouts(problem.symmetry, [*problem.anchors], problem.needs.listing):
        yield guided_proposal(problem, layout, width)


def assert_unbiased(proposal, expected, samples):
    sums = Trial(proposal, Pilot(seed=1)).run(work=2**60, samples=samples).sums
    allowed = STANDARD_ERRORS * sums.deviation / math.sqrt(sums.samples) + 1e-9 * expected
    assert abs(sums.mean - expected) <= allowed, proposal.layout


@settings(max_examples=40)
@given(cases(plain=True))
def test_every_sampler_is_unbiased_on_plain_patterns(case):
    expected = case.occurrences()
    for proposal in proposals(case.graph, case.query()):
        assert_unbiased(proposal, expected, 20_000)


@settings(max_examples=120)
@given(cases())
def test_every_sampler_is_unbiased_with_direction_labels_bans_and_anchors(case):
    expected = case.occurrences()
    for proposal in proposals(case.graph, case.query()):
        assert_unbiased(proposal, expected, 20_000)


@pytest.mark.parametrize("examples", [0, 1])
@pytest.mark.parametrize(
    "pattern",
    [
        *("5-clique", "5-house", "4-cycle", "bowtie", "ring-4", "3-star", "triangle-2-star"),
        *("scatter-gather-3", "bipartite-3-3", "a-b-c-d-a a-e-f b-g", "a-b-c-d-a a-e-f-b e-b"),
        *("a:y-b b->c c-a c-d !d-a", "a-b-c-d c-e !a-c !b-d !b-e"),
    ],
)
def test_every_sampler_agrees_with_the_search_where_lists_are_long(pattern, examples):
    graph = clustered_graph()
    expected = agis_core.count(graph, pattern, method="exact").estimate
    assert expected > 0
    # Weighing every step of this one makes tails so heavy that a standard error means nothing.
    betas = (None, 0.8) if pattern == "bipartite-3-3" else (None, 0.0, 0.8)
    for proposal in proposals(graph, Query(pattern, seed=1, examples=examples), betas):
        assert_unbiased(proposal, expected, 30_000)


@pytest.mark.parametrize(
    ("pattern", "automorphisms"),
    [("3-star-2-star", 12), ("triangle-triangle", 8), ("5-house", 2), ("a-b-c-a a-d-e", 2)],
)
def test_spot_checks_take_off_the_collisions_in_a_tail(pattern, automorphisms):
    """In a complete graph every collision that can happen does, and little else varies."""
    complete = graph_from_edges([(u, v) for u in range(80) for v in range(u)])
    query = Query(pattern, seed=1)
    expected = math.perm(80, query.shape.size) // automorphisms
    for proposal in proposals(complete, query):
        assert_unbiased(proposal, expected, 20_000)


@pytest.mark.parametrize("pattern", ["5-cycle", "6-cycle-diagonals", "scatter-gather-3"])
def test_what_a_sampler_remembers_of_hubs_changes_no_sample(pattern):
    block = [(payer, f"mule{mule}") for payer in (3, 4, 5) for mule in range(300)]
    graph, is_remembered = graph_from_edges(clustered_rows(2000, seed=1) + block), False
    for proposal in proposals(graph, Query(pattern, seed=1)):
        sampler, known = proposal.sampler, proposal.sampler.weights.known_runs
        weights = sampler.weights._replace(known_runs=np.zeros((len(known), 1), np.int64))
        batch = Batch(seed=1, stream=0, samples=2000, work=2**60)
        forgetful = run_sampler(sampler._replace(weights=weights), batch)
        assert run_sampler(sampler, batch) == run_sampler(sampler, batch) == forgetful
        is_remembered |= known.any()
    assert is_remembered


@pytest.mark.parametrize("lanes", [1, 3])
@pytest.mark.parametrize("pattern", ["5-clique", "5-house", "bowtie"])
def test_a_vector_with_fewer_lanes_is_unbiased_too(pattern, lanes):
    expected = agis_core.count(clustered_graph(), pattern, method="exact").estimate
    for proposal in proposals(clustered_graph(), Query(pattern, seed=1)):
        narrow = proposal._replace(sampler=proposal.sampler._replace(lanes=lanes))
        assert_unbiased(narrow, expected, 20_000)


@pytest.mark.parametrize("method", ["sample", "paper", "uniform"])
@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("12-clique", math.comb(16, 12)),
        ("12-cycle", math.perm(16, 12) // 24),
        ("12-chain", math.perm(16, 12) // 2),
        ("11-star", 16 * math.comb(15, 11)),
    ],
)
def test_the_largest_patterns_are_counted_in_a_complete_graph(method, pattern, expected):
    complete = graph_from_edges([(u, v) for u in range(16) for v in range(u)])
    result = agis_core.count(complete, pattern, epsilon=0.05, method=method, seed=1)
    assert result.status == "converged"
    assert result.estimate == pytest.approx(expected, rel=0.1)
