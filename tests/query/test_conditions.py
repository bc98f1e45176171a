"""Missing values and abs(), wherever a condition is taken."""

import random

import pyarrow as pa
import pytest

from agis_core import InputError, Watcher, count, open_graph
from agis_core.query.conditions.grammar import parse_condition
from tests import reference
from tests.reference import Rule, Shape

ACCOUNTS = [
    {"id": "0", "role": "mule", "town": "Rome", "age": 30},
    {"id": "1", "role": None, "town": None, "age": -4},
    {"id": "2", "role": "shop", "town": "Oslo", "age": None},
]  # and nothing is known of the others
RNG = random.Random(1)
PAYMENTS = [
    dict(zip(("src", "dst"), RNG.sample("01234", 2), strict=True))
    | {
        "time": RNG.choice([None, *range(6)]),
        "amount": RNG.randrange(-4, 5),
        "fee": RNG.choice([None, -2, 0, 1, 3]),
        "Is Cash": RNG.choice([None, "", "coins", "notes"]),
    }
    for _ in range(60)
]


def known(*values):
    return None not in values


def of(account, column):
    return next((each[column] for each in ACCOUNTS if each["id"] == account), None)


ON_ROWS = {
    "fee is null": lambda p: p["fee"] is None,
    "not (fee IS  NULL)": lambda p: known(p["fee"]),
    "time is null": lambda p: p["time"] is None,
    "time is not null": lambda p: known(p["time"]),
    "Is Cash is null": lambda p: not p["Is Cash"],
    "Is Cash is not null and src is not null": lambda p: bool(p["Is Cash"]),
    "fee < 1 or fee is null": lambda p: p["fee"] is None or p["fee"] < 1,
    "not (fee is not null and fee = amount)": lambda p: p["fee"] != p["amount"],
    "fee != amount or (fee is null and amount > 0)": lambda p: (
        p["fee"] != p["amount"] if known(p["fee"]) else p["amount"] > 0
    ),
    "abs(amount) > 2": lambda p: abs(p["amount"]) > 2,
    "abs(amount) in (1, abs(-3))": lambda p: abs(p["amount"]) in (1, 3),
    "2 - abs(abs(amount) - 3) / 2 != 1.5": lambda p: abs(abs(p["amount"]) - 3) != 1,
    "not abs(amount) between 1 and 2": lambda p: not 1 <= abs(p["amount"]) <= 2,
    "not abs(fee) >= abs(amount) or fee is null and amount = 0": lambda p: (
        abs(p["fee"]) < abs(p["amount"]) if known(p["fee"]) else p["amount"] == 0
    ),
}
ON_MATCHES = {
    "e1.fee is null and e2.fee is not null": lambda p, _: p[0]["fee"] is None is not p[1]["fee"],
    "e1.time is not null and abs(e1.time - e2.time) <= 1": lambda p, _: (
        known(p[0]["time"], p[1]["time"]) and abs(p[0]["time"] - p[1]["time"]) <= 1
    ),
    "a.town is null": lambda _, at: of(at["a"], "town") is None,
    "a.town is not null or c.age is null": lambda _, at: (
        known(of(at["a"], "town")) or of(at["c"], "age") is None
    ),
    "a.label is null and b.role is not null": lambda _, at: (
        of(at["a"], "role") is None is not of(at["b"], "role")
    ),
    "not abs(b.age) > 5": lambda _, at: of(at["b"], "age") == -4,
}
WRITTEN = [("a", "b", True), ("c", "b", True)]
SHAPE = Shape(arcs=[edge[:2] for edge in WRITTEN])
RULES = {text: Rule(WRITTEN, SHAPE, keep=test) for text, test in ON_ROWS.items()}
RULES |= {text: Rule(WRITTEN, SHAPE, where=test) for text, test in ON_MATCHES.items()}


def graph_of(payments, **options):
    accounts = pa.Table.from_pylist(ACCOUNTS)
    return open_graph(pa.Table.from_pylist(payments), accounts, "role", threads=1, **options)


@pytest.fixture(scope="module")
def graph():
    return graph_of(PAYMENTS)


@pytest.mark.parametrize("condition", RULES)
def test_a_count_agrees_with_the_reference(graph, condition):
    found = count(graph, "a->b c->b", where=[condition], per="payments", method="exact")
    assert found.estimate == len(reference.payment_sets(PAYMENTS, RULES[condition])) > 0


@pytest.mark.parametrize("condition", ON_ROWS)
def test_a_file_is_sliced_alike(condition):
    sliced = graph_of(PAYMENTS, where=[condition])
    left_out = [each for each in PAYMENTS if not ON_ROWS[condition](each)]
    assert sliced.manifest.report["filtered_out"] == len(left_out)


def test_watches_agree_with_the_reference():
    """No stored text is empty, so the code for that comes with a live payment."""
    stored = [each for each in PAYMENTS if each["Is Cash"]]
    live = [each for each in PAYMENTS if not each["Is Cash"] and known(each["time"])]
    watcher = Watcher(graph_of(stored))
    for at, condition in enumerate(RULES):
        watcher.watch(f"w{at}", "a->b c->b", where=[condition], per="payments")
    alerts = watcher.add(live)
    for at, (condition, rule) in enumerate(RULES.items()):
        old, new = (len(reference.payment_sets(rows, rule)) for rows in (stored, stored + live))
        assert sum(each.matches for each in alerts if each.watch == f"w{at}") == new - old, (
            condition
        )


def test_gaps_that_no_condition_expects_are_refused(graph):
    with pytest.raises(InputError, match="has no fee"):
        count(graph, "a->b", where=["abs(fee) > 1"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("fee + amount is null", "tests one column"),
        ("5 is not null", "tests one column"),
        ("abs(fee) * abs(fee) > amount", "by a number"),
        (" + ".join(["abs(fee)"] * 5) + " > amount", "over 4 abs"),
    ],
)
def test_what_cannot_be_read_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_condition(text)
