from pathlib import Path

import pyarrow.parquet as pq
import pytest

from agis_core import open_graph, trace
from tests.services.running import agis

ROWS = "payer,payee,amount,time\nann,=bob,90,1\ncy,=bob,210,1\n=bob,dee,100,2\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pay.csv").write_text(ROWS)


def test_a_trace_prints_who_holds_the_money_and_writes_its_files():
    files = "--accounts", "a.csv", "--payments", "p.parquet", "--report", "flow.html"
    run, found = (
        agis("trace", "pay.csv", "payer = ann", *files),
        trace(open_graph("pay.csv"), "payer = ann"),
    )
    holders = [line.split()[:2] for line in run.out.splitlines()[1:]]
    assert holders == [["id", "holds"], ["=bob", "60"], ["dee", "30"]]
    assert Path("a.csv").read_text().splitlines()[1].startswith('"\'=bob","60"')
    assert pq.read_table("p.parquet").equals(found.payments)
    assert Path("flow.html").read_text() == found.html("pay.csv")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["payer = dee", "--accounts", "a.csv"], "picks no payment"),
        (["payer = ann", "--payments", "pay.csv"], "would replace"),
        (["payer = ann", "--accounts", "a.txt"], "Cannot tell the format"),
        (["payer = ann", "--accounts", "a.csv", "--payments", "a.csv"], "a.csv"),
    ],
)
def test_a_refused_trace_writes_nothing(words, cause):
    run = agis("trace", "pay.csv", *words)
    assert run.code == 2 and cause in run.err
    assert [path.name for path in Path().glob("*.*")] == ["pay.csv"]
    assert Path("pay.csv").read_text() == ROWS
