import statistics
import threading
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from agis_core import InputError, Result, Status, count, matches, open_graph
from agis_core.graph.graph import ANY, IN, OUT
from agis_core.query.query import Query
from agis_core.run.driver import run
from agis_core.run.null_models import randomized
from tests.payments.cases import sample
from tests.tables.bank import graph_of, paid, path


def copy_of(graph, number=1, **options):
    return randomized(graph, Query("a-b", seed=1, copy=number, **options), 1)[0]


def rows_of(graph, *names):
    rows = matches(graph, "a->b", per="payments").to_pylist()
    return Counter(tuple(row[name] for name in names) for row in rows)


def test_shuffling_moves_only_the_times():
    graph = sample(0).graph
    copy = copy_of(graph, within=3)
    for names in (("a", "b", "e1.amount", "e1.kind"), ("e1.time",)):
        assert rows_of(copy, *names) == rows_of(graph, *names)
    assert rows_of(copy, "a", "b", "e1.time") != rows_of(graph, "a", "b", "e1.time")


@pytest.mark.parametrize("directed", [False, True])
def test_rewiring_keeps_every_degree(directed):
    edges = list(nx.gnm_random_graph(40, 300, seed=1, directed=directed).edges)
    graph = open_graph(edges, undirected=not directed)
    copy = copy_of(graph)

    def lists(of, kind):
        return [*map(list, np.split(of.base.neighbors, of.base.offsets[kind]))][1:-1]

    arcs = {(v, w) for v, own in enumerate(lists(copy, OUT)) for w in own}
    assert len(arcs) == len(edges) * (2 - directed) and all(v != w for v, w in arcs)
    assert lists(copy, IN) == [sorted(v for v, w in arcs if w == own) for own in range(40)]
    both = [sorted({*a, *b}) for a, b in zip(lists(copy, OUT), lists(copy, IN), strict=True)]
    assert lists(copy, ANY) == both != lists(graph, ANY)
    triangles = sum(nx.triangles(nx.Graph(arcs)).values()) // 3
    assert count(copy, "triangle", method="exact").estimate == triangles


def test_a_pairs_payments_move_with_it():
    rows = [paid(a, (a + step) % 30, n, a) for a in range(30) for step in (1, 5) for n in (1, 2)]
    graph = graph_of(rows)
    copy = copy_of(graph, where="amount > 0")
    assert rows_of(copy, "a", "e1.time", "e1.amount") == rows_of(graph, "a", "e1.time", "e1.amount")
    assert set(rows_of(copy, "a", "b").values()) == {2}
    assert rows_of(copy, "b") == rows_of(graph, "b") and rows_of(copy, "a", "b") != rows_of(
        graph, "a", "b"
    )


def test_the_mean_of_the_copies_is_what_chance_gives():
    """A ring's three payments are in some flow order in half of all their orders."""
    graph = graph_of([row for n in range(200) for row in path([n, n + 200, n + 400, n], 10 * n)])
    result = count(graph, "ring-3", order="flow", baseline=40, seed=1, method="exact")
    baseline = result.baseline
    assert (result.estimate, baseline.change, len(baseline.counts)) == (200, "times shuffled", 40)
    assert baseline.mean == pytest.approx(100, abs=4 * 50**0.5 / 40**0.5)
    assert (
        baseline.deviation == statistics.stdev(baseline.counts) == pytest.approx(50**0.5, rel=0.4)
    )
    assert baseline.ratio == 200 / baseline.mean
    assert (baseline.ratio_low, baseline.ratio_high) == (
        200 / max(baseline.counts),
        200 / min(baseline.counts),
    )
    assert Result.from_dict(result.to_dict()) == result and "times shuffled" in result._repr_html_()
    again = count(graph, "ring-3", order="flow", baseline=40, seed=1, method="exact", threads=1)
    assert again.baseline == baseline
    assert (
        count(graph, "ring-3", where="e2.time > e1.time", baseline=2).baseline.change
        == baseline.change
    )


def test_a_shape_is_compared_with_rewired_graphs():
    clustered = open_graph(list(nx.watts_strogatz_graph(500, 6, 0.05, seed=1).edges))
    baseline = count(clustered, "triangle", baseline=True, seed=1).baseline
    assert (baseline.change, baseline.copies) == ("edges rewired", 10) and baseline.ratio_low > 20
    stars = count(clustered, "3-star", baseline=2, method="exact").baseline
    assert (stars.ratio, stars.deviation) == (1, 0)
    plain = open_graph(list(nx.gnm_random_graph(300, 3000, seed=1).edges))
    assert count(
        plain, "triangle", baseline=True, seed=1, method="exact"
    ).baseline.ratio == pytest.approx(1, abs=0.12)


def test_a_baseline_that_is_stopped_says_so():
    cancel = threading.Event()
    cancel.set()
    query = Query("ring-3", seed=1, within=3, baseline=5, method="exact")
    graph = graph_of(path("a b c a", 1))
    result = run(graph, query, cancel=cancel)
    assert result.status is Status.CANCELLED and result.baseline.ratio is None
    for wrong in (1, 101, -1, 2.5):
        with pytest.raises(InputError, match="baseline"):
            count(graph, "ring-3", baseline=wrong)


@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        ("ring-3", {}),
        ("ring-3", {"where": "amount > 1"}),
        ("ring-3", {"where": "e1.amount <= e2.amount"}),
        ("ring-3", {"per": "payments"}),
        ("ring-3", {"order": "flow", "within": 8}),
        ("ring-2..4", {"order": "flow", "ties": True, "per": "accounts", "top": 1}),
        ("a->b->c->a", {"at": {"a": "1"}, "where": "a.town != c.town"}),
        ("fan-in-2+", {"within": 3}),
        ("scatter-gather-2+", {}),
    ],
)
def test_every_method_counts_the_same_copies(pattern, options):
    def counts(method):
        settings = {"baseline": 2, "seed": 1, "delta": 1e-6, "threads": 1}
        return count(sample(0).graph, pattern, method=method, **settings, **options).baseline.counts

    exact = counts("exact")
    for method in ("auto", "sample", *(() if options or "+" in pattern else ("paper", "uniform"))):
        assert counts(method) == pytest.approx(exact, rel=0.1), method
