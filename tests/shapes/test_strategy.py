from itertools import islice
from unittest.mock import Mock

import numpy as np
import pytest

import agis_core
from agis_core.query.query import Query
from agis_core.run.batches import Batches
from agis_core.shapes.learning import learned
from agis_core.shapes.pilot import Pilot, Trial
from agis_core.shapes.problem import bind
from agis_core.shapes.proposals import Proposal, guided_proposal
from agis_core.shapes.searching import Search
from agis_core.shapes.selection import layouts
from agis_core.shapes.strategy import plan_stages
from tests.cases import clustered_graph, graph_from_edges
from tests.shapes.test_samplers import assert_unbiased


@pytest.mark.parametrize("pattern", ["5-house", "scatter-gather-2", "bowtie"])
def test_learning_lowers_the_variance_and_adds_no_bias(pattern):
    graph, pilot = clustered_graph(), Pilot(seed=2)
    problem = bind(graph, Query(pattern, seed=1, induced=True))
    first = Trial(guided_proposal(problem, *next(layouts(problem.symmetry, [], False))), pilot)
    proposal = learned(problem, first.proposal, first.run(10**8, 50_000).trace)
    assert Trial(proposal, pilot).run(10**8, 50_000).sums.deviation < first.sums.deviation
    truth = agis_core.count(graph, pattern, induced=True, method="exact").estimate
    assert_unbiased(proposal, truth, 100_000)


@pytest.mark.parametrize("pattern", ["ring-5", "bowtie"])
def test_rounds_of_short_pilots_starve_no_class(pattern):
    pilot, problem = Pilot(seed=2), bind(clustered_graph(), Query(pattern, seed=1))
    proposal = guess = guided_proposal(problem, *next(layouts(problem.symmetry, [], False)))
    for _ in range(20):
        proposal = learned(problem, proposal, Trial(proposal, pilot).run(10**8, 500).trace)
    before, after = (
        np.append(each.sampler.weights.by_class, each.ends) for each in (guess, proposal)
    )
    assert (after[before > 0] / before[before > 0]).min() == 0.5


def test_auto_comes_to_a_search_however_long_sampling_goes_on():
    stages = list(islice(plan_stages(clustered_graph(), Query("7-cycle", seed=1)), 30))
    assert [type(stage.plan) for stage in stages] == [Proposal] * (len(stages) - 1) + [Search]
    assert 1 < len(stages) < 30
    assert [stage.end for stage in stages] == sorted({stage.end for stage in stages})


def test_the_head_start_of_a_search_still_waits_for_the_blocks(monkeypatch):
    monkeypatch.setattr("agis_core.estimate.stage.LONG_SEARCH", 0)
    *_, before, ahead, search = plan_stages(clustered_graph(), Query("7-cycle", seed=1))
    assert ahead.schedule[:2] == search.schedule[:2]
    assert ahead.schedule.worst_case == ahead.plan.worst_case > 0
    assert ahead.schedule.stage_start == before.end


def test_a_pilot_finds_the_same_on_any_number_of_threads():
    problem = bind(clustered_graph(), Query("bowtie", seed=1))
    proposal = guided_proposal(problem, *next(layouts(problem.symmetry, [], False)))
    one, many = (Trial(proposal, Pilot(1, threads)).run(4_000_000) for threads in (1, 3))
    assert one.sums == many.sums and one.sums.samples == len(one.trace.values)
    assert all(map(np.array_equal, one.trace, many.trace))


def test_the_method_sample_never_searches():
    query = Query("triangle", seed=1, method="sample")
    stages = islice(plan_stages(clustered_graph(), query), 6)
    assert [type(stage.plan) for stage in stages] == [Proposal] * 6


def test_a_tighter_bound_tips_auto_from_sampling_to_searching():
    loose, tight = (
        agis_core.count(clustered_graph(), "5-cycle", epsilon, seed=1) for epsilon in (0.2, 0.0005)
    )
    assert (loose.status, tight.status) == ("converged", "exact")


def test_a_ranking_counts_its_tallying_as_part_of_a_search():
    rows = [row for leaf in range(3_000) for row in (("hub", leaf), (leaf, "other hub"))]
    query = Query("a->x b->x c->b", seed=1, top=5, method="exact", at={"x": "other hub"})
    batches = Batches(graph_from_edges(rows), query)
    actual = sum(partial.work for partial in batches.run(0, 10**6, lambda: False))
    assert actual / 2 < batches.expected_work < 2 * actual


@pytest.mark.parametrize("method", ["sample", "paper"])
@pytest.mark.parametrize("at", [{"a": "leaf"}, {"a": "1", "b": "2", "c": "3"}])
def test_anchors_that_plainly_cannot_match_give_an_exact_zero(method, at):
    graph = graph_from_edges([(1, 2), (2, 3), (3, 4), (4, 1), (1, "leaf")])
    result = agis_core.count(graph, "a-b-c-a", method=method, at=at)
    assert (result.status, result.estimate) == ("exact", 0)


def test_a_stage_that_failed_to_plan_is_planned_again_alike(monkeypatch):
    query = Query("5-house", seed=1, method="sample")
    batches = Batches(clustered_graph(), query)
    with monkeypatch.context() as patch:
        patch.setattr(Trial, "run", Mock(side_effect=MemoryError))
        with pytest.raises(MemoryError):
            batches.run(40, 1, lambda: False)
    expected = Batches(clustered_graph(), query).run(40, 1, lambda: False)
    assert batches.run(40, 1, lambda: False) == expected


@pytest.mark.parametrize("seed", range(5))
def test_matches_scattered_among_quiet_accounts_are_sampled_by_a_wedge_join(seed):
    """Drawing one twin and then the far end makes each such match a rare, heavy sample."""
    random = np.random.default_rng(1)
    weights = np.cumsum((np.arange(5000) + 10.0) ** -0.6)
    rows = np.searchsorted(weights / weights[-1], random.random((40_000, 2))).tolist()
    query = Query("scatter-gather-3", seed=seed, method="sample")
    first, second = islice(plan_stages(graph_from_edges(rows), query), 2)
    assert not first.plan.layout.wedge_joins and second.plan.layout.wedge_joins


@pytest.mark.parametrize(
    ("pattern", "repeats"),
    [
        ("a-b-c-a a-d b-d c-d a-e b-e c-e", 1),
        ("a-b-c-a a-d b-d c-d a-e b-e c-e !d-e", 2),
        ("a-b-c-a a-d b-d c-d a-e b-e", 4),  # only pairs can change places, so none is ordered
    ],
)
def test_a_triangle_whose_vertices_are_alike_is_drawn_from_its_lowest(pattern, repeats):
    graph = clustered_graph()
    problem = bind(graph, Query(pattern, seed=1))
    layout, width = next(layouts(problem.symmetry, [], False))
    assert layout.repeats == repeats
    truth = agis_core.count(graph, pattern, method="exact").estimate
    assert_unbiased(guided_proposal(problem, layout, width), truth, 100_000)
