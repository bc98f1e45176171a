"""Floods of alerts, a small Redis, and graphs in trouble, on one pipeline."""

import shutil
import signal
from contextlib import suppress

import pytest

from agis_core.catalog.catalog import Catalog
from agis_services.client import InputError, MissedAlertsError
from agis_workers.shared import keys
from tests.pipeline.cluster import Cluster, eventually
from tests.pipeline.test_live import HISTORY, await_folds, paid

KEPT = 25_000


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    settings = {"fold_seconds": 0.5, "keep_alerts": KEPT}
    with Cluster(folder, folder / "data", ingesters=1, **settings) as cluster:
        cluster.catalog = Catalog(folder / "data")
        yield cluster


@pytest.fixture
def add_graph(live, tmp_path):
    """Each of its watches alerts on every payment."""
    names = []

    def add(name, watches=1):
        (tmp_path / "history.csv").write_text(HISTORY.replace("bob", name))
        live.catalog.add(name, tmp_path / "history.csv")
        for number in range(watches):
            live.client.watch(f"{name}{number}", name, "a->b", per="payments", examples=0)
        names.append(name)
        return name

    yield add
    for name in names:
        with suppress(InputError):
            live.catalog.remove(name)


def payments(first, count, payee="ann"):
    return [paid(f"q{n}", payee=payee) for n in range(first, first + count)]


def test_floods_of_two_graphs_come_once_and_in_order_though_the_worker_is_killed(live, add_graph):
    graphs, client = [add_graph("east", 10), add_graph("west", 10)], live.client
    requests = [(graph, first) for first in (0, 500) for graph in graphs]
    live.workers[0].send(signal.SIGSTOP)
    for graph, first in requests:
        client.send(graph, payments(first, 500), key=f"{first}")
    live.workers[0].send(signal.SIGCONT)
    eventually(lambda: live.redis.xlen(keys.ALERTS), 120)
    live.kill(*live.workers)
    live.revive()
    replied = {graph: [] for graph in graphs}
    for graph, first in requests:
        replied[graph] += client.send(graph, payments(first, 500), key=f"{first}", wait=120).alerts
    streamed = list(client.alerts("0", follow=False))
    for graph in graphs:
        assert [alert for alert in streamed if alert.graph == graph] == replied[graph]
        expected = [(n, f"{graph}{watch}") for n in range(1, 1001) for watch in range(10)]
        assert [(alert.sequence, alert.watch) for alert in replied[graph]] == expected


def test_no_more_alerts_are_kept_than_allowed_and_everyone_is_told(live, add_graph):
    graph = add_graph("flood", 20)
    cursor = live.http.get("/v1/alerts").json()["cursor"]
    sent = live.client.send(graph, payments(0, 2000), wait=50)
    assert eventually(lambda: live.client.feed(graph)["matched"]) == 2000
    assert live.redis.xlen(keys.ALERTS) <= KEPT
    assert (sent.alerts, sent.missed) == (None, True)
    with pytest.raises(MissedAlertsError):
        list(live.client.alerts(cursor, follow=False))
    assert live.metrics()["agis_dropped_entries_total{agis:alerts}"] >= 40_000 - KEPT
    assert eventually(lambda: live.events("dropped to make room"))[0]["key"] == keys.ALERTS


def test_a_redis_that_alerts_have_filled_takes_payments_again_by_itself(live, add_graph):
    graph = add_graph("wide", 10)
    live.client.send(graph, payments(0, 900, "x" * 1000))
    await_folds(live, graph)
    live.redis.config_set("maxmemory", live.redis.info()["used_memory"] - (2 << 20))
    try:
        body, path = {"payments": [paid("p3")]}, f"/v1/graphs/{graph}/payments?wait=10"
        eventually(lambda: live.http.post(path, json=body).status_code == 200)
    finally:
        live.redis.config_set("maxmemory", 0)


def test_graphs_in_trouble_are_reported_and_the_others_go_on(live, add_graph):
    client, folder = live.client, live.catalog.folder
    live.remove(*live.ingesters)
    wrong_keys = {
        "a-incoming": keys.INCOMING,
        "b-pending": keys.PENDING,
        "c-early": keys.EARLY,
        "d-feed": keys.FEED,
    }
    for graph in (*wrong_keys, "e-missing", "f-unfoldable"):
        client.send(add_graph(graph), paid("p3"))
    client.add_standing("on-missing", "e-missing", "a->b")
    client.add_standing("on-sound", add_graph("sound"), "a->b", per="payments")
    for graph, prefix in wrong_keys.items():
        live.redis.set(prefix + graph, "text")
    shutil.rmtree(folder / live.catalog.resolve("e-missing").version)
    (folder / ".name-f-unfoldable.lock").mkdir()
    live.add_ingester()

    live.redis.xadd(keys.INCOMING + "sound", paid("p3"))
    assert len(client.send("sound", paid("p4"), wait=30).alerts) == 1
    eventually(lambda: live.metrics().get("agis_query_estimate{on-sound}") == 4, 120)
    await_folds(live, "a-incoming")
    for graph, duty, cause in [
        ("a-incoming", "accepting", "agis:incoming:a-incoming is of the wrong type"),
        ("b-pending", "matching", "agis:pending:b-pending is of the wrong type"),
        ("c-early", "matching", "agis:early:c-early is of the wrong type"),
        ("d-feed", "matching", "WRONGTYPE"),
        ("e-missing", "matching", "is not in"),
        ("e-missing", "counting", "is not in"),
        ("f-unfoldable", "folding", "A fold failed"),
    ]:
        assert cause in eventually(lambda g=graph, d=duty: client.feed(g)["troubles"].get(d))
        assert live.metrics()[f"agis_graph_trouble{{{duty},{graph}}}"] == 1
    assert client.feed("sound")["troubles"] == {}

    live.redis.delete(keys.INCOMING + "a-incoming", keys.EARLY + "c-early")
    (folder / ".name-f-unfoldable.lock").rmdir()
    for graph in ("a-incoming", "c-early", "f-unfoldable"):
        await_folds(live, graph)
        eventually(lambda g=graph: not client.feed(g)["troubles"])
