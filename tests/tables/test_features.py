import random
from collections import Counter
from itertools import combinations

import pyarrow as pa
import pytest

from agis_core import InputError, features, matches, open_graph
from agis_core.kernels.tables.completed import measure_widths
from agis_core.tables import partitions
from agis_core.tables.features import completed, history, totals
from agis_core.tables.features.request import FeaturesRequest
from agis_core.tables.metadata import about_of
from tests import reference
from tests.payments.cases import case, graph_of, sample
from tests.reference import BACKWARD, FORWARD, MUTUAL
from tests.tables.truth import WIDTHS, arms_of, rule_of, widest


@pytest.fixture(autouse=True)
def many_parts(monkeypatch):
    monkeypatch.setattr(partitions, "SMALL", 500)
    monkeypatch.setattr(totals, "PAYMENTS_A_PART", 10)
    monkeypatch.setattr(history, "ROWS_A_CHUNK", 10)
    monkeypatch.setattr(completed, "ROWS_A_PART", 10)
    monkeypatch.setattr(completed, "BATCH_WORK", 200)


def column(table, name):
    return {row["id"]: row[name] for row in table.to_pylist() if row[name]}


def by_payment(table, name):
    return Counter((*key_of(row), row[name]) for row in table.to_pylist())


def key_of(payment):
    return *(payment[name] for name in ("src", "dst", "time", "kind")), float(payment["amount"])


def expected(payments, value_at):
    paid = (at for at, each in enumerate(payments) if each["src"] != each["dst"])
    return Counter((*key_of(payments[at]), value_at(at)) for at in paid)


def is_last(payments, place, places, ties):
    time = payments[place]["time"]
    return all(payments[at]["time"] < time + ties for at in places if at != place)


def ring(length):
    return [(at, (at + 1) % length) for at in range(length)]


@pytest.mark.parametrize("seed", range(80))
def test_an_accounts_features_count_its_matches_by_role(seed):
    each = case(seed)
    if not (found := each.matches()):
        return
    table = features(each.sample.graph, [each.pattern], **each.options)
    ways = {}  # by match, the vertices at which each of its accounts can be
    for accounts, places in each.assignments():
        is_by_payments = each.options["per"] == "payments"
        own = tuple(accounts[name] for name in each.rule.shape.vertices)
        match = frozenset(places) if is_by_payments else next(m for m in found if own in m)
        ways.setdefault(match, []).append(accounts)
    held = Counter(account for (first, *_) in ways.values() for account in first.values())
    assert column(table, each.pattern) == held
    in_roles = Counter()
    for name in table.column_names[2:]:
        role = name.removeprefix(f"{each.pattern}.").split("+")
        fits = [[{way[vertex] for vertex in role} for way in own] for own in ways.values()]
        must = Counter(account for own in fits for account in set.intersection(*own))
        may = Counter(account for own in fits for account in set.union(*own))
        assert must <= Counter(column(table, name)) <= may
        in_roles.update(column(table, name))
    assert in_roles == held


def test_vertices_that_can_swap_share_a_role():
    graph = sample(0).graph
    names = features(graph, ["fan-in-3", "ring-3", "ring-2..3"], within=5).column_names
    assert names[1:6] == ["fan-in-3", "fan-in-3.a+b+c", "fan-in-3.hub", "ring-3", "ring-3.a+b+c"]
    assert names[6:] == ["ring-2..3", "ring-2..3.2", "ring-2..3.3"]
    in_order = features(graph, "ring-3", order="flow").column_names
    assert in_order[2:] == ["ring-3.a", "ring-3.b", "ring-3.c"]


@pytest.mark.parametrize("seed", range(80))
def test_a_payments_features_count_the_matches_that_it_completes(seed):
    each = case(seed)
    each.options["per"], payments = "payments", each.sample.payments
    shape = each.rule.shape
    if shape.induced and all(
        shape.allowed(*p) == {FORWARD, BACKWARD, MUTUAL} for p in combinations(shape.vertices, 2)
    ):
        return  # nothing is forbidden
    if "!" in each.pattern or shape.induced:
        with pytest.raises(InputError, match="only what came before"):
            features(each.sample.graph, [each.pattern], by="payment", **each.options)
    elif (found := each.matches()) and not each.sample.undirected:
        table = features(each.sample.graph, [each.pattern], by="payment", **each.options)
        assert by_payment(table, each.pattern) == expected(
            payments,
            lambda at: sum(at in m and is_last(payments, at, m, each.rule.ties) for m in found),
        )
        roles = [table[name].to_pylist() for name in table.column_names[6:]]
        assert list(map(sum, zip(*roles, strict=True))) == table[each.pattern].to_pylist()


@pytest.mark.parametrize("family", WIDTHS)
def test_an_open_width_counts_the_widest_windows_that_hold_an_account(family):
    graph, name = sample(3).graph, f"{family}-2+"
    rows, table = matches(graph, name, within=5).to_pylist(), features(graph, name, within=5)
    roles = [each.removeprefix(f"{name}.") for each in table.column_names[2:-1]]

    def at(row, role):
        return row[role] if isinstance(row[role], list) else [row[role]]

    for role in roles:
        assert column(table, f"{name}.{role}") == Counter(a for row in rows for a in at(row, role))
    held = [({a for role in roles for a in at(row, role)}, row["width"]) for row in rows]
    assert rows and column(table, name) == Counter(a for accounts, _ in held for a in accounts)
    for account, width in column(table, f"{name}.width").items():
        assert width == max(own for accounts, own in held if account in accounts)


def reached(payments, family, place, within, ties):
    """The widest window that a payment ends."""
    time, arms = payments[place]["time"], list(arms_of(payments, family, "flow", ties))
    arms = [arm for arm in arms if all(payments[at]["time"] >= time - within for at in arm[2])]
    earlier = [arm for arm in arms if all(payments[at]["time"] < time + ties for at in arm[2])]
    widths = (
        len({other, *(each for own, each, _ in earlier if own == centre)})
        for centre, other, places in arms
        if place in places and is_last(payments, place, places, ties)
    )
    return max((width for width in widths if width >= 2), default=0)


@pytest.mark.parametrize(("seed", "ties"), [(0, False), (1, True), (2, False), (3, True)])
def test_the_default_features_of_payments(seed, ties):
    payments, graph, _ = sample(seed)
    query = {"by": "payment", "within": 5, "ties": ties}
    table = features(graph, **query)
    assert table["time"].to_pylist() == sorted(table["time"].to_pylist())

    def before(at, end, own):
        now = payments[at]
        return [
            each
            for each in payments
            if each["src"] != each["dst"]
            and each[own] == now[end]
            and now["time"] - 5 <= each["time"] < now["time"] + ties
        ]

    truths = {
        "scatter-gather": lambda at: reached(payments, "scatter-gather", at, 5, ties),
        "pair.payments": lambda at: sum(
            each["dst"] == payments[at]["dst"] for each in before(at, "src", "src")
        ),
        "pair.back": lambda at: sum(
            each["src"] == payments[at]["dst"] for each in before(at, "src", "dst")
        ),
    }
    for name, end in (("payer", "src"), ("payee", "dst")):
        for others, way, own, far in (
            ("payers", "in", "dst", "src"),
            ("payees", "out", "src", "dst"),
        ):
            seen = {at: before(at, end, own) for at in range(len(payments))}
            truths[f"{name}.{others}"] = {
                at: len({p[far] for p in v}) for at, v in seen.items()
            }.get
            truths[f"{name}.payments_{way}"] = {at: len(v) for at, v in seen.items()}.get
            sums = {at: float(sum(p["amount"] for p in v)) for at, v in seen.items()}
            truths[f"{name}.sum_{way}"] = sums.get
    for length in (2, 3, 4, 5):
        found = reference.payment_sets(payments, rule_of(ring(length), 5, "flow", ties))
        closed = Counter(at for m in found for at in m if is_last(payments, at, m, ties))
        truths[f"ring-{length}"] = closed.__getitem__
    for name, truth in truths.items():
        assert by_payment(table, name) == expected(payments, truth), name
    for row in table.to_pylist():
        ratio = row["payer.sum_out"] / row["payer.sum_in"] if row["payer.sum_in"] else None
        assert row["payer.out_over_in"] == ratio
    fans = features(graph, "fan-in-2+", **query)
    assert by_payment(fans, "fan-in-2+") == expected(
        payments, lambda at: reached(payments, "fan-in", at, 5, ties)
    )


@pytest.mark.parametrize("seed", range(6))
def test_searching_from_each_payment_finds_what_listing_the_matches_does(seed):
    """With two hubs, ties, repeated pairs and missing times."""
    rng = random.Random(seed)
    accounts = [*range(rng.choice([6, 25])), *[0, 1] * 4]
    payments = [
        {"src": rng.choice(accounts), "dst": rng.choice(accounts), "time": rng.randrange(60)}
        for _ in range(150 if seed else 600)
    ]
    for payment in payments[1 :: 10 + 1000 * (seed % 2)]:
        payment["time"] = None
    graph = open_graph(payments, skip_bad_rows=True)
    within = rng.choice([{}, {"within": 12}]) if seed else {"within": 5}
    names = {f"ring-{n}": f"ring-{n}" for n in range(2, 6)}
    names["scatter-gather"] = "scatter-gather-2+"
    options = FeaturesRequest(by="payment", options={"order": "flow"} | within).first_query.options
    assert all(completed.completed(graph, options, kernel) for kernel in completed.PATTERNS)
    searched = features(graph, by="payment", **within)
    listed = features(graph, list(names.values()), by="payment", order="flow", **within)
    for name, pattern in names.items():
        assert searched[name] == listed[pattern] and any(searched[name].to_pylist()), name


@pytest.mark.parametrize("within", [2**63 - 1, 10**30])
def test_a_window_may_be_longer_than_any_time(within):
    graph = open_graph(pa.table({"src": ["a", "b"], "dst": ["b", "a"], "time": [-9, -5]}))
    assert features(graph, by="payment", within=within)["ring-2"].to_pylist() == [0, 1]


def test_a_payroll_that_all_goes_to_one_payee_is_listed():
    """Searching from each of its payments would take the square of their number."""
    staff = [f"s{n}" for n in range(3000)]
    ends = {"src": ["payroll"] * len(staff) + staff, "dst": staff + ["tax"] * len(staff)}
    graph = open_graph(pa.table(ends | {"time": range(2 * len(staff))}))
    options = FeaturesRequest(by="payment", options={"order": "flow"}).first_query.options
    assert not completed.completed(graph, options, measure_widths)
    widths = features(graph, by="payment")["scatter-gather"].to_pylist()
    assert widths[len(staff) :] == [0, *range(2, len(staff) + 1)]


def habits(payments, p, ties):
    """The amounts here are whole, and any two are a different distance apart."""

    def before(p, **ends):
        earlier = (q for q in payments if q is not p and q["time"] < p["time"] + ties)
        return [q for q in earlier if all(q[end] == account for end, account in ends.items())]

    def since(found):
        return min((p["time"] - q["time"] for q in found), default=None)

    def nearest(p, found):
        return min(found, key=lambda q: abs(q["amount"] - p["amount"]), default=None)

    def chain(p):
        q = nearest(p, before(p, dst=p["src"]))
        follows = q and q["time"] < p["time"] and abs(p["amount"] / q["amount"] - 1) <= 0.1
        return 1 + chain(q) if follows else 0

    def is_new(q):
        return all(r["time"] >= q["time"] for r in before(q, src=q["src"], dst=q["dst"]))

    pair, back = before(p, src=p["src"], dst=p["dst"]), before(p, src=p["dst"], dst=p["src"])
    found = {"pair.ever": len(pair), "pair.since": since(pair), "pair.since_back": since(back)}
    for end, account in (("payer", p["src"]), ("payee", p["dst"])):
        for way, own, other in (("in", "dst", "payer"), ("out", "src", "payee")):
            seen = before(p, **{own: account})
            q, total = nearest(p, seen), sum(each["amount"] for each in seen)
            found |= {
                f"{end}.ever_{way}": len(seen),
                f"{end}.since_{way}": since(seen),
                f"{end}.since_new_{other}": since(filter(is_new, seen)),
                f"{end}.over_mean_{way}": q and p["amount"] * len(seen) / total,
                f"{end}.over_nearest_{way}": q and p["amount"] / q["amount"],
                f"{end}.since_nearest_{way}": q and since([q]),
            }
    return found | {"payer.chain": chain(p)}


@pytest.mark.parametrize("ties", [False, True])
def test_the_default_features_compare_a_payment_with_its_accounts_habits(ties):
    paid = [each for each in sample(4, 60).payments if each["src"] != each["dst"]]
    sizes = random.Random(1).sample(range(10**9, 2 * 10**9), len(paid))
    payments = [each | {"amount": size} for each, size in zip(paid, sizes, strict=True)]
    table = features(graph_of(payments), by="payment", within=2, ties=ties)
    rows = {row["amount"]: row for row in table.to_pylist()}
    assert max(table["payer.chain"].to_pylist()) > 2
    for payment in payments:
        true, row = habits(payments, payment, ties), rows[payment["amount"]]
        assert {name: row[name] for name in table.column_names[-len(true) :]} == pytest.approx(true)


def test_conditions_narrow_the_history_of_the_default_features():
    payments, graph, _ = sample(4, 60)
    kept = graph_of([each for each in payments if each["amount"] > 1])
    rows = features(graph, by="payment", within=4, where="amount > 1").to_pylist()
    true = features(kept, by="payment", within=4).to_pylist()
    names = [name for name in true[0] if "new" not in name]  # a pair is new only once
    own = [[row[name] for name in names] for row in rows if row["amount"] > 1]
    assert own == [[row[name] for name in names] for row in true]


@pytest.mark.parametrize("patterns", [(), ("a->b->c a->c", "fan-out-2+", "scatter-gather-2+")])
def test_later_payments_change_no_payments_features(patterns):
    payments, graph, _ = sample(4, 60)
    whole = features(graph, patterns, by="payment", within=4).to_pylist()
    for end in (3, 6):
        earlier = graph_of([each for each in payments if each["time"] <= end])
        rows = features(earlier, patterns, by="payment", within=4).to_pylist()
        assert rows == whole[: len(rows)] and any(any([*row.values()][5:]) for row in rows)


@pytest.mark.parametrize("seed", range(3))
def test_the_default_features_of_accounts(seed):
    payments, graph, _ = sample(seed)
    table = features(graph, within=4, where="amount > 1")
    kept = [each for each in payments if each["amount"] > 1 and each["src"] != each["dst"]]
    for name, family in (("payers", "fan-in"), ("payees", "fan-out")):
        assert column(table, name) == {a: w for (a,), w in widest(kept, family, within=4).items()}
    scatters = widest(kept, "scatter-gather", within=4, order="flow").items()
    ranked = sorted((width, end) for ends, width in scatters for end in ends if width > 1)
    assert column(table, "scatter-gather") == {end: width for width, end in ranked}
    for way, end in (("in", "dst"), ("out", "src")):
        assert column(table, f"payments_{way}") == Counter(each[end] for each in kept)
        for account, total in column(table, f"sum_{way}").items():
            assert total == float(sum(each["amount"] for each in kept if each[end] == account))
    rings = reference.payment_sets(kept, rule_of(ring(3), 4, "flow"))
    assert column(table, "ring-3") == Counter(kept[at]["src"] for m in rings for at in m)


def test_a_huge_amount_leaves_no_trace_in_later_sums():
    rows = {"src": ["a"] * 4, "dst": [*"bcde"], "time": [0, 1, 3, 4], "amount": [1e30, 1, 2, 4]}
    table = features(open_graph(pa.table(rows)), by="payment", within=2)
    assert table["payer.sum_out"].to_pylist() == [0, pytest.approx(1e30), 1, 2]


def test_a_bare_edge_list_has_features_of_accounts_only():
    graph = open_graph([(10, 2), (2, 3), (3, 10)])
    table = features(graph)
    assert table["id"].to_pylist() == [2, 3, 10] and table["ring-3"].to_pylist() == [1, 1, 1]
    assert "no times" in about_of(table)["notes"][0] and "sum_in" not in table.column_names
    with pytest.raises(InputError, match="need times"):
        features(graph, by="payment")
