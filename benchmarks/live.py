"""Stream payments into a long history under three watches: the rate, the delay and the memory.

`library` compares a Watcher with IBM's Graph Feature Preprocessor, and needs the extra `peers`.
"""

import argparse
import csv
import http.client
import random
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from agis_core import Watcher, open_graph
from agis_core.catalog.appending import appending
from agis_core.catalog.catalog import Catalog
from agis_core.catalog.opening import prepare_to
from agis_core.read.options import ReadOptions
from agis_core.resources import Resources
from benchmarks.ledgers import working_folder, write_ledger
from benchmarks.serving import CORES, pipeline_on, spread
from tests.pipeline.cluster import eventually

DAY = 86_400
WATCHES = {
    "rings": {"pattern": "ring-3..6", "order": "flow", "within": 3 * DAY},
    "fans": {"pattern": "fan-in-50+", "within": DAY},
    "scatters": {"pattern": "scatter-gather-4+", "order": "flow", "within": DAY},
}
PARTS = ("library", "single", "paced", "flood")
AT_ONCE, CALLERS = 2000, 4
SINGLES, SINGLES_A_SECOND = 500, 50
COMPARED, COMPARED_SECONDS, BATCHES = 100_000, 10, (128, 2048)
SNAPML_FEATURES = {"rings": "temp-cycle", "fans": "fan", "scatters": "scatter-gather"}
READINGS = 5
PACED_AT_ONCE, PACED_FOLD_SECONDS = 100, 5
TRIVIAL = {"per": "payments", "epsilon": 0.5}


class Payer:
    """One kept-alive connection. It shares the cores with the pipeline, so it does little."""

    def __init__(self, cluster):
        self._connection = http.client.HTTPConnection("127.0.0.1", cluster.http.base_url.port)
        self.seen = Counter()

    def pay(self, lines):
        """Send lines of the file, and wait for their alerts."""
        form = '{"payer":"%s","payee":"%s","amount":%s,"time":"%s"}'
        payments = ",".join([form % tuple(line[:-1].split(",")) for line in lines])
        while (reply := self._post(f'{{"payments":[{payments}]}}')).status == 429:
            self.seen["refusals"] += bool(reply.read())
            time.sleep(int(reply.headers["Retry-After"]))
        body = reply.read()
        if reply.status != 200:
            raise RuntimeError(f"Payments got no alerts: {body}")
        self.seen.update(alerts=body.count(b'"watch"'), capped=body.count(b'"at_least":true'))

    def _post(self, body):
        headers = {"Content-Type": "application/json", "Idempotency-Key": random.randbytes(8).hex()}
        self._connection.request("POST", "/v1/graphs/bench/payments?wait=120", body, headers)
        return self._connection.getresponse()


@contextmanager
def watching(store, later, keep_days=None, **settings):
    """A pipeline that has had one payment, and the lines that are still to come."""
    with tempfile.TemporaryDirectory(dir=store.parent) as data_dir, later.open() as lines:
        (catalog := Catalog(Path(data_dir))).add("bench", store)
        if keep_days:
            with appending(catalog, "bench", Resources.of()) as change:
                change.keep(keep_days)
        with pipeline_on(data_dir, ingesters=1, **settings) as cluster:
            for name, watch in WATCHES.items():
                cluster.client.watch(name, "bench", **watch)
            Payer(cluster).pay(islice(lines, 1, 2))
            yield cluster, lines


def in_turn(cluster, lines, is_over):
    """Each payment is sent when the last one's alerts are in."""
    payer, seconds = Payer(cluster), []
    while not is_over(seconds):
        began = time.perf_counter()
        payer.pay([next(lines)])
        seconds.append(time.perf_counter() - began)
    return seconds


def at_random(cluster, lines, count):
    """Each is timed from when it was due, so that a stall hides none of them."""
    chance, own = random.Random(1), threading.local()
    gaps = [chance.expovariate(SINGLES_A_SECOND) for _ in range(count)]

    def call(due, line):
        own.payer = getattr(own, "payer", None) or Payer(cluster)
        time.sleep(max(0, due - time.perf_counter()))
        own.payer.pay([line])
        return time.perf_counter() - due

    with ThreadPoolExecutor(2 * CALLERS) as pool:
        return list(pool.map(call, time.perf_counter() + np.cumsum(gaps), islice(lines, count)))


def single(store, later):
    def report(name, seconds):
        print(f"  {len(seconds)} {name}: {spread(seconds)}, most {max(seconds) * 1000:.0f} ms")

    print("Single payments, from request to alerts")
    with watching(store, later) as (cluster, lines):
        report("in turn", in_turn(cluster, lines, lambda seconds: len(seconds) == SINGLES))
        report(f"at random, {SINGLES_A_SECOND} a second", at_random(cluster, lines, SINGLES))
        cluster.remove(*cluster.ingesters)
        cluster.add_ingester(fold_seconds=0.1)
        eventually(lambda: cluster.events("folding"))
        began = time.monotonic()

        def is_over(seconds):
            """A little after the fold's end, when the worker has taken up the new version."""
            ended = len(seconds) % 100 == 0 and cluster.events("folded")
            return ended and time.monotonic() - began > ended[0]["seconds"] + 3

        report("in turn, through a fold", in_turn(cluster, lines, is_over))
        count = round(SINGLES_A_SECOND * (time.monotonic() - began))
        report("at random, through the next", at_random(cluster, lines, count))
        print(f"  folds took {[event['seconds'] for event in cluster.events('folded')]} s")


def paced(store, later, rate, seconds):
    """Each request is timed from when it was due. Those during a compaction are set apart."""
    print(f"{rate:,} payments a second, {PACED_AT_ONCE} in a request, from request to alerts")
    with watching(store, later, fold_seconds=PACED_FOLD_SECONDS) as (cluster, lines):
        own, dues = threading.local(), np.arange(0, seconds, PACED_AT_ONCE / rate)
        batches = [list(islice(lines, PACED_AT_ONCE)) for _ in dues]

        def call(due, batch):
            own.payer = getattr(own, "payer", None) or Payer(cluster)
            time.sleep(max(0, due - time.time()))
            own.payer.pay(batch)
            return time.time() - due

        dues += time.time()
        # A job has its version merged, so a compaction begins a quarter of the way through.
        threading.Timer(seconds / 4, cluster.client.submit, ["bench", "a->b"], TRIVIAL).start()
        with compactions_of(cluster) as spans, ThreadPoolExecutor(4 * CALLERS) as pool:
            delays = np.array(list(pool.map(call, dues, filter(None, batches))))
        during, dues = np.zeros(len(delays), bool), dues[: len(delays)]
        for start, end in spans:
            during |= (start <= dues + delays) & (dues <= end)
        for name, part in (("otherwise", delays[~during]), ("during a compaction", delays[during])):
            print(f"  {len(part):,} requests {name}: {spread(part) if len(part) > 1 else '-'}")


@contextmanager
def compactions_of(cluster):
    """When each was seen to run."""
    ingester, spans, done = psutil.Process(cluster.ingesters[0].pid), [], threading.Event()

    def look():
        while not done.wait(0.25):
            with suppress(psutil.NoSuchProcess):
                if any(kind_of(child) == "compaction" for child in ingester.children()):
                    spans.append((time.time() - 0.25, time.time() + 0.25))

    (looking := threading.Thread(target=look)).start()
    try:
        yield spans
    finally:
        done.set()
        looking.join()


def kind_of(child):
    """Of the ingester: "fold" or "compaction"."""
    return "compaction" if any(word.endswith(".compaction") for word in child.cmdline()) else "fold"


def flood(store, later, payments, keep_days):
    print(f"{CALLERS} callers, with {AT_ONCE:,} payments in a request and its alerts in the reply")
    with watching(store, later, keep_days) as (cluster, lines):
        taking, seen = threading.Lock(), Counter()

        def call(chunk):
            payer = Payer(cluster)
            while True:
                with taking:
                    if not (batch := list(islice(chunk, AT_ONCE))):
                        return payer.seen
                payer.pay(batch)

        began = time.perf_counter()
        for _ in range(READINGS):
            chunk, start = islice(lines, payments // READINGS), time.perf_counter()
            with peak_memory(cluster) as peaks, ThreadPoolExecutor(CALLERS) as pool:
                seen = sum(pool.map(call, [chunk] * CALLERS), seen)
            rate = payments // READINGS / (time.perf_counter() - start)
            sizes = ", ".join(f"{name} {size / 2**20:.0f}" for name, size in peaks.items())
            print(f"  {rate:,.0f} a second; peak MiB: {sizes}", flush=True)
        rate = payments / (time.perf_counter() - began)
        print(f"  all {payments:,}: {rate:,.0f} a second; {dict(seen)}")
        for event in ("folded", "compacted"):
            print(f"  {event} in {[each['seconds'] for each in cluster.events(event)]} s")
        used = {name: sum(part.cpu_times()[:4]) for name, part in parts_of(cluster).items()}
        print("  CPU seconds:", ", ".join(f"{name} {each:.0f}" for name, each in used.items()))


def parts_of(cluster):
    parts = (cluster.server, cluster.api, *cluster.aggregators, *cluster.ingesters)
    return {part.name: psutil.Process(part.pid) for part in (*parts, *cluster.workers)}


@contextmanager
def peak_memory(cluster):
    """By part, without the mapped graphs, which the page cache holds once for all."""
    parts, peaks, done = parts_of(cluster), Counter(), threading.Event()

    def look():
        while not done.wait(0.5):
            for name, part in [*parts.items(), *((None, p) for p in parts["ingester"].children())]:
                with suppress(psutil.NoSuchProcess):
                    name, memory = name or kind_of(part), part.memory_info()
                    peaks[name] = max(peaks[name], memory.rss - memory.shared)

    (looking := threading.Thread(target=look)).start()
    try:
        yield peaks
    finally:
        done.set()
        looking.join()


def library(store, history, later):
    """snapml is given numbered accounts, and only the history that its windows can reach."""
    print(f"In one process, payments a second over {COMPARED:,}")
    with later.open() as lines:
        payments = list(islice(csv.DictReader(lines), COMPARED))
    old, new = pyarrow.csv.read_csv(history), pyarrow.csv.read_csv(later)[:COMPARED]
    times = old["time"].cast(pa.int64()).to_numpy()
    old = old[times.searchsorted(times[-1] - WATCHES["rings"]["within"]) :]
    old, new = np.split(numbered(pa.concat_tables([old, new])), [len(old)])
    for size in BATCHES:
        watcher = Watcher(open_graph(store))
        for name, watch in WATCHES.items():
            watcher.watch(name, **watch)
        watcher.add(payments[0])  # loads the kernels
        print(f"  {size} at a time: AGIS {rate_of(watcher.add, payments[1:], size)}", flush=True)
        for threads in sorted({1, CORES}):
            rate = rate_of(preprocessor(old, threads).transform, new, size)
            print(f"    snapml on {threads} threads: {rate}", flush=True)


def numbered(table):
    """As snapml takes them: an id, the two accounts, and the time."""
    ids = pc.dictionary_encode(pa.concat_arrays([*table["payer"].chunks, *table["payee"].chunks]))
    ends, times = ids.indices.to_numpy().reshape(2, -1), table["time"].cast(pa.int64()).to_numpy()
    return np.column_stack([np.arange(len(table)), *ends, times]).astype(float)


def preprocessor(history, threads):
    from snapml import GraphFeaturePreprocessor

    own, options = GraphFeaturePreprocessor(), {"num_threads": threads, "vertex_stats": False}
    for name, feature in SNAPML_FEATURES.items():
        options |= {feature: True, f"{feature}_tw": WATCHES[name]["within"]}
    own.set_params(options)
    own.fit(history)
    return own


def rate_of(add, payments, size):
    began = time.perf_counter()
    for first in range(0, len(payments), size):
        add(payments[first : first + size])
        if (seconds := time.perf_counter() - began) > COMPARED_SECONDS:
            return f"{(first + size) / seconds:,.0f}, stopped after {first + size:,}"
    return f"{len(payments) / seconds:,.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--history", type=int, default=10_000_000)
    parser.add_argument("--later", type=int, default=5_000_000)
    parser.add_argument("--flood", type=int, help="send only so many of the later payments")
    parser.add_argument("--rate", type=int, default=25_000, help="paced payments a second")
    parser.add_argument("--seconds", type=float, default=120, help="for so long")
    parser.add_argument("--keep", type=float, help="in the flood, keep only so many days")
    parser.add_argument("--folder", type=Path, help="keep the generated files here")
    given = parser.parse_args()
    with working_folder(given.folder) as folder:
        history, later = write_ledger(folder, given.history, given.later)
        if not (store := history.with_name("prepared")).exists():
            prepare_to(history, store, ReadOptions(), Resources.of())
        print(f"{given.history:,} payments of history; {CORES} cores")
        if "library" in given.only:
            library(store, history, later)
        if "single" in given.only:
            single(store, later)
        if "paced" in given.only:
            paced(store, later, given.rate, given.seconds)
        if "flood" in given.only:
            flood(store, later, given.flood or given.later, given.keep)


if __name__ == "__main__":
    main()
