"""The payments that chaos streams, the faults that are aimed at them, and their audit."""

import random
import signal
import time
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import psutil
import redis

from agis_services.client import UnavailableError
from agis_workers.shared import keys
from tests.pipeline.cluster import eventually
from tests.pipeline.streams import Stream, gists

SETTINGS = {"ingesters": 2, "fold_seconds": 1}
PAYMENTS, LARGEST_REQUEST, PAUSE_SECONDS = 180_000, 30, 0.1
HISTORY = 70_000  # enough to grow by deltas
SETTLE_SECONDS = 240


class Audit(NamedTuple):
    payments: int
    alerts: int
    folds: int
    folds_cut_short: int
    wrong: list  # sentences


class Payer:
    """Sends each payment until it is acknowledged, so their order is known whatever fails."""

    def __init__(self, cluster, data_dir, seed):
        self._cluster, self._chance = cluster, random.Random(seed)
        self._stream = Stream("stream", data_dir, payments=PAYMENTS, history=HISTORY, seed=seed)
        self._stream.watch(cluster.client)
        cluster.stream = self._stream  # for the faults that audit a backup
        self._sent, self._replied, self._wrong = 0, [], []

    def pay_until(self, calm):
        while not calm.wait(self._chance.uniform(0, PAUSE_SECONDS)):
            size = self._chance.randint(1, LARGEST_REQUEST)
            if not (batch := self._stream.payments[self._sent : self._sent + size]):
                return
            (self._write if self._chance.random() < 0.1 else self._post)(batch)
            self._sent += len(batch)

    def audit(self):
        cluster, stream, wrong = self._cluster, self._stream, self._wrong
        eventually(lambda: self._feed()["folded"] >= self._sent, SETTLE_SECONDS)
        sent, published = stream.payments[: self._sent], stream.published(cluster.client)
        if stream.version() != stream.graph_with(sent).version:
            wrong.append("The last version is not that of the acknowledged payments.")
        expected = stream.alerts_of(sent)
        if gists(published) != expected:
            ours, theirs = (Counter(map(repr, each)) for each in (gists(published), expected))
            wrong.append(
                f"{(theirs - ours).total()} alerts are missing, {(ours - theirs).total()} are "
                "doubled or wrong, and the rest may be out of order."
            )
        by_cursor = {alert.cursor: alert for alert in published}
        if strays := sum(by_cursor.get(alert.cursor) != alert for alert in self._replied):
            wrong.append(f"{strays} alerts of replies are not in the stream.")
        begun, ended = (len(cluster.events(event)) for event in ("folding", "folded"))
        return Audit(len(sent), len(published), ended, begun - ended, wrong)

    def _post(self, batch):
        def send():
            with suppress(UnavailableError):
                return client.send(name, batch, key=str(self._sent), wait=wait)

        client, name, wait = self._cluster.client, self._stream.name, self._chance.choice([0, 0.2])
        for _ in range(self._chance.choice([1, 1, 2])):
            reply = eventually(send, SETTLE_SECONDS)
            self._replied += reply.alerts or ()
            if (reply.first, reply.accepted) != (self._sent + 1, len(batch)):
                self._wrong.append(f"The payments after {self._sent} were numbered {reply.first}.")

    def _write(self, batch):
        """As another system would. With an id of its own, an entry cannot be written twice."""

        def write(number, payment):
            try:
                return self._cluster.redis.xadd(incoming, payment, id=f"{number}-0")
            except redis.ResponseError as error:
                return "equal or smaller" in str(error)

        incoming = keys.INCOMING + self._stream.name
        for each in enumerate(batch, self._sent + 1):
            eventually(lambda each=each: write(*each), SETTLE_SECONDS)
        eventually(lambda: self._feed()["accepted"] >= self._sent + len(batch), SETTLE_SECONDS)

    def _feed(self):
        return self._cluster.client.feed(self._stream.name)


def _mid_fold(victims, event="folding"):
    def fault(cluster, chance):
        """The fold is frozen at a random point of its work, so that it cannot end first."""

        def has_begun():
            if event == "compacting":  # a job has its version merged, and need not wait for a tenth
                cluster.client.submit("stream", "a->b", per="payments", wait=0.5)
            return len(cluster.events(event)) > begun

        begun = len(cluster.events(event))
        eventually(has_begun, SETTLE_SECONDS)
        time.sleep(chance.uniform(0, 0.4))
        folds = [fold for each in cluster.ingesters for fold in psutil.Process(each.pid).children()]
        _signal_folds(folds, signal.SIGSTOP)
        cluster.kill(*victims(cluster))
        _signal_folds(folds, signal.SIGCONT if victims(cluster) else signal.SIGKILL)

    return fault


def _signal_folds(folds, number):
    for fold in folds:
        with suppress(psutil.NoSuchProcess):
            fold.send_signal(number)


def _freeze_an_ingester(cluster, chance):
    chance.choice(cluster.ingesters).send(signal.SIGSTOP)
    time.sleep(chance.uniform(0, 1.6 * cluster.settings["lease_seconds"]))


def _every_part(cluster):
    services = (*cluster.ingesters, *cluster.workers, *cluster.aggregators, *cluster.connectors)
    return cluster.server, cluster.api, *services


FAULTS = {
    "kill an ingester": lambda cluster, chance: cluster.kill(chance.choice(cluster.ingesters)),
    "freeze an ingester": _freeze_an_ingester,
    "kill a fold": _mid_fold(lambda _: ()),
    "kill Redis in a fold": _mid_fold(lambda cluster: [cluster.server]),
    "kill both ingesters in a fold": _mid_fold(lambda cluster: cluster.ingesters),
    "kill every part in a fold": _mid_fold(_every_part),
    "kill a compaction": _mid_fold(lambda _: (), "compacting"),
    "kill Redis in a compaction": _mid_fold(lambda cluster: [cluster.server], "compacting"),
    "kill the workers in a compaction": _mid_fold(lambda cluster: cluster.workers, "compacting"),
    "kill the aggregators in a compaction": _mid_fold(lambda c: c.aggregators, "compacting"),
    "kill the API in a compaction": _mid_fold(lambda c: [c.api], "compacting"),
    "kill both ingesters in a compaction": _mid_fold(lambda c: c.ingesters, "compacting"),
    "kill the connectors in a compaction": _mid_fold(lambda c: c.connectors, "compacting"),
    "kill every part in a compaction": _mid_fold(_every_part, "compacting"),
}
