"""Checks, cooldowns, files of watches and backtests, on a running pipeline."""

import json
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import psutil
import pytest

from agis_core import backtest, features, open_graph
from agis_core.catalog.catalog import Catalog
from agis_core.live.alerting import SCORED
from agis_services.api.checks import LAGGING, LATE
from agis_services.client import InputError
from tests.live.test_checks import LET, traffic
from tests.pipeline.cluster import Cluster, eventually
from tests.pipeline.receiver import SECRET, Receiver
from tests.services.running import agis
from tests.test_manual import blocks, run_the_commands

WATCHES = [
    {"name": "rings", "pattern": "ring-3", "order": "flow", "within": "1d", "least_score": 2},
    {"name": "relays", "pattern": "a->b->c", "order": "flow", "within": "1h"}
    | {"group_by": ["b"], "cooldown": "2d"},
    {"name": "fans", "pattern": "fan-in-4+", "within": "1d", "cooldown": "3d"},
    {"name": "large", "pattern": "a->b", "per": "payments", "where": ["amount > 130"]}
    | {"cooldown": "1d", "shadow": True},
]


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    with Cluster(folder, folder / "data", threads=2, ingesters=1, fold_seconds=0.5) as cluster:
        cluster.catalog = Catalog(folder / "data")
        yield cluster
        assert "Traceback" not in cluster.log_text()


@pytest.fixture(autouse=True)
def surroundings(desk, tmp_path, monkeypatch):
    monkeypatch.setenv("AGIS_URL", desk.url)
    monkeypatch.setenv("AGIS_DATA_DIR", str(desk.folder / "data"))
    monkeypatch.setenv("AGIS_REDIS_URL", desk.redis_url)
    monkeypatch.chdir(tmp_path)


def add_graph(desk, name, history, watches=WATCHES):
    desk.catalog.add(name, history)
    own = [each | {"name": f"{name}.{each['name']}"} for each in watches]
    desk.client.apply_watches(name, own)
    return own


def await_fold(desk, graph):
    eventually(lambda: (feed := desk.client.feed(graph))["folded"] == feed["accepted"], 120)


def gist(alert):
    """Which matches are shown, and so which is best if there are many, may depend on folds."""
    score = alert.score if alert.matches <= SCORED and not alert.groups else None
    return replace(alert, examples=[], reasons=[], score=score, graph=None, cursor=None)


def test_a_backtest_gives_the_alerts_of_sending_across_a_fold_and_a_restart(desk):
    payments, client = traffic(1500), desk.client
    watches = add_graph(desk, "replayed", payments[:301])
    for at in range(301, len(payments), 100):  # without waiting, so that tasks overtake each other
        client.send("replayed", payments[at : at + 100])
        if at == 701:
            await_fold(desk, "replayed")
            desk.remove(*desk.workers)
            desk.add_worker()
    eventually(lambda: client.feed("replayed")["matched"] == 1199, 120)
    sent = [alert for alert in client.alerts("0", follow=False) if alert.graph == "replayed"]
    found = backtest(open_graph(payments), watches, since=payments[301]["time"])
    assert list(map(gist, sent)) == [gist(a) for a in found.alerts if a.watch != "replayed.large"]
    metrics = desk.metrics()
    for each in client.watches():
        if record := found.watches.get(each["name"]):
            for kind, field in (("held", "held"), ("shadow", "in_shadow")):
                assert (
                    metrics[f"agis_withheld_alerts_total{{{kind},{each['name']}}}"] == each[field]
                )
            assert each["in_shadow" if each.get("shadow") else "alerts"] == record.alerts > 5
            assert each["held"] == record.held and bool(record.held) == ("cooldown" in each)
    assert len({alert.id for alert in sent}) == len(sent) and any(alert.held for alert in sent)


def test_a_check_foresees_the_alerts_and_the_features_and_records_nothing(desk):
    payments, client, alerts = traffic(460, seed=2), desk.client, 0
    add_graph(desk, "ask", payments[:400])
    trained = features(open_graph(payments), by="payment", let=LET).to_pylist()
    trained = {row["txid"]: row for row in trained}
    for number, payment in enumerate(payments[400:]):
        (check,) = client.check("ask", payment, let=LET, features=True)
        row = {name: own for name, own in trained[payment["txid"]].items() if name not in payment}
        assert check.values == row and not check.partial
        sent = client.send("ask", payment, wait=60 * bool(check.alerts or number % 3 == 0)).alerts
        if sent is not None:  # the others may still wait for a worker at the next check
            as_checked = [gist(replace(each, id=None, sequence=number)) for each in sent]
            assert list(map(gist, check.alerts)) == as_checked
            alerts += len(sent)
        if number == 30:
            await_fold(desk, "ask")
    assert client.feed("ask")["accepted"] == 60 and alerts > 5


def test_callers_at_once_get_their_own_answers_and_their_own_refusals(desk):
    payments, client = traffic(500, seed=3), desk.client
    add_graph(desk, "busy", payments[:300])
    asked = payments[300:]
    right = client.check("busy", asked, features=True, deadline=60)

    def ask(number):
        if number % 5 == 0:
            with pytest.raises(InputError, match=r"payments\[1\] has 'soon' in time"):
                client.check("busy", [asked[number], asked[0] | {"time": "soon"}], features=True)
        if number % 7 == 0:
            with pytest.raises(InputError, match="no column 'fee'"):
                client.check("busy", asked[number], let={"n": "sum(pair.fee)"})
        return client.check("busy", asked[number], features=True)[0]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(ask, range(100))) == right[:100]
    assert any(check.alerts for check in right) and client.check("busy", []) == []
    with pytest.raises(InputError, match="whose amount differs"):
        client.check("busy", payments[0] | {"amount": 1})
    for wrong in ({"deadline": 0}, {"feature": True}, {"let": {"n": "count("}}, {"payments": 1}):
        reply = desk.http.post("/v1/graphs/busy/check", json={"payments": asked[:1]} | wrong)
        assert reply.status_code == 422, wrong
    assert desk.http.post("/v1/graphs/none/check", json={"payments": []}).status_code == 404


def test_a_check_says_when_it_is_partial(desk):
    payments, client = traffic(4), desk.client
    watch = {"name": "all", "pattern": "a->b", "per": "payments", "cooldown": "9d"}
    add_graph(desk, "slow", payments[:2], [watch])
    (late,) = client.check("slow", payments[2], deadline=1e-9)
    assert (late.partial, late.notes, late.alerts) == (True, [LATE], [])
    assert not client.check("slow", payments[2])[0].partial
    desk.workers[0].send(signal.SIGSTOP)
    try:
        client.send("slow", payments[2])
        (unsure,) = client.check("slow", payments[3])
    finally:
        desk.workers[0].send(signal.SIGCONT)
    assert (unsure.partial, unsure.notes, len(unsure.alerts)) == (True, [LAGGING], 1)
    eventually(lambda: client.feed("slow")["matched"])
    (sure,) = client.check("slow", payments[3])
    assert (sure.partial, sure.alerts) == (False, [])
    eventually(lambda: desk.metrics()["agis_checks_total{partial}"] == 2)
    metrics, outcomes = desk.metrics(), ("whole", "partial", "bad", "failed")
    counts = [metrics[f"agis_checks_total{{{outcome}}}"] for outcome in outcomes]
    assert metrics["agis_check_duration_seconds_count"] == sum(counts) > 2
    assert metrics["agis_check_duration_seconds_sum"] > 0.5  # for the worker that was stopped


def test_checks_go_on_after_their_process_is_killed_and_it_ends_with_the_api(tmp_path):
    payments = traffic(9)
    Catalog(tmp_path / "data").add("bank", payments[:-1])
    with Cluster(tmp_path, tmp_path / "data", workers=0) as cluster:

        def check():
            body = {"payments": payments[-1:], "features": True, "deadline": 60}
            return cluster.http.post("/v1/graphs/bank/check", json=body)

        right, api = check().json(), psutil.Process(cluster.api.pid)
        (first,) = api.children()
        first.suspend()
        with ThreadPoolExecutor() as pool:
            lost = pool.submit(check)
            threading.Timer(0.5, first.kill).start()
        assert lost.result().status_code == 503 and "has ended" in lost.result().text
        assert check().json() == right and not right["partial"]
        (second,) = api.children()
        api.kill()
        eventually(lambda: not second.is_running() or second.status() == psutil.STATUS_ZOMBIE)


def test_the_process_of_checks_holds_no_graph_that_was_replaced_or_removed(tmp_path):
    payments, catalog = traffic(9), Catalog(tmp_path / "data")
    catalog.add("bank", payments[:-1])
    version = catalog.resolve("bank").version
    with Cluster(tmp_path, tmp_path / "data", workers=0) as cluster:
        cluster.client.apply_watches("bank", WATCHES)
        cluster.client.check("bank", payments[-1], let=LET, features=True, deadline=60)
        (process,) = psutil.Process(cluster.api.pid).children()

        def is_mapped():
            return any(version in each.path for each in process.memory_maps())

        assert is_mapped()
        catalog.add("bank", payments[:-2])
        eventually(lambda: not is_mapped(), 10)
        catalog.remove("bank")
        eventually(lambda: not process.is_running(), 20)


def test_a_deeply_nested_payment_is_checked_like_any_other(desk):
    payments, deep = traffic(9), "[" * 800 + "]" * 800
    add_graph(desk, "nested", payments[:-1])

    def check(payment):
        body = f'{{"deadline": 60, "payments": [{json.dumps(payment)}]}}'.replace('"deep"', deep)
        headers = {"content-type": "application/json"}
        return desk.http.post("/v1/graphs/nested/check", content=body, headers=headers)

    assert check(payments[-1] | {"more": "deep"}).json() == check(payments[-1]).json()
    assert "neither text nor a number" in check(payments[-1] | {"amount": "deep"}).text
    assert "is no object" in check("deep").text


def test_a_file_of_watches_is_applied_whole_or_not_at_all(desk, tmp_path):
    client, file = desk.client, tmp_path / "watches.json"
    rings, relays, fans, large = add_graph(desk, "filed", traffic(9))
    add_graph(desk, "other", traffic(9), WATCHES[:1])
    before = client.watches()

    def apply(watches, *flags):
        file.write_text(json.dumps({"watch": watches}))
        return agis("watch", "apply", "filed", file, *flags)

    new = [rings, relays | {"cooldown": "3d"}, fans | {"name": "filed.new"}]
    said = "Added: filed.new\nChanged: filed.relays\nRemoved: filed.fans, filed.large\n"
    assert apply(new, "--dry-run").out.startswith(said + "Unchanged: filed.rings\nThat was a dry")
    for wrong, words in (
        (large | {"where": ["fee > 1"]}, "filed.large: The graph has no column 'fee'"),
        (large | {"cooldwn": "1d"}, "filed.large: A watch has no option 'cooldwn'"),
        (large | {"name": "other.rings"}, "Another graph has a watch named other.rings"),
        (rings, "Two watches are named filed.rings"),
        ({"pattern": "a->b"}, "Watch 4 needs a name"),
    ):
        assert words in apply([*new, wrong]).err
    assert client.watches() == before
    assert apply(new).out.startswith(said)
    assert apply(new, "--json").json[0]["unchanged"] == sorted(each["name"] for each in new)
    assert apply([relays | {"cooldown": 0}]).code == 0
    assert "cooldown 0" in agis("watch", "list").out
    assert apply([]).code == 0
    assert client.watches() == [each for each in before if each["graph"] != "filed"]


def test_the_manual_goes_from_a_csv_to_a_delivered_alert(desk, tmp_path, monkeypatch):
    watches, sinks = blocks("desk.md", "toml")
    (tmp_path / "watches.toml").write_text(watches)
    monkeypatch.setenv("WEBHOOK_SECRET", SECRET)
    with Receiver() as receiver:
        sinks = sinks.replace("http://127.0.0.1:9000/alerts", receiver.url)
        (desk.folder / "data").mkdir(exist_ok=True)
        (desk.folder / "data" / "connectors.toml").write_text(sinks)
        connector = desk.add_connector()
        run_the_commands("desk.md")
        (alert,) = eventually(lambda: [each for each in receiver.alerts if each["graph"] == "bank"])
        desk.remove(connector)
    assert (alert["payment"]["txid"], alert["groups"], alert["held"]) == ("12", [{"a": "ann"}], 0)
    assert receiver.calls[-1].id == alert["id"]
    assert "rings: 1 alert" in (tmp_path / "days.svg").read_text()
