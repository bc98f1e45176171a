"""Files and options that a scan could misread in silence, and figures that could mislead."""

import pyarrow as pa
import pytest

from agis_core import InputError, open_graph, scan
from agis_core.scan.request import ScanRequest
from tests.tables.bank import START, graph_of, paid, path, quiet


def two_payments(**columns):
    return open_graph(pa.table({"src": ["a", "b"], "dst": ["b", "c"], **columns}))


def test_an_undirected_graph_has_no_typologies_but_can_have_rules():
    graph = graph_of(path("a b c a", 100) + path("x y z x", 1), undirected=True)
    with pytest.raises(InputError, match="without --rules must know who paid"):
        scan(graph)
    (case,) = scan(graph, ["a-b b-c c-a"], since="2026-03-03")
    assert case.accounts == [*"abc"]


@pytest.mark.parametrize(
    ("columns", "words"),
    [({}, "no times"), ({"time": ["soon", "2"]}, "soon"), ({"time": [1, 2]}, "7d")],
)
def test_a_window_that_cannot_be_kept_is_refused_before_the_scan(columns, words):
    with pytest.raises(InputError, match=words):
        ScanRequest.of({"within": "7d"}).check_against(two_payments(**columns))


def test_what_cannot_be_read_is_named():
    notes = scan(two_payments(time=["soon", "2"], amount=["10", "ten"])).notes
    assert "fans and structuring are left out" in notes[0] and "'soon'" in notes[0]
    assert "chains and structuring are left out" in notes[1] and "amount holds text" in notes[1]
    graph = graph_of(path("a b c d e", 1, ["10", "ten", "3", "4"]))
    assert "'ten' in amount" in scan(graph).notes[0]


def test_a_file_of_one_date_says_that_it_shows_no_bursts():
    cases = scan(graph_of([paid(f"x{n}", "hub" if n < 9 else f"y{n}", 0) for n in range(1000)]))
    assert len(cases) == 0 and "one time" in cases.notes[0]


def test_a_missing_amount_spoils_only_its_own_sums():
    fan = [paid(payer, "mule", 100, None if payer == "p" else 100) for payer in "pqrs"]
    rows = [*fan, paid("mule", "boss", 101, 299), *path("a b c", 500, [1000, 990]), *quiet()]
    cases = scan(graph_of(rows))
    totals = {case.rules[0]: (len(case.payments), case.total) for case in cases}
    assert totals == {"fan-in": (4, None), "pass-through": (2, 1990)}
    assert cases.notes[0].startswith("amount is missing from 1 payment")


def test_times_with_decimals_and_no_unit_are_told_as_written():
    (case,) = scan(two_payments(time=[1.5, 2.75], amount=[10, 9.9]))
    assert "1.25 time units after it came" in case.reason


def test_links_are_not_counted_as_an_accounts_payments():
    links = pa.table({"payer": ["b", "b", "b"], "payee": ["d1", "d2", "d3"]})
    pay = pa.Table.from_pylist(path("a b c", 100, [1000, 990]) + quiet())
    (case,) = scan(open_graph({"pay": pay, "login": links}))
    assert "it has 1 in and 1 out" in case.reason
    assert case.score == scan(open_graph(pay))[0].score


@pytest.mark.parametrize(("amount", "count"), [(0.99, 1), (1.09, 1), (1.1, 0)])
def test_the_threshold_is_exact(amount, count):
    rows = [paid("a", "b", 100 + at, amount) for at in range(4)]
    assert len(scan(graph_of([*rows, *quiet(), paid("x", "y", 1, 0.01)]), threshold=1.1)) == count


def test_a_threshold_that_no_rule_reads_is_noted():
    (note,) = scan(graph_of(quiet(3)), ["ring-3"], threshold=5).notes
    assert "threshold" in note


def test_within_bounds_a_fan_with_the_payment_that_took_its_sum():
    rows = [paid(payer, "mule", 100 + 5 * at, 100) for at, payer in enumerate("pqrst")]
    graph = graph_of([*rows, paid("mule", "boss", 140, 499), *quiet()])
    assert [len(scan(graph, within=within)[0].payments) for within in ("40h", "39h")] == [6, 5]


def test_no_work_is_spent_outside_the_window():
    rows = path("z a hub", 2400) + [paid("hub", f"y{n}", 24 * n + 12) for n in range(300)]
    assert scan(graph_of(rows), within="2h", effort=1e-6).complete


def test_a_pair_that_pays_often_in_one_day_is_not_repeated_in_every_case():
    amounts = [1000 * 3**n for n in range(20)]
    rows = [paid("a", "b", 0, amount) for amount in amounts]
    rows += (paid("b", f"c{n}", 240 * (n + 1), amount - 1) for n, amount in enumerate(amounts))
    cases = scan(graph_of(rows + quiet()), where="payee != 'c0'")
    held = [p["amount"] for case in cases for p in case.payments if p["payer"] == "a"]
    assert len(cases) > 3 and {*held} == {*amounts} and len(held) < 2 * len(amounts)


def test_a_fan_that_grows_is_changed_and_not_new():
    rows = [paid(f"p{at}", "hub", 100 + at) for at in range(8)] + quiet()
    changes = [scan(graph_of(rows), since=rows[at]["time"])[0].change for at in (2, 7)]
    assert changes == ["new", "changed"]


def test_cases_that_begin_with_one_payment_keep_their_own_ids():
    rows = path("a b c d a", 1) + path("b x y a", 50)
    graph, rules = graph_of(rows + quiet()), [{"pattern": "ring-4", "weight": 0.1}]
    whole = {case.accounts[-1]: case.id for case in scan(graph, rules, since=START)}
    assert len({*whole.values()}) == 2
    assert all(scan(graph, rules, around=each)[0].id == whole[each] for each in "dy")


def test_a_case_keeps_its_id_when_a_stronger_one_begins_with_its_payment():
    first, second = path("a b", 1) + path("b c d a", 200), path("b x y a", 300)
    through_x = {"pattern": "a->b->x->y->a", "at": {"x": "x"}, "weight": 0.12}
    rules = [{"pattern": "ring-4", "weight": 0.1}, through_x]  # too weak to merge
    (old,) = scan(graph_of(first + quiet()), rules[:1])
    ids = {case.accounts[-1]: case.id for case in scan(graph_of(first + second + quiet()), rules)}
    assert [*ids.items()] == [("y", f"{old.id}-2"), ("d", old.id)]


def test_a_rules_fan_is_new_until_it_was_wide_enough():
    rows = [paid(f"p{at}", "hub", 100 + at) for at in range(8)]
    graph = graph_of(rows)
    changes = [scan(graph, ["fan-in-5+"], since=rows[at]["time"])[0].change for at in (4, 5)]
    assert changes == ["new", "changed"]


def test_a_payment_with_no_time_is_not_dropped_in_silence():
    rows = [*path("a b c", 100, [1000, 990]), paid("c", "d", 0, 980) | {"time": None}]
    (case,) = cases = scan(graph_of(rows))
    assert case.accounts == [*"abc"] and "leave out 1 row with no time" in cases.notes[0]


@pytest.mark.parametrize(("amount", "count"), [(10**13, 0), (10**15 - 1, 1), (10**16, 2)])
def test_a_sum_that_is_rounded_says_so_even_if_no_amount_is(amount, count):
    graph = graph_of([paid(f"p{at}", "hub", at, amount) for at in range(11)])
    assert sum("15 digits" in note for note in scan(graph).notes) == count


@pytest.mark.parametrize(
    ("rows", "whole"),
    [
        (path("a b c d", 1, [900, 890, 880]), "3 payments among 4 accounts in 2 hours"),
        ([*path("a b c", 1, [900, 890]), paid("a", "b", 0, 5)], "3 payments among 3 accounts in 2"),
    ],
)
def test_a_case_that_is_more_than_one_match_states_its_size_and_period(rows, whole):
    (case,) = scan(graph_of(rows + quiet()))
    assert f"In all: {whole}" in case.reason
