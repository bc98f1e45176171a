import csv
import gzip
import json
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from agis_core import count, generate, open_graph
from agis_core.errors import InputError
from agis_core.generate import PAYMENT_FILES, write_edge_list, write_payments


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_planted_rings_are_of_new_accounts_in_a_file_sorted_by_time(tmp_path):
    planted = write_payments(tmp_path, accounts=1000, payments=4000, plant={"ring-3": 2})
    payments = rows(tmp_path / "payments.csv")
    kinds = {row["id"]: row["kind"] for row in rows(tmp_path / "accounts.csv")}

    assert len(payments) == 4006
    assert [kinds[id_] for match in planted for id_ in match.accounts.values()] == ["new"] * 6
    assert json.loads((tmp_path / "planted.json").read_text()) == [m._asdict() for m in planted]
    assert [row["time"] for row in payments] == sorted(row["time"] for row in payments)
    assert all(row["payer"] != row["payee"] for row in payments)


PASSED_ON = "next.amount <= prev.amount and next.amount >= 0.9 * prev.amount"
TYPOLOGIES = {
    "ring-5": {"where": PASSED_ON},
    "c->d a->b b->c": {"where": PASSED_ON},
    "scatter-gather-3": {"where": PASSED_ON},
    "gather-scatter-2": {},
    "a->b a->b a->b": {"where": "amount between 9000 and 9999"},
    "fan-in-20+": {},
    "scatter-gather-14+": {"where": PASSED_ON},
    "gather-scatter-7+": {},
}


def test_every_typology_is_planted_in_flow_order_within_a_day(tmp_path):
    planted = write_payments(
        tmp_path, accounts=5000, payments=9, plant=dict.fromkeys(TYPOLOGIES, 2)
    )
    graph = open_graph(tmp_path / "payments.csv")
    for pattern, accounts in planted:
        at = {n: id_ for n, id_ in accounts.items() if "+" not in pattern or n in ("s", "t", "hub")}
        found = count(graph, pattern, at=at, order="flow", within="1d", **TYPOLOGIES[pattern])
        assert found.estimate == 1, pattern


def test_ordinary_traffic_repeats_and_bursts_and_has_the_plants_amounts(tmp_path):
    planted = write_payments(tmp_path, accounts=2000, payments=20_000, plant={"ring-3..6": 4})
    payments = rows(tmp_path / "payments.csv")
    hops = {pair for m in planted for pair in pairwise([*m.accounts.values(), m.accounts["a"]])}
    amounts = [float(row["amount"]) for row in payments if (row["payer"], row["payee"]) in hops]
    alike = sum(min(amounts) <= float(row["amount"]) <= max(amounts) for row in payments)
    days = Counter((row["payer"], row["time"][:10]) for row in payments)

    assert [len(match.accounts) for match in planted] == [3, 4, 5, 6]
    assert alike > 50 * len(amounts)
    assert len({(row["payer"], row["payee"]) for row in payments}) < len(payments) / 2
    assert max(days.values()) > 15


def test_ordinary_traffic_has_hubs_regulars_forwarders_and_rings(tmp_path):
    write_payments(tmp_path, accounts=2000, payments=20_000)
    payments, graph = rows(tmp_path / "payments.csv"), open_graph(tmp_path / "payments.csv")
    paid, received = (Counter(row[end] for row in payments) for end in ("payer", "payee"))
    fixed = Counter((row["payer"], row["payee"], row["amount"]) for row in payments)

    def quick(pattern, where):
        return count(
            graph, pattern, order="flow", within="7d", where=where, method="exact"
        ).estimate

    assert max((paid & received).values()) > 500
    assert sum(times >= 3 for times in fixed.values()) > 1000
    assert quick("a->b->c", "next.amount = prev.amount") > 100
    assert quick("ring-2", "next.amount = prev.amount") > 100
    assert quick("ring-3", "amount > 1000") > 10


def test_a_planted_pattern_takes_accounts_of_the_kinds_that_it_names(tmp_path):
    (match,) = write_payments(tmp_path, accounts=100, payments=1, plant={"a-b:merchant": 1})
    kinds = {row["id"]: row["kind"] for row in rows(tmp_path / "accounts.csv")}
    assert kinds[match.accounts["b"]] == "merchant"
    assert len(rows(tmp_path / "payments.csv")) == 2


def test_the_seed_fixes_the_files(tmp_path):
    def contents(name, seed):
        write_payments(tmp_path / name, accounts=500, payments=900, plant={"ring-3": 1}, seed=seed)
        write_edge_list(tmp_path / name / "edges.txt", 500, seed=seed)
        return {(tmp_path / name / file).read_bytes() for file in (*PAYMENT_FILES, "edges.txt")}

    assert contents("one", 1) == contents("again", 1)
    assert contents("one", 1).isdisjoint(contents("other", 2))


@pytest.mark.parametrize(
    ("plant", "cause"),
    [({"ring-4": 50}, "too few"), ({"a:mule-b": 1}, "kind"), ({"a-b-c !a-c": 1}, "forbidden")],
)
def test_what_cannot_be_planted_is_refused_and_leaves_no_file(tmp_path, plant, cause):
    with pytest.raises(InputError, match=cause):
        write_payments(tmp_path, accounts=100, payments=10, plant=plant)
    assert not list(tmp_path.iterdir())


def test_an_edge_list_is_heavy_tailed_and_its_chunks_differ(tmp_path, monkeypatch):
    monkeypatch.setattr(generate.edges, "CHUNK_EDGES", 30_000)
    write_edge_list(tmp_path / "edges.txt.gz", 100_000)
    with gzip.open(tmp_path / "edges.txt.gz") as file:
        edges = np.loadtxt(file, dtype=int)
    degrees = sorted(Counter(edges.ravel()).values())

    assert edges.shape == (100_000, 2)
    assert edges.min() >= 0 and edges.max() < 10_000
    assert (edges[:, 0] != edges[:, 1]).all()
    assert len(np.unique(edges, axis=0)) > 95_000
    assert degrees[-1] > 50 * degrees[len(degrees) // 2]
