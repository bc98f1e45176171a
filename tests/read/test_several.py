"""Several files are one graph."""

import gzip
import shutil
import tarfile

import pandas as pd
import pytest

from agis_core import InputError, open_graph
from tests.graph.helpers import arcs_of, written
from tests.services.running import agis


@pytest.fixture
def days(tmp_path, ledger):
    """A folder of parts that differ in all that they may, among files that are not data."""
    (folder := tmp_path / "days").mkdir()
    half = len(ledger.pairs) // 2
    first, second = ledger.rows("{a},{b},5")[:half], ledger.rows("50;{b};{a}")[half:]
    written(folder, "", "part-0.csv")
    written(folder, "payer,payee,amount\n", "part-1.csv")
    written(folder, "".join(["payer,payee,amount\n", *first]), "part-2.csv")
    written(
        folder, gzip.compress("".join(["Amount;Payee;Payer\n", *second]).encode()), "part-3.csv.gz"
    )
    for name in ("_SUCCESS", ".part-2.csv.crc", "README.txt"):
        written(folder, "not data\n", name)
    return folder


@pytest.mark.parametrize("way", ["folder", "glob", "list", "zip", "gztar"])
def test_parts_are_matched_by_the_names_of_their_columns(days, ledger, way):
    source = {
        "folder": lambda: days,
        "glob": lambda: f"{days}/part-*",
        "list": lambda: [days / "part-3.csv.gz", str(days / "part-2.csv"), days / "part-2.csv"],
    }.get(way, lambda: shutil.make_archive(days.parent / "all", way, days))()
    graph = open_graph(source)
    assert (arcs_of(graph), graph.manifest.report["rows"]) == (ledger.arcs(), len(ledger.pairs))
    assert len(arcs_of(open_graph(source, where=["amount > 9"]))) == len(ledger.pairs) // 2


def test_a_glob_that_the_shell_expanded_is_told_to_be_quoted(days):
    run = agis("count", days / "part-1.csv", days / "part-2.csv", "triangle")
    assert (run.code, "glob in quotes" in run.err) == (2, True)


def test_a_new_part_is_noticed_and_a_fault_is_told_by_its_file(days, ledger):
    assert open_graph(f"{days}/*").vertices == ledger.accounts
    written(days, "payer,payee\n1,9999\n", "part-4.csv")
    assert open_graph(f"{days}/*").vertices == ledger.accounts + 1
    written(days, "payer,payee\n1,2\n3,\n", "part-5.csv")
    with pytest.raises(InputError, match=r"Line 3 of .*part-5\.csv has no value in payee"):
        open_graph(days)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("accounts.csv", "id,kind,opened\n1,mule,2020\n", "glob"),
        ("zones.csv", "id,kind,opened\n1,mule,2020\n", r"zones\.csv has other columns"),
        ("part-2.csv.gz", gzip.compress(b"payer,payee\n1,2\n"), "may be the same rows"),
        ("part-4.csv", "payer,payee\n001,002\n", "leading zeros"),
    ],
)
def test_a_file_that_does_not_belong_is_refused(days, name, content, message):
    written(days, content, name)
    with pytest.raises(InputError, match=message):
        open_graph(days)


@pytest.mark.parametrize("header", ["", "payer,payee\n"])
def test_pieces_without_a_header_follow_the_first(tmp_path, ledger, header):
    rows = ledger.rows("A{a},A{b}")
    for day, part in (("2026-12-01", [header, *rows[:5]]), ("2026-12-02", rows[5:])):
        (tmp_path / f"day={day}").mkdir()
        written(tmp_path / f"day={day}", "".join(part), "part.csv")
    assert arcs_of(open_graph(tmp_path)) == ledger.arcs("A{}")
    assert len(arcs_of(open_graph(tmp_path, where=["day < 2026-12-02"]))) == 5


def test_a_header_may_be_a_file_of_its_own(tmp_path, ledger):
    header = written(tmp_path, "amount,payee,payer\n", "header.csv")
    rows = ledger.rows("{a},{b},{a}")
    parts = [written(tmp_path, "".join(rows[at::2]), f"{at}.csv") for at in (0, 1)]
    parts[0].write_text(parts[0].read_text() + "1,9999,2\n")
    assert arcs_of(open_graph([header, *parts])) == ledger.arcs() | {("2", "9999")}


def test_a_part_that_was_saved_twice_is_warned_of(days, caplog):
    shutil.copy(days / "part-2.csv", days / "part-2 (1).csv")
    open_graph(days)
    assert "same rows as" in caplog.text


def test_a_cut_tar_archive_is_refused_wherever_it_ends(tmp_path):
    with tarfile.open(whole := tmp_path / "all.tar", "w", format=tarfile.USTAR_FORMAT) as archive:
        for name in ("a.csv", "../b.csv"):
            archive.add(written(tmp_path, "src,dst\n1,2\n"), name)
    assert open_graph(whole).manifest.report["rows"] == 2
    assert not (tmp_path.parent / "b.csv").exists()
    for size in (520, 1024, 1100, 1540):
        with pytest.raises(InputError, match="truncated"):
            open_graph(written(tmp_path, whole.read_bytes()[:size], "cut.tar"))


@pytest.mark.parametrize(
    ("kind", "mark"),
    [
        ("Delta Lake", "_delta_log/0.json"),
        ("Hudi", ".hoodie/hoodie.properties"),
        ("Iceberg", "metadata/v1.metadata.json"),
    ],
)
def test_a_table_that_keeps_superseded_rows_is_refused(tmp_path, kind, mark):
    table = tmp_path / "lake" / "table"
    for path in (table / mark, part := table / "data" / "day=1" / "part.parquet"):
        path.parent.mkdir(parents=True)
        path.write_text("{}")
    pd.DataFrame({"src": [1], "dst": [2]}).to_parquet(part)
    archive = shutil.make_archive(tmp_path / "all", "zip", table)
    for source in (table, part.parent, table.parent, f"{part.parent}/*.parquet", archive):
        with pytest.raises(InputError, match=f"{kind} table"):
            open_graph(source)
    listed = open_graph([part, shutil.copy(part, part.with_name("more.parquet"))])
    assert "superseded" in listed.manifest.report["warnings"][0]


def test_files_of_different_kinds_are_types_of_edge(tmp_path, ledger):
    payments = written(tmp_path, ledger.text("payer,payee,amount", "{a},{b},9.5"), "pay.csv")
    devices = written(tmp_path, "account_id,device_id\n1,2\n3,2\n", "devices.csv")
    shared = {("1", "device:2"), ("3", "device:2")}
    both = {"payment": payments, "uses": devices}
    assert arcs_of(open_graph(both)) == ledger.arcs() | shared
    assert arcs_of(open_graph(both, where=["type = uses"])) == shared
    frames = {kind: pd.read_csv(path) for kind, path in both.items()}
    assert arcs_of(open_graph(frames, where=["type = payment"])) == ledger.arcs()
    more = written(tmp_path, "payee,payer\n9999,1\n", "more.csv")
    run = agis("info", payments, "--also", more, "--also", f"uses={devices}", "--json")
    assert run.json[0]["vertices"] == ledger.accounts + 2
