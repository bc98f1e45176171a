import json

import pytest

from agis_core.estimate.result import RankedVertex, Result, Status
from agis_services.cli import progress
from agis_services.cli.exits import exit_for
from agis_services.cli.results import print_result

HOSTILE = "[red]x[/] :smile: \x1b[2J\r\n\u202e"
TAMED = r"[red]x[/] :smile: \x1b[2J\r\n\u202e"


def result(status, **fields):
    question = {"pattern": "ring-4", "epsilon": 0.05, "delta": 0.01, "method": "auto", "seed": 7}
    return Result(status=status, induced=False, graph_version="v", **question | fields)


def test_an_estimate_comes_with_its_interval_confidence_samples_time_and_seed(capsys):
    known = {"estimate": 123456.7, "low": 118000.1, "high": 129400.0, "error": 0.046}
    print_result(result(Status.CONVERGED, **known, samples=2048, seconds=0.0123))
    assert capsys.readouterr().out == (
        "ring-4: about 123,500 (118,000 to 129,400, 99% confidence, measured)\n"
        "  error 4.6% (target 5%), 2,048 samples, 12.3 ms, seed 7\n"
    )


@pytest.mark.parametrize(("proved", "word"), [(True, "proved"), (False, "measured")])
def test_every_form_of_a_result_says_what_its_interval_rests_on(capsys, proved, word):
    sampled = result(Status.CONVERGED, estimate=2e3, low=1.9e3, high=2.1e3, proved=proved)
    print_result(sampled)
    assert f"99% confidence, {word})" in capsys.readouterr().out
    assert f"99% interval, {word}<" in sampled._repr_html_()
    print_result(sampled, as_json=True)
    assert json.loads(capsys.readouterr().out)["proved"] is proved


@pytest.mark.parametrize("status", [Status.EXACT, Status.CONVERGED])
def test_a_result_that_a_release_stored_is_proved_only_if_it_is_exact(status):
    stored = result(status).to_dict()
    del stored["proved"]
    assert Result.from_dict(stored).proved == (status is Status.EXACT)


@pytest.mark.parametrize(
    ("stopped", "headline"),
    [
        (result(Status.TIMEOUT), "timed out, no estimate yet"),
        (result(Status.TIMEOUT, estimate=0.0), "timed out, no estimate yet"),
        (result(Status.CANCELLED, low=1200), "cancelled, no estimate yet; at least 1,200"),
        (
            result(Status.TIMEOUT, estimate=5432.1),
            "timed out, best estimate so far 5,430 (no error bound)",
        ),
    ],
)
def test_a_result_that_stopped_short_says_so_and_never_claims_zero(capsys, stopped, headline):
    print_result(stopped)
    assert capsys.readouterr().out.splitlines()[0] == f"ring-4: {headline}"


def test_an_exact_count_keeps_every_digit(capsys):
    exact = result(Status.EXACT, estimate=10**40 + 1, low=10**40 + 1, high=10**40 + 1)
    print_result(exact)
    assert f"{10**40 + 1:,} (exact)" in capsys.readouterr().out
    print_result(exact, as_json=True, extra={"id": "job"})
    assert Result.from_dict(json.loads(capsys.readouterr().out)) == exact


def test_a_sampled_ranking_says_how_sure_it_is(capsys):
    top = [
        RankedVertex(id="x", estimate=900.0, low=800.0, high=1000.0, certain=True),
        RankedVertex(id="y", estimate=90.0, low=1, high=None, certain=False),
    ]
    print_result(result(Status.CONVERGED, estimate=2e3, low=1.9e3, high=2.1e3, top=top))
    *_, sure, unsure, summary = capsys.readouterr().out.splitlines()
    assert (sure.split()[-1], unsure.split()[-1]) == ("yes", "maybe")
    assert "1 of these 2" in summary


def test_ids_reach_the_terminal_as_text(capsys, monkeypatch):
    top = [RankedVertex(id=HOSTILE, estimate=1, low=1, high=1, certain=True)]
    found = result(Status.EXACT, estimate=1, at={"a": HOSTILE}, examples=[{"a": HOSTILE}], top=top)
    print_result(found)
    monkeypatch.setattr(progress, "LOG_SECONDS", 0)
    with progress.query_progress() as show:
        show(found)
    out, err = capsys.readouterr()
    assert (out.count(TAMED), err.count(TAMED)) == (3, 1)
    assert all(line.isprintable() for line in (out + err).split("\n"))


def test_progress_sets_the_error_beside_its_target(capsys, monkeypatch):
    monkeypatch.setattr(progress, "LOG_SECONDS", 0)
    with progress.query_progress() as show:
        show(result(Status.RUNNING, error=0.2, samples=1000, seconds=2))
    assert capsys.readouterr() == ("", "ring-4: error 20%, target 5%, 1,000 samples, 2 s\n")


def test_the_worst_outcome_sets_the_exit_code():
    assert exit_for([Status.EXACT, Status.CONVERGED]) == 0
    assert exit_for([Status.EXACT, Status.TIMEOUT]) == exit_for([Status.CANCELLED]) == 3
    assert exit_for([Status.TIMEOUT, Status.FAILED]) == 1
