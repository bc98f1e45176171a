"""Small jobs alone, beside long ones, and far from Redis."""

import itertools
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import msgpack

from agis_workers.shared import keys
from benchmarks.serving import HUGE, SMALL, Caller, arguments, catalog_with, pipeline_on, spread

CALLERS = 8
FLOOD_JOBS = 1000
LIGHT_JOBS = 300
LIGHT_RATE = 30  # jobs a second
SEARCH = {"graph": "bench", "pattern": "12-cycle", "method": "exact"}
CROWDS = {
    "searches": ("long searches", SEARCH, 30),
    "samples": ("long sampled jobs", HUGE, 900),
}
ADVANCE_SECONDS = 400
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


def quiet(cluster):
    print("Small jobs alone")
    report("random arrivals", light_stream, cluster, LIGHT_JOBS)
    report(f"{CALLERS} callers", flood, cluster, FLOOD_JOBS)


def crowded(cluster, name, request, count):
    """The small jobs start as soon as the long ones are in, and go on until all have advanced."""
    print(f"Small jobs beside {count} {name}")
    with crowd(cluster, request, count) as ids:
        began = time.perf_counter()
        waits = light_stream(cluster, LIGHT_JOBS)
        print(f"  the first {len(waits)} random arrivals: {spread(waits)}")
        while behind := cpu_seconds(cluster, ids).count(0):
            if time.perf_counter() - began > ADVANCE_SECONDS:
                raise RuntimeError(f"{behind} long jobs did not advance in {ADVANCE_SECONDS} s.")
            waits += light_stream(cluster, LIGHT_JOBS // 2)
        print(f"  all {len(waits)} random arrivals: {spread(waits)}")
        print(f"  every long job had had a turn within {time.perf_counter() - began:.0f} s")
        report(f"{CALLERS} callers", flood, cluster, FLOOD_JOBS)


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


def main():
    given = arguments(__doc__, ["alone", *CROWDS, "distance"]).parse_args()
    with catalog_with(given.graph) as data_dir:
        with pipeline_on(data_dir) as cluster:
            flood(cluster, LIGHT_JOBS)
            if "alone" in given.only:
                quiet(cluster)
            for part in filter(CROWDS.get, given.only):
                crowded(cluster, *CROWDS[part])
        if "distance" in given.only:
            distance(data_dir)


if __name__ == "__main__":
    main()
