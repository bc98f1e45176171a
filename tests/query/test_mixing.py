import pyarrow as pa
import pytest

from agis_core import Alert, InputError, Watcher, count, features, matches, open_graph, reach, trace
from agis_core.tables.metadata import about_of
from tests.tables.bank import graph_of, paid

ROWS = [paid("a", "b", 1, currency="EUR"), paid("b", "c", 2, currency="JPY")]
SAME = "next.currency = prev.currency"


def note(what):
    return (
        f"amount is in 2 currencies (EUR, JPY), which are mixed in {what}; "
        "convert them with --rates and --base."
    )


@pytest.fixture(scope="module")
def graph():
    return graph_of([row | {"risk": 1} for row in ROWS])


@pytest.mark.parametrize(
    ("where", "is_mixed"),
    [
        (["amount > 1000"], True),
        (["amount > risk"], True),
        (["amount > 0", "risk > 0.5", "amount is not null"], False),
        (["amount > 1000", "currency = EUR"], False),
        (["amount > 1000", "currency = CHF"], False),
        (["amount > 1000", "currency != EUR"], True),
        (["amount > 1000", "currency in (EUR, JPY)"], True),
        (["amount > 1000 or currency = EUR"], True),
        (["currency = EUR and amount > 10 or currency = JPY and amount > 1600"], False),
        (["next.amount < prev.amount"], True),
        (["next.amount between 0.9 * prev.amount and prev.amount", SAME], False),
        (["next.amount < prev.amount - 50", SAME], True),
        (["e1.amount > e3.amount", SAME], False),
        (["e1.amount > e3.amount", "e1.currency = e2.currency"], True),
        (["e3.amount > 5", "e1.currency = EUR", SAME], False),
        (["160 * e1.amount > e2.amount", "e1.currency = EUR", "e2.currency = JPY"], False),
    ],
)
def test_a_condition_that_mixes_currencies_says_so(graph, where, is_mixed):
    expected = [note("the conditions")] if is_mixed else []
    assert count(graph, "a->b->c->d", where=where).notes == expected


@pytest.mark.parametrize(
    ("column", "is_mixed"),
    [
        ("sum(payer.in.amount)", True),
        ("max(payer.in.amount where currency != EUR)", True),
        ("count(payer.in where amount > 100)", True),
        ("sum(payer.in.amount where currency = EUR and amount > 100)", False),
        ("sum(payer.in.risk)", False),
    ],
)
def test_a_history_that_mixes_currencies_says_so(graph, column, is_mixed):
    table = matches(graph, "a->b", per="payments", let={"got": column})
    assert about_of(table)["notes"] == ([note("let got")] if is_mixed else [])


def test_features_say_so(graph):
    notes = about_of(features(graph, within="1d", where="amount > 5"))["notes"]
    assert notes == [note("the conditions"), note("the features")]


@pytest.mark.parametrize(("rows", "options"), [(ROWS[:1], {}), (ROWS, {"rates": {"JPY": 0.006}})])
def test_one_currency_needs_no_note(rows, options):
    graph = graph_of(rows, **options, base="EUR" if options else None)
    assert count(graph, "a->b", where="amount > 5").notes == []


def test_a_reach_says_so_and_a_trace_needs_rates(graph):
    assert about_of(reach(graph, "a", where="amount > 5"))["notes"] == [note("the conditions")]
    with pytest.raises(InputError, match=r"2 currencies \(EUR, JPY\), which a trace cannot add"):
        trace(graph, "payer = a")
    found = trace(graph_of(ROWS, rates={"JPY": 0.006}, base="EUR"), "payer = a")
    assert " EUR in " in repr(found) and "carried in EUR" in found.html()
    assert found.accounts["holds"].to_pylist() == [497, 3]
    assert found.payments["amount_as_written"].to_pylist() == [500, 500]


def test_an_alert_says_so_once_another_currency_comes():
    watcher = Watcher(graph_of(ROWS[:1]))
    watcher.watch("large", "a->b", per="payments", where="amount > 100")
    alerts = watcher.add([paid("c", "d", 3, currency="EUR"), paid("c", "d", 4, currency="JPY")])
    assert [alert.notes for alert in alerts] == [[], [note("the conditions")]]
    assert [Alert.from_dict(alert.to_dict()) for alert in alerts] == alerts


@pytest.mark.parametrize(("name", "amount"), [("paid", None), ("Summe", None), ("qty", "qty")])
def test_whatever_is_taken_for_the_amount_has_a_currency(name, amount):
    columns = {"payer": ["a", "b"], "payee": ["b", "c"], "time": [1, 2], "consumer_id": [7, 8]}
    columns |= {"value_date": [3, 4], name: [5, 500], "currency": ["EUR", "JPY"]}
    graph = open_graph(pa.table(columns), source="payer", target="payee", time="time")
    with pytest.raises(InputError, match=f"{name} is in 2 currencies"):
        trace(graph, "payer = a", amount=amount)
    if amount is None:
        assert f"{name} is in 2" in count(graph, "a->b", where=f"{name} > 9").notes[0]
