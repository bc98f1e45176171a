import json
import random
from collections import Counter
from decimal import Decimal

import pytest

from agis_core import InputError, account, count, open_graph
from tests.services.running import agis
from tests.tables.bank import graph_of, paid, path


@pytest.fixture(scope="module")
def rows():
    rng = random.Random(3)
    return [
        paid(
            *rng.sample("abcdefg", 2),
            hour * 3,
            str(Decimal(rng.randrange(900, 1000)).scaleb(-2)),
            currency=rng.choice(["EUR", "JPY"]),
        )
        for hour in range(120)
    ]


def flow(rows):
    sums = Counter()
    for row in rows:
        sums[row["currency"]] += Decimal(row["amount"])
    return {"payments": len(rows), "sums": {name: str(total) for name, total in sums.items()}}


def counts(found):
    return [each["count"] for each in found["patterns"]]


def test_sums_are_exact_and_kept_apart_by_currency(rows):
    found = account(graph_of(rows), "a", limit=3).to_dict()
    for way, own, other in (("in", "payee", "payer"), ("out", "payer", "payee")):
        mine = [row for row in rows if row[own] == "a"]
        sizes = Counter(row[other] for row in mine)
        main = sorted(sizes, key=lambda id_: (-sizes[id_], id_))[:3]
        assert found[way] == flow(mine) | {
            "accounts": len(sizes),
            "main": [{"id": id_, **flow([r for r in mine if r[other] == id_])} for id_ in main],
            "ranked_by": "payments",
        }
        for day in found["activity"]:
            assert day[way] == flow([r for r in mine if str(r["time"].date()) == day["start"]])
        assert sum(day[way]["payments"] for day in found["activity"]) == len(mine)
    times = [row["time"].isoformat() for row in rows if "a" in (row["payer"], row["payee"])]
    assert [found[end]["values"]["time"] for end in ("first", "last")] == [times[0], times[-1]]


def test_patterns_are_the_anchored_counts_or_say_that_they_were_cut_short(rows):
    graph = graph_of(rows)
    found = account(graph, "a", within="3d").to_dict()
    options = {"method": "exact", **found["pattern_options"]}
    for each in found["patterns"][:2]:
        widths = (each["pattern"].replace("1", str(each["count"] + more)) for more in (0, 1))
        assert [count(graph, w, at={"hub": "a"}, **options).estimate for w in widths] == [1, 0]
    for each in found["patterns"][2:]:
        results = (
            count(graph, each["pattern"], at={vertex: "a"}, where=each["where"], **options)
            for vertex in each["vertices"]
        )
        assert each["count"] == sum(result.estimate for result in results) > 0, each
    assert (found["complete"], found["notes"]) == (True, [])
    short = account(graph, "a", within="3d", effort=1e-5).to_dict()
    assert not short["complete"]
    assert "cut short" in short["notes"][0]
    assert counts(short) != counts(found)
    for part, whole in zip(short["patterns"], counts(found), strict=True):
        assert part["count"] <= whole if part["at_least"] else part["count"] == whole


def test_converted_amounts_rank_the_counterparties_and_keep_what_was_written():
    rows = [paid("x", "a", 1, 1000, currency="JPY"), paid("y", "a", 2, 7, currency="EUR")]
    found = account(graph_of(rows, rates={"JPY": 0.006}, base="EUR"), "a")
    came = found.to_dict()["in"]
    assert {name: Decimal(total) for name, total in came["sums"].items()} == {"EUR": 13}
    assert came["as_written"] == {"EUR": "7", "JPY": "1000"}
    assert found.table["id"].to_pylist() == ["y", "x"]


def test_long_amounts_keep_every_digit():
    amounts = ["123456789012345678901234.000000000000000001", "0.1"]
    found = account(graph_of(path("x a", 1, amounts) + path("y a", 1, amounts[1:])), "a").to_dict()
    assert found["in"]["sums"] == {"": "123456789012345678901234.100000000000000001"}


@pytest.mark.parametrize(
    ("times", "period", "first", "last"),
    [
        (["2026-03-01T23:59", "2026-03-02T00:00"], "hour", "2026-03-01T23:00", "2026-03-02T00:00"),
        (["2026-03-01", "2026-05-04"], "week", "2026-02-23", "2026-05-04"),
        (["1969-12-31", "1971-01-01"], "month", "1969-12", "1971-01"),
        ([1_000_000_000_000, 1_772_409_600_000], "year", "2001", "2026"),
        ([3, 100], "5 of time", "0", "100"),
    ],
)
def test_periods_suit_the_span(times, period, first, last):
    graph = graph_of([{"payer": "a", "payee": "b", "time": time} for time in times])
    found = account(graph, "a").to_dict()
    ends = [(each["start"], each["out"]["payments"]) for each in found["activity"]]
    assert (found["period"], ends[0], ends[-1]) == (period, (first, 1), (last, 1))
    assert found["last"].get("date") == ("2026-03-02 00:00:00" if period == "year" else None)


def test_links_and_gaps_are_told(tmp_path):
    (tmp_path / "pay.csv").write_text(
        "payer,payee,amount,time\na,b,5,2026-03-01\na,b,,2026-03-02\na,c,1,\n"
    )
    (tmp_path / "uses.csv").write_text("source,target\na,phone\n")
    files = {name: tmp_path / f"{name}.csv" for name in ("pay", "uses")}
    found = account(open_graph(files, skip_bad_rows=True), "a").to_dict()
    assert (found["out"]["payments"], found["out"]["sums"]) == (3, {"": "6"})
    assert [each["out"]["payments"] for each in found["activity"] if each["out"]["payments"]] == [
        1,
        1,
    ]
    assert found["notes"][1:] == [
        "Left out 1 link out.",
        "No time is known of 1 of the payments out.",
        "No amount is known of 1 of the payments out.",
    ]


def test_a_bare_edge_list_has_counterparties_and_patterns():
    found = account(open_graph([(1, 2), (2, 3), (3, 1)]), 1).to_dict()
    assert [found[way]["main"][0]["id"] for way in ("in", "out")] == ["3", "2"]
    assert (counts(found), found["first"]) == ([1, 1, 0, 1, 0, 0, 0, 0, 0], None)


@pytest.mark.parametrize(
    ("id_", "options", "error"),
    [
        ("nobody", {}, "no account with the id 'nobody'"),
        (1.5, {}, "not 1.5"),
        ("a", {"amount": "currency"}, "no column of numbers 'currency'"),
        ("a", {"within": "soon"}, "within is a duration"),
    ],
)
def test_bad_input_names_its_cause(rows, id_, options, error):
    with pytest.raises(InputError, match=error):
        account(graph_of(rows), id_, **options)


def test_the_command_prints_the_librarys_answer(tmp_path):
    (file := tmp_path / "pay.csv").write_text("payer,payee,amount\n007,b,1200.50\n")
    (labels := tmp_path / "accounts.csv").write_text("id,kind,country\n007,shop,NL\n")
    found = account(open_graph(file, labels, "kind"), "007").to_dict()
    assert found["columns"] == {"country": "NL", "kind": "shop"}
    words = "account", file, "007", "--labels", labels, "--label-column", "kind"
    assert json.loads(agis(*words, "--json").out) == found
    assert "1,200.5" in agis(*words).out
