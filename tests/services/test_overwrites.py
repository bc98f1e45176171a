"""No output replaces an input or another output, by any of its names."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import agis_core
from tests.services.running import agis

PAYMENTS = "payer,payee,amount,time\na,b,5,1\nb,c,5,2\nc,a,5,3\n"
FILES = {
    "pay.csv": PAYMENTS,
    "more.csv": "payer,payee,amount,time\nx,y,5,4\n",
    "days/1.csv": PAYMENTS,
    "labels.csv": "id,label\na,mule\nb,shop\nc,shop\n",
    "pattern.svg": "a->b\n",
    "rules.toml": '[[rule]]\npattern = "a->b"\n',
}
CSV = ("--out-format", "csv")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("days").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text)
    Path("soft.csv").symlink_to("labels.csv")
    Path("pay.svg").symlink_to("pay.csv")
    os.link("pay.csv", "hard.csv")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        ("scan", "pay.csv", "--labels", "labels.csv", "--report", "labels.csv"),
        ("scan", "pay.csv", "--labels", "labels.csv", "--report", "soft.csv"),
        ("scan", "pay.csv", "--rules", "rules.toml", "--report", "days/../rules.toml"),
        ("scan", "pay.csv", "--report", "new.csv", "--out", "days/../new.csv"),
        ("matches", "pay.csv", "a->b", "--out", "hard.csv"),
        ("matches", "pay.csv", "a->b", "--also", "login=more.csv", "--out", "more.csv"),
        ("matches", "days", "a->b", "--out", "days/1.csv"),
        ("matches", "days/*.csv", "a->b", "--out", "days/1.csv"),
        ("matches", "pay.csv", "pattern.svg", "--out", "pattern.svg", *CSV),
        ("matches", "named", "pattern.svg", "--submit", "--out", "pattern.svg", *CSV),
        ("features", "store", "--out", "store/manifest.json", *CSV),
        ("explain", "pattern.svg", "--plot", "pattern.svg"),
        ("census", "pay.csv", 3, "--method", "exact", "--plot", "pay.svg"),
    ],
    ids=lambda command: " ".join(map(str, command)),
)
def test_a_command_refuses_and_changes_nothing(command):
    if "store" in command:
        assert agis("prepare", "pay.csv", "store").code == 0
    before = contents()
    run = agis(*command)
    assert contents() == before
    assert run.code == 2
    assert "would replace" in run.err


def test_a_pattern_to_plant_is_not_replaced_even_by_force():
    Path("planted.json").write_text("a->b->c->a")
    run = agis("generate", "payments", ".", "--plant", "planted.json", "--force", "--payments", 9)
    assert (run.code, Path("planted.json").read_text()) == (2, "a->b->c->a")


@pytest.mark.parametrize("out", ["days", "pay.csv", "soft.csv"])
def test_preparing_replaces_nothing(out):
    before = contents()
    assert agis("prepare", "days", out).code == 2
    assert contents() == before


def test_a_file_on_standard_input_is_an_input():
    command = [sys.executable, "-m", "agis_services.cli", "matches", "-", "a->b", "-o", "pay.csv"]
    with Path("pay.csv").open() as file:
        run = subprocess.run(command, stdin=file, capture_output=True, check=False)
    assert (run.returncode, Path("pay.csv").read_text()) == (2, PAYMENTS)


def test_the_library_knows_the_inputs_of_a_graph_and_of_cases(monkeypatch):
    before = contents()
    graph = agis_core.open_graph("pay.csv", "labels.csv")
    cases = agis_core.scan(graph, "rules.toml")
    monkeypatch.chdir("days")
    for write in (
        lambda: agis_core.matches(graph, "a->b", out="../hard.csv"),
        lambda: agis_core.features(graph, "a->b", out="../soft.csv"),
        lambda: cases.write_report("../labels.csv"),
        lambda: cases.write_report("../rules.toml"),
    ):
        with pytest.raises(agis_core.InputError, match="would replace the input"):
            write()
    monkeypatch.chdir("..")
    assert contents() == before


def test_the_catalog_is_an_input(monkeypatch):
    monkeypatch.setenv("AGIS_DATA_DIR", "data")
    assert agis("graph", "add", "bank", "pay.csv").code == 0
    run = agis("scan", "bank", "--rules", "rules.toml", "--report", "data/graphs/catalog.json")
    assert run.code == 2 and "catalog.json;" in run.err


def test_an_output_may_be_the_input_of_another_call_and_be_written_again():
    graph, other = agis_core.open_graph("pay.csv"), agis_core.open_graph("more.csv")
    for _ in range(2):
        agis_core.matches(graph, "a->b", out="more.csv")
    assert other.edges == 1
    assert len(Path("more.csv").read_text().splitlines()) == 4
