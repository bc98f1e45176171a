"""Prepare generated heavy-tailed graphs under a memory cap, beside igraph and NetworKit.

    python -m benchmarks.prepare --edges 20_000_000 200_000_000 --memory 4G

Each measurement runs in a process of its own. Memory is read from Linux's /proc. The files, about
95 bytes an edge, go in a temporary folder that is deleted at the end.
"""

import argparse
import multiprocessing
import os
import re
import shutil
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import agis_core
from agis_core.catalog.opening import prepare_to
from agis_core.generate import write_edge_list
from agis_core.graph.folders import size_of
from agis_core.read.options import ReadOptions
from agis_core.resources import Resources

PATTERNS = ("triangle", "4-cycle", "5-house", "3-star-2-star")


def measured(function, *arguments):
    """What a function returns in a new process, and that process's peak unmapped memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        status = Path(f"/proc/{pool.submit(os.getpid).result()}/status")
        future, peak = pool.submit(function, *arguments), 0
        while not wait([future], timeout=0.01).done:
            with suppress(OSError, TypeError):
                peak = max(peak, int(re.search(r"RssAnon:\s*(\d+)", status.read_text())[1]) << 10)
        return future.result(), peak


def prepare(file, folder, memory):
    """The seconds of each stage, from before the first import that preparing needs."""
    seconds = defaultdict(float)
    current, since = "Starting", time.perf_counter()

    def on_progress(stage, _):
        nonlocal current, since
        now = time.perf_counter()
        seconds[current] += now - since
        current, since = stage, now

    prepare_to(file, folder, ReadOptions(), Resources.of(memory, progress=on_progress))
    on_progress("", None)
    return dict(seconds)


def query(folder):
    started = time.perf_counter()
    graph = agis_core.open_graph(folder)
    seconds = {"open": time.perf_counter() - started}
    agis_core.count(graph, "wedge", method="sample", seed=0)  # loads the kernels
    for pattern in PATTERNS:
        started = time.perf_counter()
        result = agis_core.count(graph, pattern, epsilon=0.1, seed=1, timeout=10)
        seconds[f"{pattern} ({result.status})"] = time.perf_counter() - started
    return seconds, graph.vertices, graph.edges


def load_igraph(file):
    import igraph

    started = time.perf_counter()
    igraph.Graph.Read_Edgelist(str(file), directed=True).simplify()
    return time.perf_counter() - started


def load_networkit(file):
    import networkit

    started = time.perf_counter()
    graph = networkit.graphio.EdgeListReader(" ", 0, directed=True).read(str(file))
    graph.removeMultiEdges()
    graph.sortEdges()
    return time.perf_counter() - started


def run(rows, memory, folder, rivals):
    file, store = folder / "edges.txt", folder / "prepared"
    write_edge_list(file, rows, seed=1)
    os.sync()
    stages, peak = measured(prepare, file, store, memory)
    (queries, vertices, edges), query_peak = measured(query, store)
    total = sum(stages.values())
    print(f"\n{rows:,} rows: {vertices:,} vertices, {edges:,} edges")
    print(f"  {'prepare':<32}{total:8.1f} s, peak {peak / 2**30:.2f} GiB of {memory}")
    for stage, seconds in stages.items():
        print(f"    {stage.lower():<30}{seconds:8.1f} s")
    print(f"  {'bytes an edge':<32}{size_of(store) / edges:8.1f}")
    for name, seconds in queries.items():
        print(f"  {name:<32}{seconds * 1000:8.1f} ms", flush=True)
    print(f"  {'peak of the queries':<32}{query_peak / 2**30:8.2f} GiB", flush=True)
    shutil.rmtree(store)
    for name, load in (
        {"igraph": load_igraph, "NetworKit": load_networkit}.items() if rivals else ()
    ):
        seconds, peak = measured(load, file)
        print(f"  {name + ' loads it in':<32}{seconds:8.1f} s, peak {peak / 2**30:.2f} GiB")
    return total


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--edges", type=int, nargs="+", default=[20_000_000, 200_000_000])
    parser.add_argument("--memory", default="4G")
    parser.add_argument("--folder", type=Path, help="where to put the temporary folder")
    parser.add_argument("--no-rivals", action="store_true", help="leave out igraph and NetworKit")
    options = parser.parse_args()
    smallest, *larger = sorted(options.edges)
    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        folder = Path(name)
        os.environ["AGIS_DATA_DIR"] = str(folder / "data")
        write_edge_list(folder / "warm.txt", 10_000)
        measured(query, folder / "warm.txt")  # compiles whatever is not yet compiled
        base = run(smallest, options.memory, folder, rivals=not options.no_rivals)
        for rows in larger:
            ratio = run(rows, options.memory, folder, rivals=False) / base
            print(f"  {rows / smallest:g} times the rows took {ratio:.1f} times as long")


if __name__ == "__main__":
    main()
