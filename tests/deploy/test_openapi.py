"""Schemathesis against the running API, with requests that fit its OpenAPI spec and that do not.

For a longer search, set AGIS_TEST_EXAMPLES to more requests a route.
"""

import os
from pathlib import Path

from agis_core.jobs.kinds import KINDS
from tests.deploy.files import output_of
from tests.pipeline.cluster import Cluster, eventually
from tests.pipeline.graphs import SMALL, add_graphs

TOKEN = "open-sesame-0123"
CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_schema_conformance",
)


def test_no_request_gets_a_server_error_or_a_reply_outside_the_spec(tmp_path):
    settings = {"token": TOKEN, "max_seconds": 0.2, "ingesters": 1}
    with Cluster(tmp_path, add_graphs(tmp_path / "data"), **settings) as cluster:
        variables = {
            "SCHEMATHESIS_HOOKS": str(Path(__file__).with_name("openapi_hooks.py")),
            "REAL_JOB": cluster.client.submit(**SMALL, wait=60).id,
            "no_proxy": "127.0.0.1",
        }
        report = output_of(
            *("schemathesis", "run", f"{cluster.url}/openapi.json"),
            f"--header=Authorization: Bearer {TOKEN}",
            f"--checks={','.join(CHECKS)}",
            "--phases=examples,coverage,fuzzing",
            f"--max-examples={os.environ.get('AGIS_TEST_EXAMPLES', 20)}",
            "--seed=1",
            "--generation-database=none",
            "--suppress-health-check=all",
            env=os.environ | variables,
            cwd=tmp_path,
        )
        print(report)

        # The jobs that were accepted must not break anything either.
        eventually(lambda: cluster.metrics()["agis_queue_depth"] == 0)
        jobs = cluster.published()
        assert len(jobs) > 10 and {job["kind"] for job in jobs} == KINDS.keys()
        assert [job["reason"] for job in jobs if job["status"] == "failed"] == []
        assert "Traceback" not in cluster.log_text()
        cluster.await_ready()
