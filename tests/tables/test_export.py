"""An export, read again, is the graph that it came from."""

import re
from datetime import datetime
from decimal import Decimal

import pyarrow.parquet as pq
import pytest

from agis_core import InputError, open_graph
from agis_core.catalog.appending import appending
from agis_core.catalog.catalog import Catalog
from agis_core.prepare.appending import revision
from agis_core.prepare.appending.corrections import read_accounts, read_voids
from agis_core.resources import Resources
from agis_core.tables import export as exporting
from agis_core.tables.export import DEFUSED, export
from tests.services.running import agis

PAYMENTS = """\
txid,payer,payee,time,amount,wei,memo
T1,007,bob,2026-03-02T09:00:00.25,10.25,123456789012345678901234567,"a, ""b"" ü"
T2,bob,cy,2026-03-01T09:00:00,0.01,1,
T3,bob,cy,2026-03-01T09:00:00,-3,,again
T4,cy,007,2026-03-03T09:00:00,12345678.9,7,back
"""
ACCOUNTS = "id,kind,limit,opened\nbob,shop,1.5,2020-01-01\nidle,bank,,2021-02-03\ncy,shop,3,\n"


@pytest.mark.parametrize("format_", ["parquet", "csv", "jsonl"])
def test_payments_and_accounts_come_back_whole(format_, tmp_path, monkeypatch):
    monkeypatch.setattr(exporting, "ROWS_AT_ONCE", 3)
    (tmp_path / "in.csv").write_text(PAYMENTS)
    (tmp_path / "accounts.csv").write_text(ACCOUNTS)
    graph = open_graph(tmp_path / "in.csv", labels=tmp_path / "accounts.csv", label_column="kind")
    done = export(graph, tmp_path / f"out.{format_}", format_)
    assert (done.payments, done.accounts, done.notes) == (4, 4, [])
    again = open_graph(tmp_path / f"out.{format_}", labels=done.accounts_file, label_column="kind")
    assert again.version == graph.version


@pytest.mark.parametrize("format_", ["csv", "jsonl"])
def test_nanoseconds_come_back(format_, tmp_path):
    times = [f"2026-03-01T09:00:00{end}" for end in ("", ".000000789", ".5")]
    graph = open_graph([{"payer": "ann", "payee": "bob", "time": each} for each in times])
    export(graph, file := tmp_path / f"out.{format_}", format_)
    assert re.findall(r"09:00:([\d.]+)", file.read_text()) == ["00", "00.000000789", "00.500000000"]
    assert open_graph(file).version == graph.version


def test_a_version_with_deltas_is_written_as_it_stands(tmp_path, monkeypatch):
    monkeypatch.setattr(revision, "SMALL_BASE", 0)
    (tmp_path / "in.csv").write_text(PAYMENTS)
    catalog = Catalog(tmp_path)
    catalog.add("bank", tmp_path / "in.csv")
    for read, rows in ((read_accounts, [{"id": "cy", "risk": 2}]), (read_voids, ["T3"])):
        with appending(catalog, "bank", Resources.of()) as change:
            version = change.correct([read(change.inputs, rows)]).entry.version
    assert catalog.deltas_of(version)
    run = agis("graph", "export", "bank", tmp_path / "out.parquet", "--data-dir", tmp_path)
    assert run.out.startswith("Wrote 3 payments")
    rows = pq.read_table(tmp_path / "out.parquet").to_pylist()
    assert [row["txid"] for row in rows] == ["T2", "T1", "T4"]
    assert rows[1]["time"] == datetime(2026, 3, 2, 9, 0, 0, 250_000)
    assert rows[1]["wei"] == Decimal("123456789012345678901234567")
    assert {"id": "cy", "risk": 2} in pq.read_table(tmp_path / "out-accounts.parquet").to_pylist()


def test_what_does_not_come_back_is_said(tmp_path):
    rows = "payer,payee,time,memo,fee\n+4917,bob,1,x,1\nbob,bob,2,y,2\n"
    (tmp_path / "in.csv").write_text(rows)
    graph = open_graph(tmp_path / "in.csv", keep="memo")
    assert export(graph, tmp_path / "out.csv", "csv").notes == [
        "The graph does not keep these columns of its source: fee.",
        "It left out 1 self-loop of its source.",
        DEFUSED,
    ]
    (tmp_path / "in.csv").write_text("payer,payee,amount\na,b,1\na,c,2\na,d,much\n")
    graph = open_graph(tmp_path / "in.csv", skip_bad_rows=True)
    (note,) = export(graph, tmp_path / "other.csv", "csv").notes
    assert note == "Any value that could not be read is empty, in: amount."


@pytest.mark.parametrize("taken", ["out.csv", "out-accounts.csv"])
def test_an_export_replaces_no_file(taken, tmp_path):
    (tmp_path / taken).write_text("mine")
    graph = open_graph([("a", "b")], labels={"a": "shop"})
    with pytest.raises(InputError, match=f"{taken} exists already"):
        export(graph, tmp_path / "out.csv", "csv")
    assert [each.read_text() for each in tmp_path.glob("out*")] == ["mine"]


def test_times_that_were_read_in_a_zone_are_said_to_be_in_utc(tmp_path):
    (tmp_path / "in.csv").write_text(PAYMENTS)
    graph = open_graph(tmp_path / "in.csv", timezone="Europe/Berlin")
    (note,) = export(graph, tmp_path / "out.csv", "csv").notes
    assert "UTC, not in Europe/Berlin" in note
    assert "2026-03-01T08:00:00" in (tmp_path / "out.csv").read_text().replace(" ", "T")


def test_an_accounts_number_that_was_rounded_is_said_to_be(tmp_path):
    (tmp_path / "accounts.csv").write_text("id,kind,wei\na,shop,12345678901234567891\nb,shop,\n")
    graph = open_graph([("a", "b")], labels=tmp_path / "accounts.csv", label_column="kind")
    (note,) = export(graph, tmp_path / "out.csv", "csv").notes
    assert "wei are rounded to 17 digits" in note


def test_a_bare_edge_list_and_converted_amounts_come_back(tmp_path):
    (tmp_path / "fx.csv").write_text("currency,rate\nUSD,0.5\nEUR,1\n")
    (tmp_path / "in.csv").write_text("payer,payee,amount,currency\nann,bob,10,USD\n")
    graph = open_graph(tmp_path / "in.csv", rates=tmp_path / "fx.csv", base="EUR")
    export(graph, tmp_path / "out.parquet", "parquet")
    (row,) = pq.read_table(tmp_path / "out.parquet").to_pylist()
    assert (row["amount"], row["currency"], row["amount_EUR"]) == (10, "USD", 5)
    graph = open_graph([(1, 2), (2, 3), (3, 1)], undirected=True)
    assert export(graph, tmp_path / "out.csv", "csv").payments == 3
    assert open_graph(tmp_path / "out.csv", undirected=True).version == graph.version
