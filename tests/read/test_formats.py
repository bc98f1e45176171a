import gzip
import io
import json
import lzma
import sys
import zipfile
from contextlib import suppress

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from agis_core import InputError, open_graph
from agis_core.read.cleaning import EdgeCleaner
from agis_core.read.options import ReadOptions
from agis_core.read.sources import open_edges
from agis_core.resources import Resources
from tests.graph.helpers import (
    ARCS,
    EDGES,
    arcs_between,
    arcs_of,
    both_ways,
    labels_of,
    lines,
    read,
    written,
)

FROM_ONE = arcs_between(range(1, 6))
SOURCES, TARGETS = map(list, zip(*EDGES, strict=True))
JSONL = lines('{{"src": {}, "dst": {}, "amount": 3.5}}')
METIS = "% note\n6 7\n2 3 4\n1 3 4\n1 2 4\n1 2 3 5\n4\n\n"
LG = "t # 0\nv 0 big shop\nv 1 7 3\n" + lines("e {} {} 1")
MTX = "%%MatrixMarket matrix coordinate pattern general\n5 5 7\n" + lines(ids=range(1, 6))
GRAPHML = '<graphml><graph edgedefault="directed">\n{}</graph></graphml>'.format(
    lines('<edge source="{}" target="{}"/>')
)


def parquet(**columns):
    out = io.BytesIO()
    pq.write_table(pa.table(columns), out)
    return out.getvalue()


def zipped(data):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("edges.txt", data)
    return out.getvalue()


def arrow_compressed(codec):
    def compress(data):
        sink = pa.BufferOutputStream()
        with pa.CompressedOutputStream(sink, codec) as stream:
            stream.write(data)
        return sink.getvalue().to_pybytes()

    return compress


COMPRESSORS = {
    "gzip": gzip.compress,
    "bzip2": arrow_compressed("bz2"),
    "zstd": arrow_compressed("zstd"),
    "xz": lzma.compress,
    "zip": zipped,
}


@pytest.mark.parametrize("name", COMPRESSORS)
def test_an_archive_is_read_whole_or_refused(tmp_path, name):
    archive = COMPRESSORS[name](lines().encode())
    assert arcs_of(read(tmp_path, archive)) == ARCS
    for size in range(10, len(archive)):
        with pytest.raises(InputError, match="truncated"):
            read(tmp_path, archive[:size])


@pytest.mark.parametrize("name", ["gzip", "bzip2", "zstd"])
def test_archives_joined_end_to_end_are_all_read(tmp_path, name):
    first, second = COMPRESSORS[name](lines().encode()), COMPRESSORS[name](b"4 5\n")
    assert arcs_of(read(tmp_path, first + second)) == ARCS | {("4", "5")}
    with pytest.raises(InputError, match="truncated or corrupt"):
        read(tmp_path, first + b"?" + second[1:])


@pytest.mark.parametrize(
    ("content", "arcs"),
    [
        (JSONL, ARCS),
        (lines('{{"from": {{"id": "{}"}}, "to": {{"id": {}.0}}}}\n'), ARCS),
        (lines("[{}, {}]"), ARCS),
        (lines('{{"src": {}, "dst": {}}}', range(2**70, 2**71)), arcs_between(range(2**70, 2**71))),
        (gzip.compress(JSONL.encode()), ARCS),
        (parquet(amount=[1.5] * 7, dst=TARGETS, src=SOURCES), ARCS),
        (MTX, FROM_ONE),
        (MTX.replace("general", "symmetric"), both_ways(FROM_ONE)),
        (MTX.replace("5 5 7", "5 6 7"), {(f"L{a}", f"R{b}") for a, b in FROM_ONE}),
        ("% sym unweighted\n" + lines(), both_ways(ARCS)),
        ("% bip unweighted\n1 1\n", {("L1", "R1"), ("R1", "L1")}),
        (LG, both_ways(ARCS)),
        (GRAPHML, ARCS),
        (GRAPHML.replace('target="4"', 'target="4" directed="false"'), ARCS | {("4", "3")}),
        (('<?xml version="1.0" encoding="UTF-8"?>' + GRAPHML).encode("utf-16"), ARCS),
    ],
    ids=range(15),
)
def test_a_format_is_told_from_its_content_even_on_standard_input(monkeypatch, content, arcs):
    data = content.encode() if isinstance(content, str) else content
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert arcs_of(open_graph("-")) == arcs


def test_metis_is_read_with_and_without_weights(tmp_path):
    assert arcs_of(read(tmp_path, METIS, "g.graph")) == both_ways(FROM_ONE)
    weighted = "3 2 011 2\n7 7 2 5\n7 7 1 5 3 9\n7 7 2 9\n"
    graph = read(tmp_path, weighted, format="metis", where=["weight > 5"])
    assert arcs_of(graph) == {("2", "3"), ("3", "2")}


def test_what_scipy_writes_as_matrix_market_is_read(tmp_path):
    matrix = scipy.sparse.coo_array(([2.5] * 7, (SOURCES, TARGETS)), shape=(5, 5))
    scipy.io.mmwrite(tmp_path / "g.mtx", matrix)
    assert arcs_of(open_graph(tmp_path / "g.mtx")) == FROM_ONE


def test_lg_and_graphml_bring_their_labels(tmp_path):
    assert labels_of(read(tmp_path, LG)) == {"0": "big shop", "1": "7"}
    graph = nx.Graph()
    graph.add_edges_from(EDGES, amount=1)
    graph.add_edge(3, 4, amount=9)
    graph.add_node(3, label="R&D", kind="mule")
    nx.write_graphml(graph, path := tmp_path / "g.graphml")
    assert labels_of(open_graph(path)) == {"3": "R&D"}
    sliced = open_graph(path, label_column="kind", where=["amount > 5"])
    assert (arcs_of(sliced), labels_of(sliced)) == ({("3", "4"), ("4", "3")}, {"3": "mule"})


def test_a_folder_of_parquet_parts_is_one_table_with_its_partitions(tmp_path):
    for day, rows in (("2026-12-01", slice(4)), ("2026-12-02", slice(4, None))):
        (folder := tmp_path / f"day={day}").mkdir()
        written(folder, parquet(src=SOURCES[rows], dst=TARGETS[rows]), "part-0.parquet")
    written(tmp_path, "", "_SUCCESS")
    assert arcs_of(open_graph(tmp_path)) == ARCS
    later = {("1", "3"), ("2", "3"), ("3", "4")}
    assert arcs_of(open_graph(tmp_path, where=["day > 2026-12-01"])) == later
    written(tmp_path, parquet(src=[9], dst=[8])[:-5], "part-1.parquet")
    with pytest.raises(InputError, match=r"part-1\.parquet is truncated"):
        open_graph(tmp_path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.jsonl", JSONL + '{"src": 1, "dst"', "Line 8 .*JSON"),
        ("g.jsonl", JSONL + '{"src": 1, "dst": null}\n', "Line 8 .*no value in dst"),
        ("g.jsonl", JSONL + '{"src": 1, "dst": [2, 3]}\n', "Line 8 .*list"),
        ("g.jsonl", '{"src": "a", "dst": "\\udc00"}\n', "Line 1 .*Unicode"),
        ("g.jsonl", JSONL + '{"src": 1, "dst": 2, "dst": 3}\n', "Line 8 .*'dst' twice"),
        ("g.jsonl", '{"from": {"id": 1}, "from.id": 2, "to.id": 3}\n', "'from.id' twice"),
        ("g.json", '[{"src": 1, "dst": 2, "dst": 3}]', "'dst' twice"),
        ("g.json", json.dumps([{"src": 1, "dst": 2}], indent=1)[:-1], "truncated"),
        ("g.parquet", parquet(src=[1, None], dst=[2, 3]), "Row 2 .*no value in src"),
        ("g.parquet", parquet(src=[2.0**53], dst=[2]), "no exact whole number"),
        ("g.mtx", MTX.removesuffix("4 5\n"), "truncated"),
        ("g.mtx", MTX.replace("4 5\n", "4 6\n"), "Line 9 .*from 1 to 5"),
        ("g.graph", METIS.removesuffix("4\n\n"), "truncated"),
        ("g.graph", lines(ids=range(1, 6)), "--format table"),
        ("g.lg", LG + LG, "Line 11 .*second graph"),
        ("g.graphml", GRAPHML[:-12], "truncated"),
        ("g.graphml", '<!DOCTYPE g [<!ENTITY a "b">]>' + GRAPHML, "entity"),
        ("g.gexf", '<?xml version="1.0"?><gexf/>', "cannot be read as GEXF"),
        ("g.net", "*Vertices 2\n1 a\n2 b\n*Arcs\n1 3\n", "Pajek .*none of its 2 vertices"),
        ("g.gml", "graph [\nnode [\nid 0\n]\n", "truncated"),
        ("g.col", "c x\np edge 3 3\ne 1 2\n", "promises 3 edges"),
        ("g.dot", "digraph g {\na -> b\n}", "DOT"),
        ("g.txt", "/* Created by igraph */\ndigraph {\n0 -> 1;\n}", "DOT"),
        ("g.lgl", "# a\nb 1\nc 2\n# b\nc 1\n", "LGL"),
        ("g.json", '{"a": ["b", "c"], "b": ["c"]}', "adjacency lists"),
        ("g.xls", "<html><table><tr><td>a</td><td>b</td></tr></table></html>", "HTML"),
    ],
    ids=range(26),
)
def test_a_broken_or_foreign_format_is_refused(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, name)


WHOLE_FILES = [
    *(text.encode() for text in (lines(), JSONL, METIS, LG, MTX, GRAPHML)),
    ('t\nsrc;dst;amount\n"a";b;1,5\n' + lines("{};{};2")).encode(),
    parquet(src=SOURCES, dst=TARGETS),
    gzip.compress(lines().encode(), mtime=0),
]
PIECES = [bytes([byte]) for byte in b'01a \t,;"#%{}[]<>\r\n\n\xff\xfe\xe9\0']
NOISE = st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=30).map(b"".join)


@st.composite
def damaged_files(draw):
    whole = draw(st.sampled_from(WHOLE_FILES))
    start = draw(st.integers(0, len(whole)))
    return whole[:start] + draw(NOISE)[:8] + whole[start + draw(st.integers(0, 20)) :]


@settings(max_examples=1000)
@given(NOISE | damaged_files(), st.sampled_from(["g.txt", "g.txt", "g.graph", "g.mtx", "g.lg"]))
def test_any_bytes_give_rows_of_ids_or_a_clean_error(tmp_path_factory, data, name):
    path, options = written(tmp_path_factory.getbasetemp(), data, name), ReadOptions()
    with suppress(InputError):
        table = open_edges(path, options, Resources(), spool=path)
        cleaner = EdgeCleaner(table, options)
        for rows in map(cleaner.clean, table.rows(cleaner.columns)):
            assert all(len(ids) == len(rows) and all(ids.to_pylist()) for ids in rows.columns)
