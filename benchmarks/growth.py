"""A worker's memory over many folds with 200 watches, and Redis's longest command meanwhile.

At the end every watch alerts on every payment of one request.
"""

import argparse
import csv
import statistics
import tempfile
from itertools import islice
from pathlib import Path

import psutil

from agis_core.catalog.catalog import Catalog
from benchmarks.ledgers import write_ledger
from benchmarks.live import AT_ONCE, WATCHES, peak_memory
from benchmarks.serving import CORES, pipeline_on
from tests.pipeline.cluster import eventually

MOST_WATCHES = 200
MIB = 1 << 20


def set_watches(client, kinds):
    """Each is a little unlike the others, so that no two can share a plan."""
    for number in range(MOST_WATCHES):
        client.watch(f"w{number}", "bench", **kinds[number % len(kinds)], max_work=10**7 + number)


def send_and_fold(cluster, payments):
    """The worker's peak MiB, without the mapped versions."""

    def is_folded():
        feed = cluster.client.feed("bench")
        return feed["folded"] == feed["accepted"]

    with peak_memory(cluster) as peaks:
        cluster.client.send("bench", payments)
        eventually(is_folded, 600)
    memory = psutil.Process(cluster.workers[0].pid).memory_info()
    return max(peaks["worker"], memory.rss - memory.shared) / MIB


def longest_command(server):
    """Of those since the last call, in ms. The clock runs on while Redis is preempted."""
    slow = server.slowlog_get(10_000)
    server.slowlog_reset()
    return max((entry["duration"] / 1000 for entry in slow), default=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--history", type=int, default=200_000)
    parser.add_argument("--folds", type=int, default=30)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        history, later = write_ledger(Path(scratch), given.history, AT_ONCE * (given.folds + 1))
        Catalog(Path(scratch)).add("bench", history)
        print(f"{given.history:,} payments of history; {MOST_WATCHES} watches; {CORES} cores")
        with pipeline_on(scratch, ingesters=1, fold_seconds=0.1) as cluster, later.open() as file:
            server, rows, peaks = cluster.redis, csv.DictReader(file), []
            server.config_set("slowlog-log-slower-than", 1000, "slowlog-max-len", 10_000)
            set_watches(cluster.client, list(WATCHES.values()))
            for fold in range(1, given.folds + 1):
                peaks.append(send_and_fold(cluster, list(islice(rows, AT_ONCE))))
                print(f"  fold {fold}: the worker's peak is {peaks[-1]:,.0f} MiB", flush=True)
            third = max(1, len(peaks) // 3)
            early, late = statistics.median(peaks[:third]), statistics.median(peaks[-third:])
            print(f"Median peak: {early:,.0f} MiB in the first third, {late:,.0f} in the last")
            print(f"Redis's longest command: {longest_command(server):.0f} ms", flush=True)

            set_watches(cluster.client, [{"pattern": "a->b", "per": "payments"}])
            before = sum(watch["alerts"] for watch in cluster.client.watches())
            peak = send_and_fold(cluster, list(rows))
            alerts = sum(watch["alerts"] for watch in cluster.client.watches()) - before
            print(f"{alerts:,} alerts of one request: the worker's peak is {peak:,.0f} MiB")
            print(f"Redis's longest command: {longest_command(server):.0f} ms")


if __name__ == "__main__":
    main()
