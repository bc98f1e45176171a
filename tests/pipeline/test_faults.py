"""A job that was accepted ends, with the answer that it would have had on a quiet day."""

import asyncio
import random
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from agis_services.api.updates import Updates
from agis_services.jobstore.intake import Intake
from agis_services.supervisor.process import stop_all
from agis_workers.shared import keys
from tests.pipeline import chaos
from tests.pipeline.cluster import Cluster, eventually, scrape
from tests.pipeline.graphs import LONG, QUERIES, SMALL, answer, lasting

DIES_BEFORE_PUBLISHING = """
import os, signal
from agis_services.cli import main
from agis_services.jobstore.ledger import Ledger
Ledger.finish = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
main()
"""


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory, data_dir):
    folder = tmp_path_factory.mktemp("faults")
    with Cluster(folder, data_dir, workers=3, aggregators=2, linked=True) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    """Three workers and two aggregators, all in good health."""
    shared_cluster.revive()
    shared_cluster.await_ready()
    return shared_cluster


@pytest.fixture(scope="module")
def long_job(data_dir):
    return lasting(data_dir, seconds=2.5)


@pytest.fixture
def midway(cluster, expected, long_job):
    """Runs a block in the middle of a job, which must then give the usual answer, once."""

    @contextmanager
    def disturbing():
        usual = expected(long_job)
        job = cluster.client.submit(**long_job)
        eventually(lambda: cluster.client.job(job.id).result.samples)
        assert not cluster.client.job(job.id).ended
        yield job
        assert answer(cluster.client.wait(job.id, 60).fields) == usual
        assert [each["id"] for each in cluster.published()].count(job.id) == 1

    return disturbing


def retries(cluster, cause):
    return cluster.metrics()[f"agis_task_retries_total{{{cause}}}"]


def test_three_workers_give_the_local_answers_bit_for_bit(cluster, expected):
    requests = [*QUERIES, LONG]
    jobs = cluster.client.submit_many(requests, wait=60)
    assert [answer(job.fields) for job in jobs] == [expected(request) for request in requests]


def test_killing_a_worker(cluster, midway):
    with midway():
        cluster.kill(cluster.workers[0])
    assert cluster.events("batches to be sent again")


def test_a_worker_that_freezes_and_wakes_after_its_batches_went_elsewhere(cluster, midway):
    with midway():
        cluster.workers[0].send(signal.SIGSTOP)
        eventually(lambda: cluster.metrics()["agis_workers"] == 2)
        cluster.revive()
    eventually(lambda: cluster.metrics()["agis_workers"] == 3)


def test_killing_the_leader_hands_its_progress_to_the_standby(cluster, midway, expected, long_job):
    leader = cluster.leader()
    (standby,) = set(cluster.aggregators) - {leader}
    before = scrape(cluster.metrics_urls[standby])["agis_samples_total"]
    with midway():
        cluster.kill(leader)
    assert cluster.leader() is standby
    assert 0 < cluster.metrics()["agis_samples_total"] - before < expected(long_job)["samples"]


def test_a_leader_that_freezes_and_wakes_stands_down(cluster, midway):
    leader, deposed = cluster.leader(), len(cluster.events("the lease ran out"))
    term = cluster.redis.get(keys.LEADER)
    with midway():
        leader.send(signal.SIGSTOP)
        eventually(lambda: cluster.redis.get(keys.LEADER) not in (term, None))
        cluster.revive()
    eventually(lambda: len(cluster.events("the lease ran out")) > deposed)
    assert cluster.leader() is not leader


def test_killing_the_api_while_a_client_waits(cluster, midway):
    with midway() as job, ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(cluster.client.wait, job.id)
        cluster.kill(cluster.api)
        cluster.revive()
        assert waiting.result().status == "converged"


def test_killing_redis_gives_503s_and_a_retrying_client_one_job(cluster, midway, expected):
    with midway(), ThreadPoolExecutor(1) as pool:
        cluster.kill(cluster.server)
        for reply in (cluster.http.post("/v1/jobs", json=SMALL), cluster.http.get("/healthz")):
            assert (reply.status_code, reply.headers["Retry-After"]) == (503, "1")
        retrying = pool.submit(cluster.client.submit, **SMALL | {"seed": 77}, wait=60)
        cluster.revive()
        assert answer(retrying.result().fields) == expected(SMALL | {"seed": 77})
    assert [job["seed"] for job in cluster.published()].count(77) == 1
    assert all(process.running for process in (cluster.api, *cluster.aggregators, *cluster.workers))


def test_a_full_redis_gives_503s_but_accepted_jobs_end(cluster, midway):
    refused = cluster.metrics()["agis_refusals_total{503}"]
    with midway() as job:
        cluster.redis.config_set("maxmemory", 1)
        try:
            reply = cluster.http.post("/v1/jobs", json=SMALL)
            assert (reply.status_code, reply.headers["Retry-After"]) == (503, "1")
            assert "out of memory" in reply.json()["detail"]
            assert cluster.client.wait(job.id, 60).ended
        finally:
            cluster.redis.config_set("maxmemory", 0)
    eventually(lambda: cluster.metrics()["agis_refusals_total{503}"] > refused)


def test_a_task_that_is_lost(cluster, midway):
    before = retries(cluster, "overdue")
    with midway():
        assert chaos.steal_a_task(cluster)
    assert retries(cluster, "overdue") > before


def test_partials_that_come_twice_late_out_of_order_or_malformed(cluster, midway):
    before = cluster.metrics()
    with midway():
        chaos.replay_and_garble_reports(cluster, random.Random(1))
    after = cluster.metrics()
    for counter in ("agis_malformed_messages_total", "agis_wasted_batches_total"):
        assert after[counter] > before[counter]


def test_a_stored_job_whose_notice_never_came_is_found(cluster, expected):
    for aggregator in cluster.aggregators:
        aggregator.send(signal.SIGSTOP)
    job = cluster.client.submit(**SMALL)
    cluster.redis.xtrim(keys.INBOX, maxlen=0, approximate=False)
    cluster.revive()
    assert answer(cluster.client.wait(job.id, 60).fields) == expected(SMALL)


def test_a_crash_between_deciding_a_result_and_publishing_it(cluster, expected):
    cluster.kill(*cluster.aggregators)
    doomed = cluster.add_aggregator((sys.executable, "-c", DIES_BEFORE_PUBLISHING))
    job = cluster.client.submit(**SMALL)
    eventually(lambda: doomed.exit_code == -signal.SIGKILL)
    cluster.remove(doomed)
    assert not cluster.client.job(job.id).ended

    cluster.revive()
    assert answer(cluster.client.wait(job.id, 60).fields) == expected(SMALL)
    assert [each["id"] for each in cluster.published()].count(job.id) == 1


def test_sigterm_drains_each_service(cluster, midway):
    lost = len(cluster.events("worker lost"))
    stopping = [cluster.workers[0], cluster.leader(), cluster.api]
    with midway() as job, cluster.http.stream("GET", f"/v1/jobs/{job.id}/events") as events:
        stop_all(stopping)
        assert events.read().startswith(b"event: progress")
        assert [process.exit_code for process in stopping] == [0, 0, 0]
        cluster.api.start()
    assert len(cluster.events("worker lost")) == lost


def test_the_relay_of_updates_ends_on_closing_even_if_its_cancel_is_lost(cluster):
    async def close_uncancelled():
        intake = Intake(cluster.server_url, max_queue=1)
        updates = Updates(intake, max_listeners=1)
        relaying = asyncio.create_task(updates.relay())
        with updates.listening_to(["job"]) as listener:
            await listener.woken.wait()  # it has subscribed
        updates.close()
        ended, _ = await asyncio.wait([relaying], timeout=30)
        await intake.redis.aclose()
        return ended == {relaying}

    assert asyncio.run(close_uncancelled())


def test_random_faults_lose_and_change_nothing(cluster, data_dir):
    outcome = chaos.run(cluster, data_dir, jobs=30, faults=6, seed=1)
    assert outcome.faults.total() == 6
    assert outcome.jobs >= 30
    assert (outcome.lost, outcome.different, outcome.not_published_once) == ([], [], [])
