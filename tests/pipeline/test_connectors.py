"""Webhooks and Kafka, with a real pipeline, receivers on loopback, and librdkafka's mock."""

import base64
import itertools
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from standardwebhooks import Webhook

from agis_core.catalog.catalog import Catalog
from agis_core.errors import InputError
from agis_workers.shared import keys
from tests.pipeline.broker import Broker, connectors_toml
from tests.pipeline.chaos_connectors import Feeder
from tests.pipeline.cluster import Cluster, eventually
from tests.pipeline.receiver import SECRET, Receiver
from tests.services.running import agis


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("connectors")
    (folder / "data").mkdir()
    with Cluster(folder, folder / "data", ingesters=1) as cluster:
        cluster.add_connector(hook_secret=SECRET)
        yield cluster


@pytest.fixture(scope="module")
def broker():
    with Broker() as broker:
        yield broker


class Desk:
    """A graph of its own, each payment of which raises one alert."""

    numbers = itertools.count()

    def __init__(self, cluster):
        self.cluster, self.client, self.name = cluster, cluster.client, f"g{next(self.numbers)}"
        self.file = cluster.settings["data_dir"] / "connectors.toml"
        (history := self.file.with_name("history.csv")).write_text("payer,payee,amount\na,b,1\n")
        Catalog(self.file.parent).add(self.name, history)
        self.client.watch(self.name, self.name, "a->b")

    def connect(self, source=None, **sinks):
        sinks = {
            f"{self.name}-{name}": own | {"graphs": [self.name]} for name, own in sinks.items()
        }
        sources = {self.name: {"topic": self.name, "graph": self.name} | source} if source else {}
        self.write(connectors_toml(sources=sources, sinks=sinks))

    def write(self, text):
        (draft := self.file.with_name("draft")).write_text(text)
        draft.replace(self.file)

    def send(self, *amounts):
        return self.client.send(self.name, payments(amounts), wait=60).alerts

    def state(self, sink=None):
        state, name = self.client.delivery(), f"{self.name}-{sink}" if sink else self.name
        return next((s for s in state["sources"] + state["sinks"] if s["name"] == name), {})

    def feed(self, *fields):
        return tuple(map(self.client.feed(self.name).get, fields))

    def agis(self, *words):
        return agis("delivery", *words, "--url", self.cluster.url)


@pytest.fixture
def desk(cluster):
    return Desk(cluster)


def payments(amounts):
    return [{"payer": f"p{amount}", "payee": "é\n", "amount": amount} for amount in amounts]


def amounts(alerts):
    return [int(alert["payment"]["amount"]) for alert in alerts]


def hook(receiver, **more):
    return {"url": receiver.url, "secret": "${AGIS_HOOK_SECRET}", "backoff": 0.01} | more


def test_a_webhook_gets_its_alerts_signed_and_in_order_through_failures(desk):
    desk.send(1)
    answers, old = iter([200, 500, None, 307, 429]), base64.b64encode(bytes(24)).decode()
    with Receiver(lambda _: next(answers, 200)) as receiver, Receiver() as other:
        secrets, headers = [f"whsec_{old}", SECRET], {"Authorization": "Bearer x"}
        eventually(lambda: desk.cluster.redis.exists(keys.CONNECTOR))
        time.sleep(0.05)  # a file's time is coarse
        desk.connect(
            cases=hook(receiver, secret=secrets, headers=headers),
            other=hook(other, watches=["none"]),
        )
        raised = desk.send(2, 3, 4)
        eventually(lambda: desk.state("cases").get("delivered") == 3)
        eventually(lambda: desk.state("other")["lag_seconds"] == 0)
    assert "It names the watch none, and there is none" in desk.state("other")["trouble"]
    assert amounts(call.alert for call in receiver.calls) == [2, 3, 3, 3, 3, 3, 4]
    assert all(call.id == call.alert["id"] for call in receiver.calls) and other.calls == []
    assert [a | {"cursor": None} for a in receiver.alerts] == [
        alert.to_dict() | {"cursor": None} for alert in raised
    ]
    call = receiver.calls[0]
    body = desk.cluster.redis.xrange(keys.ALERTS, raised[0].cursor)[0][1][b"alert"]
    assert Webhook(old).verify(body, call.headers) and call.headers["authorization"] == "Bearer x"
    metrics = desk.cluster.metrics()
    assert metrics[f"agis_sink_delivered_alerts_total{{{desk.name}-cases}}"] == 3
    assert metrics[f"agis_sink_retries_total{{{desk.name}-cases}}"] == 4
    assert SECRET not in desk.cluster.log_text() and receiver.url not in desk.cluster.log_text()


def test_what_fails_for_good_is_set_aside_and_can_be_sent_again(desk):
    statuses, sink = {1: 500, 3: 422}, f"{desk.name}-cases"
    with Receiver(lambda alert: statuses.get(*amounts([alert]), 200)) as receiver:
        desk.connect(cases=hook(receiver, attempts=3))
        desk.send(1, 2, 3, 4)
        eventually(lambda: desk.state("cases").get("delivered") == 2)
        assert amounts(call.alert for call in receiver.calls) == [1, 1, 1, 2, 3, 4]
        failed = desk.agis("failed", sink, "--json").json
        assert amounts(each["alert"] for each in failed) == [1, 3]
        assert (
            f"payment 1 of {desk.name}: The receiver answered 500." in desk.agis("failed", sink).out
        )
        assert desk.agis("status").out.split()[-6:] == [sink, "2", "2", "2", "0", "0"]

        del statuses[1]
        assert desk.agis("resend", sink).out.startswith("2 alerts")
        eventually(lambda: desk.state("cases")["given_up"] == 3)
    assert amounts(receiver.alerts) == [2, 4, 1] and receiver.calls[0].id == receiver.calls[-2].id
    assert amounts(each["alert"] for each in desk.client.failed(sink)) == [3]
    with pytest.raises(InputError, match="no sink 'nowhere'"):
        desk.client.resend("nowhere")


def test_a_silent_receiver_holds_up_nothing_else_and_is_told_of_what_it_missed(desk):
    awake = threading.Event()
    with Receiver(lambda _: awake.wait(60) and 200) as slow, Receiver() as quick:
        desk.connect(slow=hook(slow, timeout=0.3, attempts=1000), quick=hook(quick))
        assert len(desk.send(*range(1, 51))) == 50
        eventually(lambda: len(quick.alerts) == 50)
        eventually(lambda: desk.state("slow")["trouble"] == "There was no reply in 0.3 s.")
        assert desk.state("slow")["lag_seconds"] > 0 == desk.state("slow")["delivered"]
        desk.cluster.redis.xtrim(keys.ALERTS, 2, approximate=False)
        awake.set()
        eventually(lambda: not desk.state("slow")["lag_seconds"])
        eventually(lambda: not desk.state("slow")["trouble"])
    assert (desk.state("slow")["gaps"], desk.state("quick")["gaps"]) == (1, 0)
    assert set(amounts(slow.alerts)) - {1} == {49, 50}


def test_a_wrong_file_is_named_and_the_last_good_one_stays_in_force(desk):
    with Receiver() as receiver, Receiver() as moved:
        desk.connect(cases=hook(receiver))
        eventually(lambda: desk.state("cases"))
        desk.write("[sinks.cases]\nurl = 7")
        assert "In cases, url is wrong" in eventually(lambda: desk.client.delivery()["problem"])
        assert desk.cluster.metrics()["agis_connectors_file_wrong"] == 1
        desk.send(1)
        eventually(lambda: receiver.alerts)
        receiver.answer = lambda _: 404
        desk.send(2)
        desk.connect(cases=hook(moved))
        assert amounts(eventually(lambda: moved.alerts)) == [2]
    eventually(lambda: not desk.client.delivery()["problem"])


def test_a_new_connector_that_lacks_the_file_says_so_and_alerts_wait(desk):
    with Receiver() as receiver:
        desk.connect(cases=hook(receiver))
        eventually(lambda: desk.state("cases"))
        desk.cluster.kill(*desk.cluster.connectors)
        desk.file.unlink()
        desk.cluster.revive()
        assert "is missing" in eventually(lambda: desk.client.delivery()["problem"], 10)
        desk.send(1)
        desk.write("")
        eventually(lambda: not desk.client.delivery()["problem"])
        desk.connect(cases=hook(receiver))
        assert amounts(eventually(lambda: receiver.alerts)) == [1]


def test_kafkas_payments_come_once_and_bad_ones_are_set_aside(desk, broker):
    bad = [b"{", b"\xff", None, b"[1]", {"payer": "a"}]
    broker.produce(desk.name, payments(range(1, 41)))
    broker.produce(desk.name, bad, partition=2)
    out = {"topic": f"{desk.name}-out", "kafka": broker.options}
    desk.connect({"kafka": broker.options}, bus=out)
    eventually(lambda: broker.committed(desk.name, f"agis-{desk.name}") == 45)
    eventually(lambda: desk.feed("matched", "rejected") == (40, 5))
    kept = [json.loads(f[b"payment"]) for _, f in desk.cluster.redis.xrange(keys.REJECTED)]
    assert [each["agis_origin"] for each in kept] == [f"{desk.name}/2/{n}" for n in range(10, 15)]

    desk.connect(bus=out)
    eventually(lambda: not desk.state())
    broker.rewind(desk.name, f"agis-{desk.name}")
    broker.produce(desk.name, payments([41]))
    desk.connect({"kafka": broker.options}, bus=out)
    eventually(lambda: broker.committed(desk.name, f"agis-{desk.name}") == 46)
    eventually(lambda: desk.state("bus")["delivered"] == 41)
    assert desk.feed("accepted", "rejected") == (41, 5)
    eventually(lambda: (desk.state()["messages"], desk.state()["lag"]) == (46, 0))
    messages = broker.messages(out["topic"])
    alerts = [json.loads(message.value()) for message in messages]
    assert [alert["sequence"] for alert in alerts] == list(range(1, 42))
    assert sorted(amounts(alerts)) == list(range(1, 42))
    assert {message.key() for message in messages} == {desk.name.encode()}


def test_offsets_that_redis_has_lost_come_from_kafka_and_those_past_the_end_are_named(desk, broker):
    redis, group = desk.cluster.redis, f"agis-{desk.name}"
    broker.produce(desk.name, payments(range(1, 9)))
    desk.connect({"kafka": broker.options})
    eventually(lambda: broker.committed(desk.name, group) == 8)
    (field,) = (each for each in redis.hkeys(keys.OFFSETS) if group in json.loads(each))
    redis.hset(keys.OFFSETS, field, '{"0": 500}')
    eventually(lambda: "ends at 2, and was read up to 500" in str(desk.state().get("trouble")))
    redis.hdel(keys.OFFSETS, field)
    broker.produce(desk.name, payments([9]))
    eventually(lambda: broker.committed(desk.name, group) == 9 and not desk.state()["trouble"])
    assert desk.state()["messages"] == 9


def test_payments_wait_in_kafka_uncommitted_until_redis_has_room_for_them(desk, broker):
    later, group = f"{desk.name}-later", f"agis-{desk.name}-later"
    broker.produce(desk.name, payments(range(1, 3001)))
    desk.connect({"kafka": broker.options, "graph": later})
    copied = eventually(lambda: broker.committed(desk.name, group))
    eventually(lambda: desk.state()["lag"] == 3000 - desk.state()["messages"] >= 1000)
    assert copied <= desk.cluster.redis.xlen(keys.INCOMING + later) <= 2000
    Catalog(desk.file.parent).add(later, desk.file.with_name("history.csv"))
    eventually(lambda: broker.committed(desk.name, group) == 3000)
    eventually(lambda: desk.client.feed(later)["accepted"] == 3000)


def test_what_kafka_deleted_unread_is_counted(desk, broker):
    broker.produce(desk.name, payments([1]), partition=0)
    desk.connect({"kafka": broker.options})
    eventually(lambda: desk.feed("accepted") == (1,))
    desk.connect()
    eventually(lambda: not desk.state())
    for payment in payments(range(2, 12)):  # the mock keeps 5 MB
        broker.produce(desk.name, [json.dumps(payment) + " " * 900_000], partition=0)
    kept = len(broker.messages(desk.name))
    desk.connect({"kafka": broker.options})
    eventually(lambda: desk.feed("accepted") == (1 + kept,))
    assert eventually(desk.state)["missed"] == 10 - kept > 0


def test_an_alert_that_is_too_large_for_a_topic_fails_alone(desk, broker):
    small = broker.options | {"message.max.bytes": 2000}
    desk.connect(bus={"topic": f"{desk.name}-out", "kafka": small, "backoff": 0.01})
    large = {"payer": "x" * 900, "payee": "y" * 900, "amount": 2}
    desk.client.send(desk.name, [*payments([1]), large, *payments([3])])
    eventually(lambda: desk.state("bus").get("delivered") == 2)
    (failure,) = desk.client.failed(f"{desk.name}-bus")
    assert amounts([failure["alert"]]) == [2] and "too large" in failure["reason"]


def test_nothing_is_lost_when_the_connector_and_redis_are_killed(cluster, broker):
    """`make chaos` kills every part, and for longer."""
    cluster.remove(*cluster.ingesters)
    cluster.add_ingester(fold_seconds=5)
    with Receiver() as receiver, ThreadPoolExecutor(1) as pool:
        feeder, calm = Feeder(cluster, broker, receiver, 1, payments=3000), threading.Event()
        feeding = pool.submit(feeder.feed_until, calm)
        try:
            for victim in (*cluster.connectors, cluster.server, None):
                feeder.await_delivery()
                if victim:
                    cluster.kill(victim)
                    cluster.revive()
        finally:
            calm.set()
        feeding.result()
        audit = feeder.audit()
    assert audit.wrong == [] and audit.alerts > 10
    assert "Traceback" not in cluster.log_text()
