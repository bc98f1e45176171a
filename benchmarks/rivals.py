"""Other counters, timed on the same graphs. As for AGIS, loading is not timed."""

import gzip
import json
import shutil
import subprocess
import time
from pathlib import Path

import igraph
import networkit
import numpy as np

from agis_core.query.pattern.parse import parse_pattern
from agis_core.query.pattern.pattern import members


class Yardstick:
    """The published algorithm in C++, from a source file that is no part of AGIS.

    The program takes an edge list, patterns such as "0-1 1-2", and the flags --epsilon, --runs,
    --threads and --timeout. For each pattern it prints a line of JSON with `seconds` and
    `timed_out`.
    """

    def __init__(self, source: Path, scratch: Path):
        self.binary = scratch / "yardstick"
        flags = ["-O3", "-march=native", "-std=c++17", "-fopenmp", "-w"]
        subprocess.run(["g++", *flags, source, "-o", self.binary], check=True)

    def seconds(self, edges: Path, patterns, **options):
        """The mean time for each pattern, or None where it ran out."""
        plain = self.binary.with_name("edges.txt")
        opener = gzip.open if edges.suffix == ".gz" else open
        with opener(edges, "rb") as source, plain.open("wb") as target:
            shutil.copyfileobj(source, target)
        flags = [str(word) for name, value in options.items() for word in (f"--{name}", value)]
        command = [self.binary, plain, *map(_numbered, patterns), *flags]
        output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        rows = map(json.loads, output.splitlines())
        return [None if row["timed_out"] else row["seconds"] for row in rows]


def triangle_counters(graph, threads):
    """Each exact library's (count, seconds)."""
    offsets = graph.base.offsets[0]
    ends = (
        np.arange(graph.vertices).repeat(np.diff(offsets)),
        graph.base.neighbors[: offsets[-1]],
    )
    low, high = (end[ends[0] < ends[1]].astype(np.int64) for end in ends)
    return {"igraph": _igraph(low, high), "NetworKit": _networkit(low, high, threads)}


def _igraph(low, high):
    graph = igraph.Graph(np.column_stack([low, high]))
    wedges = sum(degree * (degree - 1) // 2 for degree in graph.degree())
    start = time.perf_counter()
    transitivity = graph.transitivity_undirected()
    return round(transitivity * wedges / 3), time.perf_counter() - start


def _networkit(low, high, threads):
    networkit.setNumberOfThreads(threads)
    graph = networkit.Graph(int(high.max()) + 1)
    graph.addEdges((low, high))
    graph.indexEdges()
    start = time.perf_counter()
    scores = networkit.sparsification.TriangleEdgeScore(graph).run()
    seconds = time.perf_counter() - start
    return round(sum(scores.scores()) / 3), seconds


def _numbered(pattern):
    edges = parse_pattern(pattern).edges
    return " ".join(f"{u}-{v}" for u, mask in enumerate(edges) for v in members(mask) if u < v)
