"""Workbooks, Feather and the formats of graph tools, as other programs write them."""

import gzip
import json
from datetime import datetime

import igraph
import networkx as nx
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

from agis_core import InputError, open_graph
from agis_core.read import options, text
from agis_core.read.formats import registry
from tests.graph.helpers import ARCS, arcs_of, both_ways, lines, read, written


def in_igraph(graph):
    return igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")


WRITERS = {
    "gml": nx.write_gml,
    "gexf": nx.write_gexf,
    "pajek": nx.write_pajek,
    "node-link": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph))),
    "d3": lambda g, path: path.write_text(
        json.dumps(nx.node_link_data(g, edges="links"), indent=1)
    ),
    "igraph's gml": lambda graph, path: in_igraph(graph).write_gml(str(path)),
    "igraph's graphml": lambda graph, path: in_igraph(graph).write_graphml(str(path)),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_a_graph_keeps_its_names_direction_and_weights(tmp_path, ledger, writer):
    edges = [(f"n {a}", f"n {b}", {"weight": 1.0 + (a == 3)}) for a, b in ledger.pairs]
    WRITERS[writer](nx.DiGraph(edges), path := tmp_path / "graph")
    assert arcs_of(open_graph(path)) == ledger.arcs("n {}")
    assert len(arcs_of(open_graph(path, where=["weight > 1"]))) == len(ledger.neighbours()[3])
    WRITERS[writer](nx.Graph(edges[:5]), path)
    assert not open_graph(path).directed


@pytest.mark.parametrize(
    ("content", "arcs"),
    [
        ("*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3\n", {"12", "23", "32"}),
        ('*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Arcslist\n1 2 3\n*Edges\n', {"ab", "ac"}),
        ('*Vertices 3\n1 "x"\n2 "x"\n3 "y"\n*Arcs\n1 3\n2 3\n', {"13", "23"}),
        (
            "graph [ directed 1 node [ id 1 ] node [ id 2 ]"
            + " edge [ source 1 target 2 ]" * 2
            + "]",
            {"12"},
        ),
        ("c made up\np sp 3 2\na 1 2 9\na 2 3 9\n", {"12", "23"}),
        ("p edge 3 1\ne 1 2\n", {"12", "21"}),
        ('[{"to": 2, "from": 1},\n{"to": 3, "from": 2}]', {"12", "23"}),
        ('{"src": 1, "dst": 2, "links": []}\n{"src": 2, "dst": 3, "links": []}', {"12", "23"}),
        ("Source,Target,Type\n1,2,Directed\n2,3,Undirected\n", {"12", "23", "32"}),
        ("*Vertices 2\n*Matrix\n0 5\n0 0\n", {"12"}),
        ("p tw 3 1\n1 2\n", {"12", "21"}),
        ('{"nodes": [], "links": [{"source": {"id": 1}, "target": {"id": 2}}]}', {"12"}),
        ('{"graph": {"directed": false, "edges": [{"source": 1, "target": 2}]}}', {"12", "21"}),
        (
            '<gexf xmlns="http://www.gexf.net/1.3"><graph><edges><edge source="1" target="2"/>'
            '<edge source="2" target="3" type="directed"/></edges></graph></gexf>',
            {"12", "21", "23"},
        ),
    ],
    ids=range(14),
)
def test_the_corners_of_the_formats(tmp_path, content, arcs):
    assert set(map("".join, arcs_of(read(tmp_path, content)))) == arcs


@pytest.mark.parametrize(
    ("name", "content"),
    [("SQL", "INSERT INTO pay VALUES (1, 2);\n"), ("TGF", "1 a\n2 b\n#\n1 2\n")],
)
def test_a_format_that_would_pass_for_a_table_is_refused_by_its_name(tmp_path, name, content):
    with pytest.raises(InputError, match=f" {name} "):
        read(tmp_path, content, f"g.{name.lower()}")


def test_gephis_undirected_edges_go_both_ways(tmp_path, ledger):
    content = ledger.text("Source,Target,Type,Id", "{a},{b},Undirected,{n}")
    assert arcs_of(read(tmp_path, content)) == both_ways(ledger.arcs())


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_a_workbook_is_read_as_its_sheet_of_payments(tmp_path, ledger):
    rows = [[a, str(b), 9.125, datetime(2026, 3, 1 + (a == 3), 9)] for a, b in ledger.pairs]
    payments = [["Payments of March"], [], ["Payer", "Payee", "Amount", "Date"], *rows]
    path = workbook(tmp_path, Notes=[["Made by", "Ann"]], March=payments)
    assert arcs_of(open_graph(path, where=["amount < 10"])) == ledger.arcs()
    assert len(arcs_of(open_graph(path, where=["date = 2026-03-02"]))) == len(
        ledger.neighbours()[3]
    )


def test_a_workbook_is_refused_by_sheet_and_row(tmp_path):
    april = [[], [], [None, "payer", "payee"], [None, 1, 2], [None, 1, 1.2345678901234567e19]]
    path = workbook(tmp_path, March=[["payer", "payee"], [1, 2]], April=april)
    with pytest.raises(InputError, match=r"which sheet .*'March', 'April'.*--sheet"):
        open_graph(path)
    assert arcs_of(open_graph(path, sheet="march")) == {("1", "2")}
    with pytest.raises(InputError, match=r"Row 5 .*ruined"):
        open_graph(path, sheet="April")
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path, path.read_bytes()[:-50], "cut.xlsx")


def test_rows_that_may_go_on_in_another_sheet_are_warned_of(tmp_path, caplog):
    open_graph(workbook(tmp_path, A=[["payer", "payee"], [1, 2]], B=[[2, 3]]))
    assert "Warning about book.xlsx: Only the sheet 'A'" in caplog.text


def test_a_stray_cell_far_out_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["CZ500000"] = 1
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="reaches to the cell CZ500000"):
        open_graph(tmp_path / "book.xlsx")


def test_feather_is_read_as_a_file_and_as_a_stream(tmp_path, ledger):
    table = pa.table(pd.DataFrame(ledger.pairs, columns=["payer", "payee"]))
    pyarrow.feather.write_feather(table, tmp_path / "file", chunksize=5)
    with pa.ipc.new_stream(tmp_path / "stream", table.schema) as stream:
        stream.write(table)
    for name in ("file", "stream"):
        assert arcs_of(open_graph(tmp_path / name)) == ledger.arcs()
        with pytest.raises(InputError, match="truncated"):
            read(tmp_path, (tmp_path / name).read_bytes()[:-30])


def test_sparks_times_reach_the_year_9999(tmp_path):
    until = pa.array([datetime(9999, 12, 31), datetime(2020, 1, 1)], pa.timestamp("us"))
    table = pa.table({"src": [1, 2], "dst": [2, 3], "until": until})
    pq.write_table(table, path := tmp_path / "g", use_deprecated_int96_timestamps=True)
    assert arcs_of(open_graph(path, where=["until > 2026-01-01"])) == {("1", "2")}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("<graphml>" + "<a>" * 20_000, "nested deeper"),
        ('<graphml><graph><node id="' + "x" * (2 << 20) + '"/>', "attribute .*limit"),
        ('<graphml><graph><node id="' + "x" * (30 << 20), "attribute .*limit"),
        ("\n" * (30 << 20), "blank lines"),
        ("0 1\n" + " \n#\n" * (8 << 20), "blank lines"),
        ("0,1\n" + '//\n"",""\n' * (1 << 20), "blank lines"),
    ],
    ids=range(6),
)
def test_a_small_file_that_unpacks_to_endless_work_is_refused(
    tmp_path, monkeypatch, content, message
):
    monkeypatch.setattr(text, "MAX_IDLE_LINES", 1 << 16)
    with pytest.raises(InputError, match=message):
        read(tmp_path, gzip.compress(content.encode(), 1))


def test_a_spreadsheets_empty_rows_are_within_the_limit(tmp_path):
    assert arcs_of(read(tmp_path, lines("{},{}") + ",\n" * 100_000)) == ARCS


def test_the_cache_drops_what_was_used_longest_ago(tmp_path, monkeypatch):
    monkeypatch.setenv("AGIS_DATA_DIR", str(tmp_path / "data"))
    paths = [written(tmp_path, lines(), name) for name in "abc"]
    first, second = (open_graph(path).folder for path in paths[:2])
    size = sum(file.stat().st_size for file in first.iterdir())
    monkeypatch.setenv("AGIS_CACHE_SIZE", str(int(2.5 * size)))
    open_graph(paths[0])
    third = open_graph(paths[2]).folder
    assert [folder.exists() for folder in (first, second, third)] == [True, False, True]
    monkeypatch.setenv("AGIS_CACHE_SIZE", "plenty")
    with pytest.raises(InputError, match="AGIS_CACHE_SIZE"):
        open_graph(paths[0])


def test_the_flag_knows_every_format():
    assert set(registry.FORMATS) == set(options.FORMATS)
