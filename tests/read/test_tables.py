import csv
import io
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agis_core import InputError
from agis_core.read import streams, text
from tests.graph.helpers import ARCS, NAMES, arcs_between, arcs_of, lines, read

CSV = "source,target\n" + lines("{},{}")
NAMED = "source,target\n" + lines("{},{}", NAMES)

LAYOUTS = {
    "spaces": lines(),
    "aligned": lines("  {}\t  {}  ").rstrip(),
    "tabs and spaces": lines("{}\t{}").replace("2\t0", "2 0"),
    "space then tab": lines("{} {}\t0.5"),
    "decimal comma after spaces": lines("{} {} 2,5"),
    "optional weights": lines().replace("1 2", "1 2 0.5"),
    "snap": "# Directed graph\n# FromNodeId\tToNodeId\n" + lines("{}\t{}"),
    "commented header": "# time dst src\n" + lines("9{n} {1} {0}"),
    "comments anywhere": "%c\n" + lines().replace("2 0\n", "2 0 # why\n#a note\n\n// x\n"),
    "networkx": lines("{} {} {{'weight': 2, 'kind': \"it's\"}}"),
    "no header": lines("{},{},4,1289241911.7"),
    "pipes": "FROM|TO\n" + lines("{}|{}"),
    "psql": " src | dst \n-----+-----\n" + lines("   {} |   {}"),
    "semicolons": "Sender;Receiver;Amount\n" + lines("{};{};10,50"),
    "excel's separator line": "sep=;\nfrom;to\n" + lines("{};{}"),
    "stray spaces": " source , target \n" + lines(' {} , "{}" '),
    "all quoted": '"src","dst"\n' + lines('"{}","{}"'),
    "trailing separators": "source,target\n" + lines("{},{},"),
    "empty rows": CSV.replace("2,0\n", "2,0\n,\n \n\n") + ",\n",
    "title": "Payments from March to April, final\n\n" + CSV,
    "padded title": "Export,,\nBy:,me,\n,,\nfrom_account,to_account,amount\n" + lines("{},{},9.5"),
    "title over unknown names": "Payments of March\nalpha,beta\n" + lines("{},{}"),
    "title and no header": "My first graph\n" + lines(),
    "pandas index": ",alpha,beta\n" + lines("{n},{},{}"),
    "pandas index without names": ",0,1\n" + lines("{n},{},{}"),
    "r row names": '"from" "to"\n' + lines('"{n}" {} {}'),
    "row numbers": "#,source,target\n" + lines("{n},{},{}"),
    "paysim": "step,nameDest,oldbalanceOrig,NAMEORIG\n" + lines("1,{1},5.5,{0}"),
    "source means a channel": "source,from,to\n" + lines("web,{},{}"),
    "twin names": "protein1 protein2 score\n" + lines("{} {} 900"),
    "twin names reversed": "to_port,from_port,tons\n" + lines("{1},{0},900"),
    "memo over lines": "src,dst,memo\n" + lines('{},{},"a ""b"",\n# c\n"'),
    "inch marks": "src,dst,memo\n" + lines('{},{},5" disk'),
    "missing last cells": "src,dst,memo\n" + lines("{},{},x").replace("2,0,x", "2,0"),
    "joined files": CSV + CSV,
    "floats from pandas": "src,dst\n" + lines("{},{}.0"),
    "floats from numpy": lines("{}.000e+00 {}.000e+00"),
    "zero-width spaces": CSV.replace("2,0", "\u200b2,0\u200e"),
    "no header and few memos": lines("{},{},").replace("2,0,", "2,0,rent"),
    "ctrl-z": CSV + "\x1a",
}


@pytest.fixture(params=[streams.CHUNK, 37], ids=["whole", "in pieces"])
def chunk_size(request, monkeypatch):
    monkeypatch.setattr(streams, "CHUNK", request.param)


@pytest.mark.usefixtures("chunk_size")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_usual_layout_gives_the_same_edges(tmp_path, layout):
    assert arcs_of(read(tmp_path, LAYOUTS[layout])) == ARCS


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_endings_change_nothing(tmp_path, monkeypatch, encoding, ending):
    monkeypatch.setattr(streams, "CHUNK", 13)
    content = NAMED.replace("\n", ending).encode(encoding)
    assert arcs_of(read(tmp_path, content)) == arcs_between(NAMES)


def test_an_accent_is_one_id_however_it_is_composed(tmp_path):
    content = NAMED.replace("Zoë", unicodedata.normalize("NFD", "Zoë"), 1)
    assert arcs_of(read(tmp_path, content)) == arcs_between(NAMES)


@pytest.mark.parametrize(
    "ids",
    [
        ["007", "07", "7", "7.0", "+7"],
        ["NA", "null", "nan", "None", "N/A"],
        ["acct#0", "#1", "a#", "%3", "#4"],
        [10**30, 10**30 + 1, -7, 2**63, 2**64],
        ["a", "b", "u", "v", "A"],
        ["Shop A", "target", "Shop", "A", "'); DROP TABLE x --"],
        ["x" * 1024, "x" * 1023, "x" * 8, "x" * 9, "x" * 8 + "y"],
    ],
)
@pytest.mark.parametrize("header", ["", "source,target\n"])
def test_ids_are_opaque(tmp_path, ids, header):
    assert arcs_of(read(tmp_path, header + lines("{},{}", ids))) == arcs_between(ids)


@pytest.mark.parametrize(
    ("content", "message", "options", "arcs"),
    [
        (
            "alpha,beta,gamma\n" + lines("9,{},{}"),
            "--source",
            {"source": "Beta", "target": 3},
            ARCS,
        ),
        (lines("{n},{},{}"), "--source", {"source": "2", "target": "3"}, ARCS),
        (lines("2026-01-01 {} {}"), "--source", {"source": "2", "target": "3"}, ARCS),
        (
            "Time,Branch,Account,Branch,Account\n" + lines("1,8,{},9,{}"),
            "--source",
            {"source": "3", "target": "5"},
            ARCS,
        ),
        (
            "from,to,payer,payee\n" + lines("8,9,{},{}"),
            "--source",
            {"source": "payer", "target": "payee"},
            ARCS,
        ),
        ("foo,bar\nann,bob\n", "--no-header", {"header": True}, {("ann", "bob")}),
        ("eve,dan\nann,bob\n", "--header", {"header": False}, {("eve", "dan"), ("ann", "bob")}),
        ("5 7\n" + lines(), "numbers of vertices", {"header": True}, ARCS),
        (lines() + "#4 5\n", "Line 8 .*--comments", {"comments": True}, ARCS),
        (lines() + "#4 5\n", "--no-comments", {"comments": False}, ARCS | {("#4", "5")}),
        ("src,dst\n#a,b\nc,d\n", "Line 2 ", {"comments": False}, {("#a", "b"), ("c", "d")}),
        ("#a,b\nb,c\n", "Line 1 ", {"comments": False}, {("#a", "b"), ("b", "c")}),
        (lines("{}:{}"), "column", {"separator": ":"}, ARCS),
        (
            'src,dst\n"1,001",1001\n',
            "spell each id one way",
            {"source": "src", "target": "dst"},
            {("1,001", "1001")},
        ),
    ],
)
def test_what_is_unclear_is_asked_and_an_option_settles_it(
    tmp_path, content, message, options, arcs
):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
    assert arcs_of(read(tmp_path, content, **options)) == arcs


BAD_ROWS = [
    "5",
    "5,",
    ",5",
    '"",5',
    "5,6,7",
    "#N/A,5",
    "5,1.23457E+15",
    "5," + "x" * 1025,
    '"5\n6",7',
]


@pytest.mark.usefixtures("chunk_size")
@pytest.mark.parametrize("row", BAD_ROWS, ids=lambda row: row[:14])
def test_a_bad_row_is_refused_by_line_or_else_counted(tmp_path, row):
    content = f"# note\n\n{CSV}{row}\n0,1\n"
    with pytest.raises(InputError, match=r"^Line 11 of"):
        read(tmp_path, content)
    graph = read(tmp_path, content, skip_bad_rows=True)
    assert arcs_of(graph) == ARCS
    assert [graph.manifest.report[key] for key in ("rows", "bad_rows", "repeats")] == [9, 1, 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("# only\n", "empty"),
        ("source,target\n", "no edges"),
        (CSV + '"5,6\n7,8\n', "Line 9 .*quote"),
        (CSV + '"5,6\n7,"8"\n', "Line 9 .*quote"),
        ("src,dst,amount\n-,-,$\n" + lines("{},{},5"), "Line 2 .*headings"),
        (lines() + "Total: 7 rows\n", "Line 8 "),
        ("src,dst,amount\n" + lines("{},{},5") + "Exported by Ann, 2026\n", "Line 9 "),
        ("src,dst,amount,memo\n" + lines("{},{},5,") + "Shop, Ltd,4,5,\n", "Line 9 .*quotes"),
        ("src,dst,memo\n" + lines('{},{},"a\nb"') + "5,,x\n", "Line 16 .*no value in dst"),
        (lines("{} -> {}"), "--source"),
        (lines("({}, {})"), "brackets"),
        ("0 1 1\n1 0 1\n1 1 0\n", "--format matrix"),
        ("9 99\n" + lines("{} {} 5"), "Line 1 .*--header"),
        ("1 2 3 4\n2 3\n3 4 1\n4 1 2 3 5\n", "adjacency"),
        (NAMED.encode() + "Zoë,x\n".encode("cp1252"), "Line 9 .*--encoding"),
        (NAMED.encode("utf-16")[:-1], "truncated"),
        (b"0 1\n\x00\x01\x02\x00\x03" * 9, "binary"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_ratings_among_the_ids_do_not_hide_a_bipartite_list(tmp_path):
    graph = read(tmp_path, "1 70 2\n1 80 1\n2 70 1\n")
    assert arcs_of(graph) == {("1", "70"), ("1", "80"), ("2", "70")}


def test_a_named_encoding_is_used(tmp_path):
    content = "source,target\nЮля,Ляля\n".encode("cp1251")
    assert arcs_of(read(tmp_path, content, encoding="cp1251")) == {("Юля", "Ляля")}


def test_an_endless_line_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE_BYTES", 1 << 20)
    with pytest.raises(InputError, match=r"Line 2 .*limit of 1 MiB"):
        read(tmp_path, "0 1\n" + "x" * (5 << 20))


@settings(max_examples=60)
@given(
    rows=st.lists(
        st.tuples(*[st.text('ab ,;"#\t', max_size=4).map("x{}y".format)] * 3), min_size=1
    ),
    separator=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    memo=st.sampled_from(["", "\n", "\n#"]),
)
def test_whatever_the_csv_module_writes_is_read_back(
    tmp_path_factory, rows, separator, quoting, memo
):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator, quoting=quoting)
    writer.writerows([("memo", "to", "from"), *((note + memo, b, a) for a, b, note in rows)])
    graph = read(tmp_path_factory.mktemp("csv"), out.getvalue())
    assert arcs_of(graph) == {(a, b) for a, b, _ in rows if a != b}
