import random
import threading
from collections import Counter
from dataclasses import replace

import igraph
import pytest

import agis_core
from agis_core import InputError, Status
from agis_core.census.query import CensusQuery
from agis_core.jobs.census import run_census
from agis_core.run import driver
from tests.census.test_shapes import as_igraph


def random_arcs(vertices, arcs, seed=1):
    """With mutual pairs, repeats and self-loops."""
    draw = random.Random(seed).randrange
    return [(draw(vertices), draw(vertices)) for _ in range(arcs)]


def counts_by_igraph(arcs, size, census):
    graph = igraph.Graph(arcs).simplify()
    found = graph.motifs_randesu(size)
    return [found[as_igraph(shape.pattern, False).isoclass()] for shape in census.shapes]


@pytest.mark.parametrize("seed", range(3))
def test_the_directed_census_equals_igraphs(seed):
    arcs = random_arcs(30, 400, seed)
    census = agis_core.census(agis_core.open_graph(arcs), 3, directed=True, method="exact")
    theirs = igraph.Graph(arcs, directed=True).simplify().triad_census()
    assert len(census.shapes) == 13
    assert all(shape.estimate == theirs[shape.name] > 0 for shape in census.shapes)


@pytest.mark.parametrize("size", [3, 4, 5])
def test_the_undirected_census_equals_igraphs(size):
    arcs = random_arcs(22, 170)
    census = agis_core.census(agis_core.open_graph(arcs), size, method="exact")
    assert census.status is Status.EXACT
    assert [shape.estimate for shape in census.shapes] == counts_by_igraph(arcs, size, census)
    assert sum(shape.concentration for shape in census.shapes) == pytest.approx(1)


def test_all_of_a_sampled_tables_intervals_hold_together_as_often_as_promised():
    arcs = random_arcs(60, 900)
    graph, outcomes = agis_core.open_graph(arcs), Counter()
    truth = counts_by_igraph(arcs, 4, agis_core.census(graph, 4))
    for seed in range(40):
        census = agis_core.census(graph, 4, delta=0.05, method="sample", seed=seed, threads=1)
        holds = (
            row.low <= count <= row.high
            and row.concentration_low <= count / sum(truth) <= row.concentration_high
            for row, count in zip(census.shapes, truth, strict=True)
        )
        outcomes[all(holds)] += 1
    assert outcomes[False] <= 6  # two are allowed on average, and seven has a chance of 0.3%


@pytest.mark.parametrize(
    ("needs", "given", "status"),
    [
        ([15, 1, 1, 1, 1, 1], [10, 10, 12.25, 16, 23.5, 46, 45], Status.EXACT),
        ([99] * 6, [10] * 6, Status.TIMEOUT),
    ],
)
def test_shapes_share_a_timeout_and_a_slow_one_gets_what_is_left(monkeypatch, needs, given, status):
    graph, real_run, timeouts = agis_core.open_graph(random_arcs(9, 30)), driver.run, []
    patterns = [shape.pattern for shape in CensusQuery(4, 1).shapes]

    def run_by_a_pretend_clock(graph, query, timeout, **_):
        timeouts.append(timeout)
        need = needs[patterns.index(query.pattern)]
        outcome = Status.EXACT if need <= timeout else Status.TIMEOUT
        return replace(real_run(graph, query), status=outcome, seconds=min(need, timeout))

    monkeypatch.setattr(driver, "run", run_by_a_pretend_clock)
    assert agis_core.census(graph, 4, timeout=60).status is status
    assert timeouts == given


def test_a_cancelled_census_still_has_a_row_for_each_shape():
    cancel = threading.Event()
    graph = agis_core.open_graph(random_arcs(20, 90))
    query = CensusQuery(4, 1, epsilon=1e-8, method="sample")
    census = run_census(graph, query, progress=lambda _: cancel.set(), cancel=cancel)
    assert census.status is Status.CANCELLED
    assert [shape.status for shape in census.shapes] == [Status.CANCELLED] * 6


def test_a_directed_census_of_an_undirected_graph_is_refused():
    with pytest.raises(InputError, match="undirected"):
        agis_core.census(agis_core.open_graph([(1, 2)], undirected=True), 3, directed=True)
