"""Check payments against a long history with a hub, under three watches and with the features."""

import argparse
import asyncio
import random
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from agis_core.catalog.catalog import Catalog
from agis_core.json_text import json_text
from benchmarks.ledgers import working_folder, write_ledger
from benchmarks.live import WATCHES, parts_of
from benchmarks.serving import CORES, pipeline_on, spread

LATER = 50_000
HUB_SHARE = 0.1  # of the payments: the hub receives half of them, and pays the others
CONNECTIONS = 256
HEAD = (
    b"POST /v1/graphs/bench/check HTTP/1.1\r\nHost: localhost\r\n"
    b"Content-Type: application/json\r\nContent-Length: %d\r\n\r\n%s"
)


def with_hub(file):
    table = pyarrow.csv.read_csv(file)
    shares = np.random.default_rng(len(table)).random(len(table)) / HUB_SHARE
    for place, is_hub in enumerate((shares < 0.5, (shares >= 0.5) & (shares < 1))):
        ids = pc.if_else(pa.array(is_hub), "hub", table.column(place))
        table = table.set_column(place, table.column_names[place], ids)
    return table


async def check_at_random(port, bodies, rate):
    """Each is timed from when it was due, so that a stall hides none of them."""
    idle, chance, seconds, seen = asyncio.LifoQueue(), random.Random(1), [], Counter()
    for _ in range(CONNECTIONS):
        idle.put_nowait(await asyncio.open_connection("127.0.0.1", port))

    async def call(due, body):
        reader, writer = await idle.get()
        if reader.at_eof():
            reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(HEAD % (len(body), body))
        head = await reader.readuntil(b"\r\n\r\n")
        reply = await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0]))
        seconds.append(time.perf_counter() - due)
        idle.put_nowait((reader, writer))
        if b" 200 " not in head[:20]:
            raise RuntimeError(f"A check failed: {reply}")
        partial = reply.count(b'"partial":true,"notes"')
        seen.update(alerts=reply.count(b'"watch"'), partial=partial)

    began = due = time.perf_counter()
    async with asyncio.TaskGroup() as calls:
        for body in bodies:
            due += chance.expovariate(rate)
            await asyncio.sleep(due - time.perf_counter())
            calls.create_task(call(due, body))
    return seconds, seen, time.perf_counter() - began


def cpu_seconds(processes):
    return sum(sum(each.cpu_times()[:2]) for each in processes)


def measure(cluster, payments, rate, at_once, options):
    requests = (payments[at : at + at_once] for at in range(0, len(payments), at_once))
    bodies = [json_text({"payments": own} | options, default=str).encode() for own in requests]
    api, port = parts_of(cluster)["api"], cluster.http.base_url.port
    parts = [api, *api.children()]
    before = cpu_seconds(parts)
    seconds, seen, took = asyncio.run(check_at_random(port, bodies, rate / at_once))
    busy = (cpu_seconds(parts) - before) / took
    print(
        f"  {len(payments) / took:,.0f} a second of {rate:,}, {at_once} in a request: "
        f"{spread(seconds)}; {seen['alerts']:,} alerts, {seen['partial']:,} partial; "
        f"the API used {busy:.2f} cores",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--history", type=int, default=10_000_000)
    parser.add_argument("--rates", type=int, nargs="*", default=[100, 300, 1000])
    parser.add_argument("--at-once", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--seconds", type=int, default=8, help="at each rate")
    parser.add_argument("--deadline", type=float, help="of each request, in seconds")
    parser.add_argument("--folder", type=Path, help="keep the generated files here")
    given = parser.parse_args()
    options = {"features": True, "deadline": given.deadline}
    with working_folder(given.folder) as folder:
        history, later = write_ledger(folder, given.history, LATER)
        if not (catalog := Catalog(data_dir := history.with_name("with-hub"))).lines():
            catalog.add("bench", with_hub(history))
        payments = with_hub(later).to_pylist()
        print(f"{given.history:,} payments of history, {HUB_SHARE:.0%} at a hub; {CORES} cores")
        with pipeline_on(data_dir, workers=0) as cluster:
            for name, watch in WATCHES.items():
                cluster.client.watch(name, "bench", **watch)
            began = time.perf_counter()
            cluster.client.check("bench", payments[:200], features=True)
            print(f"  the first check, which loads the graph: {time.perf_counter() - began:.1f} s")
            for at_once in given.at_once:
                for rate in given.rates:
                    measure(cluster, payments[: rate * given.seconds], rate, at_once, options)


if __name__ == "__main__":
    main()
