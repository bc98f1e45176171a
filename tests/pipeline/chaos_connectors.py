"""Under chaos, Kafka feeds a graph, and its alerts go to a topic and to a webhook that falters."""

import json
import random
import signal
import time
from collections import Counter
from itertools import groupby
from typing import NamedTuple

from agis_workers.shared import keys
from tests.pipeline.broker import connectors_toml
from tests.pipeline.chaos_payments import SETTLE_SECONDS
from tests.pipeline.cluster import eventually
from tests.pipeline.receiver import SECRET
from tests.pipeline.streams import Stream

LARGEST_BATCH, PAUSE_SECONDS, BAD_SHARE = 20, 0.2, 0.05


class Audit(NamedTuple):
    payments: int
    bad: int
    alerts: int
    calls: int  # to the webhook
    repeats: int  # of alerts that the webhook had confirmed, or the topic held
    wrong: list  # sentences


class Feeder:
    """It waits for no part, so payments pile up in Kafka while one is down."""

    def __init__(self, cluster, broker, receiver, seed, payments=40_000):
        self._cluster, self._broker, self._receiver = cluster, broker, receiver
        self._chance, self._name = random.Random(seed), f"fed-{seed}"
        data_dir = cluster.settings["data_dir"]
        self._stream = Stream(self._name, data_dir, payments=payments, history=1000, seed=seed)
        self._stream.watch(cluster.client)
        self._sent = self._bad = 0
        moods = random.Random(seed)
        receiver.answer = lambda _: moods.choices([200, 500, 429, None], [94, 2, 2, 2])[0]
        sink = {"graphs": [self._name], "backoff": 0.02, "attempts": 1000}
        source = {"topic": self._name, "graph": self._name, "kafka": broker.options}
        sinks = {
            "hook": sink | {"url": receiver.url, "secret": SECRET},
            "bus": sink | {"topic": f"{self._name}-alerts", "kafka": broker.options, "timeout": 3},
        }
        text = connectors_toml(sources={"feeder": source}, sinks=sinks)
        (data_dir / "connectors.toml").write_text(text)

    def feed_until(self, calm):
        while not calm.wait(self._chance.uniform(0, PAUSE_SECONDS)):
            size = self._chance.randint(1, LARGEST_BATCH)
            if not (batch := self._stream.payments[self._sent : self._sent + size]):
                return
            bad = [b"{broken"] if self._chance.random() < BAD_SHARE else []
            self._broker.produce(self._name, batch + bad)
            self._sent, self._bad = self._sent + len(batch), self._bad + len(bad)

    def await_delivery(self):
        """So that the next fault strikes while alerts flow. A few may be left from before."""
        heard, payments = len(self._receiver.alerts), len(self._stream.payments)
        eventually(
            lambda: len(self._receiver.alerts) > heard + 3 or self._sent == payments, SETTLE_SECONDS
        )

    def audit(self):
        client, stream, wrong = self._cluster.client, self._stream, []
        eventually(self._is_settled, SETTLE_SECONDS)
        feed, sent = client.feed(self._name), stream.payments[: self._sent]
        if (feed["accepted"], feed["rejected"]) != (self._sent, self._bad):
            wrong.append(f"Kafka had {self._sent} payments and {self._bad} bad ones, but: {feed}")
        if stream.version() != stream.graph_with(sent).version:
            wrong.append("The last version is not that of Kafka's payments.")
        # Partitions are read in any order, which moves matches between alerts but keeps their sum.
        if _totals(stream.published(client)) != _totals(stream.alerts_of(sent)):
            wrong.append("The alerts' matches do not add up to those of Kafka's payments.")
        entries = self._cluster.redis.xrange(keys.ALERTS)
        raised = [json.loads(fields[b"alert"]) for _, fields in entries]
        raised = [alert for alert in raised if alert["graph"] == self._name]
        messages, calls = self._broker.messages(f"{self._name}-alerts"), self._receiver.calls
        got = {
            "webhook": [(call.id, call.alert) for call in calls if call.status == 200],
            "topic": [(dict(m.headers())["id"].decode(), json.loads(m.value())) for m in messages],
        }
        for sink, pairs in got.items():
            if list(dict(pairs).values()) != raised:
                wrong.append(f"By their ids, the {sink} did not get just the alerts, in order.")
        got["webhook"] = [(call.id, call.alert) for call in calls]
        pairs = sorted((id_, json.dumps(alert)) for own in got.values() for id_, alert in own)
        if len(list(groupby(pairs))) != len(raised):
            wrong.append("An alert came with two ids, or an id with two alerts.")
        repeats = len(self._receiver.alerts) + len(messages) - 2 * len(raised)
        return Audit(self._sent, self._bad, len(raised), len(calls), repeats, wrong)

    def _is_settled(self):
        client, messages = self._cluster.client, self._sent + self._bad
        feed, state = client.feed(self._name), client.delivery()
        return (
            feed["folded"] >= self._sent
            and feed["rejected"] >= self._bad
            and not any(sink["lag_seconds"] for sink in state["sinks"])
            and self._broker.committed(self._name, f"agis-{self._name}") == messages
        )


def _totals(alerts):
    totals = Counter()
    for alert in alerts:
        totals[alert.watch] += alert.matches
    return totals


def _freeze_a_connector(cluster, chance):
    chance.choice(cluster.connectors).send(signal.SIGSTOP)
    time.sleep(chance.uniform(0.5, 1.6) * cluster.settings["lease_seconds"])


def faults(broker):
    def freeze_kafka(_, chance):
        with broker.frozen():
            time.sleep(chance.uniform(4, 8))  # past the timeout of the sink

    return {
        "kill both connectors": lambda cluster, _: cluster.kill(*cluster.connectors),
        "kill the connectors and Redis": lambda c, _: c.kill(*c.connectors, c.server),
        "freeze a connector": _freeze_a_connector,
        "freeze Kafka": freeze_kafka,
    }
