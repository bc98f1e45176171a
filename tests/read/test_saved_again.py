"""One ledger, saved in the ways that people and spreadsheets save it, and asked in time order."""

import csv
import io
import json
from datetime import datetime, timedelta, timezone
from decimal import Decimal

import networkx as nx
import pandas as pd
import pytest

from agis_core import InputError, count, open_graph
from tests.graph.helpers import written

NAMES = ("payer", "payee", "date", "amount")
SPLIT = ("payer", "payee", "date", "time", "amount")
WINDOW, LEAST = timedelta(days=3), Decimal("1000.5")
DAY_ZERO = datetime(1899, 12, 30)


@pytest.fixture
def payments(ledger):
    """Rings of three. Minutes decide their order and length, and cents whether they are large."""
    found, draw = [], ledger.random
    for ring in range(len(ledger.pairs) // 3):
        start = datetime(2026, 1, 10, 11, 59) + timedelta(days=3 * ring % 300)
        second, third = [(2, 4320), (2, 4321), (725, 720), (720, 725)][ring % 4]
        for hop, minutes in enumerate((0, second, third)):
            amount = Decimal(draw.choice(["1000.51", "12345.00", "9500.00"]))
            amount = draw.choice([LEAST, -amount]) if ring % 8 == 7 and hop else amount
            ends = (f"{7 + 3 * ring + at % 3}" for at in (hop, hop + 1))
            found.append((*ends, start + timedelta(minutes=minutes), amount))
    draw.shuffle(found)
    return found


def true_count(payments):
    after = {payer: (payee, time) for payer, payee, time, amount in payments if amount > LEAST}
    rings = 0
    for start in after:
        times, account = [], start
        while account in after and len(times) < 3:
            account, time = after[account]
            times.append(time)
        rings += len(times) == 3 and times[0] < times[1] < times[2] <= times[0] + WINDOW
    return rings


def answer(source, **options):
    graph = open_graph(source, **options)
    asked = {"order": "flow", "within": "3d", "where": [f"amount > {LEAST}"]}
    return count(graph, "ring-3", method="exact", **asked).estimate


def table(payments, time=str, amount=str, names=NAMES, above="", below="", **dialect):
    """`time` is a format or a function, and a | in what it gives begins another column."""
    write = time if callable(time) else lambda moment: f"{moment:{time}}"
    rows = ([a, b, *write(moment).split("|"), amount(x)] for a, b, moment, x in payments)
    csv.writer(text := io.StringIO(), **dialect).writerows([names, *rows])
    return above + text.getvalue() + below


def german(amount):
    return f"{amount:,.2f}".translate(str.maketrans(",.", ".,"))


def in_some_zone(moment):
    offset = timedelta(hours=moment.minute % 12 - 5)
    return (moment + offset).replace(tzinfo=timezone(offset)).isoformat()


def since_1970(moment):
    return str((moment - datetime(1970, 1, 1)) // timedelta(milliseconds=1))


SAVED = {
    "clean": {},
    "German Excel": {"time": "%d.%m.%y %H:%M", "amount": german, "delimiter": ";"},
    "American Excel": {"time": "%m/%d/%y %I:%M %p", "amount": lambda x: f"${x:,.2f}"},
    "British": {"time": "%d/%m/%Y %H:%M", "amount": lambda x: f"GBP {x:,.2f}"},
    "Oracle": {"time": "%d-%b-%y %I.%M.%S.000000 %p", "quoting": csv.QUOTE_ALL},
    "SAP": {
        "names": SPLIT,
        "time": "%d.%m.%Y|%H:%M:%S",
        "amount": lambda x: german(abs(x)) + "-" * (x < 0),
        "delimiter": "\t",
    },
    "mainframe": {"names": SPLIT, "time": "%Y%m%d|%H%M%S"},
    "Access": {"names": SPLIT, "time": "%Y-%m-%d 00:00:00|1899-12-30 %H:%M:%S"},
    "a statement": {"names": SPLIT, "time": "%d.%m.%Y|%H.%M Uhr"},
    "digits alone": {"time": "%Y%m%d%H%M"},
    "accounts": {"amount": lambda x: f"({-x:,})" if x < 0 else f" {x:,} "},
    "day numbers": {"time": lambda moment: f"{(moment - DAY_ZERO) / timedelta(days=1):.6f}"},
    "zones": {"time": in_some_zone},
    "milliseconds": {"time": since_1970, "amount": lambda x: f"{x.normalize():f}"},
    "a report": {"above": "\ufeffPayments, first quarter\r\n\r\n", "below": ",,,\r\n" * 3},
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_saved_another_way_gives_the_same_answer(tmp_path, payments, way):
    path = written(tmp_path, table(payments, **SAVED[way]))
    assert answer(path) == true_count(payments) > 0


def graph_of(frame):
    return nx.from_pandas_edgelist(frame.astype(str), "payer", "payee", True, nx.MultiDiGraph)


WRITERS = {
    "xlsx": lambda frame, path: frame.astype({"amount": float}).to_excel(path),
    "parquet": lambda frame, path: frame.to_parquet(path, use_deprecated_int96_timestamps=True),
    "jsonl": lambda frame, path: frame.to_json(
        path, orient="records", lines=True, date_format="iso"
    ),
    "json": lambda frame, path: path.write_text(json.dumps(nx.node_link_data(graph_of(frame)))),
    "graphml": lambda frame, path: nx.write_graphml(graph_of(frame), path),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_another_format_gives_the_same_answer(tmp_path, payments, suffix):
    WRITERS[suffix](pd.DataFrame(payments, columns=NAMES), path := tmp_path / f"pay.{suffix}")
    assert answer(path) == true_count(payments)


def test_dates_that_prove_no_order_are_refused_until_it_is_given(tmp_path, payments):
    early = [payment for payment in payments if payment[2].day <= 12]
    path = written(tmp_path, table(early, "%d/%m/%Y %H:%M"))
    with pytest.raises(InputError, match=r"ambiguous date .*--date-order"):
        answer(path)
    assert answer(path, date_order="dmy") == true_count(early)


def test_thousands_that_may_be_decimals_are_refused_until_the_mark_is_given(tmp_path, payments):
    whole = [(*payment[:3], round(payment[3])) for payment in payments]
    path = written(tmp_path, table(whole, amount=lambda x: german(x)[:-3], delimiter=";"))
    with pytest.raises(InputError, match=r"ambiguous number .*--decimal"):
        answer(path)
    assert answer(path, decimal=",") == true_count(whole)


@pytest.mark.parametrize(("cell", "cause"), [("########", "no date"), ("", "has no date")])
def test_a_time_that_was_lost_is_refused_by_line(tmp_path, payments, cell, cause):
    path = written(tmp_path, table(payments, below=f"7,8,{cell},5\n"))
    with pytest.raises(InputError, match=f"Line {len(payments) + 2} .*{cause}"):
        answer(path)


@pytest.mark.parametrize(
    ("columns", "time", "cause"),
    [
        ("date time", "%Y-%m-%d|%H%M", "split over date and time"),
        ("date hour minute", "%Y-%m-%d|%H|%M", "split over date and hour"),
        ("year month day", "%Y|%m|%d", "split over day and month"),
        ("timestamp", "%y%m%d%H%M", "may be a date and a time of day"),
        ("timestamp", lambda moment: f"{int(since_1970(moment)):.5E}", "last digits"),
    ],
)
def test_a_time_that_would_give_the_wrong_order_is_refused(
    tmp_path, payments, columns, time, cause
):
    names = ("payer", "payee", *columns.split(), "amount")
    graph = open_graph(written(tmp_path, table(payments, time, names=names)))
    assert count(graph, "ring-3", method="exact").estimate == len(payments) // 3
    with pytest.raises(InputError, match=cause):
        count(graph, "ring-3", order="flow")
