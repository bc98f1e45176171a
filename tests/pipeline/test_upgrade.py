"""What an earlier release left in Redis, as `keep_redis` recorded it."""

import json
import shutil
from contextlib import contextmanager

import pytest

from tests.graph.keep_store import STORES
from tests.pipeline.cluster import Cluster, eventually
from tests.pipeline.graphs import answer, local_answer
from tests.pipeline.keep_redis import ENDED, FOR_EVER, KEPT, RING, UNFINISHED

RELEASES = sorted(path.stem for path in KEPT.glob("*.json"))


@contextmanager
def left_by(release, folder):
    kept, data_dir = json.loads((KEPT / f"{release}.json").read_text()), folder / "data"
    (entry,) = kept["catalog"]["graphs"]
    shutil.copytree(STORES / release, data_dir / "graphs" / entry["version"])
    (data_dir / "graphs" / "catalog.json").write_text(json.dumps(kept["catalog"]))
    with Cluster(folder, data_dir, workers=0, aggregators=0, keep_seconds=FOR_EVER) as cluster:
        for words in kept["commands"]:
            cluster.redis.execute_command(*(word.encode("latin-1") for word in words))
        cluster.add_worker()
        yield cluster, kept


@pytest.mark.parametrize("release", RELEASES)
def test_an_ended_job_is_kept_and_an_unfinished_one_ends(release, tmp_path):
    with left_by(release, tmp_path) as (cluster, kept):
        client, data_dir = cluster.client, cluster.settings["data_dir"]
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


@pytest.mark.parametrize("release", RELEASES[1:])  # the first took no payments
def test_watches_alerts_and_unfolded_payments_go_on(release, tmp_path):
    with left_by(release, tmp_path) as (cluster, kept):
        client = cluster.client
        client.cancel(kept["unfinished"])
        cluster.add_aggregator()
        cluster.add_ingester(fold_seconds=1)

        (alert,) = client.send("tiny", RING[2], wait=120).alerts
        assert (alert.watch, alert.matches) == ("rings", 1)
        assert client.send("tiny", RING[0], key="first").first == 1
        raised = client.alerts(after="0", follow=False)
        assert [alert.watch for alert in raised] == ["from-y", "rings"]

        ring = {"at": {"a": "x"}, "order": "flow", "within": "1d", "method": "exact", "wait": 60}
        eventually(lambda: cluster.events("folded"), 120)
        eventually(lambda: client.submit("tiny", "ring-3", **ring).result.estimate == 1, 120)
