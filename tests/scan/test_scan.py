import json
import math
from collections import Counter
from datetime import timedelta
from itertools import pairwise
from random import Random

import numpy as np
import pyarrow as pa
import pytest

from agis_core import Cases, InputError, matches, open_graph, scan
from agis_core.generate import write_payments
from agis_core.scan import plan, surprise, typology_search
from agis_core.scan.traffic import log2
from tests.payments.cases import sample
from tests.tables.bank import START, graph_of, paid, path, quiet

TYPOLOGIES = {
    "ring": path("a b c d a", 100),
    "unordered ring": path("c d a", 100) + path("b c", 101, [9]) + path("a b", 102),
    "fan-in": [paid(payer, "hub", 100 + at) for at, payer in enumerate("abcde")],
    "fan-out": [paid("hub", payee, 100 + at) for at, payee in enumerate("abcde")],
    "scatter-gather": [p for at, x in enumerate("wxyz") for p in path(["s", x, "t"], 100 + at)],
    "gather-scatter": [
        *(paid(payer, "hub", 100) for payer in "abc"),
        *(paid("hub", payee, 101) for payee in "xyz"),
    ],
    "bipartite": [paid(payer, payee, 100) for payer in "ab" for payee in "xy"],
    "pass-through": path("a b c", 100, [1000, 990]),
    "chain": path("a b c d e f", 100, [1000, 990, 950, 950, 860]),
    "structuring": [paid("a", "b", 100 + at, 9000 + 333 * at) for at in range(4)],
    "smurfing": [paid(payer, "hub", 100, 9999.99) for payer in "abcd"],
}


YEAR = 8760  # hours


def traffic(size=5000):
    """Payments that chance alone explains."""
    rng = Random(1)
    ends = (rng.sample([f"c{n}" for n in range(300)], 2) for _ in range(size))
    minutes = rng.sample(range(60 * YEAR), size)
    return [
        paid(*pair, minute / 60, round(rng.lognormvariate(5, 1), 2))
        for pair, minute in zip(ends, minutes, strict=True)
    ]


def brief_scan(graph, **options):
    """The default budget for closed shapes takes a second on any busy graph."""
    return scan(graph, effort=0.05, **options)


def accounts_in(rows):
    return sorted({row[end] for row in rows for end in ("payer", "payee")})


@pytest.mark.parametrize("name", TYPOLOGIES)
def test_each_typology_is_one_case_with_all_its_payments(name):
    rows = TYPOLOGIES[name]
    (case,) = cases = scan(graph_of(rows + quiet()))
    assert cases.complete and not cases.notes
    assert name in case.rules and f"{name}: " in case.reason
    assert case.accounts == accounts_in(rows)
    assert sorted(map(str, case.payments)) == sorted(
        str(row | {"amount": type(case.payments[0]["amount"])(row["amount"])}) for row in rows
    )
    times = [row["time"] for row in case.payments]
    assert times == sorted(times) and (case.start, case.end) == (times[0], times[-1])
    assert case.total == pytest.approx(sum(row["amount"] for row in rows))


@pytest.mark.parametrize("hours", [0.01, 1, 200])
def test_a_scheme_is_found_at_any_speed_with_no_window(hours):
    amounts = [9_100, 8_900, 8_750, 8_600, 8_500]
    hops = enumerate(pairwise(["c1", "c2", "c3", "c4", "c5", "c1"]))
    ring = [paid(*hop, 1000 + hours * at, amounts[at] + 20_000) for at, hop in hops]
    first = brief_scan(graph_of(traffic() + ring))[0]
    assert first.accounts == accounts_in(ring) and len(first.payments) == 5
    assert {"chain"} <= {*first.rules}


def test_the_unit_of_time_and_of_money_changes_no_case():
    rows = traffic(2000) + TYPOLOGIES["chain"] + TYPOLOGIES["ring"]
    other = [
        paid(row["payer"], row["payee"], 0, row["amount"] * 1000)
        | {"time": int((row["time"] - START).total_seconds()) * 7}
        for row in rows
    ]
    one, two = brief_scan(graph_of(rows)), brief_scan(graph_of(other), threshold=10_000_000)
    assert len(one) > 20
    assert [(c.accounts, c.score) for c in one] == [(c.accounts, c.score) for c in two]


def test_the_form_of_the_ids_changes_no_score():
    rows = traffic(2000) + TYPOLOGIES["scatter-gather"]
    renamed = [row | {end: row[end][::-1] + "x" for end in ("payer", "payee")} for row in rows]
    scores = [[case.score for case in brief_scan(graph_of(each))] for each in (rows, renamed)]
    assert scores[0] == pytest.approx(scores[1], abs=0.002)


def test_chance_alone_makes_no_large_case_and_no_high_score():
    cases = scan(graph_of(traffic(20_000)))
    assert max(len(case.payments) for case in cases) < 20
    assert cases[0].score < 2 * math.log2(20_000)


def test_within_bounds_every_match():
    rows = path("a b c", 100) + path("c a", 400) + path("x y z x", 100)
    rows += [paid("p", "q", 100, 1000), paid("q", "r", 400, 990)]
    rows += [paid(payer, "hub", 100 + 100 * at) for at, payer in enumerate("stuv")]
    assert len(scan(graph_of(rows))) == 4
    assert [case.accounts for case in scan(graph_of(rows), within="7d")] == [[*"xyz"]]


def test_what_nearly_matches_is_no_case():
    rows = [
        *path("a b c", 100) + path("c a", 400),  # too slow
        *path("d e", 102) + path("e f", 101) + path("f d", 100),  # backwards
        *path("g h i j", 100, [1000, 899, 890]),
        *(paid("k", "l", 100 + at, amount) for at, amount in enumerate([9000, 9500, 10000, 8999])),
    ]
    cases = scan(graph_of(rows), within="7d", order="flow")
    assert len(cases) == 0 and "No rule found a match" in cases.html()
    under = scan(graph_of(rows), within="7d", order="flow", threshold=9990)
    assert [case.accounts for case in under] == [["k", "l"]]


@pytest.mark.parametrize("days", [1, 6, 90])
@pytest.mark.parametrize("history", [0, 90])
def test_a_merchant_is_not_the_top_case_and_glues_no_others(days, history):
    rings = [[f"c{100 * ring + at}" for at in (0, 1, 2, 0)] for ring in range(5)]
    rows = [each for ring in rings for each in path(ring, 2)] + quiet(history)
    rows += (paid(f"c{at}", "shop", 24 * days * at / 1000, 4000 + at) for at in range(1000))
    cases = scan(graph_of(rows))
    assert sorted(case.accounts for case in cases[:5]) == sorted(sorted(r[:3]) for r in rings)


def test_a_payroll_and_an_airdrop_come_after_a_short_chain():
    staff = [f"c{n}" for n in range(200)]
    rows = [paid("firm", each, 720 * month, 3000) for month in range(12) for each in staff]
    rows += (paid("token", f"holder{n}", 5000, 10) for n in range(500))
    chain = path("v w x y z", 3000, [7000, 6900, 6850, 6800])
    cases = brief_scan(graph_of(traffic() + rows + chain))
    assert cases[0].accounts == accounts_in(chain)
    assert all(len(case.payments) < 20 for case in cases if "firm" in case.accounts)
    assert all("token" not in case.accounts for case in cases[:50])


def test_a_chain_through_an_exchange_is_found_without_the_exchanges_other_payments():
    rng = Random(2)
    ends = ((f"c{rng.randrange(300)}", "exchange")[:: rng.choice([1, -1])] for _ in range(3000))
    rows = [paid(*pair, rng.uniform(0, YEAR), round(rng.lognormvariate(5, 1), 2)) for pair in ends]
    chain = path("v w exchange y z", 3000, [7000, 6900, 6850, 6800])
    first = brief_scan(graph_of(traffic() + rows + chain))[0]
    assert first.accounts == accounts_in(chain) and len(first.payments) == 4


def test_the_chains_that_one_account_starts_are_one_case():
    chains = [
        path(
            ["boss", *(f"m{n}{hop}" for hop in "abcd")],
            100 + 30 * n,
            [8000 - 700 * n - h for h in range(4)],
        )
        for n in range(4)
    ]
    first = brief_scan(graph_of(traffic() + [row for chain in chains for row in chain]))[0]
    assert len(first.payments) == 16 and "boss" in first.accounts


def test_a_mule_with_many_payers_comes_before_a_merchant_with_as_many():
    rows = [paid(f"{hub}{at}", hub, 100 + at / 10) for hub in ("mule", "shop") for at in range(300)]
    cases = brief_scan(graph_of([*traffic(), *rows, paid("mule", "boss", 140, 145_000)]))
    mule, shop = (next(case for case in cases if hub in case.accounts) for hub in ("mule", "shop"))
    assert mule.rank < shop.rank and len(mule.payments) == 301
    assert "mule was paid by 300 accounts and paid 1 account" in mule.reason
    assert "paid out 96.7% of what came in" in mule.reason


def test_a_reason_gives_figures_that_the_rows_bear_out():
    rows = [*path("a b c", 100, [1000, 950]), paid("b", "a", 2000, 7), paid("x", "b", 3, 5)]
    (case,) = scan(graph_of(rows + quiet()))
    assert case.reason == (
        "pass-through: b passed on 95% of a payment 60 minutes after it came; "
        "in 89 days it has 2 in and 2 out; pairs with other payments too: 1 of 2."
    )


def test_the_matches_of_a_rule_merge_but_not_through_a_busy_account():
    rows = path("a b c a", 10) + path("a b d a", 10)[1:]
    rows += path("bank f g bank", 10) + path("bank h i bank", 10)
    rows += (paid("bank", f"x{at}", 24 * 8 * at) for at in range(60))
    rings = scan(graph_of(rows), ["ring-3"], within="1d", order="flow")
    assert [(case.accounts, case.matches) for case in rings] == [
        ([*"abcd"], 2),
        (["bank", "f", "g"], 1),
        (["bank", "h", "i"], 1),
    ]


def test_a_ring_whose_hops_are_paid_many_times_is_one_case():
    rows = [
        paid(*hop, 10 * at + n, 497 + 2 * at)
        for at, hop in enumerate(["ab", "bc", "cd", "da"])
        for n in range(5)
    ]
    (case,) = scan(graph_of(rows))
    assert (len(case.payments), case.total) == (20, 10_000)
    (case,) = scan(graph_of(rows), ["ring-4"], order="flow")
    assert (case.matches, len(case.payments)) == (625, 20)


def test_a_ring_of_regulars_and_a_slow_ring_rank_lower():
    rows = (
        path("a b c a", 10)
        + path("g h i g", 10)
        + [paid("h", "g", 2000, 3), paid("h", "i", 1000, 4)]
    )
    rows += [paid(*hop, 10 + 400 * at, 900 + at) for at, hop in enumerate(["xy", "yz", "zx"])]
    cases = scan(graph_of(rows + quiet()))
    assert [case.accounts[0] for case in cases] == ["a", "g", "x"]


def test_payments_to_oneself_of_nothing_or_with_no_amount_pass_nothing_on():
    rows = [paid("a", "a", hour, 100) for hour in range(5)]
    rows += [
        *path("b c d", 1, [0, 0]),
        *path("e f g", 1, [None, None]),
        *path("h i j", 1, [-5, -5]),
    ]
    assert len(scan(graph_of(rows + quiet()))) == 0


def test_amounts_in_two_currencies_are_never_compared_or_added():
    def rows(second):
        chain = path("a b c", 100, [1000, 990], currency="EUR")
        chain[1]["currency"] = second
        ring = path("x y z x", 100, currency="EUR")
        ring[0]["currency"] = second
        fan = [paid(payer, "mule", 100, 100, currency="EUR") for payer in "pqrs"]
        return [*chain, *ring, *fan, paid("mule", "boss", 101, 399, currency=second)]

    same, mixed = (scan(graph_of(rows(second))) for second in ("EUR", "JPY"))
    assert sorted(case.total for case in same) == [799, 1503, 1990] and not same.notes
    assert {case.accounts[0]: case.total for case in mixed} == {"x": None, "mule": 400}
    assert "2 currencies (EUR, JPY)" in mixed.notes[0]


def test_a_case_keeps_its_id_as_the_graph_grows_and_since_says_what_changed():
    growing = path("a b c d e f", 4000, [9100, 9050, 9000, 8950, 8900])
    growing[-1]["time"] += timedelta(hours=1)
    cut = growing[-1]["time"]
    rows = traffic() + path("p q r s", 100, [7000, 6990, 6980]) + growing
    rows += path("w x y z", 6000, [8000, 7990, 7980])
    before = brief_scan(graph_of([row for row in rows if row["time"] < cut]))
    after, recent = brief_scan(graph_of(rows)), brief_scan(graph_of(rows), since=cut)
    old, new = ({case.accounts[0]: case for case in cases} for cases in (before, after))
    assert (old["a"].id, old["p"].id) == (new["a"].id, new["p"].id)
    assert (len(old["a"].payments), len(new["a"].payments)) == (4, 5)
    assert len({case.id for case in after}) == len(after)
    changes = {case.accounts[0]: (case.id, case.change) for case in recent}
    assert (changes["a"], changes["w"]) == ((new["a"].id, "changed"), (new["w"].id, "new"))
    assert "p" not in changes and all(case.end >= cut for case in recent)
    with pytest.raises(InputError, match="since is a time"):
        brief_scan(graph_of(rows), since="x' or '1")


def test_a_scan_around_accounts_gives_their_cases_of_the_whole_scan():
    graph = graph_of(traffic(2000) + TYPOLOGIES["ring"])
    theirs = [(c.id, c.score) for c in brief_scan(graph) if {"a", "c7"} & {*c.accounts}]
    assert [(c.id, c.score) for c in brief_scan(graph, around=["a", "c7"])] == theirs
    assert len(theirs) > 1
    with pytest.raises(InputError, match="nobody"):
        brief_scan(graph, around="nobody")
    assert len(brief_scan(graph, around="nobody", missing_ok=True)) == 0


def test_the_logarithm_is_close():
    values = np.r_[np.geomspace(1e-300, 1e300, 2001), 1, 2, 3]
    assert log2(values) == pytest.approx(np.log2(values), abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_the_cases_hold_exactly_the_payments_of_the_matches(seed, monkeypatch):
    graph, query = sample(seed).graph, {"within": 7, "order": "flow"}
    cases = scan(graph, ["ring-3"], threads=1, **query)
    listed = matches(graph, "ring-3", **query).to_pylist()
    assert listed and sum(case.matches for case in cases) == len(listed)
    hops = [("a", "b", "e1"), ("b", "c", "e2"), ("c", "a", "e3")]
    assert {
        (p["payer"], p["payee"], p["time"], p["amount"]) for c in cases for p in c.payments
    } == {
        (row[a], row[b], row[f"{e}.time"], row[f"{e}.amount"]) for row in listed for a, b, e in hops
    }
    whole = scan(graph, within=3, threads=1)
    assert [case.score for case in whole] == sorted((case.score for case in whole), reverse=True)
    monkeypatch.setattr(typology_search, "PAYMENTS_A_PART", 16)
    monkeypatch.setattr(typology_search, "STARTS_A_PART", 4)
    assert scan(graph, within=3, threads=3).table.equals(whole.table)


@pytest.fixture(scope="module")
def planted_and_first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planted")
    plant = {"ring-4..7": 4, "scatter-gather-5+": 1, "fan-in-15+": 1, "gather-scatter-5+": 1}
    planted = write_payments(folder, accounts=4000, payments=40_000, plant=plant, seed=3)
    return planted, scan(open_graph(folder / "payments.csv"), limit=10)


def test_what_is_planted_among_ordinary_payments_comes_first(planted_and_first):
    planted, first = planted_and_first
    cases = [{*case.accounts} for case in first[: len(planted)]]
    assert all(any(case <= {*p.accounts.values()} for case in cases) for p in planted)
    assert not first.complete and "the first 10 of" in first.notes[-1]


LOSES_AN_ARM = pytest.mark.xfail(
    strict=True, reason="An ordinary payment parts the first payer from the rest of the fan."
)


@pytest.mark.parametrize("place", [*range(6), pytest.param(6, marks=LOSES_AN_ARM)])
def test_what_is_planted_is_found_whole(planted_and_first, place):
    planted, first = planted_and_first
    assert any({*planted[place].accounts.values()} <= {*case.accounts} for case in first)


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    rows = [paid(a, b, hour) for a in range(12) for b in range(12) for hour in range(0, 27, 9)]
    cases = scan(graph_of(rows), effort=0.001)
    assert not cases.complete and "from the 235 most promising of 396" in cases.notes[0]
    rows = [paid(a, b, hour) for a in range(12) for b in range(12) for hour in range(0, 90, 9)]
    cases = scan(graph_of(rows), ["ring-3..12"], within="7d", effort=0.001)
    assert len(cases) and not cases.complete
    assert any(
        "ring-3..12 with" in note and "12 payments was cut short" in note for note in cases.notes
    )
    page = Cases(cases.table[-1:]).html()
    assert all(note in page for note in cases.notes)
    monkeypatch.setattr(plan, "MOST_KEPT", 4)
    monkeypatch.setattr(plan, "KEPT_A_PAYMENT", 0)
    cases = scan(graph_of(path("a b c d a", 1) + path("x y z x", 1)), ["ring-3..4"], order="flow")
    assert [case.accounts for case in cases] == [[*"abcd"]] and "1 weakest" in cases.notes[-1]


def test_a_file_of_nothing_but_rings_gives_them_all_or_says_so(monkeypatch):
    graph = graph_of(
        [p for n in range(300) for p in path([f"{n}{end}" for end in "abca"], 10 * n, [1, 2, 3])]
    )
    cases = scan(graph)
    assert len(cases) == 300 and cases.complete
    monkeypatch.setattr(surprise, "ALWAYS_KEPT", 100)
    cases = scan(graph)
    assert len(cases) == 100 and not cases.complete and "200 weak matches" in cases.notes[0]


def test_a_long_search_first_leaves_out_the_busy_accounts():
    rows = path("a b c d a", 1) + path("bank x y z bank", 1)
    rows += (
        paid(*hop, n % 7) for n in range(3000) for hop in ((f"c{n}", "bank"), ("bank", f"d{n}"))
    )
    rows += (paid(f"d{n}", f"e{n}", 8) for n in range(3000))
    graph = graph_of(rows)
    narrow = scan(graph, ["a->b->c->d"], within="1d", effort=0.1)
    assert not narrow.complete and "accounts with over 400 counterparties" in narrow.notes[0]
    assert {account for each in narrow for account in each.accounts} == {*"abcd"}


def test_options_reach_every_typology_that_they_fit():
    graph = graph_of(path("a b c a", 1, [5, 6, 7]) + path("x y z x", 1) + TYPOLOGIES["fan-in"])
    assert Counter(c.rules[0] for c in scan(graph, where="amount > 100")) == {
        "ring": 1,
        "fan-in": 1,
    }
    anchored = scan(graph, at={"a": "x"})
    assert [case.accounts for case in anchored] == [[*"xyz"]]
    assert any(note.startswith("fan-in is left out") for note in anchored.notes)
    with pytest.raises(InputError, match="amuont"):
        scan(graph, where="amuont > 100")


def test_a_bare_edge_list_and_odd_columns_can_be_scanned():
    (case,) = cases = scan(open_graph([(1, 2), (2, 3), (3, 1)]))
    assert (case.accounts, case.total, case.start) == ([1, 2, 3], None, None)
    assert "no times" in cases.notes[0] and "<svg" in cases.html()
    odd = 'sum "paid" or `so`'
    rows = {"src": [*"abc"], "dst": [*"bcd"], "time": [1, 2, 3], odd: [100, 95, 90]}
    (case,) = scan(open_graph(pa.table(rows)), amount=odd, within=2)
    assert case.rules == ["chain"] and "1 time unit after" in case.reason and case.total == 285


def test_rules_come_from_a_file_or_a_list(tmp_path):
    rules = [
        {"name": "back", "pattern": "ring-2", "within": "2h", "weight": 5},
        {"pattern": "a->b", "where": "amount > 900"},
    ]
    (tmp_path / "r.json").write_text(json.dumps({"rule": rules}))
    (tmp_path / "r.toml").write_text(
        '[[rule]]\nname = "back"\npattern = "ring-2"\nwithin = "2h"\nweight = 5\n'
        '[[rule]]\npattern = "a->b"\nwhere = ["amount > 900"]\n'
    )
    rows = [*path("a b a", 1), paid("c", "d", 1), paid("d", "c", 9), paid("e", "f", 1, 950)]
    graph = graph_of([*rows, paid("g", "h", 1, 5000)])
    for given in (rules, tmp_path / "r.json", str(tmp_path / "r.toml")):
        cases = scan(graph, given, within=timedelta(days=1), where="amount < 1000")
        assert [(c.rules, c.accounts) for c in cases] == [(["back"], [*"ab"]), (["a->b"], [*"ef"])]
    assert cases[-1].start == START + timedelta(hours=1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[rule]\n", "not a TOML"),
        ('[[rules]]\npattern = "ring-3"', r"begin each with \[\[rule"),
        ("rule = []", "at least one"),
        ('[[rule]]\nname = "x"', "Rule 1: It needs a pattern"),
        ('[[rule]]\npattern = "ring-3"\nwitin = 3', "no option 'witin'"),
        ('[[rule]]\npattern = "ring-3"\nweight = -1', "weight must be"),
        ('[[rule]]\npattern = "ring-3"\nties = "no"', "true or false"),
        ('[[rule]]\npattern = "ring-3"\nwithin = 2026-01-01', "within is a duration"),
        ('[[rule]]\npattern = "ring-3"\nwhere = "fee > 1"', "The rule 'ring-3': .*fee"),
        ('rule = ["ring-3", "ring-3"]', "Two rules are named"),
    ],
)
def test_a_wrong_rule_is_refused(text, words, tmp_path):
    (tmp_path / "r.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        scan(graph_of(quiet(3)), tmp_path / "r.toml")


def test_a_rule_in_json_has_no_key_twice(tmp_path):
    (tmp_path / "r.json").write_text('[{"pattern": "ring-3", "where": "a > 1", "where": "b > 1"}]')
    with pytest.raises(InputError, match="'where' twice"):
        scan(graph_of(quiet(3)), tmp_path / "r.json")
