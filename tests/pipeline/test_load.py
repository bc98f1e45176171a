"""What stays bounded however many callers and jobs there are."""

import socket
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import cycle, islice

import psutil
import pytest

from agis_core.errors import InputError
from agis_workers.shared import keys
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


@contextmanager
def every_place_taken(cluster, paths):
    """Callers who wait on these paths, as many as it takes. Any extra ones have been refused."""
    with ExitStack() as stack:
        arriving = (stack.enter_context(listen(cluster, path)) for path in cycle(paths))
        callers = list(islice(arriving, LISTENERS))
        while not is_full(cluster):
            assert len(callers) < 2 * LISTENERS
            callers.append(next(arriving))
        yield callers


def test_waiting_callers_take_no_thread_or_redis_connection_each(cluster):
    job = cluster.client.submit(**ENDLESS)
    api = psutil.Process(cluster.api.pid)
    threads = api.num_threads()
    paths = [f"/v1/jobs/{job.id}/events", f"/v1/jobs/{job.id}?wait=60"]
    with every_place_taken(cluster, paths) as callers:
        assert api.num_threads() <= threads + 4
        assert cluster.redis.info()["connected_clients"] < 50

        small = cluster.client.submit(**SMALL)
        eventually(lambda: cluster.client.job(small.id).ended)
        cluster.client.cancel(job.id)
        replies = [b"".join(iter(partial(caller.recv, 1 << 16), b"")) for caller in callers]
    assert sum(b'"status":"cancelled"' in reply for reply in replies) >= LISTENERS


@pytest.mark.parametrize(
    "path", ["/v1/jobs/{}/events", "/v1/jobs/{}?wait=600", "/v1/results?wait=600"]
)
def test_callers_that_hang_up_free_their_places(cluster, path):
    job = cluster.client.submit(**ENDLESS)
    with every_place_taken(cluster, [path.format(job.id)]):
        pass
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
