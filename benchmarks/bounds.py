"""What must stay bounded: disk through new versions of a graph, and memory under many jobs."""

import os
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen

import psutil

from agis_core.generate import write_edge_list
from agis_services.supervisor.process import AGIS
from benchmarks.load import flood, light_stream
from benchmarks.serving import HUGE, arguments, catalog_with, pipeline_on

MIB = 2**20
REPLACEMENTS, EDGES = 20, 500_000
RANKINGS, RANKING_SECONDS = 100, 45
KEPT_JOBS = 1000


def bytes_in_use(folder, pids):
    """Of the folder's files, with those that are deleted but that a process still holds."""
    sizes = {}
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(FileNotFoundError):
                facts = Path(parent, name).stat()
                sizes[facts.st_ino] = facts.st_size
    for pid in pids:
        with suppress(FileNotFoundError, ProcessLookupError):
            for link in Path(f"/proc/{pid}/fd").iterdir():
                with suppress(FileNotFoundError):
                    if link.readlink().is_relative_to(folder):
                        sizes[link.stat().st_ino] = link.stat().st_size
            for line in Path(f"/proc/{pid}/maps").read_text().splitlines():
                if str(folder) in line:
                    span, _, _, _, inode, *_ = line.split()
                    first, end = (int(address, 16) for address in span.split("-"))
                    sizes.setdefault(int(inode), end - first)
    return sum(sizes.values())


def disk():
    """`agis graph add` replaces the graph again and again, while small jobs arrive."""
    stop = threading.Event()

    def keep_asking():
        jobs = 0
        while not stop.is_set():
            jobs += len(light_stream(cluster, 30))
        return jobs

    with (
        catalog_with(None, EDGES) as data_dir,
        pipeline_on(data_dir) as cluster,
        tempfile.TemporaryDirectory() as scratch,
        ThreadPoolExecutor(1) as pool,
    ):
        folder, file = data_dir / "graphs", Path(scratch) / "edges.txt"
        services = [part.pid for part in (cluster.api, *cluster.aggregators, *cluster.workers)]
        command = [*AGIS, "graph", "add", "bench", file, "--data-dir", data_dir]
        variables = os.environ | {"AGIS_REDIS_URL": cluster.redis_url}
        size, peaks, began = bytes_in_use(folder, []), [], time.perf_counter()
        asking = pool.submit(keep_asking)
        try:
            for seed in range(1, REPLACEMENTS + 1):
                write_edge_list(file, EDGES, seed=seed)
                peaks.append(0)
                with Popen(command, env=variables, stdout=DEVNULL, stderr=PIPE) as adding:
                    while adding.poll() is None:
                        peaks[-1] = max(peaks[-1], bytes_in_use(folder, [*services, adding.pid]))
                        time.sleep(0.05)
                    if adding.returncode:
                        raise RuntimeError(adding.stderr.read().decode())
        finally:
            stop.set()
        each = (time.perf_counter() - began) / REPLACEMENTS
        print(f"{REPLACEMENTS} replacements of {size / MIB:.0f} MiB, one every {each:.1f} s")
        print(f"  beside {asking.result()} small jobs")
        print("  most disk in use during each, in graphs:", *(f"{n / size:.1f}" for n in peaks))


def rankings(cluster):
    aggregator = psutil.Process(cluster.leader().pid)
    request = HUGE | {"pattern": "a-b-c", "top": 1000, "timeout": RANKING_SECONDS}
    before = most = aggregator.memory_info().rss
    cluster.client.submit_many([request | {"seed": seed} for seed in range(RANKINGS)])
    give_up = time.monotonic() + 3 * RANKING_SECONDS
    while len(ended := cluster.published()) < RANKINGS and time.monotonic() < give_up:
        most = max(most, aggregator.memory_info().rss)
        time.sleep(0.5)
    overrun = max(job["seconds"] for job in ended) - RANKING_SECONDS
    print(f"{RANKINGS} endless jobs with top=1000 and a time limit of {RANKING_SECONDS} s")
    print(f"  the aggregator grew by {(most - before) / MIB:.0f} MiB")
    print(f"  {len(ended)} ended, the last {overrun:.1f} s after its limit")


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
    parser = arguments(__doc__, ["disk", "rankings", "memory"])
    parser.add_argument("--jobs", type=int, default=10_000, help="how many to watch memory over")
    given = parser.parse_args()
    if "disk" in given.only:
        disk()
    if "rankings" in given.only:
        with catalog_with(given.graph) as data_dir, pipeline_on(data_dir) as cluster:
            rankings(cluster)
    if "memory" in given.only:
        with (
            catalog_with(given.graph) as data_dir,
            pipeline_on(data_dir, keep_jobs=KEPT_JOBS) as cluster,
        ):
            memory(cluster, given.jobs)


if __name__ == "__main__":
    main()
