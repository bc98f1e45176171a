"""Seeded random multigraphs and queries on them, in the product's words and the reference's."""

import random
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import pyarrow as pa

from agis_core import open_graph
from tests import reference
from tests.reference import Rule, Shape

TOWNS = {"0": "Rome", "1": "Oslo", "2": "Rome", "3": "Oslo", "4": "Rome", "5": "Bern"}
LABELS = {account: "mule" if int(account) % 3 else "shop" for account in TOWNS}
KEEPS = {
    "amount > 1.1": lambda p: p["amount"] > Decimal("1.1"),
    "kind != 'cash' or amount between 1 and 1.17": lambda p: (
        p["kind"] != "cash" or 1 <= p["amount"] <= Decimal("1.17")
    ),
    "time >= 2 and not kind in ('card', 'gold')": lambda p: p["time"] >= 2 and p["kind"] != "card",
}
RELATIONS = {
    "e1.amount <= e2.amount": lambda p, _: p[0]["amount"] <= p[1]["amount"],
    "e1.amount + e2.amount >= 2.4": lambda p, _: p[0]["amount"] + p[1]["amount"] >= Decimal("2.4"),
    "e2.time - e1.time <= 2": lambda p, _: p[1]["time"] - p[0]["time"] <= 2,
    "e1.time != e2.time": lambda p, _: p[0]["time"] != p[1]["time"],
    "e2.kind = 'wire'": lambda p, _: p[1]["kind"] == "wire",
    "e1.kind = e2.kind or b.town = 'Rome'": lambda p, at: (
        p[0]["kind"] == p[1]["kind"] or TOWNS[at["b"]] == "Rome"
    ),
    "a.town != b.town": lambda _, at: TOWNS[at["a"]] != TOWNS[at["b"]],
    "a.town = 'Rome'": lambda _, at: TOWNS[at["a"]] == "Rome",
}
PAIRWISE = {
    "next.amount >= 0.9 * prev.amount": lambda p, q: q["amount"] >= Decimal("0.9") * p["amount"],
    "next.time - prev.time < 4": lambda p, q: q["time"] - p["time"] < 4,
}


class Sample(NamedTuple):
    payments: list
    graph: object
    undirected: bool


class Case(NamedTuple):
    sample: Sample
    pattern: str
    options: dict
    rule: Rule

    def assignments(self):
        graph = {"labels": LABELS, "undirected": self.sample.undirected}
        return reference.assignments(self.sample.payments, self.rule, **graph)

    def matches(self, payments=None):
        find = (
            reference.payment_sets if self.options["per"] == "payments" else reference.account_sets
        )
        rows = self.sample.payments if payments is None else payments
        return find(rows, self.rule, labels=LABELS, undirected=self.sample.undirected)


def graph_of(payments, **options):
    table = pa.Table.from_pylist([row | {"amount": str(row["amount"])} for row in payments])
    accounts = pa.table({"id": [*TOWNS], "role": [*LABELS.values()], "town": [*TOWNS.values()]})
    return open_graph(table, accounts, "role", decimal=".", threads=1, **options)


@cache
def sample(seed, size=34, accounts=6):
    rng = random.Random(seed)
    pairs = [tuple(str(rng.randrange(accounts)) for _ in "ab") for _ in range(size * 3 // 4)]
    ring = [(str(at), str((at + 1) % accounts)) for at in range(accounts)]
    payments = [
        {
            "src": src,
            "dst": dst,
            "time": rng.randrange(10),
            "amount": Decimal(rng.choice(["1", "1.17", "1.3", "1.3", "2"])),
            "kind": rng.choice(["wire", "wire", "cash", "card"]),
        }
        for src, dst in ring + rng.choices(pairs, k=size - accounts)
    ]
    undirected = seed % 8 == 7
    return Sample(payments, graph_of(payments, undirected=undirected), undirected)


def case(seed):
    rng = random.Random(seed)
    rows = sample(seed % 16)
    names = "abcde"[: rng.choice([2, 3, 3, 4, 4, 5])]
    pairs = [(rng.choice(names[:at]), names[at]) for at in range(1, len(names))]
    if rng.random() < 0.25:
        pairs = list(zip(names, names[1:] + "a", strict=True))
    else:
        pairs += [rng.sample(names, 2) for _ in range(rng.choice([0, 1, 1, 2]))]
        pairs = [pair[:: rng.choice([1, -1])] for pair in rng.sample(pairs, len(pairs))]
    plain = 1 if rows.undirected else rng.choice([0, 0, 0, 0.4, 1])
    written = [(*pair, rng.random() >= plain) for pair in pairs]
    shape = Shape([e[:2] for e in written if not e[2]], [e[:2] for e in written if e[2]])
    text = [f"{u}{'->' if directed else '-'}{v}" for u, v, directed in written]

    u, v = rng.sample(names, 2)
    if rng.random() < 0.25 and shape.allowed(u, v) >= {reference.APART}:
        is_arc = not rows.undirected and rng.random() < 0.6
        (shape.no_arcs if is_arc else shape.no_edges).append((u, v))
        text.append(f"!{u}{'->' if is_arc else '-'}{v}")
    if rng.random() < 0.15:
        shape.labels[v] = rng.choice(["mule", "shop"])
        text.append(f"{v}:{shape.labels[v]}")
    shape.induced = rng.random() < 0.05

    orders = [None, "written", *(["flow"] * 2 if shape.arcs else [])]
    rule = Rule(
        written, shape, rng.choice([None, 0, 3, 5, 8]), rng.choice(orders), rng.random() < 0.4
    )
    anchored = rng.sample(names, rng.choice([0, 0, 0, 0, 1, 2]))
    rule.at = dict(zip(anchored, rng.sample(sorted(TOWNS), 2), strict=False))
    where = []
    for field, table in (("keep", KEEPS), ("where", RELATIONS), ("pairwise", PAIRWISE)):
        if rng.random() < 0.3 and (len(written) > 1 or field != "where"):
            where.append(rng.choice(sorted(table)))
            setattr(rule, field, table[where[-1]])
    options = {name: getattr(rule, name) for name in ("within", "order", "ties", "at")}
    options |= {
        "where": where,
        "per": rng.choice(["payments", "accounts"]),
        "induced": shape.induced,
    }
    return Case(rows, " ".join(text), options, rule)
