"""Small jobs alone, beside long ones and far from Redis, and memory over many of them."""

import itertools
import operator
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import msgpack
import psutil

from agis_workers.shared import keys
from benchmarks.serving import HUGE, SMALL, Caller, arguments, catalog_with, pipeline_on, spread

CALLERS = 8
FLOOD_JOBS = 1500
LIGHT_JOBS = 300
LIGHT_RATE = 30  # jobs a second
KEPT_JOBS = 1000
MIB = 2**20
SEARCH = {"graph": "bench", "pattern": "12-cycle", "method": "exact"}
CROWDS = {
    "alone": (HUGE, 0),
    "beside 30 long searches": (SEARCH, 30),
    "beside 900 long sampled jobs": (HUGE, 900),
}
ADVANCE_SECONDS = 200
DISTANT_CALLERS, ROUND_TRIP_SECONDS = 32, 0.02

seeds = itertools.count()


def flood(cluster, jobs, callers=CALLERS):
    """Each caller sends its next job as soon as the last has ended."""

    def call(_):
        caller = Caller(cluster)
        return [caller.ask(SMALL | {"seed": next(seeds)})[1] for _ in range(jobs // callers)]

    with ThreadPoolExecutor(callers) as pool:
        return [seconds for waits in pool.map(call, range(callers)) for seconds in waits]


def light_stream(cluster, jobs):
    """Random arrivals, each timed from when it was due, so that a stall hides none of them."""
    chance = random.Random(1)
    gaps = (chance.expovariate(LIGHT_RATE) for _ in range(jobs))
    arrivals = list(itertools.accumulate(gaps, initial=time.perf_counter() + 0.1))[1:]

    def call(due):
        time.sleep(max(0, due - time.perf_counter()))
        Caller(cluster).ask(SMALL | {"seed": next(seeds)})
        return time.perf_counter() - due

    with ThreadPoolExecutor(4 * CALLERS) as pool:
        return list(pool.map(call, arrivals))


def report(name, stream, *arguments):
    """Run a stream of small jobs, and return how many ended each second."""
    began = time.perf_counter()
    waits = stream(*arguments)
    rate = len(waits) / (time.perf_counter() - began)
    print(f"  {name}: {rate:.0f} jobs a second, {spread(waits)}")
    return rate


@contextmanager
def crowd(cluster, request, count):
    """Long jobs, each with its own seed. Yields their ids."""
    requests = [request | {"seed": seed} for seed in range(count)]
    parts = (requests[first : first + 100] for first in range(0, count, 100))
    ids = [job.id for part in parts for job in cluster.client.submit_many(part)]
    yield ids
    with ThreadPoolExecutor(CALLERS) as pool:
        if any(job.status != "cancelled" for job in pool.map(cluster.client.cancel, ids)):
            raise RuntimeError("A long job ended too soon to be in the way.")


def cpu_seconds(cluster, ids):
    """What each job has had by its saved progress. A search shows none until a shard ends."""
    saved = [cluster.redis.hget(keys.JOB + job_id, "progress") for job_id in ids]
    return [msgpack.unpackb(each, strict_map_key=False)[1][0] if each else 0 for each in saved]


def await_advance(cluster, ids, before):
    """The seconds until every job has got further than `before`."""
    began = time.perf_counter()
    while behind := sum(map(operator.le, cpu_seconds(cluster, ids), before)):
        if time.perf_counter() - began > ADVANCE_SECONDS:
            raise RuntimeError(f"{behind} long jobs did not advance in {ADVANCE_SECONDS} s.")
        time.sleep(1)
    return time.perf_counter() - began


def latency(cluster):
    for name, (request, count) in CROWDS.items():
        print(f"Small jobs {name}")
        with crowd(cluster, request, count) as ids:
            began = time.perf_counter()
            report("random arrivals, from the start", light_stream, cluster, LIGHT_JOBS)
            if not ids:
                report(f"{CALLERS} callers", flood, cluster, FLOOD_JOBS)
                continue
            await_advance(cluster, ids, [0] * count)
            print(f"  every long job had had a turn within {time.perf_counter() - began:.0f} s")
            before, began = cpu_seconds(cluster, ids), time.perf_counter()
            report("random arrivals, after that", light_stream, cluster, LIGHT_JOBS)
            report(f"{CALLERS} callers", flood, cluster, FLOOD_JOBS)
            advanced = sum(map(operator.gt, cpu_seconds(cluster, ids), before))
            seconds = time.perf_counter() - began
            print(f"  {advanced} of {count} advanced during those {seconds:.0f} s")


def distance(data_dir):
    """A relay delays all traffic with Redis. On loopback there is no relay."""
    print(f"Small jobs from {DISTANT_CALLERS} callers")
    with pipeline_on(data_dir) as cluster:
        flood(cluster, LIGHT_JOBS, DISTANT_CALLERS)
        near = report("on loopback", flood, cluster, 2 * FLOOD_JOBS, DISTANT_CALLERS)
    with pipeline_on(data_dir, linked=True) as cluster, cluster.delayed(ROUND_TRIP_SECONDS):
        flood(cluster, LIGHT_JOBS, DISTANT_CALLERS)
        name = f"with {ROUND_TRIP_SECONDS * 1000:.0f} ms to Redis and back"
        far = report(name, flood, cluster, 2 * FLOOD_JOBS, DISTANT_CALLERS)
    print(f"  {far / near:.2f} times as many")


def memory(cluster, jobs):
    before = cluster.redis.info()["used_memory"]
    kept = len(flood(cluster, KEPT_JOBS))
    each = (cluster.redis.info()["used_memory"] - before) / kept
    print(f"Redis keeps {each / 1000:.1f} kB for each ended job")
    parts = {"API": cluster.api, "aggregator": cluster.leader(), "worker": cluster.workers[0]}
    parts["Redis"] = cluster.server
    print(f"Resident memory in MiB, with AGIS_KEEP_JOBS={KEPT_JOBS}")
    print("".join(f"{name:>12}" for name in ("jobs", *parts, "Redis data")))
    done = 0
    for _ in range(5):
        done += len(flood(cluster, jobs // 5))
        sizes = [psutil.Process(part.pid).memory_info().rss for part in parts.values()]
        sizes.append(cluster.redis.info()["used_memory"])
        print(f"{done:12,}" + "".join(f"{size / MIB:12.1f}" for size in sizes))


def main():
    parser = arguments(__doc__, ["latency", "distance", "memory"])
    parser.add_argument("--jobs", type=int, default=10_000, help="how many to watch memory over")
    given = parser.parse_args()
    with catalog_with(given.graph) as data_dir:
        if "latency" in given.only:
            with pipeline_on(data_dir) as cluster:
                flood(cluster, LIGHT_JOBS)
                latency(cluster)
        if "distance" in given.only:
            distance(data_dir)
        if "memory" in given.only:
            with pipeline_on(data_dir, keep_jobs=KEPT_JOBS) as cluster:
                memory(cluster, given.jobs)


if __name__ == "__main__":
    main()
