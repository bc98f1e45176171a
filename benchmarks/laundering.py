"""How much of the laundering in labelled payments the default scan finds, in each whole file and in
30 days from its middle. docs/scan.md defines the figures."""

import argparse
import statistics
import tempfile
import time
from datetime import timedelta
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

import agis_core
from agis_core.generate import write_payments

EXTRACT = timedelta(days=30)
PLANTED = dict.fromkeys(
    ("ring-3..8", "fan-in-8+", "scatter-gather-3+", "gather-scatter-3+", "a->b->c->d"), 20
)
TASKS = {"scan": agis_core.scan, "features": partial(agis_core.features, by="payment")}


def labelled(path):
    payments = pq.read_table(path)
    if not pa.types.is_temporal(payments["time"].type):
        raise SystemExit(f"The column time of {path} must hold timestamps.")
    return payments, pq.read_table(path.with_suffix(".truth.parquet"), columns=["txid", "attempt"])


def generated():
    """A payment counts as laundering if it is between two accounts of one planted match."""
    with tempfile.TemporaryDirectory() as folder:
        planted = write_payments(folder, plant=PLANTED, seed=1)
        payments = pyarrow.csv.read_csv(Path(folder, "payments.csv"))
    attempts = {id_: at for at, match in enumerate(planted) for id_ in match.accounts.values()}
    ends = zip(payments["payer"].to_pylist(), payments["payee"].to_pylist(), strict=True)
    truth = [
        {"txid": txid, "attempt": attempts[payer]}
        for txid, (payer, payee) in enumerate(ends)
        if payer in attempts and attempts[payer] == attempts.get(payee)
    ]
    return payments.append_column("txid", [range(len(payments))]), pa.Table.from_pylist(truth)


def period_of(payments):
    return pc.min(payments["time"]).as_py(), pc.max(payments["time"]).as_py()


def between(payments, start, end):
    return payments.filter((pc.field("time") >= start) & (pc.field("time") < end))


def timed(work, graph):
    began = time.perf_counter()
    return work(graph), time.perf_counter() - began


def detection(name, payments, truth):
    first, last = period_of(payments)
    start = first + (last - first - EXTRACT) / 2
    for part, rows in (("whole", payments), ("30 days", between(payments, start, start + EXTRACT))):
        known = truth.filter(pc.is_in(truth["txid"], rows["txid"])) if part != "whole" else truth
        if not len(known):
            print(f"| {name} | {part} | {len(rows):,} | 0 | 0 | | | | | |")
            continue
        graph = agis_core.open_graph(rows)
        cases, seconds = timed(agis_core.scan, graph)
        found = agis_core.measure(graph, cases, known)
        sizes = (f"{size:,}" for size in (len(rows), found.known, len(found.ranks), len(cases)))
        shares = (f"{share:.0%}" for share in (found.true_share(), found.caught, found.touched))
        print(f"| {' | '.join([name, part, *sizes, *shares])} | {seconds:.1f} |", flush=True)
        yield from (f"{name}, {part}: {note}" for note in found.notes)


def scaling(name, payments, repeats):
    first, last = period_of(payments)
    tenth = between(payments, first, first + (last - first) / 10)
    graphs, growth = [*map(agis_core.open_graph, (tenth, payments))], len(payments) / len(tenth)
    for task, work in TASKS.items():
        work(graphs[0])
        small, whole = (
            statistics.median(timed(work, graph)[1] for _ in range(repeats)) for graph in graphs
        )
        figures = f"{small:.2f} | {whole:.2f} | {growth:.1f} | {10 * whole / small / growth:.1f}"
        print(f"| {name} | {task} | {figures} |", flush=True)


def print_header(*names):
    print(f"\n| {' | '.join(names)} |\n|---|---{'|--:' * (len(names) - 2)}|")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "files",
        nargs="*",
        type=Path,
        help="NAME.parquet with txid, payer, payee, time and amount, beside NAME.truth.parquet "
        "with the txid and attempt of the laundering; default: generated payments",
    )
    parser.add_argument(
        "--scaling",
        action="store_true",
        help="also time the scan and the features on the first tenth of the period, and on all",
    )
    parser.add_argument("--repeats", type=int, default=3, help="of those, for a median")
    args = parser.parse_args()
    files = [path for path in args.files if not path.name.endswith(".truth.parquet")]
    sources = {path.stem: labelled(path) for path in files} or {"generated": generated()}
    some_payments = next(iter(sources.values()))[0][:20_000]
    agis_core.scan(agis_core.open_graph(some_payments))  # loads the kernels
    sizes = ("payments", "known", "schemes", "cases")
    print_header("file", "part", *sizes, "true", "caught", "touched", "seconds")
    notes = [note for name, source in sources.items() for note in detection(name, *source)]
    print(*notes, sep="\n")
    if args.scaling:
        ratios = ("times the payments", "cost of ten times the payments (target: at most 14)")
        print_header("file", "task", "seconds, first tenth", "seconds, whole", *ratios)
        for name, (payments, _) in sources.items():
            scaling(name, payments, args.repeats)


if __name__ == "__main__":
    main()
