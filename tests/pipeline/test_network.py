"""Partitions, delay and failovers."""

import os
import signal

import pytest

from agis_services.listening import free_port
from agis_services.supervisor.embedded import server_binary
from agis_services.supervisor.process import Process
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from tests.pipeline import odd_worker
from tests.pipeline.cluster import ODD_WORKER, Cluster, eventually, port_of
from tests.pipeline.graphs import ENDLESS, SMALL, answer


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, data_dir):
    folder = tmp_path_factory.mktemp("network")
    with Cluster(folder, data_dir, workers=0, linked=True, lease_seconds=1) as cluster:
        cluster.add_worker(ODD_WORKER)
        cluster.await_ready()
        yield cluster


def carries_on(cluster, job):
    """Whether a job that was running gets further, and a new one ends."""
    samples = cluster.client.job(job.id).result.samples
    eventually(lambda: cluster.client.job(job.id).result.samples > samples)
    return cluster.client.submit(**SMALL, wait=60).status == "converged"


def test_partitions_are_not_taken_for_deaths(cluster):
    job = cluster.client.submit(**SMALL | {"seed": odd_worker.NEVER_ENDS})
    while cluster.metrics()["agis_task_retries_total{worker_lost}"] < 6:
        eventually(lambda: cluster.metrics()["agis_tasks_in_flight"])
        with cluster.worker_link.cut():
            eventually(lambda: cluster.metrics()["agis_workers"] == 0)
    eventually(lambda: cluster.metrics()["agis_tasks_in_flight"])
    assert cluster.client.cancel(job.id).status == "cancelled"


def test_on_a_slow_link_many_jobs_share_each_round_trip(cluster, expected):
    def calls(command):
        return cluster.redis.info("commandstats")[f"cmdstat_{command}"]["calls"]

    cluster.await_ready()
    before = calls("xread"), calls("blmpop")
    with cluster.delayed(0.1):
        jobs = cluster.client.submit_many([SMALL] * 100, wait=60)
    assert [answer(job.fields) for job in jobs] == [expected(SMALL)] * 100
    assert calls("xread") - before[0] < 100
    assert calls("blmpop") - before[1] < 50


def test_every_part_leaves_a_demoted_server(cluster):
    job = cluster.client.submit(**ENDLESS)
    with connect(cluster.server_url) as old:
        cluster.fail_over()
        assert carries_on(cluster, job)
        eventually(lambda: old.pubsub_numsub(keys.UPDATES)[0][1] == 0)
    assert cluster.client.cancel(job.id).status == "cancelled"


def test_with_sentinels_and_a_replica_a_frozen_primary_loses_no_job(tmp_path, data_dir, expected):
    with Cluster(tmp_path, data_dir, workers=0, aggregators=0) as cluster:
        primary, password = cluster.server, cluster.password
        port, config = free_port(), tmp_path / "sentinel.conf"
        config.write_text(
            f"bind 127.0.0.1\nport {port}\nrequirepass watchword\ndir {tmp_path}\n"
            f"sentinel monitor bank 127.0.0.1 {port_of(cluster.server_url)} 1\n"
            f"sentinel auth-pass bank {password}\nsentinel down-after-milliseconds bank 2000\n"
        )
        absent, login = f"127.0.0.1:{free_port()}", "sentinel_password=watchword"
        cluster.reconfigure(
            redis_url=f"redis+sentinel://:{password}@{absent},127.0.0.1:{port}/bank/0?{login}",
            redis_replicas=1,
        )
        replica, replica_url = cluster.add_replica()
        binary = os.environ.get("AGIS_TEST_REDIS") or server_binary()
        cluster.adopt(Process("sentinel", [binary, str(config), "--sentinel"]))
        cluster.add_aggregator()
        cluster.add_worker()
        cluster.await_ready()
        with connect(f"redis://:watchword@127.0.0.1:{port}") as sentinel:
            eventually(lambda: sentinel.sentinel_slaves("bank")[0:1])
        job = cluster.client.submit(**ENDLESS)

        primary.send(signal.SIGSTOP)
        with connect(replica_url) as promoted:
            eventually(lambda: promoted.role()[0] == b"master")
        samples = cluster.client.job(job.id).result.samples
        eventually(lambda: cluster.client.job(job.id).result.samples > samples)

        # The new primary has no replica until the old one is back.
        def submit():
            return cluster.http.post(
                "/v1/jobs?wait=60", json=SMALL, headers={"Idempotency-Key": "k"}
            )

        for _ in range(2):
            assert "Only 0 of the 1 replicas" in submit().json()["detail"]
        primary.send(signal.SIGCONT)
        cluster.add_replica(of=replica_url)
        assert answer(eventually(lambda: (r := submit()).is_success and r).json()) == expected(
            SMALL
        )
        assert len(cluster.client.jobs()) == 2
        assert replica.running
        assert "watchword" not in cluster.log_text()
