"""Set queries on payments beside DuckDB's self-joins and Raphtory's three-edge motifs.

    python -m benchmarks.payments [--graphs FOLDER] [--timeout 5]

It uses collegemsg and email-eu if the folder holds them, and a generated bank. Rows that share a
time are left out, since Raphtory orders them and the others do not. Loading is not timed, and the
tools must agree on every count that they finish.
"""

import argparse
import os
import statistics
import tempfile
import threading
import time
from itertools import combinations, pairwise, product
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.csv
import raphtory

import agis_core
from agis_core.generate import write_payments
from agis_core.run.compiling import compile_kernels
from benchmarks.graphs import WHERE_TO_GET, add_graphs_option
from benchmarks.speed import print_table

FILES = {"collegemsg": "CollegeMsg.txt", "email-eu": "email-Eu-core-temporal.txt"}
WINDOWS = {"1h": 3600, "7d": 7 * 86_400}
# In the written order, with the place of each three-edge motif among Raphtory's counts.
PATTERNS = {
    "a->b b->c c->a": 35,
    "a->b a->c b->c": 38,
    "a->b b->a a->b": 26,
    "a->b b->c c->d d->a": None,
    "a->b c->d a->d c->b": None,
}
ARCS = [f"{payer}->{payee}" for payer, payee in product("abc", repeat=2) if payer != payee]
ALL_MOTIFS = [f"a->b {second} {third}" for second, third in product(ARCS, repeat=2)]
EPSILON = 0.05


def tables(folder, scratch):
    """By name, the rows of src, dst and time."""
    for name, file in FILES.items():
        if found := [path for path in (folder / file, folder / f"{file}.gz") if path.exists()]:
            yield name, np.loadtxt(found[0], np.int64)
        else:
            print(f"{folder} lacks {name}; {WHERE_TO_GET}.")
    write_payments(scratch, accounts=100_000, payments=1_000_000, seed=1)
    bank = pyarrow.csv.read_csv(scratch / "payments.csv")
    ends = [[int(id_[2:]) for id_ in bank[end].to_pylist()] for end in ("payer", "payee")]
    yield "bank", np.column_stack([*ends, bank["time"].cast(pa.int64())])


def without_ties(rows):
    rows = rows[rows[:, 0] != rows[:, 1]]
    rows = rows[np.unique(rows[:, 2], return_index=True)[1]]
    return pa.table(list(rows.T), ["src", "dst", "time"])


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def self_join(pattern, within):
    columns, tests, edges = {}, [], [f"e{at}" for at in range(len(pattern.split()))]
    for edge, text in zip(edges, pattern.split(), strict=True):
        for vertex, column in zip(text.split("->"), (f"{edge}.src", f"{edge}.dst"), strict=True):
            if columns.setdefault(vertex, column) != column:
                tests.append(f"{column} = {columns[vertex]}")
    tests += (f"{one} != {other}" for one, other in combinations(columns.values(), 2))
    tests += (f"{earlier}.time < {later}.time" for earlier, later in pairwise(edges))
    tests += (f"{edge}.time <= e0.time + {within}" for edge in edges[1:])
    sources = ", ".join(f"payments {edge}" for edge in edges)
    return f"select count(*) from {sources} where {' and '.join(tests)}"


class Race:
    """One table, loaded into every tool. A count is None if it ran out of time."""

    def __init__(self, table, options):
        self.options = options
        self.graph = agis_core.open_graph(table)
        self.database = duckdb.connect(config={"threads": options.threads, "memory_limit": "2GB"})
        self.database.execute("set temp_directory = ''")
        self.database.from_arrow(table).create("payments")
        self.temporal = raphtory.Graph()
        self.temporal.load_edges(table, time="time", src="src", dst="dst")

    def agis(self, pattern, within, method):
        limits = {"threads": self.options.threads, "timeout": self.options.timeout}
        query = {"order": "written", "within": within, "method": method, "seed": 1}
        result = agis_core.count(self.graph, pattern, EPSILON, **query, **limits)
        return None if result.status == "timeout" else result.estimate

    def duckdb(self, pattern, within):
        alarm = threading.Timer(self.options.timeout, self.database.interrupt)
        alarm.start()
        try:
            return self.database.execute(self_join(pattern, within)).fetchone()[0]
        except (duckdb.InterruptException, duckdb.OutOfMemoryException):
            return None
        finally:
            alarm.cancel()

    def raphtory(self, within):
        count_all = raphtory.algorithms.global_temporal_three_node_motif
        return count_all(self.temporal, within, threads=self.options.threads)


def cell(count, seconds):
    return f"{'> ' * (count is None)}{seconds * 1000:,.1f}"


def race_patterns(race, within, motifs):
    """For each pattern: its count, and then each tool's count and seconds."""
    for pattern, place in PATTERNS.items():
        auto, exact = (timed(race.agis, pattern, within, method) for method in ("auto", "exact"))
        joined = timed(race.duckdb, pattern, within)
        known = {exact[0], joined[0], None if place is None else motifs[place]} - {None}
        assert len(known) <= 1, f"The tools disagree on {pattern}: {known}"
        truth = known.pop() if known else auto[0]
        assert auto[0] is None or abs(auto[0] - truth) <= 2 * EPSILON * truth, pattern
        yield pattern, truth, (auto, exact, joined)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_graphs_option(parser)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--timeout", type=float, default=5)
    options, joins, censuses, leads = parser.parse_args(), [], [], []
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["AGIS_DATA_DIR"] = scratch
        compile_kernels()
        for name, rows in tables(options.graphs.folder, Path(scratch)):
            race = Race(without_ties(rows), options)
            for window, within in WINDOWS.items():
                motifs, seconds = timed(race.raphtory, within)
                each = [timed(race.agis, motif, within, "auto")[1] for motif in ALL_MOTIFS]
                times = statistics.median(each), sum(each), seconds
                censuses.append([name, window, *(cell(0, own) for own in times)])
                for pattern, count, runs in race_patterns(race, within, motifs):
                    found = "" if count is None else f"{count:,.0f}"
                    joins.append([name, window, pattern, found, *(cell(*run) for run in runs)])
                    leads.append([runs[-1][1] / run[1] for run in runs])
    means = (f"{statistics.geometric_mean(own):.1f}" for own in zip(*leads, strict=True))
    joins.append(["**geometric mean**", "", "DuckDB's time over each", "", *means])
    print_table(["graph", "within", "pattern", "count", "auto, ms", "exact", "DuckDB"], joins)
    print()
    print_table(["graph", "within", "auto: median motif, ms", "all 36", "Raphtory"], censuses)


if __name__ == "__main__":
    main()
