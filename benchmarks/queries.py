"""Time the questions that a fraud team asks: absent patterns, one account, a census, a command.

    python -m benchmarks.queries [--graphs FOLDER] [PART...]

Each part needs one public graph, and is left out if the folder lacks it.
"""

import argparse
import csv
import gzip
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import igraph

import agis_core
from agis_core.query.pattern.parse import parse_pattern
from agis_core.query.pattern.pattern import members
from benchmarks.graphs import WHERE_TO_GET, add_graphs_option

REFERENCE_ERROR = 0.005  # the total error of a census that stands in for the exact counts


def ends(file):
    """The first two cells of each row of a CSV file of numbers, less any header."""
    with (gzip.open if file.suffix == ".gz" else open)(file, "rt") as lines:
        return [row[:2] for row in csv.reader(lines) if row[0].isdigit()]


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def spread(seconds):
    median, most = statistics.median(seconds), max(seconds)
    return f"median {median * 1000:,.2f} ms, slowest {most * 1000:,.2f} ms of {len(seconds)}"


def isoclass(text):
    edges = parse_pattern(text).edges
    pairs = [(u, v) for u, mask in enumerate(edges) for v in members(mask) if u < v]
    return len(edges), igraph.Graph(pairs).isoclass()


def absent(public, name):
    graph = agis_core.open_graph(public.files[name])
    runs = [timed(agis_core.count, graph, "6-clique", seed=seed) for seed in range(21)][1:]
    answers = {f"{result.estimate} ({result.status})" for result, _ in runs}
    print(f"6-clique on {name}: {', '.join(answers)}; {spread([seconds for _, seconds in runs])}")


def anchored(public, name):
    graph = agis_core.open_graph(public.files[name])
    payers = [payer for payer, _ in ends(public.files[name])]
    # Each payment's payer, as a pipeline would ask, so busy accounts come up more often.
    runs = [
        timed(agis_core.count, graph, "ring-4", at={"a": payer}, seed=1)
        for payer in random.Random(1).sample(payers, 1001)
    ][1:]
    in_rings = sum(result.estimate > 0 for result, _ in runs)
    print(f"ring-4 at a payer on {name}: {spread([s for _, s in runs])}; {in_rings} are in rings")


def reference_census(graph, known_counts):
    """The induced count of each shape of five, by its isoclass."""
    if induced := [case for case in known_counts if case.get("induced")]:
        return {isoclass(case["pattern"]): case["count"] for case in induced}
    print(f"No exact counts: the reference is a census with a total error of {REFERENCE_ERROR}.")
    table = agis_core.census(graph, 5, total_error=REFERENCE_ERROR, epsilon=0.02, seed=100)
    return {isoclass(shape.pattern): shape.estimate for shape in table.shapes}


def census(public, name):
    graph = agis_core.open_graph(public.files[name])
    reference = reference_census(graph, public.known_counts(name))
    agis_core.census(graph, 4, seed=0)
    for epsilon in (0.1, 0.2, 0.4):
        runs = [timed(agis_core.census, graph, 5, epsilon=epsilon, seed=seed) for seed in range(10)]
        truth = [reference[isoclass(shape.pattern)] for shape in runs[0][0].shapes]
        distances, misses = [], 0
        for table, _ in runs:
            rows = list(zip(table.shapes, truth, strict=True))
            distances.append(sum(abs(row.concentration - n / sum(truth)) for row, n in rows) / 2)
            misses += not all(row.low <= n <= row.high for row, n in rows)
        print(
            f"size-5 census of {name}, epsilon {epsilon}: {spread([s for _, s in runs])}; "
            f"variation distance median {statistics.median(distances):.4f}, "
            f"largest {max(distances):.4f}; {misses} tables with a miss"
        )


def exact(public, name):
    """One thread each. igraph uses its own routine for each job, and VF2 where it has none."""
    graph = agis_core.open_graph(public.files[name])
    directed = igraph.Graph.TupleList(ends(public.files[name]), directed=True)
    plain = directed.simplify().as_undirected()

    def count(pattern):
        return agis_core.count(graph, pattern, method="exact", threads=1).estimate

    def shapes(size, **options):
        table = agis_core.census(graph, size, method="exact", threads=1, **options)
        return sum(shape.estimate for shape in table.shapes)

    def motifs(network, size):
        return sum(n for n in network.motifs_randesu(size) if isinstance(n, int))

    feed_forward = igraph.Graph([(0, 1), (1, 2), (0, 2)], directed=True)
    theirs = {
        "triangle": lambda: len(plain.list_triangles()),
        "4-clique": lambda: len(plain.cliques(4, 4)),
        "6-clique": lambda: len(plain.cliques(6, 6)),
        "ring-3": lambda: len(directed.simple_cycles(min=3, max=3)),
        "ring-4": lambda: len(directed.simple_cycles(min=4, max=4)),
        "a->b->c a->c": lambda: directed.count_subisomorphisms_vf2(feed_forward),
    }
    jobs = {text: (partial(count, text), job) for text, job in theirs.items()} | {
        "directed census, 3": (partial(shapes, 3, directed=True), partial(motifs, directed, 3)),
        "census, 3": (partial(shapes, 3), partial(motifs, plain, 3)),
    }
    count("triangle")
    print(f"{'exact, on ' + name:20}{'count':>14}{'AGIS, ms':>11}{'igraph, ms':>12}{'ratio':>8}")
    for title, (our_job, their_job) in jobs.items():
        (ours, our_time), (expected, their_time) = timed(our_job), timed(their_job)
        assert ours == expected, f"{title}: AGIS counts {ours} and igraph {expected}"
        times = f"{our_time * 1000:11,.1f}{their_time * 1000:12,.1f}{their_time / our_time:8.1f}"
        print(f"{title:20}{ours:14,}{times}", flush=True)


def command(public, name):
    """Whole processes, with a data folder and a kernel cache of their own."""
    with tempfile.TemporaryDirectory() as scratch:
        settings = {"AGIS_DATA_DIR": f"{scratch}/data", "NUMBA_CACHE_DIR": f"{scratch}/kernels"}
        line = [Path(sys.executable).with_name("agis"), "count", public.files[name], "5-house"]
        line += ["triangle-triangle", "--epsilon", "0.01", "--seed", "1"]

        def seconds(**changes):
            environment = os.environ | settings | changes
            return timed(subprocess.run, line, env=environment, check=True, capture_output=True)[1]

        print(f"agis count on {name}, compiling and preparing: {seconds():.1f} s")
        print(f"  preparing only: {seconds(AGIS_DATA_DIR=f'{scratch}/other'):.2f} s")
        print(f"  cached: {spread([seconds() for _ in range(7)])}")


# Each part, and the graph that it reads.
PARTS = {
    "absent": (absent, "amlsim"),
    "anchored": (anchored, "amlsim"),
    "census": (census, "mico"),
    "exact": (exact, "bitcoin"),
    "command": (command, "mico"),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_graphs_option(parser)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    options = parser.parse_args()
    public = options.graphs
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    if not public.files:
        parser.error(f"{public.folder} holds no graph; {WHERE_TO_GET}")
    for title in options.parts or PARTS:
        part, name = PARTS[title]
        if name in public.files:
            part(public, name)
        else:
            print(f"{title} is left out: {public.folder} lacks {name}; {WHERE_TO_GET}.")


if __name__ == "__main__":
    main()
