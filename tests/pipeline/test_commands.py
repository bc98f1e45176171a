"""`agis submit`, `status`, `cancel` and `jobs`."""

import signal

import pytest

from agis_core.catalog.catalog import Catalog
from agis_services.supervisor.process import AGIS, Process
from tests.pipeline.cluster import eventually
from tests.pipeline.graphs import answer
from tests.services.running import agis

ENDLESS = ("web", "5-house", "--method", "uniform", "--epsilon", "1e-9")


@pytest.fixture
def remote(pipeline, monkeypatch):
    monkeypatch.setenv("AGIS_URL", pipeline.url)
    return agis


@pytest.fixture
def web(data_dir):
    catalog = Catalog(data_dir)
    return catalog.folder / catalog.resolve("web").version


def test_submit_gives_what_count_gives(remote, web):
    query = ("5-house", "triangle-triangle", "--epsilon", 0.01, "--seed", 1, "--examples", 2)
    there, here = remote("submit", "web", *query, "--json"), agis("count", web, *query, "--json")
    assert there.code == here.code == 0
    assert [answer(line) for line in there.json] == [answer(line) for line in here.json]
    headline = agis("count", web, *query).out.splitlines()[0]
    assert remote("submit", "web", *query).out.splitlines()[0] == headline


def test_submit_has_counts_exit_codes(remote):
    assert remote("submit", "nowhere", "triangle").code == 2
    assert remote("submit", "web", "4-cliqe").code == 2
    assert remote("submit", "web", "triangle", "wedge", "--name", "both").code == 2
    stopped = remote("submit", *ENDLESS, "--timeout", 0.3)
    assert stopped.code == 3
    assert "timed out" in stopped.out


def test_a_job_can_be_left_looked_at_listed_and_cancelled(remote):
    (job,) = remote("submit", *ENDLESS, "--no-wait", "--json", "--name", "[b]x").json
    eventually(lambda: "running, best estimate so far" in remote("status", job["id"]).out)
    row = remote("jobs").out.splitlines()[1].split()
    assert row[:4] == [job["id"], "running", "web", "[b]x"]

    assert remote("cancel", job["id"], "--json").json[0]["status"] == "cancelled"
    assert remote("status", job["id"], "--wait").code == 3
    assert remote("status", "beef").code == remote("status", "../graphs").code == 2


def test_ctrl_c_cancels_the_job_and_prints_its_best_estimate(pipeline, tmp_path):
    with (tmp_path / "out").open("wb") as output:
        submit = Process("submit", [*AGIS, "submit", *ENDLESS, "--url", pipeline.url], {}, output)
        submit.start()
    eventually(
        lambda: [job for job in pipeline.client.jobs(1) if not job.ended and job.result.estimate]
    )
    submit.send(signal.SIGINT)
    submit.wait()
    assert submit.exit_code == 3
    assert "cancelled, best estimate so far" in (tmp_path / "out").read_text()
    assert pipeline.client.jobs(1)[0].status == "cancelled"


def test_a_census_runs_as_a_job_and_is_listed(remote, web):
    there = remote("census", "web", 4, "--seed", 1, "--json", "--submit")
    here = agis("census", web, 4, "--seed", 1, "--json")
    assert there.json[0]["shapes"] == here.json[0]["shapes"]
    (job,) = remote("jobs", "--limit", 1, "--json").json
    assert "census of size 4" in remote("jobs", "--limit", 1).out
    assert "4-clique" in remote("status", job["id"]).out


def test_the_health_check_finds_this_hosts_worker(pipeline):
    assert agis("worker", "--check", "--redis-url", pipeline.redis_url).code == 0
