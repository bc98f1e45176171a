"""What the pipeline's benchmarks share: a graph, a running pipeline, and a light HTTP caller."""

import argparse
import http.client
import json
import statistics
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from agis_core.catalog.catalog import Catalog
from agis_core.generate import write_edge_list
from agis_workers.shared.settings import Settings
from benchmarks.graphs import FOLDER, PublicGraphs
from tests.pipeline.cluster import Cluster

CORES = Settings().threads
SMALL = {"graph": "bench", "pattern": "3-star-2-star", "method": "sample", "epsilon": 0.1}
HUGE = {"graph": "bench", "pattern": "5-house", "method": "sample", "epsilon": 1e-9, "seed": 1}


def arguments(description, parts):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument(
        "--graph",
        type=Path,
        default=PublicGraphs(FOLDER).files.get("slashdot"),
        help=f"default: SNAP's Slashdot graph if it is in {FOLDER}, or a generated one of its size",
    )
    return parser


@contextmanager
def catalog_with(graph, edges=950_000):
    """A scratch data folder in which the file, or a generated graph, is named `bench`."""
    with tempfile.TemporaryDirectory() as scratch:
        if graph is None:
            write_edge_list(graph := Path(scratch) / "generated.txt", edges)
        entry = Catalog(Path(scratch)).add("bench", graph)
        print(f"{graph.name}: {entry.edges:,} edges; {CORES} cores")
        yield Path(scratch)


@contextmanager
def pipeline_on(data_dir, **settings):
    """The parts as `agis up` sets them: every core, the usual lease, logs and fsync on."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        Cluster(scratch, data_dir, **{"threads": CORES, "lease_seconds": 5} | settings) as cluster,
    ):
        yield cluster


class Caller:
    """One kept-alive connection. It shares the cores with the pipeline, so it does little."""

    def __init__(self, cluster):
        self._connection = http.client.HTTPConnection("127.0.0.1", cluster.http.base_url.port)

    def ask(self, request):
        """The ended job, and the seconds from request to reply."""
        body, headers = json.dumps(request).encode(), {"Content-Type": "application/json"}
        began = time.perf_counter()
        self._connection.request("POST", "/v1/jobs?wait=600", body, headers)
        reply = self._connection.getresponse().read()
        seconds = time.perf_counter() - began
        job = json.loads(reply)
        if job.get("status") not in ("converged", "exact"):
            raise RuntimeError(f"A job did not end well: {job}")
        return job, seconds


def spread(seconds):
    percentiles = statistics.quantiles(seconds, n=100)
    return (
        f"median {percentiles[49] * 1000:.1f} ms, 99th percentile {percentiles[98] * 1000:.1f} ms"
    )
