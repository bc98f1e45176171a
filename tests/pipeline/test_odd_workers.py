"""Batches that fail, kill or crawl, and workers that should be given no work."""

import signal
import sys

import pytest

from agis_services.supervisor.process import stop_all
from tests.pipeline import odd_worker
from tests.pipeline.cluster import ODD_WORKER, Cluster, eventually
from tests.pipeline.graphs import ENDLESS, LONG, SMALL, answer


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory, data_dir):
    with Cluster(tmp_path_factory.mktemp("odd"), data_dir, workers=0) as cluster:
        yield cluster


@pytest.fixture
def empty(shared_cluster):
    """A pipeline with no workers."""
    shared_cluster.remove(*shared_cluster.workers)
    eventually(lambda: shared_cluster.client.health().workers == 0)
    return shared_cluster


@pytest.fixture
def cluster(shared_cluster):
    """A pipeline with one odd worker, of one core."""
    if not shared_cluster.workers:
        shared_cluster.add_worker(ODD_WORKER)
    shared_cluster.revive()
    shared_cluster.await_ready()
    return shared_cluster


def reason_of(cluster, job):
    return cluster.client.job(job.id).result.reason or ""


def test_a_batch_that_always_raises_fails_its_job_alone(cluster, expected):
    bad, good = cluster.client.submit_many([SMALL | {"seed": odd_worker.RAISES}, SMALL], wait=60)
    assert bad.status == "failed"
    assert bad.result.reason == "Batch 0 failed 3 times: RuntimeError: the disk is on fire"
    assert len([each for each in cluster.events("batch failed") if each["job"] == bad.id]) == 3
    assert answer(good.fields) == expected(SMALL)


def test_a_batch_longer_than_the_lease_is_not_sent_again(cluster, expected):
    request = SMALL | {"seed": odd_worker.CRAWLS}
    job = cluster.client.submit(**request, wait=60)
    assert answer(job.fields) == expected(request)
    assert not [each for each in cluster.events("sent again") if each["job"] == job.id]


def test_small_jobs_pass_huge_ones_and_an_endless_batch_on_a_single_core(cluster, expected):
    stuck = SMALL | {"seed": odd_worker.NEVER_ENDS}
    huge = cluster.client.submit_many([stuck, stuck, ENDLESS, ENDLESS])
    eventually(lambda: all(cluster.client.job(job.id).result.samples for job in huge[2:]))
    for job in cluster.client.submit_many([SMALL] * 20, wait=60):
        assert answer(job.fields) == expected(SMALL)
    assert [cluster.client.cancel(job.id).status for job in huge] == ["cancelled"] * 4
    eventually(lambda: cluster.metrics()["agis_tasks_in_flight"] == 0, seconds=5)


def test_sigterm_hands_back_an_endless_batch(cluster):
    job = cluster.client.submit(**SMALL | {"seed": odd_worker.NEVER_ENDS})
    eventually(lambda: cluster.client.job(job.id).status == "running")
    stop_all(cluster.workers)
    assert cluster.workers[0].exit_code == 0
    eventually(lambda: "No worker is running" in reason_of(cluster, job))
    assert cluster.client.cancel(job.id).status == "cancelled"


def test_a_batch_that_kills_its_worker_fails_its_job_alone(cluster, expected):
    good, bad = cluster.client.submit_many([LONG, SMALL | {"seed": odd_worker.KILLS}])
    deaths = 0

    def both_ended():
        nonlocal deaths
        if cluster.workers[0].exit_code == -signal.SIGKILL:
            deaths += 1
            cluster.revive()
        return cluster.client.job(bad.id).ended and cluster.client.job(good.id).ended

    eventually(both_ended, seconds=120)
    assert deaths == 5
    assert cluster.client.job(bad.id).status == "failed"
    assert "Workers died 5 times" in reason_of(cluster, bad)
    assert answer(cluster.client.job(good.id).fields) == expected(LONG)


def test_a_job_says_why_it_waits_until_a_fit_worker_comes(empty, expected, tmp_path):
    job = empty.client.submit(**LONG)
    eventually(lambda: "`agis worker`" in reason_of(empty, job))

    empty.add_worker(ODD_WORKER, odd_build="another")
    eventually(lambda: "another build" in reason_of(empty, job))

    empty.add_worker(data_dir=tmp_path)
    eventually(lambda: "No worker has version" in reason_of(empty, job))
    assert f"{job.result.graph_version} of the graph 'web'" in reason_of(empty, job)
    assert empty.events("graph version missing")[0]["version"] == job.result.graph_version
    assert empty.client.job(job.id).result.samples == 0

    empty.add_worker((sys.executable, "-m", "celery", "--quiet", "-A", "agis_workers", "worker"))
    assert answer(empty.client.wait(job.id, 60).fields) == expected(LONG)
    empty.remove(*empty.workers)


def test_a_job_that_no_worker_takes_ends_at_its_time_limit(empty):
    job = empty.client.submit(**SMALL, timeout=0.5, wait=60)
    assert (job.status, job.result.estimate, job.result.high) == ("timeout", None, None)
    assert "`agis worker`" in job.result.reason


def test_an_aggregator_that_sees_a_graph_late_waits_for_it(empty, expected, data_dir, tmp_path):
    empty.remove(*empty.aggregators)
    empty.add_aggregator(data_dir=tmp_path)
    empty.add_worker(ODD_WORKER)
    empty.await_ready()
    job = empty.client.submit(**SMALL, wait=0.5)
    assert job.status == "queued"
    (tmp_path / "graphs").symlink_to(data_dir / "graphs")
    assert answer(empty.client.wait(job.id, 60).fields) == expected(SMALL)
