import threading
from dataclasses import replace
from importlib import metadata

import msgpack
import pytest

import agis_core
from agis_core import InputError, Status
from agis_core.estimate.partial import Partial
from agis_core.estimate.tally import Tally
from agis_core.query.query import Query
from agis_core.run import driver
from agis_core.run.batches import Batches
from tests.cases import clustered_graph, graph_from_edges

QUERIES = [
    Query("5-house", seed=7, epsilon=0.003, method="sample"),
    Query("5-house", seed=7, epsilon=0.03, method="paper"),
    Query("4-cycle", seed=7, epsilon=0.03, method="uniform"),
    Query("6-cycle", seed=7, epsilon=0.02, induced=True),
    Query("5-cycle", seed=7, method="exact", examples=5, top=5),
    Query("ring-4", seed=7, method="sample", examples=5, top=5),
]


def timeless(result):
    return replace(result, seconds=0.0)


def through_msgpack(values):
    return msgpack.unpackb(msgpack.packb(values))


@pytest.mark.parametrize("query", QUERIES, ids=lambda query: f"{query.pattern}-{query.method}")
def test_one_seed_gives_the_same_bits_on_any_threads_and_over_the_wire(query):
    graph = clustered_graph()
    results = [timeless(driver.run(graph, query, threads=threads)) for threads in (1, 2, 5)]
    batches, tally = Batches(graph, query), Tally(query)
    while not tally.done:
        (partial,) = batches.run(tally.next_index, 1, lambda: False)
        tally.add(Partial.from_wire(through_msgpack(partial.to_wire())))
        tally = Tally.from_wire(query, through_msgpack(tally.to_wire()))
    assert tally.next_index > 2
    assert results == [tally.result(graph, Status.RUNNING, 0.0)] * 3


def test_another_seed_gives_another_estimate_and_the_seed_is_reported():
    first, second = (agis_core.count(clustered_graph(), "5-house", method="sample") for _ in "12")
    again = agis_core.count(clustered_graph(), "5-house", method="sample", seed=first.seed)
    assert again.estimate == first.estimate != second.estimate


def test_a_timeout_gives_the_best_estimate_so_far():
    result = agis_core.count(
        clustered_graph(), "8-cycle", epsilon=1e-6, method="paper", timeout=0.3
    )
    assert result.status == "timeout"
    assert 0 < result.low < result.estimate < result.high
    assert result.error > result.epsilon


def test_finding_nothing_is_not_reported_as_a_count_of_zero():
    bipartite = graph_from_edges([(u, 100 + v) for u in range(30) for v in range(30)])
    result = agis_core.count(bipartite, "5-cycle", method="sample", timeout=0.3)
    assert (result.status, result.low, result.high, result.error) == ("timeout", 0, None, None)
    assert "does not prove" in result.reason


def test_progress_is_reported_on_the_calling_thread():
    cancel, reports = threading.Event(), []

    def progress(result):
        reports.append((threading.current_thread(), result))
        if len(reports) == 3:
            cancel.set()

    query = Query("8-cycle", seed=1, epsilon=1e-6, method="paper")
    result = driver.run(clustered_graph(), query, progress=progress, cancel=cancel)
    assert result.status == "cancelled"
    assert {(thread, r.status) for thread, r in reports} == {
        (threading.current_thread(), "running")
    }
    assert 0 < reports[-1][1].samples <= result.samples


def test_a_partial_out_of_turn_is_refused():
    (partial,) = Batches(clustered_graph(), QUERIES[0]).run(1, 1, lambda: False)
    with pytest.raises(ValueError, match="out of turn"):
        Tally(QUERIES[0]).add(partial)


@pytest.mark.parametrize("damage", [None, -1, float("nan"), "text", [None], b"x"])
def test_a_damaged_partial_is_refused(damage):
    (partial,) = Batches(clustered_graph(), QUERIES[0]).run(0, 1, lambda: False)
    for place in range(len(partial.to_wire())):
        values = partial.to_wire()
        values[place] = damage
        with pytest.raises(ValueError, match="not a partial"):
            Partial.from_wire(values)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"epsilon": 0}, "at least 1e-12 and below 1"),
        ({"epsilon": float("nan")}, "epsilon"),
        ({"delta": 1}, "delta"),
        ({"seed": -1}, "seed"),
        ({"method": "fast"}, "not 'fast'"),
        ({"beta": 0.5}, "belongs to the method 'paper'"),
        ({"threads": 0}, "threads"),
        ({"timeout": 0}, "timeout"),
        ({"top": 10**6}, "top"),
        ({"at": {"z": "1"}}, "no vertex 'z'"),
        ({"at": {"a": "nobody"}}, "no vertex with the id 'nobody'"),
        ({"at": {"a": "1", "b": 1}}, "cannot be at one id"),
        ({"pattern": "a:mule-b"}, "no label 'mule'"),
        ({"pattern": "a->b"}, "graph is undirected"),
    ],
)
def test_a_bad_query_is_refused_with_its_cause(options, cause):
    graph = graph_from_edges([(1, 2), (2, 3)], undirected=True)
    with pytest.raises(InputError, match=cause):
        agis_core.count(graph, **{"pattern": "a-b-c"} | options)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "paper", "beta": 0.3},
        {"method": "sample", "examples": 2, "at": {"a": "3"}},
        {"top": 2},
    ],
)
def test_a_result_can_be_made_again_from_itself(options):
    first = agis_core.count(clustered_graph(), "a-b-c-d-a a-e-b", **options).to_dict()
    names = ("pattern", "epsilon", "delta", "seed", "induced", "method", "beta", "at")
    question = {name: first[name] for name in names}
    question |= {"examples": first["examples_asked"], "top": first["top_asked"]}
    again = agis_core.count(clustered_graph(), **question).to_dict()
    assert again | {"seconds": 0} == first | {"seconds": 0}
    assert first["release"] == metadata.version("agis")
