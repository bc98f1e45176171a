"""The columns of `let`, against a slow and obvious reference."""

import random
from decimal import ROUND_DOWN, ROUND_HALF_UP, Context, Decimal, localcontext
from functools import cache
from typing import NamedTuple

import pyarrow as pa
import pytest

from agis_core import InputError, Watcher, count, features, matches, open_graph, scan
from agis_core.live.alerting import count_anchored
from agis_core.live.watch import Watch
from agis_core.payments.history import columns, windows
from agis_core.query.query import Query
from agis_core.tables.metadata import about_of

SETS = {
    "payer.in": lambda p, q: q["payee"] == p["payer"],
    "payer.out": lambda p, q: q["payer"] == p["payer"],
    "payee.in": lambda p, q: q["payee"] == p["payee"],
    "payee.out": lambda p, q: q["payer"] == p["payee"],
    "pair": lambda p, q: (q["payer"], q["payee"]) == (p["payer"], p["payee"]),
    "back": lambda p, q: (q["payer"], q["payee"]) == (p["payee"], p["payer"]),
}
CONDITIONS = {
    "": lambda q: True,
    " where amount < 4.5": lambda q: q["amount"] is not None and q["amount"] < Decimal("4.5"),
    " where kind in ('cash', 'gold') and time > 3": lambda q: q["kind"] != "wire" and q["time"] > 3,
    " where payer.id = 'a0' or payee = 'a9'": lambda q: q["payer"] == "a0" or q["payee"] == "a9",
    " where kind = 'none'": lambda q: False,
}
FUNCTIONS = ("count", "accounts", "since", "sum", "min", "max", "avg")


class Term(NamedTuple):
    function: str
    members: str
    condition: str = ""
    within: int | None = None

    def __str__(self):
        column = "" if self.function in FUNCTIONS[:3] else ".amount"
        window = "" if self.within is None else f", {self.within}"
        return f"{self.function}({self.members}{column}{self.condition}{window})"

    def value(self, p, known, ties=False):
        if p["time"] is None:
            return None
        found = [
            q
            for q in known
            if q is not p and q["payer"] != q["payee"] and q["time"] is not None
            if q["time"] < p["time"] + ties
            if self.within is None or q["time"] >= p["time"] - self.within
            if SETS[self.members](p, q) and CONDITIONS[self.condition](q)
        ]
        amounts = [q["amount"] for q in found if q["amount"] is not None]
        mean = sum(amounts) / len(amounts) if amounts else None
        return {
            "count": len(found),
            "accounts": len({(q["payer"], q["payee"]) for q in found}),
            "since": min((p["time"] - q["time"] for q in found), default=None),
            "sum": sum(amounts),
            "min": min(amounts, default=None),
            "max": max(amounts, default=None),
            "avg": mean and mean.quantize(Decimal("1e-6"), ROUND_HALF_UP),
        }[self.function]


@pytest.fixture(autouse=True)
def many_shards(monkeypatch):
    monkeypatch.setattr(windows, "PAYMENTS_A_SHARD", 20)
    monkeypatch.setattr(columns, "PAYMENTS_A_SHARD", 20)
    monkeypatch.setattr(windows, "LONG_LIST", 4)
    monkeypatch.setattr(windows, "KEPT_HUBS", 3)


def written(payments):
    return [p | {"amount": None if p["amount"] is None else str(p["amount"])} for p in payments]


def graph_of(payments, **options):
    table = pa.Table.from_pylist(written(payments))
    return open_graph(table, decimal=".", threads=1, skip_bad_rows=True, **options)


@cache
def bank(seed, size=120):
    """With ties, loops, gaps and a hub. Later ones bring new accounts, texts and decimals."""
    rng, payments = random.Random(seed), []
    for number in range(size):
        is_new = number > size * 0.6
        ends = [f"a{rng.randrange(10 if is_new else 6) * (rng.random() < 0.7)}" for _ in "ab"]
        amount = Decimal(rng.randrange(-10, 90)) / (100 if number > size * 0.8 else 10)
        payments.append(
            {
                "txid": number,
                "payer": ends[0],
                "payee": ends[1],
                "time": rng.randrange(25) if rng.random() < 0.96 else None,
                "amount": amount if rng.random() < 0.9 else None,
                "kind": rng.choice(["cash", "wire", "gold" if is_new else "wire"]),
            }
        )
    return payments, graph_of(payments)


def terms(seed):
    rng = random.Random(seed)
    return {
        f"h{at}": Term(
            function,
            rng.choice([*SETS]),
            rng.choice(["", "", *CONDITIONS]),
            rng.choice([None, None, 0, 1, 3, 9]),
        )
        for at, function in enumerate(FUNCTIONS * 4)
    }


def texts(let):
    return {name: str(term) for name, term in let.items()}


def number(value):
    return None if value in (None, "") else Decimal(str(value))


def listed(graph, let, **options):
    table = matches(graph, "a->b", per="payments", let=let, **options)
    return {row["e1.txid"]: [number(row[f"e1.{n}"]) for n in let] for row in table.to_pylist()}


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_every_column_of_every_payment(seed, ties):
    (payments, graph), let = bank(seed % 4), terms(seed)
    assert listed(graph, texts(let), ties=ties, threads=1 + seed % 2) == {
        p["txid"]: [term.value(p, payments, ties) for term in let.values()]
        for p in payments
        if p["payer"] != p["payee"]
    }


@pytest.mark.parametrize("seed", range(8))
def test_a_live_payment_sees_what_has_arrived_and_keeps_its_values(seed):
    rng, let, ties = random.Random(seed), terms(seed), seed % 2 == 1
    stored, later = bank(seed % 4)[0][:50], [p for p in bank(seed % 4)[0][50:] if p["time"]]
    if seed % 4 > 1:  # nearly in order
        later.sort(key=lambda p: p["time"] + 5 * (rng.random() < 0.1))
    known = {p["txid"]: stored for p in stored} | {
        p["txid"]: stored + later[:at] for at, p in enumerate(later)
    }
    by_id, watcher, alerts = {p["txid"]: p for p in stored + later}, Watcher(graph_of(stored)), []
    watcher.add(written(later[:9]))
    watcher.watch("all", "a->b->c", per="payments", let=texts(let), ties=ties, examples=2)
    cuts = sorted(rng.sample(range(10, len(later)), 3 if seed % 3 else 30))
    for start, end in zip([9, *cuts], [*cuts, None], strict=True):
        alerts += watcher.add(written(later[start:end]))
    shown = {tuple(p.items()) for a in alerts for each in a.examples for p in each["payments"]}
    assert len(shown) > 40
    for payment in map(dict, shown):
        p = by_id[int(payment["txid"])]
        true = [term.value(p, known[p["txid"]], ties) for term in let.values()]
        assert [number(payment[name]) for name in let] == true


def test_a_hubs_window_is_kept_from_one_live_payment_to_the_next():
    rows = [{"payer": f"a{n % 7}", "payee": "hub", "time": n, "amount": 1} for n in range(40)]
    watcher = Watcher(graph_of(rows[:30]))
    watcher.watch("all", "a->b", per="payments", let={"got": "sum(payee.in.amount)"})
    assert watcher.add(rows[30])[0].payment["got"] == "30"
    ((window,),) = (hubs.values() for hubs in watcher._watches["all"].history._hubs.values())
    window.limbs[0] += 1000  # which reading the list again would not find
    window.members["value"][0] += 1000
    assert [watcher.add(row)[0].payment["got"] for row in rows[31:33]] == ["1031", "1032"]
    late = rows[0] | {"time": 5}
    assert [watcher.add(row)[0].payment["got"] for row in (late, rows[33])] == ["5", "34"]


GOT = Term("sum", "payer.in", within=5)
MULE = {"let": {"got": str(GOT)}, "where": "got > 8"}


def test_conditions_read_them_like_stored_columns():
    payments, graph = bank(0)
    stored = graph_of([p | {"got": GOT.value(p, payments)} for p in payments])
    flow = {"order": "flow", "within": 6}
    for pattern, options in [
        ("a->b->c", flow | {"where": "next.got + prev.amount > prev.got"}),
        ("a-[p]->b->c->a", {"where": "p.got > 2 * p.amount", "per": "accounts"}),
        ("a->b->c", {"where": "got > 20"}),
        ("fan-in-2+", {"within": 9, "where": "got > 4"}),
    ]:
        for method in ("exact", "sample"):
            asked = options | {"method": method, "seed": 1}
            ours, true = (
                count(graph, pattern, let=MULE["let"], **asked),
                count(stored, pattern, **asked),
            )
            assert ours.estimate == pytest.approx(true.estimate, rel=0.2 * (method == "sample"))
            assert ours.estimate and ours.let == MULE["let"]
    other = {"let": {"got": "sum(payer.out.amount, 1)"}, "where": "got > 20"}
    assert (
        count(graph, "a->b->c", **other).estimate
        < count(stored, "a->b->c", where="got > 20").estimate
    )
    true = features(stored, "ring-2", by="payment", where="got > 8").sort_by("txid")
    ours = features(graph, "ring-2", by="payment", **MULE).sort_by("txid")
    assert ours.to_pylist() == true.to_pylist()


def test_a_scan_and_its_rules_read_them_like_stored_columns():
    payments, graph = bank(0)
    stored = graph_of([p | {"got": GOT.value(p, payments)} for p in payments])
    rule, any_payment = {"pattern": "a->b->c", "order": "flow"}, {"where": "n >= 0"}
    true = scan(stored, [rule], where="got > 8", within=6).table
    ours = scan(graph, [rule | MULE], within=6).table
    assert len(true) and ours["payments.txid"] == true["payments.txid"]
    ours = scan(graph, [rule | any_payment | {"let": {"n": "count(pair)"}}], within=6, **MULE).table
    assert ours["payments.got"] == true["payments.got"]
    true, ours = scan(stored, where="got > 8").table, scan(graph, **MULE).table
    assert len(true) and ours["payments.got"] == true["payments.got"]


def test_watches_and_fresh_counts_agree_with_a_count_if_payments_come_in_order():
    payments = sorted((p for p in bank(1)[0] if p["time"]), key=lambda p: p["time"])
    options = MULE | {"order": "flow", "within": 4, "at": {"b": "a0"}}
    first, whole = graph_of(payments[:40]), count(graph_of(payments), "a->b->c", **options)
    watcher = Watcher(first)
    watcher.watch("mule", "a->b->c", **options)
    raised = sum(alert.matches for alert in watcher.add(written(payments[40:])))
    assert raised and count(first, "a->b->c", **options).estimate + raised == whole.estimate
    fresh = count_anchored(watcher._live, Watch.of({"pattern": "a->b->c", **options}), 0)
    assert fresh.matches == whole.estimate


def test_a_baselines_copies_have_their_own_history():
    """Each account pays twice in a row, which shuffled times undo."""
    rows = [{"payer": f"a{n // 2}", "payee": f"b{n}", "time": n, "amount": 1} for n in range(200)]
    options = {"let": {"idle": "since(payer.out)"}, "where": "idle = 1", "per": "payments"}
    result = count(graph_of(rows), "a->b", baseline=3, seed=1, **options)
    assert result.estimate == 100 and result.baseline.change == "times shuffled"
    assert max(result.baseline.counts) < 10


def test_sums_are_exact_to_17_digits_and_a_huge_amount_leaves_no_trace():
    rng = random.Random(1)
    amounts = [
        Decimal(f"{rng.randrange(-999, 9999)}e{rng.choice([-1, 14, 15, 16, 70])}")
        for _ in range(99)
    ]
    rows = [
        {"txid": n, "payer": "a", "payee": "b", "time": n, "amount": f"{amount:f}"}
        for n, amount in enumerate(amounts)
    ]
    graph, let = graph_of(rows), {"total": "sum(pair.amount, 3)", "mean": "avg(pair.amount, 3)"}
    for at, (total, mean) in listed(graph, let).items():
        with localcontext(prec=100):
            true = sum(before := amounts[max(at - 3, 0) : at])
        assert total == (true if abs(true) < 10**17 else Context(17, ROUND_DOWN).plus(true))
        assert not at or float(mean) == pytest.approx(float(true) / len(before), 1e-14, 1e-6)
    assert (
        "first 17 digits" in about_of(matches(graph, "a->b", per="payments", let=let))["notes"][0]
    )


def test_the_time_since_is_in_seconds_for_dates_and_compares_with_durations():
    times = ["2026-01-01T00:00:00", "2026-01-01T00:00:30.5", "2026-03-01T00:00:30.5"]
    rows = [
        {"txid": n, "payer": "a", "payee": "b", "time": t, "amount": 1} for n, t in enumerate(times)
    ]
    graph, let = graph_of(rows), {"idle": "since(pair)", "n": "count(pair, 1m)"}
    assert listed(graph, let) == {0: [None, 0], 1: [30.5, 1], 2: [59 * 86400, 0]}
    assert [*listed(graph, let, where="idle > 30d")] == [2]


def test_a_column_is_worked_out_once_and_the_cache_is_bounded(monkeypatch):
    graph, made = graph_of(bank(0)[0]), []
    monkeypatch.setattr(columns, "KEPT_ROWS", 2)
    monkeypatch.setattr(
        columns, "HistoryWindow", lambda *own: made.append(own) or windows.HistoryWindow(*own)
    )
    for let in ({"x": str(GOT)}, {"y": str(GOT)}, {"x": "count(pair)", "y": str(GOT)}):
        listed(graph, let)
    assert len(made) == 2
    for within in range(5):
        listed(graph, {"x": f"count(back, {within})"})
    assert len(columns._KEPT[graph]) == 3


def test_a_query_without_let_keeps_its_stored_form():
    assert "let" not in Query("a->b", 0, let={}).to_dict() | Watch.of({"pattern": "a->b"}).to_dict()
    assert "let" not in count(bank(0)[1], "a->b").to_dict()
    assert len(matches(bank(0)[1], "a->b", let={}))


@pytest.mark.parametrize(
    ("let", "error"),
    [
        ({"x": "sum(pair.kind)"}, "let x: kind holds text, and sum needs numbers"),
        ({"x": "max(pair.payee)"}, "holds text"),
        ({"x": "max(pair.time)"}, "use since"),
        ({"x": "sum(pair.fee)"}, "no column 'fee'"),
        ({"x": "sum(pair)"}, "needs a column"),
        ({"x": "count(pair.amount)"}, "takes no column"),
        ({"x": "median(pair.amount)"}, "no function 'median'"),
        ({"x": "count(payer)"}, "no set of payments"),
        ({"x": "count(pair) + count(back)"}, "name each function"),
        ({"x": "count(pair where payer = a)/count(back)"}, "name each function"),
        ({"x": 5}, "one function"),
        ({"x": "count(pair, -1)"}, "A window is a duration"),
        ({"x": "count(pair, 1d)"}, "holds plain numbers"),
        ({"x": "count(pair where amount < 9,500)"}, "has a comma"),
        ({"x": "count(pair where next.amount > 1)"}, "no edge or vertex named 'next'"),
        (
            {"x": "count(pair)", "y": "count(pair where x > 1)"},
            "let y: The graph has no column 'x'",
        ),
        ({"Amount": "count(pair)"}, "taken by 'amount'"),
        ({"x": "count(pair)", "X": "count(back)"}, "taken by 'x'"),
        ({"a b": "count(pair)"}, "cannot name a column"),
    ],
)
def test_bad_columns_are_refused(let, error):
    with pytest.raises(InputError, match=error):
        count(bank(0)[1], "a->b", let=let)


def test_history_needs_times_and_directions():
    let = {"x": "count(pair)"}
    with pytest.raises(InputError, match="no times"):
        Watcher(open_graph([(1, 2)])).watch("x", "a->b", let=let)
    undirected = graph_of(bank(0)[0], undirected=True)
    with pytest.raises(InputError, match="undirected"):
        count(undirected, "a-b", let=let)
