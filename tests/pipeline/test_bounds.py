"""Disk and memory stay bounded through new versions of a graph, and under large jobs."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from agis_core.catalog.versions import VERSION
from agis_core.generate import write_edge_list
from agis_services.aggregator.shelf import LEAST_KEPT, SHELVED
from agis_services.cli import graph_files
from tests.pipeline.cluster import Cluster, eventually
from tests.pipeline.graphs import ENDLESS, SMALL, answer
from tests.services.running import agis

REPLACEMENTS = 20
RANKINGS = 12
# With no room at all, the aggregator keeps only the least number of large jobs.
CRAMPED_AGGREGATOR = """
from agis_services.aggregator import shelf
from agis_services.cli import main
shelf.MOST_BYTES, shelf.LARGE_BYTES = 0, 10_000
main()
"""


def versions_in_use(cluster, folder):
    """On disk, or deleted and still mapped by a service, which holds the space just the same."""
    parts = (cluster.api, *cluster.aggregators, *cluster.workers)
    mapped = [area.path for part in parts for area in psutil.Process(part.pid).memory_maps()]
    inside = (Path(path).relative_to(folder) for path in mapped if path.startswith(f"{folder}/"))
    stored = (path.name for path in folder.iterdir() if VERSION.fullmatch(path.name))
    return {path.parts[0] for path in inside} | set(stored)


@pytest.mark.skipif(not psutil.LINUX, reason="it reads other processes' mappings")
def test_replacing_a_graph_under_load_keeps_the_disk_within_the_sizing_guide(tmp_path, monkeypatch):
    """The guide allows the named version, the one before it, and those of running jobs."""
    data_dir, file, stop = tmp_path / "data", tmp_path / "edges.txt", threading.Event()
    folder = data_dir / "graphs"
    monkeypatch.setattr(graph_files, "SHORT_GRACE_SECONDS", 0)

    def replace(seed):
        write_edge_list(file, 5000, seed=seed)
        assert agis("graph", "add", "web", file, "--data-dir", data_dir).code == 0

    def call():
        jobs = []
        while not stop.wait(0.02):
            jobs.append(cluster.client.submit(**SMALL, wait=60))
        return jobs

    replace(0)
    with Cluster(tmp_path, data_dir) as cluster, ThreadPoolExecutor(2) as pool:
        monkeypatch.setenv("AGIS_REDIS_URL", cluster.redis_url)
        long_job = cluster.client.submit(**ENDLESS)
        callers = [pool.submit(call) for _ in range(2)]
        try:
            for seed in range(1, REPLACEMENTS + 1):
                replace(seed)
                assert cluster.client.submit(**SMALL, wait=60).status == "converged"
                if seed % 5 == 0:
                    eventually(lambda: len(versions_in_use(cluster, folder)) <= 3)
        finally:
            stop.set()
        assert {job.status for caller in callers for job in caller.result()} == {"converged"}
        assert cluster.client.cancel(long_job.id).status == "cancelled"
        assert agis("graph", "reclaim", "--data-dir", data_dir).code == 0
        eventually(lambda: len(versions_in_use(cluster, folder)) == 1)


def test_large_jobs_take_turns_in_memory_and_end_as_they_would_have(tmp_path, data_dir, expected):
    ranking = {"graph": "web", "pattern": "a-b-c", "method": "sample", "top": 1000, "seed": 1}
    endless = ranking | {"epsilon": 1e-9}

    def views(jobs):
        return [cluster.client.job(job.id).result for job in jobs]

    with Cluster(tmp_path, data_dir, aggregators=0) as cluster:
        cluster.add_aggregator((sys.executable, "-c", CRAMPED_AGGREGATOR))
        cluster.await_ready()
        jobs = cluster.client.submit_many([endless] * RANKINGS)
        least_shelved = RANKINGS - LEAST_KEPT - 1
        eventually(lambda: [job.reason for job in views(jobs)].count(SHELVED) >= least_shelved)
        assert cluster.metrics()["agis_queue_depth"] == RANKINGS
        before = views(jobs)
        eventually(
            lambda: all(a.samples > b.samples for a, b in zip(views(jobs), before, strict=True)), 60
        )

        middling = ranking | {"epsilon": 0.003}
        brief, whole = cluster.client.submit_many([endless | {"timeout": 2}, middling], wait=120)
        assert brief.status == "timeout"
        assert answer(whole.fields) == expected(middling)
        for job in jobs:
            ended = cluster.client.wait(cluster.client.cancel(job.id).id).result
            assert (ended.status, len(ended.top)) == ("cancelled", 1000)
