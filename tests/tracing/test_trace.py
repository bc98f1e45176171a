from collections import Counter
from decimal import Decimal
from fractions import Fraction
from random import Random

import numpy as np
import pyarrow as pa
import pytest

from agis_core import InputError, open_graph, trace
from agis_core.kernels.tracing.dust import MOST_HELD, held_after
from agis_core.tracing import following, policies
from agis_core.tracing import ledger as ledgers
from tests.tracing import reference
from tests.tracing.ledgers import graph_of, ledger

POLICIES = "proportional", "fifo", "first", "last"
SEEDS = range(6)
ROUNDING = Fraction(1, 10**6)  # a hundred payments, each rounded at the eighth decimal


def by(table, key, name):
    return dict(zip(table[key].to_pylist(), map(Fraction, table[name].to_pylist()), strict=True))


def assert_close(found, right):
    for key in {*found, *right}:
        assert abs(found.get(key, 0) - right.get(key, 0)) <= ROUNDING, key


def assert_conserved(found, is_backward=False):
    """In the whole, and at each account."""
    holds, dust, received = (by(found.accounts, "id", n) for n in ("holds", "dust", "received"))
    assert sum(holds.values()) + Fraction(found.dust) == Fraction(found.traced)
    assert sum(dust.values()) == Fraction(found.dust) and min(holds.values()) >= 0
    brought = Counter()
    for row in found.payments.to_pylist():
        assert 0 < Fraction(row["carried"]) <= Fraction(str(row["amount"]))
        brought[row["payer" if is_backward else "payee"]] += Fraction(row["carried"])
    assert brought == received


def usable(payments):
    return [p for now in reference.moments(payments) for p in now]


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(policies, "LOOKED_AHEAD", 3)
    monkeypatch.setattr(ledgers, "BUSY_FROM", 20)
    monkeypatch.setattr(ledgers, "MOST_KEPT", 100)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_trace_is_the_references(seed, policy):
    (payments, graph, opening), random = ledger(seed), Random(seed)
    for turn in range(8):
        starts = random.sample(usable(payments)[:40], 1 if turn % 2 else 3)
        within, stop = random.choice([None, 6, 80]), random.choice([None, "hub"])
        least = random.choice([0, float(starts[0].amount) / 7.7])
        end = None if within is None else min(p.time for p in starts) + within
        ids = [p.txid for p in starts]
        found = trace(
            graph,
            f"txid in ({', '.join(map(str, ids))})",
            policy=policy,
            within=within,
            least=least,
            stop_at=stop and f"kind = {stop}",
        )
        holds, carried, dust = reference.traced(
            payments, ids, policy, end=end, opening=opening, stops=[stop], least=least
        )
        assert_close(by(found.accounts, "id", "holds"), holds)
        assert_close(by(found.payments, "txid", "carried"), carried)
        assert abs(Fraction(found.dust) - dust) <= ROUNDING
        assert_conserved(found)
        assert len(starts) > 1 or Fraction(found.traced) == starts[0].amount


@pytest.mark.parametrize("policy", ["proportional", "fifo"])
@pytest.mark.parametrize("seed", SEEDS)
def test_backward_finds_what_forward_puts_there(seed, policy):
    payments, graph, _ = ledger(seed)
    chosen = Random(seed).sample(usable(payments), 14)

    def carried(backward):
        for start in chosen:
            found = trace(graph, f"txid = {start.txid}", policy=policy, backward=backward, least=0)
            assert_conserved(found, backward)
            own = by(found.payments, "txid", "carried")
            yield from ((start.txid, p.txid, own.get(p.txid, 0)) for p in chosen)

    forward = {(early, late): part for early, late, part in carried(False)}
    assert_close({(early, late): part for late, early, part in carried(True)}, forward)
    assert sum(map(bool, forward.values())) > len(chosen)


@pytest.mark.parametrize("policy", ["first", "last"])
@pytest.mark.parametrize("seed", SEEDS)
def test_backward_mirrors_the_other_policies(seed, policy):
    payments, graph, opening = ledger(seed)
    for start in Random(seed).sample(usable(payments), 5):
        found = trace(graph, f"txid = {start.txid}", policy=policy, backward=True, least=0)
        right = reference.traced_back(payments, start, policy, opening)
        assert_close(by(found.accounts, "id", "holds"), right)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", SEEDS)
def test_backward_conserves_money_under_every_limit(seed, policy):
    payments, graph, _ = ledger(seed)
    last = usable(payments)[-1]
    limits = {"within": 8, "least": float(last.amount) / 20, "stop_at": "id = hub"}
    for start in (f"txid = {last.txid}", f"payer = {last.payer}", "time > 5"):
        found = trace(graph, start, policy=policy, backward=True, **limits)
        assert_conserved(found, is_backward=True)
        times = found.payments["time"].to_pylist()
        assert times == sorted(times) and times[-1] - times[0] <= 8


@pytest.fixture(scope="module")
def theft():
    rows = [("boss", "mule", 1, 300), ("ann", "mule", 2, 100), ("mule", "cy", 3, 200)]
    return graph_of(*rows, ("cy", "dee", 4, 1), ("mule", "dee", 5, -9), ("mule", "mule", 6, 9))


@pytest.mark.parametrize(
    ("policy", "left"), [("proportional", 50), ("fifo", 100), ("first", 0), ("last", 100)]
)
def test_the_policies_by_hand(theft, policy, left):
    found = trace(theft, "payer = ann", policy=policy, within=1)
    assert by(found.accounts, "id", "holds") == {"mule": left} | (
        {"cy": 100 - left} if left < 100 else {}
    )
    assert found.complete and found.dust == 0


def test_the_tables_and_what_they_leave_out(theft):
    found = trace(theft, "txid = 1", least=1)
    assert [list(row.values()) for row in found.accounts.to_pylist()] == [
        ["mule", 50, 100, 1, 2, 0, False],
        ["cy", Decimal("49.75"), 50, 2, 3, Decimal("0.25"), False],
    ]
    assert found.payments.to_pylist()[1] == {
        "payer": "mule",
        "payee": "cy",
        "carried": 50,
        "time": 3,
        "txid": 2,
        "amount": 200,
    }
    assert not found.complete and "0.25 is dust" in found.notes[0]
    assert "Left out 1 start payment" in trace(theft, "payer = mule").notes[0]
    both = trace(theft, "txid in (1, 2)")
    assert both.traced == 250 and "50 passed through more than one" in both.notes[0]


def test_a_stop_that_stops_nothing_is_noted(theft):
    notes = [trace(theft, "txid = 1", stop_at=f"id = {id_}").notes for id_ in ("cy", "cyy")]
    assert notes == [[], ["No account that the money reached passes --stop-at."]]


def test_a_least_too_large_for_a_float_to_divide_leaves_only_dust():
    graph = graph_of(("a", "b", 1, Fraction(1, 100)), ("b", "c", 2, 1))
    assert trace(graph, "payer = a", least=1e308).dust == Decimal("0.01")


def test_every_decimal_of_a_long_amount_is_kept():
    amount = f"{2**256 - 1}.{'123456789' * 3}"
    rows = {"payer": ["a", "x", "b"], "payee": ["b", "b", "c"], "time": [1, 1, 2]}
    found = trace(
        open_graph(pa.table(rows | {"amount": [amount, "7", "1e70"]})), "payer = a", least=0
    )
    holds = by(found.accounts, "id", "holds")
    assert sum(holds.values()) == Fraction(amount) == Fraction(found.traced)
    assert (
        0 <= Fraction(amount) * 10**70 / (Fraction(amount) + 7) - holds["c"] < Fraction(1, 10**27)
    )


def test_the_kernel_for_dust_is_exact_where_products_pass_64_bits():
    random = Random(0)
    for _ in range(2000):
        held = random.randrange(MOST_HELD >> random.choice([0, 30]))
        total, balance = (random.randrange(1, 10 ** random.choice([2, 9, 18])) for _ in range(2))
        left = held_after(held, np.array([total]), np.array([balance]))
        assert left == held - held * total // (total + balance)


def test_an_opening_balance_is_named_and_can_be_left_out(monkeypatch):
    monkeypatch.setattr(ledgers, "BUSY_FROM", 0)
    accounts = pa.table({"id": ["b"], "kind": ["x"], "balance": [0.125], "cash": [300]})
    graph = graph_of(("a", "b", 1, 100), ("b", "c", 2, 100), labels=accounts, label_column="kind")
    assert "Balances start at balance" in trace(graph, "txid = 0").notes[0]
    for balance, left in ((None, Fraction("0.125")), ("cash", 100), ("", 0)):
        found = trace(graph, "txid = 0", policy="last", balance=balance)
        assert by(found.accounts, "id", "holds")["b"] == left


def test_a_payment_with_no_amount_is_left_out_with_a_note():
    found = trace(graph_of(("a", "b", 1, 100), ("b", "c", 2, None)), "txid = 0")
    assert by(found.accounts, "id", "holds") == {"b": 100} and "no amount" in found.notes[0]


@pytest.mark.parametrize(
    ("start", "options", "cause"),
    [
        ("txid = 99", {}, "picks no payment"),
        ("payer = nobody", {}, "picks no payment"),
        ("txid = 4", {}, "a positive amount"),
        ("ref = 4", {}, "no column 'ref'"),
        ("txid = 1", {"stop_at": "kind = exchange"}, "accounts have no column 'kind'"),
        ("txid = 1", {"stop_at": "payee.id = cy"}, "write 'id' with no dot"),
        ("txid = 1", {"balance": "cash"}, "accounts have no column 'cash'"),
        ("txid = 1", {"amount": "fee"}, "no column of numbers 'fee'"),
        ("txid = 1", {"policy": "lifo"}, "policy is 'proportional'"),
        ("txid = 1", {"within": "3d"}, "plain numbers"),
        ("txid = 1", {"least": -1}, "least must be"),
    ],
)
def test_bad_input_is_named(theft, start, options, cause):
    with pytest.raises(InputError, match=cause):
        trace(theft, start, **options)


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"time": [1]}, {}, "no amounts"),
        ({"amount": [1]}, {}, "no times"),
        ({"time": [1], "amount": [1]}, {"undirected": True}, "undirected"),
    ],
)
def test_a_graph_that_cannot_be_traced_is_refused(columns, options, cause):
    graph = open_graph(pa.table({"payer": ["a"], "payee": ["b"]} | columns), **options)
    with pytest.raises(InputError, match=cause):
        trace(graph, "payer = a")


def test_a_trace_that_would_fill_the_memory_is_refused(theft, monkeypatch):
    monkeypatch.setattr(following, "MOST_CARRIERS", 2)
    with pytest.raises(InputError, match="more than 2 payments; raise --least"):
        trace(theft, "txid = 1", least=0)
