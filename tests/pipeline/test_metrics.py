import json
import shutil
import subprocess
from pathlib import Path

import httpx
import pytest

from agis_services.jobstore.ledger import Reading
from agis_workers.shared import keys
from tests.pipeline.cluster import eventually
from tests.pipeline.graphs import ENDLESS, LONG, SMALL


def test_counters_move_with_each_job(pipeline):
    before = pipeline.metrics()
    sampled = pipeline.client.submit(**LONG | {"epsilon": 0.05}, wait=60).result
    eventually(lambda: pipeline.metrics()["agis_samples_total"] > before["agis_samples_total"])
    assert (
        pipeline.metrics()["agis_samples_total"] - before["agis_samples_total"] == sampled.samples
    )
    pipeline.client.submit("hub", "wedge", method="exact", wait=60)
    pipeline.client.submit(**ENDLESS, timeout=0.5, wait=60)
    eventually(lambda: pipeline.metrics()["agis_tasks_in_flight"] == 0)
    moved = {name: value - before.get(name, 0) for name, value in pipeline.metrics().items()}

    outcomes = {"converged": 1, "exact": 1, "timeout": 1, "cancelled": 0, "failed": 0}
    assert {name: moved[f"agis_jobs_total{{{name}}}"] for name in outcomes} == outcomes
    assert moved["agis_job_duration_seconds_count"] == 3
    assert moved["agis_job_duration_seconds_sum"] >= 0.5
    assert moved["agis_achieved_error_ratio_sum"] >= sampled.error > 0
    assert moved["agis_batches_total"] > moved["agis_tasks_total"] >= 3
    assert moved["agis_wasted_batches_total"] > 0


def test_gauges_show_the_queue_and_the_workers(pipeline):
    job = pipeline.client.submit(**ENDLESS)
    eventually(lambda: pipeline.metrics()["agis_oldest_job_age_seconds"] > 0.2)
    busy = pipeline.metrics()
    assert (busy["agis_queue_depth"], busy["agis_workers"], busy["agis_worker_cores"]) == (1, 1, 2)
    eventually(lambda: pipeline.metrics()["agis_tasks_in_flight"] >= 2)
    assert busy["agis_redis_up"] == busy["agis_leader"] == 1
    pipeline.client.cancel(job.id)
    eventually(lambda: pipeline.metrics()["agis_queue_depth"] == 0)
    assert pipeline.metrics()["agis_oldest_job_age_seconds"] == 0


def test_the_latest_answer_under_each_name_is_a_gauge_and_the_stalest_goes(pipeline):
    names = ["oldest", 'rings "of" \\ four', "é", "newest"]
    for name in names:
        pipeline.client.submit(**SMALL, name=name, wait=60)
    latest = pipeline.client.submit(**SMALL | {"seed": 2}, name="newest", wait=60).result
    pipeline.client.submit(**ENDLESS, name="newest", timeout=0.3, wait=60)

    metrics = pipeline.metrics()
    charted = {key for key in metrics if key.startswith("agis_query_estimate")}
    assert charted == {f"agis_query_estimate{{{name}}}" for name in names[1:]}
    for field in ("estimate", "low", "high", "proved"):
        assert metrics[f"agis_query_{field}{{newest}}"] == getattr(latest, field)
    assert Reading(*json.loads(pipeline.redis.hget(keys.NAMED, "newest"))).graph == SMALL["graph"]


@pytest.fixture
def exposition(pipeline):
    pipeline.client.submit(**SMALL, name="newest", wait=60)
    eventually(lambda: "agis_query_estimate{newest}" in pipeline.metrics())
    return httpx.get(pipeline.metrics_urls[pipeline.leader()], trust_env=False).text


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
def test_promtool_accepts_the_metrics(exposition):
    check = subprocess.run(
        ["promtool", "check", "metrics"], input=exposition, text=True, capture_output=True
    )
    assert (check.returncode, check.stdout + check.stderr) == (0, "")


def test_every_metric_has_our_prefix_and_is_documented(exposition):
    manual = (Path(__file__).parents[2] / "docs" / "monitoring.md").read_text()
    names = [line.split()[2] for line in exposition.splitlines() if line.startswith("# TYPE")]
    assert len(names) > 20
    assert [name for name in names if not name.startswith("agis_") or name not in manual] == []
