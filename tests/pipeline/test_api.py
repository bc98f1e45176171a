"""What the API refuses, and how it says so."""

import base64
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from agis_core.catalog.catalog import Catalog
from agis_services.supervisor.process import AGIS
from agis_workers.shared import keys
from tests.pipeline.cluster import Cluster
from tests.pipeline.graphs import SMALL

TOKEN = "open-sesame-0123"


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({"graph": "nowhere"}, 404, "agis graph add"),
        ({"graph": "../files/web.txt"}, 404, "no graph named"),
        ({"pattern": "4-cliqe"}, 422, "4-clique"),
        ({"pattern": "a-b c-d"}, 422, "connected"),
        ({"graph": "hub", "pattern": "ring-3"}, 422, "undirected"),
        ({"pattern": "a:mule-b"}, 422, "no label 'mule'"),
        ({"pattern": "a-b", "at": {"a": "nobody"}}, 422, "'nobody'"),
        ({"pattern": "a-b", "at": {"a": 1.5}}, 422, "'at.a' is wrong"),
        ({"epsilon": 0}, 422, "at least 1e-12 and below 1"),
        ({"epsilon": "0.1"}, 422, "'epsilon' is wrong"),
        ({"seed": True}, 422, "'seed' is wrong"),
        ({"timeout": 0}, 422, "timeout must be a number, above 0"),
        ({"name": "two\nlines"}, 422, "printable"),
        ({"epsilom": 0.1}, 422, "did you mean 'epsilon'"),
    ],
)
def test_a_bad_query_gets_a_sentence(pipeline, change, status, words):
    reply = pipeline.http.post("/v1/jobs", json=SMALL | change)
    assert reply.status_code == status
    assert words in reply.json()["detail"]


def test_a_pattern_is_never_read_as_a_path(pipeline, tmp_path):
    (tmp_path / "pattern").write_text("a-b")
    reply = pipeline.http.post("/v1/jobs", json=SMALL | {"pattern": str(tmp_path / "pattern")})
    assert reply.status_code == 422


@pytest.mark.parametrize(
    "body",
    [
        b"",
        b"{",
        b"[]",
        b'{"graph":"web"}',
        b'{"graph":"web","pattern":"a-b","epsilon":NaN}',
        b'{"graph":"web","pattern":"a-b","at":{"a":"\\ud800"}}',
        b'{"\\ud800":1}',
    ],
)
def test_a_body_that_is_no_query_gets_a_sentence(pipeline, body):
    headers = {"Content-Type": "application/json"}
    reply = pipeline.http.post("/v1/jobs", content=body, headers=headers)
    assert reply.status_code == 422
    assert reply.json()["detail"].endswith((".", "?"))


def test_an_unknown_job_is_a_404_on_every_route(pipeline):
    for method, path in [("GET", ""), ("GET", "?wait=5"), ("GET", "/events"), ("DELETE", "")]:
        reply = pipeline.http.request(method, f"/v1/jobs/beef{path}")
        assert reply.status_code == 404
        assert "no job 'beef'" in reply.json()["detail"]


def test_one_bad_query_refuses_the_whole_batch_and_is_named(pipeline):
    latest = [job.id for job in pipeline.client.jobs()]
    reply = pipeline.http.post("/v1/batch", json={"jobs": [SMALL, SMALL | {"graph": "nowhere"}]})
    assert reply.status_code == 404
    assert reply.json()["detail"].startswith("jobs[1]: ")
    assert [job.id for job in pipeline.client.jobs()] == latest


def test_an_oversized_body_is_refused_whether_or_not_it_states_its_length(pipeline):
    padding = b" " * (1 << 20)
    for content in (padding + b"{}", iter([padding, b"{}"])):
        headers = {"Content-Type": "application/json"}
        assert pipeline.http.post("/v1/jobs", content=content, headers=headers).status_code == 413


def test_racing_retries_with_one_key_make_one_job(pipeline):
    unseeded = {"graph": "web", "pattern": "triangle"}
    with ThreadPoolExecutor(6) as pool:
        tries = [
            pool.submit(pipeline.client.submit, **unseeded, key="é 1", wait=60) for _ in "123456"
        ]
    first, *others = (each.result() for each in tries)
    assert all(job.fields == first.fields for job in others)
    assert [job["id"] for job in pipeline.published()].count(first.id) == 1


def test_a_key_cannot_be_reused_for_another_query(pipeline):
    headers = {"Idempotency-Key": "payment-17"}
    assert pipeline.http.post("/v1/jobs?wait=60", json=SMALL, headers=headers).status_code == 200
    reply = pipeline.http.post("/v1/jobs", json=SMALL | {"seed": 99}, headers=headers)
    assert reply.status_code == 409


def test_a_retry_finds_its_job_even_after_the_graph_is_removed(pipeline, data_dir):
    Catalog(data_dir).add("fleeting", data_dir / "files" / "web.txt")
    first = pipeline.client.submit("fleeting", "triangle", key="once", wait=60)
    Catalog(data_dir).remove("fleeting")
    assert pipeline.client.submit("fleeting", "triangle", key="once").id == first.id


def test_with_no_token_only_loopback_names_are_answered(pipeline):
    assert pipeline.http.get("/v1/graphs", headers={"Host": "localhost:1"}).status_code == 200
    assert pipeline.http.get("/v1/graphs", headers={"Host": "shop.example"}).status_code == 403


@pytest.mark.parametrize("command", ["api", "up"])
def test_listening_off_loopback_needs_a_token(command):
    run = subprocess.run(
        [*AGIS, command, "--host", "0.0.0.0"], capture_output=True, text=True, timeout=60
    )
    assert run.returncode == 2
    assert "set AGIS_TOKEN" in run.stderr


@pytest.fixture(scope="module")
def lone_api(tmp_path_factory, data_dir):
    """An API with a token and tight limits, and nothing to run its jobs."""
    folder = tmp_path_factory.mktemp("lone")
    limits = {"max_queue": 3, "max_seconds": 30}
    with Cluster(folder, data_dir, workers=0, aggregators=0, token=TOKEN, **limits) as cluster:
        yield cluster


def test_no_route_but_healthz_answers_without_the_token(lone_api):
    spec = lone_api.http.get("/openapi.json").json()
    routes = [(method, path) for path, methods in spec["paths"].items() for method in methods]
    routes += [("get", path) for path in ("/docs", "/openapi.json", "/nowhere", "/healthz/")]
    assert len(routes) >= 14
    for headers in ({}, {"Authorization": "Bearer wrong"}, {"Authorization": "Basic ?"}):
        with httpx.Client(base_url=lone_api.url, headers=headers, trust_env=False) as stranger:
            for method, path in routes:
                status = stranger.request(method, re.sub("{.*}", "beef", path)).status_code
                assert status == (200 if path == "/healthz" else 401), path
    assert TOKEN not in lone_api.log_text()


def test_a_browser_can_give_the_token_as_a_password(lone_api):
    basic = base64.b64encode(f"anyone:{TOKEN}".encode()).decode()
    assert lone_api.http.get("/docs", headers={"Authorization": f"Basic {basic}"}).is_success


def test_a_full_queue_is_a_429_but_a_retry_still_finds_its_job(lone_api):
    first = lone_api.client.submit(**SMALL, key="first", timeout=1e6)
    assert (first.status, first.fields["timeout"]) == ("queued", 30)
    assert "agis aggregator" in first.result.reason
    assert lone_api.http.post("/v1/batch", json={"jobs": [SMALL] * 3}).status_code == 429
    assert lone_api.http.post("/v1/batch", json={"jobs": [SMALL] * 2}).status_code == 202

    refused = lone_api.http.post("/v1/jobs", json=SMALL)
    assert (refused.status_code, refused.headers["Retry-After"]) == (429, "1")
    assert lone_api.redis.zcard(keys.LIVE) == 3
    assert lone_api.client.submit(**SMALL, key="first", timeout=1e6).id == first.id
