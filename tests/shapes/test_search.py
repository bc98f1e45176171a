import math
import threading

import pytest
from hypothesis import given, settings

import agis_core
from agis_core.query.query import Query
from agis_core.run import driver
from agis_core.shapes.pilot import Pilot
from agis_core.shapes.problem import bind
from agis_core.shapes.program import build_program
from agis_core.shapes.searching import plan_search, search_layouts
from agis_core.shapes.shards import Shard
from tests import reference
from tests.cases import Case, cases, clustered_graph, clustered_rows, graph_from_edges


@settings(max_examples=300)
@given(cases())
def test_every_order_and_sharding_of_a_search_gives_the_reference_count(case):
    query, expected = case.query(method="exact"), case.occurrences()
    problem = bind(case.graph, query)
    plan = plan_search(problem, Pilot(0))
    for shards, layout in enumerate(search_layouts(problem.symmetry, [*problem.anchors], False), 1):
        variant = plan._replace(
            layout=layout, program=build_program(problem, layout, deferring=False), shards=shards
        )
        parts = [Shard(variant, problem.needs, number) for number in range(shards)]
        assert all(part.run(lambda: False) for part in parts)
        assert sum(part.found for part in parts) == expected


@settings(max_examples=60)
@given(cases())
def test_auto_proves_the_count_of_a_small_graph(case):
    result = case.count()
    assert (result.status, result.estimate) == ("exact", case.occurrences())
    assert result.embeddings == len(case.embeddings())
    assert result.low == result.high == result.estimate


@pytest.mark.parametrize(
    "shape",
    [
        reference.Shape(edges=[("a", "b"), ("b", "c"), ("c", "d"), ("d", "a")], induced=True),
        reference.Shape(edges=[("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]),
        reference.Shape(arcs=[("a", "b"), ("b", "c"), ("c", "d"), ("d", "a")], labels={"a": "x"}),
    ],
    ids=reference.Shape.text,
)
def test_a_search_over_long_lists_gives_the_reference_count(shape):
    labels = {str(vertex): "xy"[vertex % 2] for vertex in range(70)}
    case = Case(clustered_rows(70, seed=2), labels, shape, {})
    assert case.count(method="exact").estimate == case.occurrences() > 0


def test_counts_past_64_bits_are_exact():
    left, right = 70_000, 3_000
    rows = [("left", leaf) for leaf in range(left)] + [("left", "right")]
    rows += [("right", leaf) for leaf in range(left - 1_000, left - 1_000 + right)]
    graph = graph_from_edges(rows)
    stars = agis_core.count(graph, "7-star", method="exact")
    assert stars.estimate == math.comb(left + 1, 7) + math.comb(right + 1, 7) > 2**64

    def double_stars(ours, theirs):
        return sum(
            math.comb(1_000, shared)
            * math.comb(ours - 1_000, 5 - shared)
            * math.comb(theirs - shared, 3)
            for shared in range(6)
        )

    both = agis_core.count(graph, "a-b a-1 a-2 a-3 a-4 a-5 b-6 b-7 b-8", method="exact")
    assert both.estimate == double_stars(left, right) + double_stars(right, left)


def test_an_absent_pattern_is_proved_absent():
    bipartite = graph_from_edges([(u, 1000 + u * v % 701) for u in range(700) for v in range(12)])
    for pattern in ("triangle", "5-cycle"):
        result = agis_core.count(bipartite, pattern)
        assert (result.status, result.estimate, result.high) == ("exact", 0, 0)


def test_an_endless_search_can_be_cancelled_inside_one_batch():
    cancel = threading.Event()
    complete = graph_from_edges([(u, v) for u in range(120) for v in range(u)])
    query = Query("12-cycle", seed=1, method="exact")
    result = driver.run(complete, query, progress=lambda _: cancel.set(), cancel=cancel)
    assert (result.status, result.estimate, result.high) == ("cancelled", None, None)
    assert "before its first batch" in result.reason


def test_auto_samples_where_a_search_would_be_long():
    result = agis_core.count(clustered_graph(), "8-cycle", seed=1)
    assert result.status == "converged"
