"""Prepare payments with a time and an amount, beside their bare pairs, and ask about one account.

    python -m benchmarks.prepare_payments --rows 20_000_000 200_000_000 --memory 4G

The smallest size is prepared both ways. The files take about 150 bytes a row while it runs.
"""

import argparse
import os
import shutil
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

import agis_core
from agis_core.generate.edges import CHUNK_EDGES, heavy_tailed
from agis_core.graph.folders import size_of
from benchmarks.prepare import measured, prepare

COLUMNS = ["payer", "payee", "time", "amount"]
FIRST_SECOND, YEAR = 1_767_225_600, 365 * 86_400
ROWS_PER_ACCOUNT, ROWS_PER_PAIR = 15, 3
ASKED = 200


def write_rows(file, rows, columns=COLUMNS):
    """A year of payments, in no order, among accounts whose degrees follow a power law."""
    schema = pa.schema(dict.fromkeys(columns, pa.int64()))
    with pyarrow.csv.CSVWriter(file, schema) as writer:
        for index, first in enumerate(range(0, rows, CHUNK_EDGES)):
            random, size = np.random.default_rng([1, index]), min(CHUNK_EDGES, rows - first)
            pairs = size // ROWS_PER_PAIR + 1
            ends = heavy_tailed(random, 2 * pairs, rows // ROWS_PER_ACCOUNT).reshape(2, pairs)
            payers, payees = ends.take(random.integers(pairs, size=size), axis=1)
            times, amounts = FIRST_SECOND + random.integers(YEAR, size=size), random.random(size)
            values = [payers, payees, times, (10 ** (1 + 3 * amounts)).astype(np.int64)]
            writer.write_table(pa.table(values[: len(columns)], schema))


def rings_through_accounts(store, within):
    """The seconds of each query, at accounts that are drawn evenly, and how many timed out."""
    graph, seconds, unfinished = agis_core.open_graph(store), [], 0
    options = {"order": "flow", "within": within, "seed": 1, "timeout": 10}
    for vertex in np.random.default_rng(1).integers(graph.vertices, size=ASKED + 1):
        started = time.perf_counter()
        result = agis_core.count(graph, "ring-3..8", at={"a": graph.id_of(vertex)}, **options)
        seconds.append(time.perf_counter() - started)
        unfinished += result.status == "timeout"
    return seconds[1:], unfinished  # the first loads the kernels


def report_rings(store):
    for within in ("1d", "5d"):
        (seconds, unfinished), _ = measured(rings_through_accounts, store, within)
        median, ninth = statistics.median(seconds), statistics.quantiles(seconds, n=10)[-1]
        print(
            f"  ring-3..8 through one account in {within}: median {median * 1000:.1f} ms, 90% in "
            f"{ninth * 1000:.1f} ms, slowest {max(seconds) * 1000:.0f} ms, {unfinished} timed out"
        )


def run(rows, columns, memory, folder):
    file, store = folder / "payments.csv", folder / "prepared"
    shutil.rmtree(store, ignore_errors=True)
    write_rows(file, rows, columns)
    os.sync()
    stages, peak = measured(prepare, file, store, memory)
    seconds = sum(stages.values())
    print(
        f"{rows:,} rows of {', '.join(columns)}: {seconds:.1f} s, peak {peak / 2**30:.2f} GiB of "
        f"{memory}, {size_of(store) / rows:.1f} bytes a row",
        flush=True,
    )
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[20_000_000, 200_000_000])
    parser.add_argument("--memory", default="4G")
    parser.add_argument("--folder", type=Path, help="where to put the temporary folder")
    options = parser.parse_args()
    smallest, *larger = sorted(options.rows)
    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        folder = Path(name)
        os.environ["AGIS_DATA_DIR"] = str(folder / "data")
        write_rows(folder / "warm.csv", 10_000)
        measured(prepare, folder / "warm.csv", folder / "warm", options.memory)  # compiles
        bare = run(smallest, COLUMNS[:2], options.memory, folder)
        print(f"  {run(smallest, COLUMNS, options.memory, folder) / bare:.2f} times as long")
        for rows in larger:
            run(rows, COLUMNS, options.memory, folder)
        report_rings(folder / "prepared")


if __name__ == "__main__":
    main()
