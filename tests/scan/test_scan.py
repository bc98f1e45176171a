import json
from collections import Counter
from datetime import timedelta

import pyarrow as pa
import pytest

from agis_core import InputError, matches, open_graph, scan
from agis_core.generate import write_payments
from agis_core.scan import plan
from agis_core.tables import partitions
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
    "chain": path("a b c d e f", 100, [1000, 990, 950, 950, 860]),
    "structuring": [paid("a", "b", 100 + at, 9000 + 333 * at) for at in range(4)],
    "smurfing": [paid(payer, "hub", 100, 9999.99) for payer in "abcd"],
}


def accounts_in(rows):
    return sorted({row[end] for row in rows for end in ("payer", "payee")})


@pytest.mark.parametrize("name", TYPOLOGIES)
def test_each_typology_is_one_case_with_all_its_payments(name):
    rows = TYPOLOGIES[name]
    (case,) = cases = scan(graph_of(rows + quiet()), within="7d")
    assert cases.complete and not cases.notes
    assert case.rules[0] == name and case.reason.startswith(f"{name}: ")
    assert case.accounts == accounts_in(rows)
    assert sorted(map(str, case.payments)) == sorted(
        str(row | {"amount": type(case.payments[0]["amount"])(row["amount"])}) for row in rows
    )
    times = [row["time"] for row in case.payments]
    assert times == sorted(times) and (case.start, case.end) == (times[0], times[-1])
    assert case.total == pytest.approx(sum(row["amount"] for row in rows))


def test_what_nearly_matches_is_no_case():
    rows = [
        *path("a b c", 100) + path("c a", 400),  # too slow
        *path("d e", 102) + path("e f", 101) + path("f d", 100),  # backwards
        *path("g h i j", 100, [1000, 899, 890]),
        *(paid("k", "l", 100 + at, amount) for at, amount in enumerate([9000, 9500, 10000, 8999])),
    ]
    cases = scan(graph_of(rows), within="7d", order="flow")
    assert len(cases) == 0 and "No rule found a match" in cases.html()
    assert [
        case.accounts for case in scan(graph_of(rows), within="7d", order="flow", threshold=9990)
    ] == [["k", "l"]]


@pytest.mark.parametrize("days", [1, 6, 90])
@pytest.mark.parametrize("history", [0, 90])
def test_a_merchant_is_not_the_top_case_and_glues_no_others(days, history):
    rings = [[f"c{100 * ring + at}" for at in (0, 1, 2, 0)] for ring in range(5)]
    rows = [each for ring in rings for each in path(ring, 2)] + quiet(history)
    rows += (paid(f"c{at}", "shop", 24 * days * at / 1000, 400 + at) for at in range(1000))
    cases = scan(graph_of(rows), within="7d")
    assert sorted(case.accounts for case in cases[:5]) == sorted(sorted(r[:3]) for r in rings)
    (shop,) = cases[5:]
    assert shop.rules == ["fan-in"] and "as a merchant" in shop.reason


def test_a_mule_with_many_payers_comes_before_a_merchant_with_as_many():
    rows = [paid(f"{hub}{at}", hub, 100 + at / 10) for hub in ("mule", "shop") for at in range(300)]
    cases = scan(graph_of([*rows, paid("mule", "boss", 140, 145_000), *quiet()]), within="7d")
    assert "mule" in cases[0].accounts and "pays out about what it takes in" in cases[0].reason
    assert cases[0].score > 20 * cases[1].score


def test_overlapping_matches_merge_but_not_through_a_busy_account():
    rows = path("a b c a", 10) + path("c d e c", 900)
    rows += path("bank f g bank", 10) + path("bank h i bank", 10)
    rows += (paid("bank", f"x{at}", 24 * 8 * at) for at in range(60))
    rings = scan(graph_of(rows), ["ring-3"], within="1d", order="flow")
    assert [(case.accounts, case.matches) for case in rings] == [
        ([*"abcde"], 2),
        (["bank", "f", "g"], 1),
        (["bank", "h", "i"], 1),
    ]


@pytest.mark.parametrize(
    ("second", "cases"), [("a v w x y z", 2), ("a b w x y z", 1), ("m v w x y z", 1)]
)
def test_fans_merge_by_a_hub_or_by_two_other_accounts(second, cases):
    rows = [paid(payer, "m", 10 + at) for at, payer in enumerate("aabcdefg")]
    rows += (paid(payer, "n", 900 + at) for at, payer in enumerate(["a", *second.split()]))
    assert len(scan(graph_of([*rows, *quiet()]), ["fan-in-3+"], within="1d")) == cases


def test_a_ring_whose_hops_are_paid_many_times_is_one_case():
    rows = [
        paid(*hop, 10 * at + n, 497 + 2 * at)
        for at, hop in enumerate(["ab", "bc", "cd", "da"])
        for n in range(5)
    ]
    (case,) = scan(graph_of(rows), within="7d")
    assert (case.matches, len(case.payments), case.total) == (625, 20, 10_000)


def test_regulars_and_small_amounts_rank_lower():
    rows = path("a b c a", 10, [900, 901, 902]) + path("d e f d", 10, [20, 21, 22])
    rows += [*path("g h i g", 10, [900, 901, 902]), paid("h", "g", 2000), paid("h", "i", 1000)]
    cases = scan(graph_of(rows + quiet()), within="7d")
    assert [case.accounts[0] for case in cases] == ["a", "d", "g"]
    assert "amounts are large" in cases[0].reason and "amounts are small" in cases[1].reason
    assert "also deal at other times: 2 of 3" in cases[2].reason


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
    monkeypatch.setattr(partitions, "SMALL", 50)
    assert scan(graph, within=3, threads=3).table.equals(whole.table)


def test_what_is_planted_among_ordinary_payments_comes_first(tmp_path):
    plant = {"ring-4..7": 4, "scatter-gather-5+": 1, "fan-in-15+": 1, "gather-scatter-5+": 1}
    planted = write_payments(tmp_path, accounts=4000, payments=40_000, plant=plant, seed=3)
    first = scan(open_graph(tmp_path / "payments.csv"), limit=10)
    assert all(any({*p.accounts.values()} <= {*c.accounts} for c in first) for p in planted)
    assert not first.complete and first.notes[0].startswith("The window is 7d")
    assert "the first 10 of" in first.notes[1]


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    rows = [paid(a, b, hour) for a in range(12) for b in range(12) for hour in range(0, 90, 9)]
    cases = scan(graph_of(rows), within="7d", effort=0.001)
    assert len(cases) and not cases.complete
    assert any("ring with" in note and "12 payments was cut short" in note for note in cases.notes)
    assert all(note in cases.html() for note in cases.notes)
    monkeypatch.setattr(plan, "MOST_KEPT", 4)
    cases = scan(graph_of(path("a b c d a", 1) + path("x y z x", 1)))
    assert [case.accounts for case in cases] == [[*"abcd"]] and "1 weakest" in cases.notes[-1]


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
    assert case.rules == ["chain"] and "in 2 time units" in case.reason and case.total == 285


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
