import random
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agis_core import InputError, open_graph
from agis_core.graph.graph import ANY, IN, OUT
from agis_core.prepare import arena, ids, labels, pairs, stages
from agis_core.prepare.report import ReadReport, summary
from agis_core.prepare.sorting import radix_sort
from agis_core.read import objects
from agis_core.read.options import ReadOptions
from agis_core.resources import Resources
from tests.cases import graph_from_edges
from tests.graph.helpers import EDGES, labels_of, lines, listed, read, written

IDS = st.text("ab\0é", min_size=1, max_size=11) | st.sampled_from("abc")


def assert_stores(graph, edges, undirected):
    arcs = {(a, b) for a, b in edges if a != b}
    joined = arcs | {(b, a) for a, b in arcs}
    arcs = joined if undirected else arcs
    ids = [graph.id_of(vertex) for vertex in range(graph.vertices)]
    assert sorted(ids) == sorted({end for edge in edges for end in edge})
    assert [graph.vertex_of(id_) for id_ in ids] == list(range(graph.vertices))
    order = [(len(listed(graph, ANY, vertex)), id_.encode()) for vertex, id_ in enumerate(ids)]
    assert order == sorted(order)
    for kind, wanted in {ANY: joined, OUT: arcs, IN: {(b, a) for a, b in arcs}}.items():
        lists = [listed(graph, kind, vertex) for vertex in range(graph.vertices)]
        assert all(list_ == sorted(set(list_)) for list_ in lists)
        assert {(ids[v], ids[w]) for v, list_ in enumerate(lists) for w in list_} == wanted


@settings(max_examples=60)
@given(st.lists(st.tuples(IDS, IDS), min_size=1, max_size=30), st.booleans())
def test_the_arrays_hold_the_graph_in_degree_order(edges, undirected):
    assert_stores(graph_from_edges(edges, undirected=undirected), edges, undirected)


@pytest.mark.parametrize("undirected", [False, True])
def test_many_runs_and_tables_on_disk_give_the_same_graph(monkeypatch, undirected):
    draw = random.Random(1)
    edges = [tuple(str(int(draw.paretovariate(0.3)) % 900) for _ in "ab") for _ in range(5000)]
    whole = graph_from_edges(edges, undirected=undirected)
    monkeypatch.setattr(objects, "BLOCK_ROWS", 97)
    monkeypatch.setattr(pairs, "SHORTEST_RUN", 50)
    monkeypatch.setattr(arena, "OVERHEAD", (512 << 20) - 12_000)
    pieced = open_graph(edges[::-1], undirected=undirected, memory="512M", threads=2)
    assert_stores(pieced, edges, undirected)
    assert pieced.manifest.arrays == whole.manifest.arrays
    assert pieced.manifest.report == whole.manifest.report


def test_memory_does_not_grow_with_the_edges(tmp_path, monkeypatch):
    monkeypatch.setattr(arena, "OVERHEAD", (512 << 20) - (4 << 20))
    monkeypatch.setattr(objects, "BLOCK_ROWS", 1 << 13)
    resources, peaks = Resources.of("512M", threads=1), []
    for rows in (1000, 300_000, 1_200_000):
        edges = np.random.default_rng(0).integers(0, 50_000, (rows, 2))
        (folder := tmp_path / str(rows)).mkdir()
        space = arena.Arena(folder, resources)
        tracemalloc.start()
        stages._build(edges, ReadOptions(), resources, space, ReadReport())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.25 * peaks[1]


@given(st.lists(st.integers(0, 2**64 - 1)))
def test_radix_sort_orders_keys_up_to_the_highest_vertex_numbers(numbers):
    keys = np.array(numbers, np.uint64)
    ordered = radix_sort(keys, np.empty_like(keys), ignored_bits=2).tolist()
    assert ordered == sorted(numbers, key=lambda number: number >> 2)


def test_arrays_are_plain_and_read_only():
    for array in graph_from_edges([(1, 1)]).arrays.values():
        assert type(array) is np.ndarray
        assert array.flags.c_contiguous
        assert not array.flags.writeable


def test_the_version_follows_the_graph_and_nothing_else(tmp_path):
    version = graph_from_edges(EDGES).version
    assert read(tmp_path, "to,from\n" + lines("{1},{0}") * 2 + "3,3\n").version == version
    others = [
        graph_from_edges(EDGES, undirected=True),
        graph_from_edges(EDGES, labels={0: "a"}),
        graph_from_edges(EDGES, labels={0: "b"}),
        graph_from_edges([*EDGES, (1, 0)]),
        graph_from_edges([*EDGES[:-1], (3, 5)]),
    ]
    assert len({version, *(graph.version for graph in others)}) == 6


def test_the_report_accounts_for_every_row(tmp_path):
    content = "src,dst\n" + lines("{},{}") + "0,1\n1,0\n9,9\n5,\n"
    assert summary(read(tmp_path, content, "pay.csv", skip_bad_rows=True).manifest) == (
        "Read pay.csv as CSV (src -> dst): 11 rows, 1 self-loop, 1 repeat, 1 bad row skipped. "
        "It has 6 vertices, 7 edges, directed."
    )


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("id,label\n0,mule\n1,NA\n2,\n9,shop\n", {}),
        ("0\tmule\n1\tNA\n", {}),
        ("Accounts\r\n\r\nbalance;Kind;Account ID\r\n1,5;mule;0\r\n2,5; NA ;1\r\n", {}),
        (",risk\n0,mule\n1,NA\n0,mule\n", {"label_column": "risk"}),
        ("p,q,r\nmule,x,0\nNA,y,1\n", {"label_column": "p", "id_column": "r"}),
        ('{"id": 0, "type": "mule"}\n{"id": 1, "type": "NA"}\n', {}),
    ],
)
def test_a_labels_file_is_read_like_any_table(tmp_path, content, options):
    path = written(tmp_path, content.encode("utf-16"), "labels.csv")
    graph = read(tmp_path, lines(), labels=path, **options)
    assert (labels_of(graph), graph.vertices) == ({"0": "mule", "1": "NA"}, 5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,label\n0,a\n1,b\n0,b\n", "'0' one of two different labels"),
        ("id,label\n70,a\n71,b\n", "No id .*--id-column"),
        ("id,label\n00,a\n1,b\n", "Line 2 .*leading zeros.*--merge-ids zeros"),
        ("id,label\n0,a\n,b\n", "Line 3 .*no value in id"),
        ('id,label\n0,a\n"1,001",b\n', "Line 3 .*grouped digits"),
        ("id,p,q\n0,a,b\n", "--label-column"),
        ("id,label\n", "no labels"),
    ],
)
def test_a_doubtful_labels_file_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, lines() + "4 1001\n", labels=written(tmp_path, content, "labels.csv"))


def test_labels_that_differ_only_in_case_stay_apart_with_a_warning(caplog):
    graph_from_edges(EDGES, labels={0: "mule", 1: "MULE"})
    assert "'MULE' and 'mule' are two labels" in caplog.text


def test_limits_are_refused_by_name(monkeypatch):
    monkeypatch.setattr(labels, "MAX_LABELS", 1)
    with pytest.raises(InputError, match="more than 1 different labels"):
        graph_from_edges(EDGES, labels={0: "a", 1: "b"})
    monkeypatch.setattr(ids, "MAX_IDS", 4)
    with pytest.raises(InputError, match="limit of 4 vertices"):
        graph_from_edges(EDGES)
    for memory in ("100M", "lots", "-4G"):
        with pytest.raises(InputError, match="at least 512M"):
            open_graph(EDGES, memory=memory)
