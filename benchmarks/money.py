"""Questions about money, on generated payments with a hub. Loading is not timed."""

import argparse
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import agis_core
from agis_core.threads import usable_cores
from benchmarks.findings import MIB, peak_memory, timed
from benchmarks.ledgers import working_folder

DAY, DAYS, HUB_SHARE = 86_400, 90, 0.05


def before(accounts, days=None):
    start = "unbounded" if days is None else days * DAY
    frame = f"range between {start} preceding and 1 preceding"
    return f"over (partition by {accounts} order by seconds {frame})"


# Each column, the same in SQL, and a value that some payments exceed.
HISTORIES = [
    ("sum(payer.out.amount, 1d)", f"sum(amount) {before('payer', 1)}", 1000),
    (
        "sum(pair.amount where amount < 10000, 1d)",
        f"sum(amount) filter (amount < 10000) {before('payer, payee', 1)}",
        100,
    ),
    ("max(payee.in.amount, 7d)", f"max(amount) {before('payee', 7)}", 1000),
    ("accounts(payee.in, 1d)", f"count(distinct payer) {before('payee', 1)}", 2),
    ("since(payer.out)", f"seconds - max(seconds) {before('payer')}", 7 * DAY),
]
DRAWN = 20
TRACES = [{}, {"within": "30d"}, {"policy": "fifo"}, {"policy": "first"}, {"policy": "last"}]
TRACES += [{"backward": True}]
REACHES = [{"hops": 2}, {"order": "flow", "within": "1d"}, {"order": "flow", "hops": 3}]
REACHES += [{"order": "flow"}]


def generated(size):
    """Ten payments to an account, unevenly. Account 0 makes a twentieth, and gets a twentieth."""
    random = np.random.default_rng(1)
    ends = (size // 10 * random.random((2, size)) ** 2).astype(np.int32)
    ends[random.random((2, size)) < HUB_SHARE] = 0
    ends[1] += ends[0] == ends[1]
    amounts = pa.array(random.lognormal(5, 2, size).round(2) + 0.01).cast(pa.decimal128(18, 2))
    times = np.datetime64("2026-01-01", "s") + np.sort(random.integers(DAYS * DAY, size=size))
    return pa.table({"payer": ends[0], "payee": ends[1], "amount": amounts, "time": times})


def history(graph, file, args):
    """Both count the payments whose value is above a limit, and must agree."""
    import duckdb

    database = duckdb.connect(config={"threads": args.threads})
    database.execute("set enable_progress_bar = false")
    columns = "payer, payee, amount, epoch(time)::bigint as seconds"
    database.execute(f"create table payments as select {columns} from read_parquet(?)", [str(file)])

    def count(column, limit):
        query = {"per": "payments", "method": "exact", "threads": args.threads}
        return agis_core.count(graph, "a->b", let={"x": column}, where=f"x > {limit}", **query)

    count("count(back)", 0)  # loads the kernels
    print(f"\n| column | payments, equal in both | AGIS | DuckDB {duckdb.__version__} | ratio |")
    for column, sql, limit in HISTORIES:
        sql = f"select count(*) from (select {sql} as x from payments) where x > {limit}"
        ours, seconds = timed(lambda column=column, limit=limit: count(column, limit).estimate)
        [(theirs,)], their_seconds = timed(lambda sql=sql: database.sql(sql).fetchall())
        assert ours == theirs, (column, ours, theirs)
        figures = f"{seconds:.2f} s | {their_seconds:.2f} s | {their_seconds / seconds:.1f}"
        print(f"| `{column}` | {ours:,} | {figures} |", flush=True)
    database.close()
    command = [sys.executable, "-m", "agis_services.cli", "count", graph.folder, "a->b"]
    command += ["--per", "payments", "--method", "exact", "--threads", args.threads]
    for at, (column, _, limit) in enumerate(HISTORIES):
        command += ["--let", f"x{at}={column}", "--where", f"x{at} > {limit}"]
    _, private = peak_memory(command)
    print(f"\nOne command with all took {private / MIB:,.0f} MiB beside mapped files.")


def drawn(file):
    """Payments at random, but not the hub's own."""
    table = pq.read_table(file, columns=["payer", "payee", "time"])
    rows = table.take(np.random.default_rng(2).integers(len(table), size=4 * DRAWN)).to_pylist()
    return [row for row in rows if row["payer"] and row["payee"]][: DRAWN + 1]


def print_times(asked, ask, payments):
    """`ask` gives a table. The first also loads kernels, and what an open graph then keeps."""
    sizes, seconds = zip(*(timed(lambda own=own: len(ask(own))) for own in payments), strict=True)
    times = [seconds[0], *np.percentile(seconds[1:], [50, 90])]
    figures = " | ".join(f"{1000 * each:,.0f} ms" for each in times)
    print(f"| {asked} | {np.median(sizes[1:]):,.0f} | {figures} |", flush=True)


def print_memory(*words):
    _, private = peak_memory([sys.executable, "-m", "agis_services.cli", *words])
    print(f"\n`agis {words[0]}` took {private / MIB:,.0f} MiB beside mapped files.")


def trace(graph, file, args):
    """Of one payment, and of all that one account has paid."""
    payments = drawn(file)
    one, all_paid = "payer = {payer} and time = '{time}'", "payer = {payer}"
    print("\n| trace | accounts, median | first | median | 9 in 10 |")
    for start, options in [*((one, each) for each in TRACES), (all_paid, {})]:

        def ask(payment, start=start, options=options):
            return agis_core.trace(graph, start.format(**payment), **options).accounts

        print_times(f"{'a payment' if start == one else 'an account'} {options}", ask, payments)
    print_memory("trace", graph.folder, "payer = 0 and time < 2026-01-01T00:10")


def reach(graph, file, args):
    """From one account. With no bound it visits nearly the whole graph, so it is asked less."""
    payments = drawn(file)
    print("\n| reach | accounts, median | first | median | 9 in 10 |")
    for options in REACHES:

        def ask(payment, options=options):
            return agis_core.reach(graph, payment["payer"], **options)

        print_times(options, ask, payments if options.keys() - {"order"} else payments[:2])
    print_memory("reach", graph.folder, 0, "--order", "flow")


TASKS = {"history": history, "trace": trace, "reach": reach}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=TASKS, help=f"any of {', '.join(TASKS)}")
    parser.add_argument("--payments", type=int, default=10_000_000)
    parser.add_argument("--threads", type=int, default=usable_cores())
    parser.add_argument("--keep", type=Path, help="a folder in which the payments are kept")
    args = parser.parse_args()
    with working_folder(args.keep) as folder:
        file = folder / f"money-{args.payments}.parquet"
        if not file.exists():
            pq.write_table(generated(args.payments), file)
        graph = agis_core.open_graph(file)
        print(f"{args.payments:,} payments, {args.threads} threads")
        for task in args.tasks:
            TASKS[task](graph, file, args)


if __name__ == "__main__":
    main()
