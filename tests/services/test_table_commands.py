import csv
import json
import signal
import subprocess
import sys
import time

import pyarrow.parquet as pq
import pytest

from tests.services.running import agis

ROWS = """payer,payee,amount,time
=cmd(),bob,1000,2026-03-01T09:00
bob,cy,950,2026-03-01T12:00
cy,=cmd(),900,2026-03-02T08:00
dee,bob,20,2026-03-01T12:00
"""
COMMAND = [sys.executable, "-m", "agis_services.cli"]


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pay.csv").write_text(ROWS)
    return "pay.csv"


@pytest.fixture
def star(tmp_path):
    (path := tmp_path / "star.txt").write_text("".join(f"{n} 0\n" for n in range(1, 3000)))
    return path


def test_matches_go_to_stdout_or_to_a_file(file):
    (row,) = csv.DictReader(agis("matches", file, "ring-3", "--order", "flow").out.splitlines())
    assert (row["a"], row["e3.amount"]) == ("'=cmd()", "900")
    run = agis("matches", file, "a->b", "--where", "amount > 20", "--out-format", "jsonl")
    assert [row["e1.amount"] for row in run.json] == [1000, 950, 900]
    run = agis("matches", file, "a->b", "--limit", 2, "-o", "m.parquet")
    assert run.code == 0 and "first 2 matches" in run.err and "Wrote 2 rows" in run.err
    assert pq.read_table("m.parquet")["a"].to_pylist() == ["=cmd()", "bob"]


def test_features_take_patterns_or_none(file):
    rows = agis("features", file, "ring-3", "--out-format", "jsonl").json
    assert {row["id"]: row["ring-3"] for row in rows} == {"=cmd()": 1, "bob": 1, "cy": 1, "dee": 0}
    rows = agis("features", file, "--by", "payment", "--within", "2d", "--out-format", "jsonl").json
    assert [row["ring-3"] for row in rows] == [0, 0, 0, 1]


def test_a_scan_prints_its_cases_and_writes_both_files(file, tmp_path):
    run = agis("scan", file, "--within", "7d", "--report", "r.html", "-o", "cases.csv")
    assert run.code == 0 and run.out.startswith("1 case.") and "total 2,850.00" in run.out
    assert "Cases in pay.csv" in (tmp_path / "r.html").read_text()
    (row,) = csv.DictReader((tmp_path / "cases.csv").read_text().splitlines())
    assert json.loads(row["accounts"]) == ["=cmd()", "bob", "cy"]
    assert agis("scan", file, "--out-format", "jsonl").json[0]["rules"] == ["ring", "chain"]
    assert agis("scan", file, "--within", "1m", "-o", "none.parquet").out == "0 cases.\n"
    assert "total" in pq.read_table("none.parquet").column_names


def test_a_baseline_is_printed_beside_the_count(file):
    run = agis("count", file, "a->b->c", "--within", "4h", "--baseline", "--seed", 1)
    assert "baseline: " in run.out and "of 10 copies with the times shuffled" in run.out
    assert agis("count", file, "wedge", "--copies", 3, "--json").json[0]["baseline"]["ratio"] == 1


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["matches", "ring-3", "-o", "m.xlsx"], "Cannot tell the format"),
        (["scan", "--report", "no/such/r.html"], "folder that exists"),
        (["scan", "--report", "pay.csv"], "would replace"),
        (["features", "-o", "./pay.csv"], "would replace"),
        (["scan", "--rules", "none.toml"], "Cannot read the rules"),
        (["features", "--by", "day"], "'account' or 'payment'"),
    ],
)
def test_bad_flags_are_refused_and_nothing_is_written(file, tmp_path, words, said):
    run = agis(words[0], file, *words[1:])
    assert run.code == 2 and said in run.err
    assert [path.read_text() for path in tmp_path.iterdir()] == [ROWS]


def test_billions_are_refused_and_a_timeout_keeps_no_file(star, tmp_path):
    assert "--limit" in agis("matches", star, "fan-in-3").err
    flags = ["--limit", 10**9, "--timeout", 0.2, "-o", tmp_path / "m.csv"]
    run = agis("matches", star, "fan-in-3", *flags)
    assert (run.code, [*tmp_path.iterdir()]) == (3, [star]) and "Timed out" in run.err


def test_ctrl_c_keeps_no_file_and_a_closed_pipe_is_no_error(star, tmp_path):
    listing, pipe = (
        [*COMMAND, "matches", star, "fan-in-3", "--limit", "2000000000"],
        subprocess.PIPE,
    )
    with subprocess.Popen([*listing, "-o", tmp_path / "m.parquet"], stderr=pipe) as process:
        while process.poll() is None and not any(
            p.stat().st_size > 100 for p in tmp_path.glob(".*/draft")
        ):
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        assert b"Cancelled" in process.stderr.read()
    assert (process.returncode, [*tmp_path.iterdir()]) == (3, [star])
    with subprocess.Popen(listing, stdout=pipe, stderr=pipe) as process:
        assert process.stdout.readline().startswith(b'"a"')
        process.stdout.close()
        assert b"rror" not in process.stderr.read()
