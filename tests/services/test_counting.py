import csv
import io
import os
import pty
import random
import signal
import subprocess
import sys
import threading
import time
from math import comb
from pathlib import Path
from xml.etree import ElementTree

import pytest

import agis_core
from agis_services.cli import exits
from tests.services.running import agis

COMMAND = [sys.executable, "-m", "agis_services.cli"]
ENDLESS = ("6-cycle", "--method", "sample", "--epsilon", "1e-8")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("small.csv").write_text("payer,payee\nann,bob\nbob,cy\ncy,ann\ncy,[red]d=e\n")
    Path("kinds.csv").write_text("id,kind\ncy,mule\nann,shop\n")
    draw = random.Random(1).randrange
    Path("dense.txt").write_text("".join(f"{draw(80)} {draw(80)}\n" for _ in range(1200)))


def svg_texts(path):
    return [node.text for node in ElementTree.parse(path).iterfind(".//{*}text")]


def test_json_is_the_librarys_result_for_each_pattern():
    run = agis(
        "count", "dense.txt", "5-house", "ring-4", "--seed", 5, "--method", "sample", "--json"
    )
    graph = agis_core.open_graph("dense.txt")
    assert run.code == 0
    for printed, pattern in zip(run.json, ["5-house", "ring-4"], strict=True):
        result = agis_core.count(graph, pattern, seed=5, method="sample")
        assert printed | {"seconds": 0} == result.to_dict() | {"seconds": 0}


def test_json_keeps_every_digit_of_a_count_past_64_bits():
    Path("star.txt").write_text("".join(f"0 {leaf}\n" for leaf in range(1, 3001)))
    (printed,) = agis("count", "star.txt", "11-star", "--method", "exact", "--json").json
    assert printed["estimate"] == comb(3000, 11) > 2**64


def test_labels_anchors_examples_and_top_use_the_files_own_ids():
    options = ("--labels", "kinds.csv", "--at", "b=[red]d=e", "--examples", 5, "--top", 5)
    run = agis("count", "small.csv", "a:mule->b", *options)
    assert run.out.startswith("a:mule->b at b=[red]d=e: 1 (exact)\n")
    assert ["cy", "[red]d=e"] in map(str.split, run.out.splitlines())


def test_a_pattern_may_be_a_file():
    Path("shape.txt").write_text("# a ring\na->b\nb->c->a\n")
    assert agis("count", "small.csv", "shape.txt").out.startswith("a->b b->c->a: 1 (exact)")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("count absent.csv triangle", "absent.csv"),
        ("count small.csv triangle 4-cliqe", "did you mean 4-clique"),
        ("count small.csv a-b,c-d", "not connected"),
        ("count small.csv 13-clique", "at most 12"),
        ("count small.csv absent.txt", "pattern file"),
        ("count small.csv triangle --epsilon 0", "at least 1e-12 and below 1"),
        ("count small.csv triangle --epsilon nan", "at least 1e-12 and below 1"),
        ("count small.csv triangle --timeout 0", "above 0"),
        ("count small.csv triangle --method fast", "method is 'auto'"),
        ("count small.csv triangle --at ann", "needs VERTEX=ID"),
        ("count small.csv triangle --at a=ann --at a=bob", "two values"),
        ("count small.csv triangle --at a=zed", "'zed'"),
        ("count small.csv triangle a:mule-b", "no label 'mule'"),
        ("count small.csv triangle ring-3 --undirected", "directed"),
        ("census small.csv 6", "3, 4 or 5"),
        ("census small.csv 3 --json --csv", "choose one"),
        ("census small.csv 3 --plot chart.gif", ".svg"),
        ("census small.csv 3 --plot absent/chart.svg", "absent"),
        ("census small 3 --submit --undirected", "graph add"),
        ("explain ring-3 --labels kinds.csv", "--graph"),
    ],
)
def test_bad_input_gets_one_sentence_and_no_result(arguments, cause):
    run = agis(*arguments.split())
    assert (run.code, run.out) == (2, "")
    assert run.err.splitlines()[-1].startswith("Error: ")
    assert cause in run.err.splitlines()[-1]


def test_a_pattern_that_the_shell_cut_short_gets_a_hint():
    assert "single quotes" in agis("count", "small.csv", "a-").err


def test_a_timeout_prints_the_best_estimate_and_exits_3():
    run = agis("count", "dense.txt", *ENDLESS, "--timeout", 0.3)
    assert run.code == 3
    assert run.out.startswith("6-cycle: timed out, best estimate so far")


def read_until(terminal, text):
    seen = b""
    while text not in seen:
        seen += os.read(terminal, 4096)


def interrupted_after(text, environment=None):
    """Run an endless count with stderr on a terminal, and press Ctrl-C once it shows the text."""
    ours, theirs = pty.openpty()
    command = [*COMMAND, "count", "dense.txt", *ENDLESS, "--timeout", "60"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"} | (environment or {})
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=theirs, text=True, env=environment
    ) as process:
        os.close(theirs)
        read_until(ours, text)
        process.send_signal(signal.SIGINT)
        out = process.communicate(timeout=20)[0]
    os.close(ours)
    return process.returncode, out


def test_a_terminal_shows_progress_and_ctrl_c_prints_the_best_estimate():
    code, out = interrupted_after(b", target ")
    assert code == 3
    assert out.startswith("6-cycle: cancelled, best estimate so far")


def test_work_that_has_shown_an_estimate_is_given_time_to_wind_up(monkeypatch):
    monkeypatch.setattr(exits, "WIND_UP_SECONDS", 0)
    monkeypatch.setattr(exits.os, "_exit", lambda _: pytest.fail("the estimate was thrown away"))
    cancel, shown = threading.Event(), []

    def slow(progress):
        progress("so far")
        cancel.set()
        time.sleep(0.3)
        return "best"

    assert (exits.estimate_stoppably(slow, shown.append, cancel), shown) == ("best", ["so far"])


def test_an_interrupt_that_comes_twice_at_once_is_one(monkeypatch):
    monkeypatch.setattr(exits, "ECHO_SECONDS", 60)
    with exits.cancel_on_interrupt() as cancel:
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        assert cancel.is_set()
        monkeypatch.setattr(exits, "ECHO_SECONDS", 0)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)


def test_ctrl_c_also_stops_the_first_compilation(tmp_path):
    agis_core.open_graph("dense.txt")
    assert interrupted_after(b"Compiling", {"NUMBA_CACHE_DIR": str(tmp_path)}) == (3, "")


def test_help_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "census" in run.stdout and "typer" in imported
    assert not imported & {"numba", "duckdb", "pyarrow", "celery", "fastapi", "matplotlib"}


def test_a_census_is_the_same_as_json_as_csv_and_as_a_chart():
    census = ("census", "dense.txt", 4, "--seed", 1)
    (table,) = agis(*census, "--json").json
    rows = list(csv.DictReader(io.StringIO(agis(*census, "--csv", "--plot", "chart.svg").out)))
    counts = {shape["name"]: shape["estimate"] for shape in table["shapes"]}
    assert len(counts) == 6
    assert {row["name"]: float(row["estimate"]) for row in rows} == counts
    assert set(counts) <= set(svg_texts("chart.svg"))


def test_a_chart_can_show_absent_shapes():
    assert agis("census", "small.csv", 5, "--plot", "chart.svg").code == 0
    assert svg_texts("chart.svg").count("0") == 21


def test_explain_shows_the_papers_one_uniform_step_for_the_house():
    (plan,) = agis("explain", "5-house", "--method", "paper", "--json").json
    assert sorted(step["how"] for step in plan["steps"]) == ["uniform"] + ["weighted"] * 4
    assert plan["automorphisms"] == 2


def test_explain_can_plan_for_a_graph():
    run = agis("explain", "ring-3", "--graph", "small.csv", "--at", "b=cy")
    assert run.out.splitlines()[3].split()[:3] == ["1", "b", "fixed"]


def test_labels_stay_text_in_a_drawing():
    label = r"</text><a>$\x$ & \u202e"
    pattern = f"a:'{label}'->b->c !a-c".replace(r"\u202e", "\u202e")
    assert agis("explain", pattern, "--plot", "shape.svg").code == 0
    assert {f":{label}", "a", "b", "c"} <= set(svg_texts("shape.svg"))


def test_a_census_for_people_says_that_its_confidence_is_for_the_whole_table():
    headline, _, _, *rows = agis("census", "dense.txt", 4, "--method", "sample").out.splitlines()
    assert headline.endswith("each within 10%, 99% confidence for all intervals together, measured")
    assert [row.count(" to ") for row in rows] == [2] * 6
