"""Listings and features beside DuckDB and snapml, on the same threads. Loading is not timed."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

import agis_core
from agis_core.generate.traffic import DAY, KINDS, ordinary_payments
from agis_core.threads import usable_cores

NAMES = "abcd"
TASKS = ("rings", "memory", "features")
MIB = 1 << 20


def timed(work, repeats=1):
    """The answer, and the median time."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - began)
    return answer, float(np.median(seconds))


def generated(payments):
    random = np.random.default_rng(1)
    kinds = random.choice(list(KINDS), payments // 10, p=list(KINDS.values()))
    payer, payee, cents, seconds = ordinary_payments(kinds, payments, random)
    moments = np.datetime64("2026-01-01T00:00:00") + seconds.astype("timedelta64[s]")
    return pa.table({"payer": payer, "payee": payee, "time": moments, "amount": cents / 100})


def rings_sql(length, days):
    """Every bound that follows from the window is written out, so that each join can use it."""
    edges = [f"e{at + 1}" for at in range(length)]
    text = "from payments e1"
    for at in range(1, length):
        own, before = edges[at], edges[at - 1]
        tests = [f"{own}.payer = {before}.payee", f"{own}.time > {before}.time"]
        tests += (f"{own}.time <= {each}.time + interval {days} day" for each in {"e1", before})
        closes = at == length - 1
        tests += (
            f"{own}.payee {'=' if closes and e == 'e1' else '<>'} {e}.payer" for e in edges[:at]
        )
        text += f" join payments {own} on {' and '.join(sorted(tests))}"
    accounts = [f"{edge}.payer as {name}" for edge, name in zip(edges, NAMES, strict=False)]
    values = [f'{edge}.{name} as "{edge}.{name}"' for edge in edges for name in ("time", "amount")]
    return f"select {', '.join(accounts + values)} {text}"


def in_order(table, names):
    return table.select(names).sort_by([(name, "ascending") for name in names]).to_pydict()


def rings(graph, file, args):
    import duckdb

    database = duckdb.connect(config={"threads": args.threads, "memory_limit": args.duckdb_memory})
    database.execute("set enable_progress_bar = false")
    database.execute("create table payments as select * from read_parquet(?)", [str(file)])
    query = {"order": "flow", "within": f"{args.days}d", "threads": args.threads}
    agis_core.features(graph, "ring-2", **query)  # loads the kernels

    def compare(title, ours, sql):
        table, seconds = timed(ours, repeats=3)
        theirs, their_seconds = timed(lambda: database.sql(sql).to_arrow_table())
        if "id" in table.column_names:  # SQL leaves out the accounts that are in no ring
            table = table.filter(table[1].to_numpy() > 0)
        assert in_order(table, theirs.column_names) == in_order(theirs, theirs.column_names), title
        figures = f"{seconds:.2f} s | {their_seconds:.1f} s | {their_seconds / seconds:.1f}"
        print(f"| {title} | {len(theirs):,} | {figures} |", flush=True)

    print(f"\n| task | rows, equal in both | AGIS | DuckDB {duckdb.__version__} | ratio |")
    for length in args.lengths:
        ring, sql = f"ring-{length}", rings_sql(length, args.days)
        compare(f"list {ring}", lambda ring=ring: agis_core.matches(graph, ring, **query), sql)
        members = f"select unnest([{', '.join(NAMES[:length])}]) as id from ({sql})"
        compare(
            f"{ring} for each account",
            lambda ring=ring: agis_core.features(graph, ring, **query),
            f'select id, count(*) as "{ring}" from ({members}) group by id',
        )


def peak_memory(command):
    """The resident bytes, and those without the mapped graph's pages, which can be dropped."""
    resident = private = 0
    process = psutil.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        use = process.memory_info()
        resident, private = max(resident, use.rss), max(private, use.rss - use.shared)
        time.sleep(0.01)
    assert process.returncode == 0, command
    return resident, private


def memory(graph, file, args):
    out = file.with_name("matches.parquet")
    command = [sys.executable, "-m", "agis_services.cli", "matches", graph.folder, "a->b->c"]
    command += ["--order", "flow", "--limit", args.listed, "--threads", args.threads, "-o", out]
    (resident, private), seconds = timed(lambda: peak_memory(command))
    print(
        f"\n{pq.read_metadata(out).num_rows:,} matches in {seconds:.1f} s, "
        f"{out.stat().st_size / MIB:,.0f} MiB of Parquet. At most {resident / MIB:,.0f} MiB were "
        f"resident, and {private / MIB:,.0f} MiB without the mapped files."
    )
    out.unlink()


def features(graph, file, args):
    from snapml import GraphFeaturePreprocessor

    query = {"by": "payment", "within": f"{args.days}d", "threads": args.threads}
    shape, seconds = timed(lambda: agis_core.features(graph, **query).shape)
    print(
        f"\nAGIS: {shape[1] - 4} features of {shape[0]:,} payments in {seconds:.1f} s", flush=True
    )
    table = pq.read_table(file).sort_by("time")
    moments = table["time"].to_numpy().astype("datetime64[s]").astype(np.int64)
    ends = (table[name].to_numpy() for name in ("payer", "payee"))
    rows = np.column_stack([np.arange(len(table)), *ends, moments - moments[0], table["amount"]])
    # The nearest that it has to our default set: each end's fan, degree, ratio and sum, and the
    # scatter-gathers and rings in time order. Everything else is switched off.
    window, peer = args.days * DAY, GraphFeaturePreprocessor()
    kinds = ("vertex_stats", "scatter-gather", "temp-cycle")
    peer.set_params(
        {"num_threads": args.threads, "time_window": window, "fan": False, "lc-cycle": False}
        | {
            "vertex_stats_cols": [4],
            "vertex_stats_feats": [0, 1, 2, 4],
            "temp-cycle_bins": [2, 3, 4, 5],
        }
        | dict.fromkeys(kinds, True)
        | {f"{kind}_tw": window for kind in kinds}
    )
    began, done = time.perf_counter(), 0
    while done < len(rows) and time.perf_counter() - began < args.patience * seconds:
        done += len(peer.transform(rows[done : done + args.batch]))
    spent = time.perf_counter() - began
    print(f"snapml: {done:,} payments ({done / len(rows):.0%}) in {spent:.1f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=TASKS, help=f"any of {', '.join(TASKS)}")
    parser.add_argument("--payments", type=int, default=10_000_000, help="ten for each account")
    parser.add_argument("--days", type=int, default=7, help="the window")
    parser.add_argument("--lengths", type=int, nargs="+", choices=(3, 4), default=[3, 4])
    parser.add_argument("--listed", type=int, default=50_000_000)
    parser.add_argument("--threads", type=int, default=usable_cores())
    parser.add_argument("--duckdb-memory", default="12GB")
    parser.add_argument("--batch", type=int, default=16_384, help="of snapml")
    parser.add_argument("--patience", type=float, default=2, help="snapml gets so many times ours")
    parser.add_argument("--keep", type=Path, help="a folder in which the payments are kept")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(args.keep or scratch, f"payments-{args.payments}.parquet")
        if not file.exists():
            pq.write_table(generated(args.payments), file)
        graph = agis_core.open_graph(file)
        print(f"{args.payments:,} payments, {args.threads} threads, within {args.days} days")
        for task in args.tasks:
            {"rings": rings, "memory": memory, "features": features}[task](graph, file, args)


if __name__ == "__main__":
    main()
