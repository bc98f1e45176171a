"""What the pipeline costs: latency, a long job beside `agis count`, traffic, and shared memory."""

import json
import math
import subprocess
import time

import psutil

import agis_core
from agis_core.catalog.catalog import Catalog
from agis_services.supervisor.process import AGIS
from benchmarks.serving import (
    CORES,
    HUGE,
    SMALL,
    Caller,
    arguments,
    catalog_with,
    pipeline_on,
    spread,
)

SMALL_JOBS = 500
PILOT_SECONDS = 5
LONG_SECONDS = 15
MEMORY_EDGES = 5_000_000
MIB = 2**20


class Meter:
    """What Redis and the aggregator have spent since it was made, for each task."""

    def __init__(self, cluster):
        self._cluster = cluster
        self._start = self._read()

    def per_task(self):
        tasks, *spent = (now - then for now, then in zip(self._read(), self._start, strict=True))
        return tasks, *(amount / tasks for amount in spent)

    def _read(self):
        facts, metrics = self._cluster.redis.info(), self._cluster.metrics()
        return (
            metrics["agis_tasks_total"],
            facts["total_net_input_bytes"] + facts["total_net_output_bytes"],
            facts["used_cpu_user"] + facts["used_cpu_sys"],
            metrics["agis_process_cpu_seconds_total"],
        )


def describe(meter):
    tasks, traffic, redis_cpu, aggregator_cpu = meter.per_task()
    print(
        f"  {tasks:,.0f} tasks; each {traffic / 1000:.1f} kB through Redis, "
        f"{redis_cpu * 1000:.2f} ms of Redis CPU, {aggregator_cpu * 1000:.2f} ms of aggregator CPU"
    )
    return tasks, aggregator_cpu


def prepared(data_dir):
    catalog = Catalog(data_dir)
    return catalog.folder / catalog.resolve("bench").version


def count_here(graph, request):
    options = {name: value for name, value in request.items() if name != "graph"}
    return agis_core.count(graph, **options)


def small_jobs(cluster, data_dir):
    graph, caller = agis_core.open_graph(prepared(data_dir)), Caller(cluster)
    requests = [SMALL | {"seed": seed} for seed in range(SMALL_JOBS)]
    here = [count_here(graph, request).seconds for request in requests]
    meter = Meter(cluster)
    there = [caller.ask(request)[1] for request in requests]
    print(f"{SMALL_JOBS} small jobs ({SMALL['pattern']}), one at a time, each with its own seed")
    print(f"  HTTP request to reply: {spread(there)}")
    print(f"  in process:            {spread(here)}")
    describe(meter)


def long_job(cluster, data_dir, rounds):
    pilot = count_here(agis_core.open_graph(prepared(data_dir)), HUGE | {"timeout": PILOT_SECONDS})
    request = HUGE | {"epsilon": pilot.error * math.sqrt(pilot.seconds / LONG_SECONDS)}
    print(f"A long job ({request['pattern']} at epsilon {request['epsilon']:.2g})")
    for _ in range(rounds):
        stolen_share()
        local = agis_count(prepared(data_dir), request)
        print(f"  agis count, without its start-up: {local['seconds']:.2f} s{stolen_share()}")
        before, meter = cluster.metrics(), Meter(cluster)
        job, seconds = Caller(cluster).ask(request)
        print(
            f"  pipeline: {seconds:.2f} s, {seconds / local['seconds']:.3f} times{stolen_share()}"
        )
        if job["estimate"] != local["estimate"]:
            raise RuntimeError("The pipeline and `agis count` gave different answers.")
    tasks, aggregator_cpu = describe(meter)
    time.sleep(0.5)  # for the tasks that were still running
    after = cluster.metrics()
    wasted, used = (
        after[name] - before[name] for name in ("agis_wasted_batches_total", "agis_batches_total")
    )
    task_seconds = seconds * CORES / tasks
    print(f"  {wasted:.0f} batches wasted beside {used:,.0f} used")
    print(
        f"  a task holds a core for {task_seconds * 1000:.0f} ms, so by extrapolation one "
        f"aggregator feeds {task_seconds / aggregator_cpu:.0f} cores"
    )


def agis_count(graph, request):
    flags = [f"--{name}={request[name]}" for name in ("method", "epsilon", "seed")]
    command = [*AGIS, "count", str(graph), request["pattern"], *flags, "--json"]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def stolen_share():
    """Of the CPU time since the last call, what a virtual machine's host gave to others."""
    stolen = getattr(psutil.cpu_times_percent(), "steal", 0)
    return f" (the host took {stolen:.0f}% of the CPU)" if stolen >= 1 else ""


def shared_memory():
    with (
        catalog_with(None, MEMORY_EDGES) as data_dir,
        pipeline_on(data_dir, workers=4, threads=1) as cluster,
    ):
        cluster.client.submit(**HUGE, timeout=6, wait=60)
        folder = prepared(data_dir)
        workers = [psutil.Process(worker.pid) for worker in cluster.workers]
        maps = [
            [area for area in worker.memory_maps() if area.path.startswith(str(folder))]
            for worker in workers
        ]
        resident = [sum(area.rss for area in areas) / MIB for areas in maps]
        shared = sum(area.pss for areas in maps for area in areas) / MIB
        whole = sum(worker.memory_full_info().pss for worker in workers) / MIB
        size = sum(path.stat().st_size for path in folder.iterdir()) / MIB
    print(f"Four workers on one graph of {size:.0f} MiB")
    print(f"  the graph's pages in each (RSS): {', '.join(f'{rss:.0f}' for rss in resident)} MiB")
    print(f"  in all four together (PSS): {shared:.0f} MiB, {shared / max(resident):.2f} copies")
    print(f"  everything else, for each worker (PSS): {(whole - shared) / len(workers):.0f} MiB")


def main():
    parser = arguments(__doc__, ["small", "long", "memory"])
    parser.add_argument("--rounds", type=int, default=3, help="how often to time the long job")
    given = parser.parse_args()
    if {"small", "long"} & set(given.only):
        with catalog_with(given.graph) as data_dir, pipeline_on(data_dir) as cluster:
            if "small" in given.only:
                small_jobs(cluster, data_dir)
            if "long" in given.only:
                long_job(cluster, data_dir, given.rounds)
    if "memory" in given.only:
        shared_memory()


if __name__ == "__main__":
    main()
