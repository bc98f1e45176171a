"""Seeded answers about payments: counts in time with their counted work, tables and alerts.

`make pin` writes the table again, as it does for the shapes in `pinned.py`. The payments are made
here, so that no change to the product's generator moves them.
"""

import hashlib
import json
import random
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

import pyarrow as pa

import agis_core
from agis_core.payments.sampling.sampler import TreeSampler
from agis_core.run.batches import Batches

TABLE = Path(__file__).with_name("pinned_payments.json")
# Accounts and payments. Matches are scarce in the sparse graph.
GRAPHS = {"small": (300, 3_000), "dense": (1_500, 40_000), "sparse": (12_000, 50_000)}
START, HOURS, HUB = datetime(2026, 1, 1), 60 * 24, "a0"
FLOW, WRITTEN = {"order": "flow"}, {"order": "written"}
SHRINKS = "next.amount between 0.5 * prev.amount and prev.amount"
METHODS = ("auto", "sample", "exact")

COUNTS = [
    *(
        ("dense", pattern, options | {"method": method})
        for method in METHODS
        for pattern, options in (
            ("ring-3", FLOW | {"within": "7d"}),
            ("ring-4", FLOW | {"within": "3d", "ties": True}),
            ("a->b b->a a->b", WRITTEN | {"within": "14d"}),
            ("a-b-c-a", {"within": "2d"}),
            ("ring-3", FLOW | {"within": "14d", "where": SHRINKS}),
            ("ring-3", FLOW | {"within": "7d", "per": "accounts"}),
            ("ring-4", FLOW | {"within": "7d", "at": {"a": "a7"}}),
            ("ring-3", FLOW | {"within": "7d", "examples": 3, "top": 3}),
            ("ring-3", {"where": "amount > 5000"}),
        )
    ),
    ("dense", "ring-5", FLOW | {"within": "30d", "epsilon": 0.03}),
    ("dense", "ring-3..5", FLOW | {"within": "14d"}),
    ("dense", "a-b-c-d-a", {"within": "7d", "epsilon": 0.015, "method": "sample"}),
    ("dense", "a->b b->c a->c", WRITTEN | {"within": "30d", "epsilon": 0.01, "method": "sample"}),
    ("dense", "scatter-gather-2", FLOW | {"within": "14d", "epsilon": 0.05}),
    ("dense", "a->b->c->d", FLOW | {"within": "7d", "epsilon": 0.01}),
    ("dense", "fan-in-3", {"within": "1d", "where": "kind = 'cash'"}),
    ("dense", "a->b->c !a->c", FLOW | {"within": "1d", "method": "sample"}),
    ("sparse", "ring-4", FLOW | {"within": "14d", "method": "sample"}),
    ("sparse", "ring-5", FLOW | {"within": "30d", "method": "sample"}),
    ("sparse", "ring-6", FLOW | {"within": "30d"}),
    (
        "small",
        "a-[p]->b-[q]->c",
        {"where": ["q.time - p.time between 0 and 6h", "q.kind != p.kind"]},
    ),
    ("small", "a->b->c", FLOW | {"within": "1d", "where": "a.country != c.country"}),
    ("small", "a->b->c", FLOW | {"within": "1d", "induced": True, "top": 2}),
    ("small", "a->b->c", {"per": "payments"}),
    ("small", "ring-3", FLOW | {"within": "7d", "baseline": 3}),
    ("dense", "a->b->c->d", FLOW | {"within": "7d", "baseline": 2}),
    *(
        ("dense", pattern, options | {"examples": 2})
        for pattern, options in (
            ("fan-in-5+", {"within": "1d"}),
            ("fan-out-4+", {"within": "6h", "where": "amount < 5000"}),
            ("scatter-gather-3+", FLOW | {"within": "3d"}),
            ("gather-scatter-3+", FLOW | {"within": "1d", "ties": True}),
        )
    ),
]
LISTINGS = [
    ("small", "ring-3", FLOW | {"within": "7d"}),
    ("small", "ring-2..4", FLOW | {"within": "3d", "ties": True, "per": "accounts"}),
    ("small", "a->b->c", FLOW | {"within": "1d", "where": SHRINKS, "at": {"b": HUB}}),
    ("small", "fan-in-4+", {"within": "1d"}),
    ("small", "scatter-gather-2+", FLOW | {"within": "7d"}),
    ("small", "triangle", {}),
    ("dense", "ring-4", FLOW | {"within": "7d", "limit": 200}),
    ("small", "ring-3", FLOW | {"within": "7d", "sample": 20, "seed": 7}),
    ("dense", "ring-4", FLOW | {"within": "30d", "sample": 50, "seed": 7}),
]
FEATURES = [
    ("small", patterns, options | {"by": by})
    for by in ("account", "payment")
    for patterns, options in (
        ((), {}),
        (("ring-3", "a->b->c"), FLOW | {"within": "3d"}),
        (("fan-in-3+", "scatter-gather-2+"), {"within": "2d"}),
    )
]
SCANS = [("small", None, {}), ("small", ["ring-3..4", "fan-in-5+"], {"within": "2d", "limit": 9})]
WATCHES = [
    ("small", "ring-3", FLOW | {"within": "7d"}),
    ("small", "ring-2..4", FLOW | {"within": "3d", "ties": True, "per": "accounts"}),
    ("small", "a->b->c", FLOW | {"within": "1d", "where": SHRINKS}),
    ("small", "ring-4", {"within": "14d", "max_work": 20_000}),
    ("small", "fan-in-4+", {"within": "1d"}),
    ("small", "scatter-gather-2+", FLOW | {"within": "7d"}),
]


@cache
def payments(name):
    """In the order of time. Times are whole hours, so many tie, and the first account is a hub."""
    accounts, size = GRAPHS[name]
    draw = random.Random(size).random  # the one method whose stream Python promises to keep

    def account():
        return 0 if draw() < 0.04 else int(accounts * draw() * draw())

    rows = []
    while len(rows) < size:
        first = payer = account()
        hour, cents = int(HOURS * draw()), 100 + int(1_000_000 * draw())
        hops = 2 + int(4 * draw()) if draw() < 0.03 else 1  # a few sums go round a ring
        for hop in range(1, hops + 1):
            payee = first if hop == hops > 1 else account()
            rows.append((hour, payer, payee, cents, "cash" if draw() < 0.3 else "wire"))
            payer, hour, cents = payee, hour + int(9 * draw()), cents - cents // 20
    return [
        {
            "txn_id": f"t{number}",
            "payer": f"a{payer}",
            "payee": f"a{payee}",
            "time": (START + timedelta(hours=hour)).isoformat(),
            "amount": f"{cents // 100}.{cents % 100:02}",
            "kind": kind,
        }
        for number, (hour, payer, payee, cents, kind) in enumerate(sorted(rows))
    ]


def opened(rows):
    ids = sorted({row[end] for row in rows for end in ("payer", "payee")})
    countries = [("DE", "FR", "NL")[int(each[1:]) % 3] for each in ids]
    accounts = pa.table({"id": ids, "country": countries})
    return agis_core.open_graph(pa.Table.from_pylist(rows), accounts, "country", threads=1)


@cache
def graph(name):
    return opened(payments(name))


@contextmanager
def counted_work():
    """All that reaches inside the product. A sampler's work includes its pilot's."""
    work = {"work": 0, "sampler_work": 0}

    def counted(owner, function, name, work_of):
        original = getattr(owner, function)

        def run(*arguments, **keywords):
            outcome = original(*arguments, **keywords)
            work[name] += int(work_of(outcome))
            return outcome

        return patch.object(owner, function, run)

    with (
        counted(Batches, "run", "work", lambda partials: sum(each.work for each in partials)),
        counted(TreeSampler, "run", "sampler_work", lambda outcome: outcome.work),
    ):
        yield work


def count(name, pattern, options):
    """One thread runs no batch that the answer does not use."""
    with counted_work() as work:
        answer = agis_core.count(graph(name), pattern, seed=7, threads=1, **options).to_dict()
    row = {field: answer[field] for field in ("status", "proved", "estimate", "samples")}
    rest = [answer[field] for field in ("low", "high", "error", "examples", "top", "baseline")]
    return row | {"rest": digest(rest)} | work


def listing(name, pattern, options):
    return summary(agis_core.matches(graph(name), pattern, threads=1, **options))


def features(name, patterns, options):
    table = agis_core.features(graph(name), patterns, threads=1, **options)
    if "pair.ever" not in (names := table.column_names):
        return summary(table)
    first = names.index("pair.ever")
    return summary(table.select(names[:first])) | {"habits": summary(table.select(names[first:]))}


def scan(name, rules, options):
    return summary(agis_core.scan(graph(name), rules, threads=1, **options).table)


def alerts(name, pattern, options):
    """The last fifth of the payments arrive in blocks, and then some from all over the past."""
    rows = payments(name)
    past, new = rows[: len(rows) * 4 // 5], rows[len(rows) * 4 // 5 :]
    watcher = agis_core.Watcher(opened([row for at, row in enumerate(past) if at % 20]))
    watcher.watch("pinned", pattern, **options)
    blocks = [new[:1], new[1:200], new[400:], new[200:400], past[::20]]
    raised = [alert for block in blocks for alert in watcher.add(block)]
    return {
        "alerts": len(raised),
        "matches": sum(alert.matches for alert in raised),
        "at_least": sum(alert.at_least for alert in raised),
        "rest": digest([[a.sequence, a.matches, a.payment, a.examples] for a in raised]),
    }


def summary(table):
    return {"rows": len(table), "columns": table.num_columns, "rest": digest(table.to_pylist())}


def digest(values):
    """JSON keeps every bit of a float."""
    return hashlib.sha256(json.dumps(values, default=str).encode()).hexdigest()[:12]


def title(ask, name, question, options):
    settings = (f"{option}={value}" for option, value in options.items())
    return " ".join([f"{name}: {ask.__name__} {question or 'default'}", *settings])


KINDS = {count: COUNTS, listing: LISTINGS, features: FEATURES, scan: SCANS, alerts: WATCHES}
QUESTIONS = {title(ask, *each): partial(ask, *each) for ask in KINDS for each in KINDS[ask]}


@cache
def table():
    return json.loads(TABLE.read_text())


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(ask())}" for name, ask in QUESTIONS.items())
    TABLE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
