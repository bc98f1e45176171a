"""Small jobs under load, alone and beside a huge job, and memory over many of them."""

import itertools
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext

import psutil

from benchmarks.serving import HUGE, SMALL, Caller, arguments, catalog_with, pipeline_on, spread

CALLERS = 8
FLOOD_JOBS = 1500
LIGHT_JOBS = 300
LIGHT_RATE = 30  # jobs a second
KEPT_JOBS = 1000
MIB = 2**20

seeds = itertools.count()


def flood(cluster, jobs):
    """Each caller sends its next job as soon as the last has ended."""

    def call(_):
        caller = Caller(cluster)
        return [caller.ask(SMALL | {"seed": next(seeds)})[1] for _ in range(jobs // CALLERS)]

    with ThreadPoolExecutor(CALLERS) as pool:
        return [seconds for waits in pool.map(call, range(CALLERS)) for seconds in waits]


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


@contextmanager
def huge_job(cluster):
    job = cluster.client.submit(**HUGE, timeout=300, wait=1)
    yield
    if cluster.client.cancel(job.id).status != "cancelled":
        raise RuntimeError("The huge job ended too soon to be in the way.")


def latency(cluster):
    streams = {
        f"{CALLERS} callers": (flood, FLOOD_JOBS),
        "light stream": (light_stream, LIGHT_JOBS),
    }
    for beside in (False, True):
        print("Beside a huge job" if beside else "Alone")
        with huge_job(cluster) if beside else nullcontext():
            for name, (stream, jobs) in streams.items():
                began = time.perf_counter()
                waits = stream(cluster, jobs)
                rate = len(waits) / (time.perf_counter() - began)
                print(f"  {name}: {rate:.0f} jobs a second, {spread(waits)}")


def memory(cluster, jobs):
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
    parser = arguments(__doc__, ["latency", "memory"])
    parser.add_argument("--jobs", type=int, default=10_000, help="how many to watch memory over")
    given = parser.parse_args()
    with (
        catalog_with(given.graph) as data_dir,
        pipeline_on(data_dir, keep_jobs=KEPT_JOBS) as cluster,
    ):
        before = cluster.redis.info()["used_memory"]
        kept = len(flood(cluster, KEPT_JOBS))
        each = (cluster.redis.info()["used_memory"] - before) / kept
        print(f"Redis keeps {each / 1000:.1f} kB for each ended job")
        if "latency" in given.only:
            latency(cluster)
        if "memory" in given.only:
            memory(cluster, given.jobs)


if __name__ == "__main__":
    main()
