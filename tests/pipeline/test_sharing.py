"""A small job is never starved, and neither is a long one."""

import pytest

from agis_services.aggregator.scheduler import BUSY
from tests.pipeline.cluster import Cluster, eventually
from tests.pipeline.graphs import ENDLESS, SMALL, answer


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, data_dir):
    with Cluster(tmp_path_factory.mktemp("sharing"), data_dir, threads=2) as cluster:
        yield cluster


@pytest.fixture
def crowd(cluster):
    """Submits so many jobs like one, and cancels them after the test."""
    jobs = []

    def submit(request, count):
        jobs.extend(cluster.client.submit_many(request | {"seed": n} for n in range(count)))
        return jobs

    yield submit
    for job in jobs:
        cluster.client.cancel(job.id)


@pytest.mark.parametrize("pattern", ["12-cycle", "ring-3..12"], ids=["of a shape", "of payments"])
def test_small_jobs_pass_more_endless_searches_than_there_are_slots(
    cluster, crowd, expected, pattern
):
    searches = crowd({"graph": "web", "pattern": pattern, "method": "exact"}, 40)
    eventually(lambda: all(job.status == "running" for job in cluster.client.jobs(len(searches))))
    for job in cluster.client.submit_many([SMALL] * 20, wait=60):
        assert answer(job.fields) == expected(SMALL)


def test_a_small_job_passes_a_burst_of_long_ones_which_wait_say_why_and_advance(cluster, crowd):
    def long_jobs():
        return [job.result for job in cluster.client.jobs(200) if not job.ended]

    crowd(ENDLESS, 100)
    assert cluster.client.submit(**SMALL, wait=60).status == "converged"
    eventually(lambda: BUSY in {job.reason for job in long_jobs()})
    eventually(lambda: all(job.samples for job in long_jobs()), seconds=120)
    assert len(long_jobs()) == 100
