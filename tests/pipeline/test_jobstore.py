"""The scripts that change a job's state, against a real server."""

import asyncio
import json
import os

import pytest

from agis_core.census.query import CensusQuery
from agis_core.jobs.census import CensusQuestion
from agis_core.jobs.count import CountQuestion
from agis_core.query.query import Query
from agis_services.aggregator.leader import Leader
from agis_services.aggregator.metrics import Metrics
from agis_services.graphs import Graphs
from agis_services.jobstore.intake import Intake
from agis_services.jobstore.job import JobSpec
from agis_services.jobstore.ledger import DeposedError, Ledger
from agis_services.supervisor.embedded import embedded_redis
from agis_services.supervisor.process import stop_all
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from agis_workers.shared.settings import Settings
from tests.pipeline.cluster import eventually

TRIANGLES = CountQuestion(Query("triangle", seed=1))
SPEC = JobSpec(graph="g", graph_version="0" * 32, question=TRIANGLES, timeout=60)

# As the first release stored them. Later releases must go on reading these.
HEAD = {"format": 1, "graph": "g", "graph_version": "v", "timeout": 5.0, "name": None, "id": "ab"}
FORMAT_1 = {
    "count": '{"pattern":"a->b","seed":7,"epsilon":0.1,"delta":0.01,"induced":false,'
    '"method":"auto","beta":null,"at":{"a":"007"},"examples":0,"top":3}',
    "census": '{"size":4,"seed":7,"directed":false,"epsilon":0.1,"delta":0.01,"method":"auto",'
    '"total_error":0.03}',
}


@pytest.fixture
def url(tmp_path):
    server, url = embedded_redis(tmp_path / "url", os.environ.get("AGIS_TEST_REDIS"))
    server.start()
    yield url
    stop_all([server])


@pytest.fixture
def server(url):
    """A server that holds one accepted job."""

    async def accept():
        intake = Intake(url, max_queue=1)
        await intake.accept([(SPEC, {"id": SPEC.id})], None)
        await intake.redis.aclose()

    with connect(url) as client:
        eventually(client.ping)
        asyncio.run(accept())
        yield client


def leading(server, **settings):
    ledger = Ledger(server, Settings(**settings))
    assert ledger.elect()
    return ledger


def loaded(ledger):
    jobs = {}
    ledger.load([SPEC.id], jobs.update)
    ledger.exchange()
    return [job for job in jobs.values() if job]


def test_jobs_in_the_first_format_are_read():
    stored = [
        HEAD | {"kind": kind, "submitted": "", "question": json.loads(question)}
        for kind, question in FORMAT_1.items()
    ]
    assert [JobSpec.decode(json.dumps(job).encode()).question for job in stored] == [
        CountQuestion(Query("a->b", seed=7, at={"a": "007"}, top=3)),
        CensusQuestion(CensusQuery(4, seed=7, epsilon=0.1, total_error=0.03)),
    ]


def test_only_a_jobs_first_ending_is_kept_and_published(server):
    ledger, took_effect = leading(server), []
    ledger.finish(SPEC.id, "exact", b'{"first":1}', None, took_effect.append)
    ledger.finish(SPEC.id, "cancelled", b'{"second":2}', None, took_effect.append)
    ledger.save(SPEC.id, b'{"late":3}', b"")
    ledger.exchange()
    assert took_effect == [True, False]
    assert ledger.last_view(SPEC.id) == {"first": 1}
    assert [fields[b"job"] for _, fields in server.xrange(keys.RESULTS)] == [b'{"first":1}']


def test_a_leader_whose_lease_ran_out_can_change_nothing(server):
    old = leading(server)
    assert not Ledger(server, Settings()).elect()
    server.delete(keys.LEADER)
    new = leading(server)
    for write in (
        old.resign,
        lambda: old.tick(print),
        lambda: old.send("worker", "task"),
        lambda: old.save(SPEC.id, b"{}", b"progress"),
        lambda: old.finish(SPEC.id, "exact", b"{}", None, print),
    ):
        write()
        with pytest.raises(DeposedError):
            old.exchange()
    (job,) = loaded(new)
    assert (JobSpec.decode(job.spec), job.progress) == (SPEC, b"")
    assert not server.exists(keys.TASKS + "worker")


def test_a_term_ends_when_the_inbox_has_lost_what_the_leader_read(server):
    ledger = leading(server)
    assert ledger.exchange() == [{b"job": SPEC.id.encode()}]
    server.delete(keys.INBOX)
    ledger.tick(print)
    with pytest.raises(DeposedError):
        ledger.exchange()


def test_any_work_renews_the_lease(server):
    ledger = leading(server, lease_seconds=600)
    server.pexpire(keys.LEADER, 60_000)
    assert len(loaded(ledger)) == 1
    assert server.pttl(keys.LEADER) > 60_000


def test_a_job_in_a_newer_format_fails_with_the_fix(server, tmp_path):
    server.hset(keys.JOB + SPEC.id, "spec", json.dumps({"format": keys.FORMAT_VERSION + 1}))
    ledger = leading(server)
    leader = Leader(ledger, Graphs(tmp_path), Metrics(), Settings())
    while ledger.live_ids():
        leader.step()
    view = ledger.last_view(SPEC.id)
    assert view["status"] == "failed"
    assert "upgrade the aggregator" in view["reason"]
