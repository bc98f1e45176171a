"""Jobs from submission to result, through real processes."""

import json
import math
import shutil
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import agis_core
from agis_core.catalog.catalog import Catalog
from agis_core.errors import InputError
from agis_services.jobstore.pins import pinned_versions
from agis_workers.shared import keys
from agis_workers.shared.settings import Settings
from tests.pipeline.cluster import eventually
from tests.pipeline.graphs import ENDLESS, HUB_LEAVES, LONG, QUERIES, SMALL, answer


@pytest.mark.parametrize("request_", [*QUERIES, LONG], ids=lambda each: each["pattern"])
def test_one_worker_gives_the_local_answer_bit_for_bit(pipeline, expected, request_):
    job = pipeline.client.submit(**request_, wait=60)
    assert job.status in ("converged", "exact")
    assert answer(job.fields) == expected(request_)


def test_an_exact_count_past_64_bits_keeps_every_digit(pipeline):
    job = pipeline.client.submit("hub", "9-star", method="exact", wait=60)
    assert job.result.estimate == math.comb(HUB_LEAVES, 9) > 2**64
    assert pipeline.published()[-1]["estimate"] == math.comb(HUB_LEAVES, 9)


def test_an_anchored_query_gives_the_local_answer(pipeline, expected):
    ring = pipeline.client.submit("payments", "a->b->c->a", examples=1, wait=60).result.examples[0]
    request = {"graph": "payments", "pattern": "a->b->c->a", "at": {"a": ring["a"]}, "seed": 1}
    job = pipeline.client.submit(**request, wait=60)
    assert job.result.estimate >= 1
    assert answer(job.fields) == expected(request)


@pytest.mark.parametrize(
    ("size", "options"), [(4, {"method": "sample", "total_error": 0.01}), (3, {"directed": True})]
)
def test_a_census_is_one_job_with_the_local_table(pipeline, data_dir, size, options):
    job = pipeline.client.submit_census("web", size, **options, seed=5, wait=60)
    graph = Catalog(data_dir).open(job.census.graph_version)
    local = agis_core.census(graph, size, **options, seed=5)
    assert replace(job.census, seconds=0) == replace(local, seconds=0)


def test_a_seed_is_chosen_and_pinned_at_acceptance(pipeline, expected):
    request = {"graph": "web", "pattern": "5-house", "method": "sample"}
    accepted = pipeline.client.submit(**request)
    ended = pipeline.client.wait(accepted.id)
    assert answer(ended.fields) == expected(request | {"seed": accepted.result.seed})


def test_a_small_job_takes_one_task_and_wastes_nothing(pipeline):
    eventually(lambda: pipeline.metrics()["agis_tasks_in_flight"] == 0)
    before = pipeline.metrics()
    pipeline.client.submit(**SMALL, wait=60)
    after = pipeline.metrics()
    assert after["agis_tasks_total"] == before["agis_tasks_total"] + 1
    assert after["agis_wasted_batches_total"] == before["agis_wasted_batches_total"]


def test_many_queries_go_in_one_request(pipeline, expected):
    jobs = pipeline.client.submit_many(QUERIES, wait=60)
    assert [answer(job.fields) for job in jobs] == [expected(request) for request in QUERIES]


def test_a_cancelled_job_keeps_its_best_estimate_and_its_work_stops(pipeline):
    job = pipeline.client.submit(**ENDLESS)
    eventually(lambda: pipeline.client.job(job.id).result.estimate)
    cancelled = pipeline.client.cancel(job.id)
    assert cancelled.status == "cancelled"
    assert cancelled.result.estimate > 0
    eventually(lambda: pipeline.metrics()["agis_tasks_in_flight"] == 0)
    assert pipeline.client.cancel(job.id).fields == cancelled.fields


def test_a_timeout_ends_a_job_with_its_best_estimate(pipeline):
    job = pipeline.client.submit(**ENDLESS, timeout=1, wait=60)
    assert job.status == "timeout"
    assert job.result.estimate > 0
    assert job.result.seconds >= 1


def test_events_show_progress_and_end_with_the_result(pipeline):
    job = pipeline.client.submit(**ENDLESS, timeout=2)
    reply = pipeline.http.get(f"/v1/jobs/{job.id}/events")
    assert reply.headers["content-type"].startswith("text/event-stream")
    blocks = [block.split("\n") for block in reply.text.split("\n\n") if block.startswith("event")]
    names = [name.removeprefix("event: ") for name, _ in blocks]
    views = [json.loads(data.removeprefix("data: ")) for _, data in blocks]
    assert names == ["progress"] * (len(names) - 1) + ["result"]
    samples = [view["samples"] for view in views]
    assert samples == sorted(samples)
    assert len(set(samples)) > 2
    assert views[-1] == pipeline.client.job(job.id).fields


def test_the_client_streams_results_and_resumes_from_a_cursor(pipeline):
    stream = pipeline.client.results()
    ids = [pipeline.client.submit(**SMALL, wait=60).id for _ in range(3)]
    seen = list(islice(stream, 3))
    assert [job.id for job in seen] == ids
    assert next(pipeline.client.results(after=seen[0].cursor)).id == ids[1]


def test_a_consumer_group_shares_out_the_results(pipeline):
    pipeline.redis.xgroup_create(keys.RESULTS, "scoring", mkstream=True)
    jobs = pipeline.client.submit_many([SMALL, SMALL], wait=60)
    read = [
        pipeline.redis.xreadgroup("scoring", consumer, {keys.RESULTS: ">"}, count=1)[0][1][0][1]
        for consumer in ("one", "two")
    ]
    assert {entry[b"id"].decode(): json.loads(entry[b"job"]) for entry in read} == {
        job.id: job.fields for job in jobs
    }
    assert {(entry[b"format"], entry[b"status"]) for entry in read} == {(b"1", b"converged")}


def test_an_ended_job_expires_and_leaves_no_partials(pipeline):
    job = pipeline.client.submit(**LONG, wait=60)
    assert set(pipeline.redis.hkeys(keys.JOB + job.id)) == {b"view", b"idempotency"}
    assert 0 < pipeline.redis.ttl(keys.JOB + job.id) <= 86_400
    key = pipeline.redis.hget(keys.JOB + job.id, "idempotency").decode()
    assert 0 < pipeline.redis.ttl(keys.IDEMPOTENCY + key) <= 86_400
    eventually(lambda: pipeline.redis.xlen(keys.INBOX) <= 1)


def test_a_new_version_leaves_a_running_job_on_the_old_one(pipeline, data_dir, tmp_path):
    catalog = Catalog(data_dir)
    old = catalog.add("moving", shutil.copy(data_dir / "files" / "web.txt", tmp_path))
    running = pipeline.client.submit(**ENDLESS | {"graph": "moving"})
    (tmp_path / "new.txt").write_text("a b\nb c\nc a\n")
    new = catalog.add("moving", tmp_path / "new.txt")

    fresh = pipeline.client.submit("moving", "triangle", wait=60).result
    assert (fresh.estimate, fresh.graph_version) == (1, new.version)
    assert pinned_versions(Settings(redis_url=pipeline.redis_url)) == {old.version}
    eventually(lambda: pipeline.client.job(running.id).result.estimate)
    assert pipeline.client.cancel(running.id).result.graph_version == old.version
    assert pinned_versions(Settings(redis_url=pipeline.redis_url)) == set()


def test_jobs_are_listed_unfinished_first_then_newest_first(pipeline):
    endless = pipeline.client.submit(**ENDLESS)
    first, second = (pipeline.client.submit(**SMALL, wait=60) for _ in range(2))
    assert [job.id for job in pipeline.client.jobs(3)] == [endless.id, second.id, first.id]
    assert [job.id for job in pipeline.client.jobs(1, offset=2)] == [first.id]
    pipeline.client.cancel(endless.id)


def test_the_client_lists_graphs_and_takes_numpy_numbers(pipeline, data_dir):
    assert pipeline.client.graphs() == Catalog(data_dir).entries()
    job = pipeline.client.submit("hub", "a-b", at={"a": np.int64(7)}, seed=np.int64(3), wait=60)
    assert (job.result.estimate, job.result.seed) == (1, 3)


def test_the_client_raises_the_servers_sentence(pipeline):
    with pytest.raises(InputError, match="did you mean 'payments'"):
        pipeline.client.submit("paymnets", "triangle")
    with pytest.raises(InputError, match="is a count, not a census"):
        _ = pipeline.client.submit(**SMALL, wait=60).census


def test_each_service_logs_a_job_by_its_id_and_never_the_password(pipeline):
    job = pipeline.client.submit(**SMALL, wait=60)
    eventually(lambda: [r for r in pipeline.events("ended") if r["job"] == job.id])
    assert [r["service"] for r in pipeline.events("accepted") if r["job"] == job.id] == ["api"]
    assert Settings(redis_url=pipeline.redis_url).secrets()[0] not in pipeline.log_text()
    assert all(json.loads(line) for line in pipeline.log_text().splitlines())
