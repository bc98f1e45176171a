"""A stream of payments for the pipeline, and what an undisturbed library makes of it."""

import csv
import random
from dataclasses import replace

from agis_core import Watcher, open_graph
from agis_core.catalog.catalog import Catalog
from agis_core.generate import write_payments
from agis_core.graph.deltas import DeltaGraph
from agis_core.live.alerting import SCORED

WATCHES = {
    "rings": {"pattern": "ring-3..5", "order": "flow", "within": "20d"},
    "fans": {"pattern": "fan-in-6+", "within": "2d"},
    "splits": {"pattern": "a-[p]->b a-[q]->b", "within": "1d", "where": "p.amount < q.amount"},
}


class Stream:
    """The older payments are a graph in the catalog. Some of the others come late."""

    def __init__(self, name, data_dir, *, payments=6000, history=2000, seed=1):
        self.name, self._catalog = name, Catalog(data_dir)
        self.folder = data_dir / "files" / name
        self.folder.mkdir(parents=True)
        write_payments(self.folder, accounts=payments // 8, payments=payments, seed=seed)
        with (self.folder / "payments.csv").open() as file:
            rows = list(csv.DictReader(file))
        chance, self.history = random.Random(seed), rows[:history]
        places = {at + 500 * (chance.random() < 0.1) + at / 1e9: row for at, row in enumerate(rows)}
        later = set(map(id, rows[history:]))
        self.payments = [row for _, row in sorted(places.items()) if id(row) in later]
        self._catalog.add(name, self.write("history.csv", self.history))

    def write(self, file_name, rows):
        with (self.folder / file_name).open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
        return self.folder / file_name

    def watch(self, client):
        for name, watch in WATCHES.items():
            client.watch(f"{self.name}-{name}", self.name, **watch)

    def graph_with(self, payments):
        """Prepared all at once."""
        return open_graph(self.write(f"with-{len(payments)}.csv", self.history + payments))

    def version(self):
        """As it is when merged."""
        graph = self._catalog.open(self._catalog.resolve(self.name).version)
        return (graph.merged if isinstance(graph, DeltaGraph) else graph).version

    def alerts_of(self, payments):
        watcher = Watcher(self.graph_with([]))
        for name, watch in WATCHES.items():
            watcher.watch(f"{self.name}-{name}", **watch)
        return gists(watcher.add(payments))

    def published(self, client):
        return [alert for alert in client.alerts("0", follow=False) if alert.graph == self.name]


def gists(alerts):
    """Which of an alert's matches are its examples can depend on what was folded."""
    return [
        replace(
            each,
            examples=len(each.examples),
            score=each.score if each.matches <= SCORED else None,
            reasons=bool(each.reasons),
            graph=None,
            cursor=None,
        )
        for each in alerts
    ]
