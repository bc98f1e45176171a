"""Kill each part during a backup. It must be absent, or restore to one moment of the stream."""

import json
import secrets
import signal
import time

from agis_core.catalog.catalog import Catalog
from agis_core.graph.folders import STAGING
from agis_services.ingester.fold import fold
from agis_services.supervisor.process import AGIS, Process
from agis_services.upkeep.backup import restore
from agis_services.upkeep.reaching import reaching_redis
from agis_workers.shared import keys
from agis_workers.shared.feed import Item, entries_after
from agis_workers.shared.settings import Settings
from tests.pipeline.cluster import eventually

GRAPH, SECONDS = "stream", 240  # the graph that `chaos_payments.Payer` sends to


def _during_a_backup(victims):
    def fault(cluster, chance):
        """The backup is frozen at a random point of its work, so that it cannot end first."""
        (folder := cluster.folder / f"backup-{secrets.token_hex(4)}").mkdir()
        variables = {f"AGIS_{name.upper()}": str(own) for name, own in cluster.settings.items()}
        backup = Process("backup", (*AGIS, "backup", str(folder / "out")), variables)
        backup.start()
        while backup.running and not any(folder.glob(f"{STAGING}*")):
            time.sleep(0.002)
        time.sleep(chance.uniform(0, 0.1))
        backup.send(signal.SIGSTOP)
        cluster.kill(*victims(cluster, backup))
        backup.send(signal.SIGCONT)
        backup.wait(SECONDS)
        cluster.revive()
        assert backup.exit_code or (folder / "out").exists()
        if not (folder / "out").exists():
            eventually(cluster.redis.ping, SECONDS)
            backup.start()
            backup.wait(SECONDS)
            assert backup.exit_code == 0, "A backup failed with nothing amiss."
        assert [path.name for path in folder.iterdir()] == ["out"]
        _audit(cluster, folder)

    return fault


def _audit(cluster, folder):
    """Each payment is in it once, and so is each alert, unless its payment waits to be matched."""
    settings = Settings(data_dir=folder / "restored", redis_url=None)
    accepted = restore(settings, folder / "out").graphs[GRAPH]["accepted"]
    catalog, stream = Catalog(settings.data_dir), cluster.stream
    with reaching_redis(settings) as client:
        alerts = client.xrange(keys.ALERTS)
        pending = [Item.of(*each) for each in client.xrange(keys.PENDING + GRAPH)]
        matched = int(client.hget(keys.FEED + GRAPH, "matched") or 0)
        assert matched + sum(item.payments for item in pending) == accepted
        assert client.hgetall(keys.WATCHES) == eventually(
            lambda: cluster.redis.hgetall(keys.WATCHES)
        )
        if entries := list(entries_after(client, GRAPH, catalog.trace(GRAPH).lineage.folded)):
            fold(settings, GRAPH, entries[-1].id)
    own = [
        json.loads(fields[b"alert"]) for _, fields in alerts if fields[b"graph"] == GRAPH.encode()
    ]
    held = [(alert["sequence"], alert["watch"]) for alert in own]
    due = [(alert.sequence, alert.watch) for alert in stream.alerts_of(stream.payments[:matched])]
    assert held == due, f"{len(held)} of {len(due)} to {matched}: {sorted({*held} ^ {*due})[:20]}"
    version = catalog.open(catalog.resolve(GRAPH).version)
    merged = getattr(version, "merged", version)
    assert merged.version == stream.graph_with(stream.payments[:accepted]).version


FAULTS = {
    f"kill {name} in a backup": _during_a_backup(victims)
    for name, victims in {
        "the backup": lambda _, backup: [backup],
        "Redis": lambda c, _: [c.server],
        "the API": lambda c, _: [c.api],
        "both ingesters": lambda c, _: c.ingesters,
        "every worker": lambda c, _: c.workers,
        "the aggregators and connectors": lambda c, _: [*c.aggregators, *c.connectors],
    }.items()
}
