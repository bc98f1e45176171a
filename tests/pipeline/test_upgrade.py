"""What an earlier release left in Redis, as `keep_redis` recorded it."""

import json
import shutil

import pytest

from tests.graph.keep_store import STORES
from tests.pipeline.cluster import Cluster, eventually
from tests.pipeline.graphs import answer, local_answer
from tests.pipeline.keep_redis import ENDED, FOR_EVER, KEPT, UNFINISHED


@pytest.mark.parametrize("release", ["0.1.0"])
def test_an_ended_job_is_kept_and_an_unfinished_one_ends(release, tmp_path):
    kept, data_dir = json.loads((KEPT / f"{release}.json").read_text()), tmp_path / "data"
    (entry,) = kept["catalog"]["graphs"]
    shutil.copytree(STORES / release, data_dir / "graphs" / entry["version"])
    (data_dir / "graphs" / "catalog.json").write_text(json.dumps(kept["catalog"]))

    with Cluster(tmp_path, data_dir, aggregators=0, keep_seconds=FOR_EVER) as cluster:
        for words in kept["commands"]:
            cluster.redis.execute_command(*(word.encode("latin-1") for word in words))
        client = cluster.client
        assert client.job(kept["unfinished"]).status == "running"
        cluster.add_aggregator()

        assert client.job(kept["ended"]["id"]).fields == kept["ended"]
        finished = client.wait(kept["unfinished"], 120)
        assert answer(finished.fields) == local_answer(data_dir, UNFINISHED)

        ids = [kept["ended"]["id"], kept["unfinished"]]
        retried = client.submit(**ENDED, key="first"), client.submit(**UNFINISHED, key="second")
        assert [job.id for job in retried] == ids
        assert [job["id"] for job in cluster.published()] == ids
        charted = eventually(lambda: cluster.metrics().get("agis_query_estimate{paths}"))
        assert charted == kept["ended"]["estimate"]
