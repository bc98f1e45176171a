"""What stays bounded however many callers and jobs there are."""

import socket
from contextlib import ExitStack

import psutil
import pytest

from agis_core.errors import InputError
from agis_workers import keys
from tests.pipeline.cluster import Cluster, eventually
from tests.pipeline.graphs import ENDLESS, SMALL

LISTENERS = 300
KEPT = 100


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, data_dir):
    limits = {"max_listeners": LISTENERS, "keep_jobs": KEPT}
    with Cluster(tmp_path_factory.mktemp("load"), data_dir, **limits) as cluster:
        yield cluster


def listen(cluster, path):
    caller = socket.create_connection(("127.0.0.1", cluster.http.base_url.port), timeout=30)
    caller.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n".encode())
    return caller


def is_full(cluster):
    return cluster.http.get("/v1/results?wait=0.001").status_code == 429


def test_waiting_callers_take_no_thread_or_redis_connection_each(cluster):
    job = cluster.client.submit(**ENDLESS)
    api = psutil.Process(cluster.api.pid)
    threads = api.num_threads()
    with ExitStack() as stack:
        paths = [f"/v1/jobs/{job.id}/events", f"/v1/jobs/{job.id}?wait=60"] * (LISTENERS // 2)
        callers = [stack.enter_context(listen(cluster, path)) for path in paths]
        eventually(lambda: is_full(cluster))
        assert api.num_threads() <= threads + 4
        assert cluster.redis.info()["connected_clients"] < 50

        small = cluster.client.submit(**SMALL)
        eventually(lambda: cluster.client.job(small.id).ended)
        cluster.client.cancel(job.id)
        for caller in callers:
            with caller.makefile("rb") as reply:
                assert b'"status":"cancelled"' in reply.read()


def test_callers_that_hang_up_free_their_places(cluster):
    job = cluster.client.submit(**ENDLESS)
    paths = [f"/v1/jobs/{job.id}/events", f"/v1/jobs/{job.id}?wait=600", "/v1/results?wait=600"]
    for path in paths:
        with ExitStack() as stack:
            for _ in range(LISTENERS):
                stack.enter_context(listen(cluster, path))
            eventually(lambda: is_full(cluster))
        eventually(lambda: not is_full(cluster))
    cluster.client.cancel(job.id)


def test_redis_keeps_only_the_latest_jobs(cluster):
    def a_hundred_more():
        jobs = cluster.client.submit_many([SMALL] * 100, wait=60)
        eventually(lambda: cluster.redis.xlen(keys.INBOX) <= 1)
        return jobs[0], cluster.redis.dbsize()

    (oldest, level), *_, (_, last) = (a_hundred_more() for _ in range(4))
    assert last == level
    assert cluster.redis.zcard(keys.ENDED) == KEPT
    assert KEPT <= cluster.redis.xlen(keys.RESULTS) < 2 * KEPT
    with pytest.raises(InputError, match="ended jobs are kept"):
        cluster.client.job(oldest.id)
