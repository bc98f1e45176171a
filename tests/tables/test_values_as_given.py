"""Every value comes back as it was given, in every output, or the output says that it does not."""

import csv
import json
import random
import shutil
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import agis_core
from agis_core.catalog.catalog import Catalog
from agis_core.tables.metadata import about_of
from tests.graph.keep_store import STORES
from tests.services.running import agis

LONG = "123456789012345678901234567890"
COLUMNS = {
    "twins of 30 digits": [LONG, LONG[:-1] + "1", "-" + LONG, "5"],
    "78 digits": [str(2**256 - 1), str(-(2**255)), "0", "1" + "0" * 24],
    "19 digits": [str(2**63 - 1), "1234567890123456789", "1"],
    "18 digits and a half": ["123456789012345678", "0.5", "7"],
    "tokens": ["1234567.123456789012345678", "0.000000000000000001", "0", "-2.5"],
    "a far decimal": ["1.00000000000000000001", "2", "3"],
    "40 decimals": ["0." + "0" * 39 + "7", LONG, "2"],
    "beyond every code": ["1" + "0" * 400, "1", "2"],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("AGIS_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(params=COLUMNS.values(), ids=COLUMNS.keys())
def amounts(request):
    return request.param


def payments(amounts, first=0):
    return [
        {"payer": f"p{at}", "payee": "hub", "time": at, "amount": amount, "memo": f"m{at}"}
        for at, amount in enumerate(amounts, first)
    ]


def written(rows, name="pay.csv"):
    with open(name, "w", newline="") as file:  # noqa: PTH123
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return name


def as_javascript(line):
    return json.loads(line, parse_int=float)


def numbers(values):
    return sorted(Decimal(str(value)) for value in values)


def amounts_in(rows):
    return [value for row in rows for name, value in row.items() if name.endswith("amount")]


def test_listings(amounts):
    graph = agis_core.open_graph(file := written(payments(amounts)))
    listed = agis_core.matches(graph, "a->b", per="payments")
    agis_core.matches(graph, "a->b", per="payments", out="out.parquet")
    for table in (listed, pq.read_table("out.parquet")):
        assert numbers(amounts_in(table.to_pylist())) == numbers(amounts)
    command = ("matches", file, "a->b", "--per", "payments", "--out-format")
    rows = csv.DictReader(agis(*command, "csv").out.splitlines())
    assert sorted(amounts_in(rows)) == sorted(amounts)
    lines = agis(*command, "jsonl").out.splitlines()
    for read in (json.loads, as_javascript):
        assert numbers(amounts_in(map(read, lines))) == numbers(amounts)


def test_examples(amounts):
    graph = agis_core.open_graph(written(payments(amounts)))
    result = agis_core.count(graph, "a->b", per="payments", method="exact", examples=9)
    assert numbers(amounts_in(result.examples)) == numbers(amounts)


def test_alerts_on_a_graph_that_had_only_short_amounts(amounts):
    watcher = agis_core.Watcher(agis_core.open_graph(written(payments(["1", "2"]))))
    watcher.watch("any", "a->b", per="payments")
    alerts = [alert for row in payments(amounts, 2) for alert in watcher.add(row)]
    assert numbers(alert.payment["amount"] for alert in alerts) == numbers(amounts)


def test_appending_one_by_one_gives_the_graph_of_all_at_once(amounts):
    rows = [row | {"fee": fee} for row, fee in zip(payments(amounts), amounts[::-1], strict=True)]
    assert agis("graph", "add", "all", written(rows)).code == 0
    assert agis("graph", "add", "grown", written(rows[:1])).code == 0
    for row in rows[1:]:
        assert agis("graph", "append", "grown", written([row])).code == 0
    assert Catalog().resolve("grown").version == Catalog().resolve("all").version
    listed = agis("matches", "grown", "a->b", "--per", "payments").out.splitlines()
    assert sorted(amounts_in(csv.DictReader(listed))) == sorted(amounts)


def test_ids_that_differ_in_their_last_digit_are_no_repeats():
    rows = [row | {"txid": 10**18 + at} for at, row in enumerate(payments("1234"))]
    watcher = agis_core.Watcher(agis_core.open_graph(written(rows[:2])))
    watcher.watch("any", "a->b", per="payments")
    alerts = watcher.add(rows[1:]) + watcher.add(rows[3])
    assert [int(alert.payment["txid"]) for alert in alerts] == [10**18 + 2, 10**18 + 3]


def test_any_spelling_and_any_length():
    rng = random.Random(1)
    amounts = [
        f"{rng.choice(['', '-', '00'])}{rng.randrange(10 ** rng.randint(1, 80))}"
        f"{rng.choice(['', '.5', '.2500', '.' + LONG])}{rng.choice(['', '', 'e7', 'E-45'])}"
        for _ in range(300)
    ]
    graph = agis_core.open_graph(written(payments(amounts)))
    listed = agis_core.matches(graph, "a->b", per="payments").to_pylist()
    assert numbers(amounts_in(listed)) == numbers(amounts)


@pytest.mark.parametrize("source", ["jsonl", "parquet", "records", "arrow"])
def test_from_any_source(source):
    amounts = [int(LONG), int(LONG) + 1, 5]
    rows = payments(amounts)
    table = pa.Table.from_pylist(payments(map(Decimal, amounts)))
    Path("pay.jsonl").write_text("\n".join(map(json.dumps, rows)))
    pq.write_table(table, "pay.parquet")
    graph = agis_core.open_graph({"records": rows, "arrow": table}.get(source, f"pay.{source}"))
    listed = agis_core.matches(graph, "a->b", per="payments").to_pylist()
    assert numbers(amounts_in(listed)) == numbers(amounts)


@pytest.mark.parametrize("amount", ["1234567.123456789012345678", "0.30000000000000001", LONG])
@pytest.mark.parametrize("file", ["pay.jsonl", "pay.json"])
def test_from_json_numbers_among_fractions(file, amount):
    records = [f'{{"payer":"a","payee":"b","amount":{each}}}' for each in ("0.5", amount)]
    Path("pay.jsonl").write_text("\n".join(records) + "\n")
    Path("pay.json").write_text(f"[{','.join(records)}]")
    listed = agis_core.matches(agis_core.open_graph(file), "a->b", per="payments")
    assert numbers(amounts_in(listed.to_pylist())) == numbers(["0.5", amount])


def test_floats_come_back_as_the_same_floats():
    rng = random.Random(1)
    amounts = [rng.random() * 10 ** rng.randint(-20, 9) for _ in range(300)]
    graph = agis_core.open_graph(pa.Table.from_pylist(payments(amounts)))
    listed = amounts_in(agis_core.matches(graph, "a->b", per="payments").to_pylist())
    assert sorted(listed) == sorted(amounts)


def test_a_report_has_every_digit_and_says_what_it_rounds():
    graph = agis_core.open_graph(written(payments([LONG, "5", "6"])))
    cases = agis_core.scan(graph, ["a->b"])
    assert f">{LONG}<" in cases.html().replace(",<wbr/>", "")
    assert "≈1.234e29" in cases.html()
    for notes in (cases.notes, about_of(agis_core.features(graph))["notes"]):
        assert "Sums of amount are rounded to about 15 digits." in notes
    result = agis_core.count(graph, "a->b", where=f"amount = {LONG}", method="exact")
    assert result.notes == ["Conditions compare only the first 17 digits of amount."]


def listed_at(times):
    graph = agis_core.open_graph(pa.table({"payer": [1, 2], "payee": [2, 3], "time": times}))
    return agis_core.matches(graph, "a->b", per="payments")


@pytest.mark.parametrize(
    "times",
    [
        ["2026-03-01 09:00:00.123456789", "2026-03-02 09:00:00"],
        pa.array([1_772_355_600_123_456_789, 1_772_355_700 * 10**9], pa.timestamp("ns")),
    ],
)
def test_nanoseconds_come_back_whole(times):
    table = listed_at(times)
    (column,) = (each for each in table.columns if pa.types.is_timestamp(each.type))
    assert min(column.cast(pa.int64()).to_pylist()) == 1_772_355_600_123_456_789
    assert not about_of(table)["notes"]


def test_times_that_lose_decimals_say_so():
    notes = about_of(listed_at(["1772355600.1234567891234", "1772355700"]))["notes"]
    assert notes == ["time is given without its last decimals."]


def test_a_store_that_rounded_says_so_even_after_an_append():
    assert agis("graph", "add", "old", shutil.copytree(STORES / "0.2.0", "old-store")).code == 0
    row = {"payer": "x", "payee": "y", "time": "2026-03-09T09:00", "amount": LONG, "type": "WIRE"}
    for _ in range(2):
        assert "rounded amount to 17 digits" in agis("matches", "old", "a->b", "--per=payments").err
        assert agis("graph", "append", "old", written([row]), "--again").code == 0


def test_python_keeps_its_integers_and_javascript_gets_them_as_text():
    big = 2**53 + 1
    file = written(
        [{"payer": p, "payee": 1, "time": 1, "amount": a} for p, a in ((big, 5), (2, 6))]
    )
    small, large = sorted(agis("matches", file, "a->b", "--out-format", "jsonl").json, key=len)
    assert (small["a"], large["a"], large["as_text"]) == (2, big, {"a": str(big)})
    Path("rules.json").write_text('["a->b"]')
    cases = agis("scan", file, "--rules", "rules.json", "--out-format", "jsonl").json
    (case,) = (each for each in cases if big in each["accounts"])
    assert case["as_text"]["accounts"] == list(map(str, case["accounts"]))
    (result,) = agis("count", file, "a->b", "--seed", big, "--json").json
    assert (result["seed"], result["as_text"]) == (big, {"seed": str(big)})
