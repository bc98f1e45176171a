import re

import pytest

from agis_core.catalog.catalog import Catalog
from agis_services.jobstore import pins
from tests.graph.helpers import lines, written
from tests.services.running import agis


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("AGIS_DATA_DIR", str(tmp_path / "data"))
    return written(tmp_path, "src,dst,amount\n" + lines("{},{},{n}"), "pay.csv")


def test_prepare_says_what_it_understood_and_info_verifies_the_result(file, tmp_path):
    store = tmp_path / "store"
    run = agis("prepare", file, store, "--where", "amount > 0", "--memory", "1G")
    assert run.code == 0
    assert "CSV (src -> dst): 7 rows, 0 self-loops, 0 repeats, 1 left out by --where" in run.err
    (facts,) = agis("info", store, "--verify", "--json").json
    assert (facts["vertices"], facts["edges"], facts["max_degree"]) == (5, 6, 4)
    assert facts["options"] == {"where": ["amount > 0"]}
    (store / "labels.bin").write_bytes(bytes(20))
    run = agis("info", store, "--verify")
    assert run.code == 2
    assert "labels.bin does not match its hash" in run.err


def test_the_cache_is_listed_and_cleared(file):
    assert "7 rows" in agis("info", file).out
    assert [entry["source"] for entry in agis("cache", "list", "--json").json] == [str(file)]
    assert str(file) in agis("cache", "list").out
    assert agis("cache", "clear").code == 0
    assert agis("cache", "list", "--json").json == []


def test_graphs_are_added_listed_and_removed(file):
    assert agis("graph", "add", "pay", file, "--undirected").code == 0
    (entry,) = agis("graph", "list", "--json").json
    assert (entry["name"], entry["edges"], entry["directed"]) == ("pay", 7, False)
    assert entry["version"][:12] in agis("graph", "list").out
    assert agis("info", "pay", "--json").json[0]["version"] == entry["version"]
    assert agis("count", "pay", "triangle", "--method", "exact", "--json").json[0]["estimate"] == 4
    assert agis("graph", "remove", "pay").code == 0
    assert agis("graph", "remove", "pay").code == 2
    assert "Deleted 1 unused version" in agis("graph", "reclaim").out


@pytest.mark.parametrize("answers", [True, False])
def test_a_version_that_a_job_may_use_is_not_reclaimed(file, monkeypatch, answers):
    version = agis("graph", "add", "pay", file, "--json").json[0]["version"]
    monkeypatch.setattr(pins, "pinned_versions", lambda: {version} if answers else None)
    agis("graph", "remove", "pay")
    agis("graph", "reclaim")
    assert Catalog().unnamed() == [version]


@pytest.mark.parametrize(
    "arguments",
    [("missing.csv",), ("x" * 300,), ("{}", "--format", "xls"), ("{}", "--encoding", "rot13")],
)
def test_bad_input_gets_one_line_and_exit_code_2(file, arguments):
    run = agis("info", *(argument.format(file) for argument in arguments))
    assert (run.code, len(run.err.splitlines())) == (2, 1)


def test_info_gives_each_verdict_its_reason_and_says_everything_once(file):
    file.write_text(file.read_text() + "007,7,1\n7,007,1\n")
    run = agis("info", file)
    assert re.search(r"ends +src and dst +paired names +they are named as a pair", run.out)
    assert [(run.out + run.err).count(text) for text in ("9 rows", "leading zeros")] == [1, 1]
