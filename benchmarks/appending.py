"""Many appends onto a history: what each costs, and queries afterwards beside a fresh graph's.

Times are CPU seconds in this process. The files, about 600 bytes a payment, go in a temporary
folder.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from agis_core import count
from agis_core.catalog.appending import appending
from agis_core.catalog.catalog import Catalog
from agis_core.catalog.compacting import compact
from agis_core.graph.folders import size_of
from agis_core.resources import Resources
from benchmarks.ledgers import working_folder, write_ledger

RING = {"pattern": "ring-3..4", "order": "flow", "within": "3d"}
QUERIES = {
    "rings at one account": lambda account: RING | {"at": {"a": account}},
    "rings, exactly": lambda _: RING | {"method": "exact"},
    "chains, sampled": lambda _: {"pattern": "a->b->c->d", "within": "7d", "method": "sample"},
    "triangles": lambda _: {"pattern": "triangle"},
}
REPEATS = 5


def timed(call, *arguments, **options):
    began = time.process_time()
    return call(*arguments, **options), time.process_time() - began


def append(catalog, rows):
    with appending(catalog, "grown", Resources.of()) as change:
        return change.append(rows, {}, again=False)


def grow(catalog, later, appends):
    """As `agis graph append` does with no pipeline."""
    seconds, sizes, compactions, size = [], [], [], len(later) // appends
    for start in range(0, size * appends, size):
        before = size_of(catalog.folder)
        done, took = timed(append, catalog, later.slice(start, size))
        seconds.append(took)
        sizes.append(size_of(catalog.folder) - before)
        if (deltas := catalog.deltas_of(done.entry.version)) and deltas.is_due:
            compactions.append(timed(compact, catalog, "grown", Resources.of())[1])
        catalog.reclaim([])
    tenth = max(appends // 10, 1)
    first, last = (1000 * statistics.median(own) for own in (seconds[:tenth], seconds[-tenth:]))
    print(
        f"{appends:,} appends of {size:,}: a median {first:.0f} ms in the first tenth and "
        f"{last:.0f} ms in the last; {statistics.mean(sizes) / size:.0f} bytes written a payment; "
        f"compactions took {[round(each, 1) for each in compactions]} s"
    )


def ask(data_dir, name, query):
    """The answer, the seconds on a graph that was just opened, and the least of some repeats."""
    catalog = Catalog(data_dir)
    graph, opening = timed(catalog.open, catalog.resolve(name).version)
    runs = [timed(count, graph, seed=1, **query) for _ in range(1 + REPEATS)]
    return runs[0][0].estimate, opening + runs[0][1], min(seconds for _, seconds in runs[1:])


def compare(folder, history, appends, size):
    old, new = map(pyarrow.csv.read_csv, write_ledger(folder, history, appends * size))
    with tempfile.TemporaryDirectory(dir=folder) as data_dir:
        catalog = Catalog(Path(data_dir))
        _, seconds = timed(catalog.add, "fresh", pa.concat_tables([old, new]))
        print(f"{len(old) + len(new):,} payments, all at once: {seconds:.1f} s")
        catalog.add("grown", old)
        grow(catalog, new, appends)
        for name, query_at in QUERIES.items():
            query = query_at(str(new["payer"][-1]))
            fresh, grown = (ask(data_dir, each, query) for each in ("fresh", "grown"))
            if fresh[0] != grown[0]:
                raise RuntimeError(f"The answers for {name} differ: {fresh[0]}, {grown[0]}.")
            print(
                f"  {name}: first {grown[1]:.3f} s against {fresh[1]:.3f} s; again "
                f"{grown[2] * 1000:.1f} ms, or {grown[2] / fresh[2]:.2f} times",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--history", type=int, default=20_000_000)
    parser.add_argument("--appends", type=int, default=1000)
    parser.add_argument("--size", type=int, default=10_000, help="payments in each append")
    parser.add_argument("--folder", type=Path, help="keep the generated files here")
    given = parser.parse_args()
    with working_folder(given.folder) as folder:
        print("To load the kernels:")
        compare(folder, 70_000, 2, 100)
        compare(folder, given.history, given.appends, given.size)


if __name__ == "__main__":
    main()
