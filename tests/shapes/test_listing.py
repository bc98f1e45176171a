import pytest
from hypothesis import given, settings

import agis_core
from tests import reference
from tests.cases import cases, clustered_graph, graph_from_edges


def occurrences_of(case, matches):
    """Each match as the set of all its symmetric copies."""
    renamings = reference.automorphisms(case.shape, case.at)
    return {
        frozenset(frozenset((name, match[image]) for name, image in r.items()) for r in renamings)
        for match in matches
    }


@settings(max_examples=120)
@given(cases(largest=5))
def test_examples_are_real_distinct_and_as_many_as_there_are(case):
    real, total = case.embeddings(), case.occurrences()
    for method in ("exact", "sample", "paper") if total else ("exact",):
        examples = case.count(method=method, examples=7).examples
        assert all(example in real for example in examples)
        assert len(occurrences_of(case, examples)) == len(examples)
        assert min(7, total if method == "exact" else total // 3) <= len(examples) <= 7


@settings(max_examples=120)
@given(cases(largest=5))
def test_an_exact_ranking_is_the_reference_participation(case):
    expected = reference.participation(case.network, case.shape, case.at)
    top = case.count(method="exact", top=20).top
    assert {ranked.id: ranked.estimate for ranked in top} == expected
    assert [ranked.estimate for ranked in top] == sorted(expected.values(), reverse=True)
    assert all(ranked.certain and ranked.low == ranked.high for ranked in top)


@pytest.mark.parametrize("pattern", ["4-cycle", "fan-in-3", "a:x->b->c->a"])
def test_a_sampled_ranking_brackets_the_truth_and_is_only_certain_when_right(pattern):
    graph = clustered_graph()
    exact = agis_core.count(graph, pattern, method="exact", top=1000).top
    truth = {ranked.id: ranked.estimate for ranked in exact}
    top = agis_core.count(graph, pattern, method="sample", top=10, seed=1).top
    assert len(top) == 10
    assert top[0].certain
    for ranked in top:
        assert ranked.low <= truth[ranked.id] <= ranked.high
        assert not ranked.certain or truth[ranked.id] >= exact[9].estimate


def test_a_tie_is_never_certain_from_samples():
    ring = graph_from_edges([(vertex, (vertex + 1) % 50) for vertex in range(50)])
    top = agis_core.count(ring, "wedge", method="sample", top=5, seed=1).top
    assert [ranked.certain for ranked in top] == [False] * 5
