import random
from collections import Counter
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agis_core import InputError, open_graph
from agis_core.graph.payments import NO_NEXT, Payments, gap_code, payments_of
from agis_core.prepare.payments import indexing, writer
from tests.graph.helpers import read, written


def rows_of(graph, view=0):
    """Each payment as (payer, payee, time, *values), in the order of one view."""
    payments = Payments.of(graph)
    lists, schema = payments.lists, payments.schema
    ids = [graph.id_of(vertex) for vertex in graph.base.id_vertex]
    rows = []
    for account, own in enumerate(ids):
        start, end = lists.offsets[view * len(ids) + account :][:2]
        for time, row, other in lists.entries[start:end].tolist():
            values = map(payments.shown, schema.columns, payments.values[:, row].tolist())
            rows.append((*((ids[other], own) if view == 1 else (own, ids[other])), time, *values))
    return rows


def only_column(cells, name="x", **options):
    table = pa.table({"src": [f"{n:03}" for n in range(len(cells))], "dst": ["z"] * len(cells)})
    graph = open_graph(table.append_column(name, pa.array(cells)), **options)
    schema = Payments.of(graph).schema
    return schema.time or schema.columns[0], [row[-1] for row in rows_of(graph)]


def random_rows(seed, size):
    rng = random.Random(seed)
    return [
        (*(str(rng.randrange(12)) for _ in "ab"), rng.randrange(9), str(rng.randrange(4)), kind)
        for kind in rng.choices(["wire", "cash", ""], k=size)
    ]


def as_csv(rows):
    return "src,dst,time,amount,kind\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def test_every_view_holds_every_payment_in_its_order(tmp_path):
    rows = random_rows(1, 3000)
    graph = read(tmp_path, as_csv(rows))
    orders = (lambda r: (r[0], r[2]), lambda r: (r[1], r[2]), lambda r: r[:3])
    for view, order in enumerate(orders):
        listed = rows_of(graph, view)
        assert Counter(listed) == Counter(row for row in rows if row[0] != row[1])
        assert listed == sorted(listed, key=order)


def test_the_version_covers_the_rows_but_not_their_order_or_the_threads(tmp_path, monkeypatch):
    rows = random_rows(2, 3000)
    version = read(tmp_path, as_csv(rows), "a.csv", threads=1).version
    monkeypatch.setattr(indexing, "LEAST_PART", 100)
    assert read(tmp_path, as_csv(rows[::-1]), "b.csv", threads=3).version == version
    extra = ("1", "2", 3, "0", "wire")
    changed = [[*rows, extra], [*rows, extra, extra], [*rows, (*extra[:4], "cash")]]
    versions = {read(tmp_path, as_csv(each), f"{n}.csv").version for n, each in enumerate(changed)}
    assert len(versions | {version}) == 4


def test_a_bare_edge_list_keeps_no_rows_unless_asked(tmp_path):
    assert Payments.of(read(tmp_path, "1 2 7\n1 2 8\n")).lists is None
    assert Payments.of(read(tmp_path, as_csv(random_rows(1, 9)), keep="none")).lists is None
    assert rows_of(read(tmp_path, "1 2\n1 2\n", keep="all")) == [("1", "2", 0)] * 2
    assert rows_of(read(tmp_path, "1 2 7\n1 3 8\n", time="3")) == [("1", "2", 7), ("1", "3", 8)]


DECIMALS = st.decimals(-(10**12), 10**12, places=5) | st.integers(-(10**12), 10**12).map(Decimal)


@settings(max_examples=25)
@given(st.lists(DECIMALS, min_size=1, max_size=5))
def test_numbers_of_up_to_18_digits_are_exact(numbers):
    _, cells = only_column([str(number) for number in numbers], decimal=".")
    assert list(map(Decimal, cells)) == numbers


def test_longer_numbers_are_rounded_and_never_wrapped():
    _, cells = only_column(["1", "9" * 18, "1" + "0" * 18, "-" + "12345678" * 9, "2.5e3"])
    assert list(map(int, cells)) == [1, 10**18 - 1, 10**18, -12345678123456781 * 10**55, 2500]


@pytest.mark.parametrize(
    ("cells", "unit", "times"),
    [
        (["3", "4.5"], None, [30, 45]),
        (["1700000000", "1700000001"], "s", [1700000000, 1700000001]),
        ([1700000000000], "ms", [1700000000000]),
        ([1700000000123456789], "ns", [1700000000123456789]),
        (["1970-01-01T00:00:01Z", "1970-01-02T00:00:00Z"], "s", [10**6, 86400 * 10**6]),
        (["19700102"], "s", [86400 * 10**6]),
    ],
)
def test_the_time_is_recognised_with_its_unit(cells, unit, times):
    column, stored = only_column(cells, "Timestamp")
    assert (column.is_time, column.unit, stored) == (True, unit, times)


def test_a_date_and_a_time_of_day_are_one_time(tmp_path):
    graph = read(tmp_path, "src,dst,date,time\na,b,1970-01-02,00:00:05\n")
    assert rows_of(graph) == [("a", "b", 86405 * 10**6)]


@pytest.mark.parametrize("cells", [["010", "10", "7"], ["1", "2", "n/a"], ["wire", "", "é"]])
def test_what_is_not_all_numbers_is_kept_as_text(cells):
    column, stored = only_column(cells)
    assert (column.kind, stored) == ("text", cells)


@pytest.mark.parametrize(("cell", "cause"), [("n/a", "'n/a' in x, which is no"), ("", "has no x")])
def test_a_bad_value_is_noted_by_line_and_refuses_nothing(cell, cause):
    column, _ = only_column(["1", "2", cell])
    assert "Row 3" in column.fault and cause in column.fault
    column, stored = only_column(["1", "2", cell], skip_bad_rows=True)
    assert (column.fault, stored) == (None, ["1", "2", ""])


def test_a_text_column_with_too_many_values_is_kept_only_when_asked(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "MOST_TEXTS", 2)
    content = "src,dst,ref,kind\na,b,x1,k\nb,c,x2,k\nc,a,x3,k\n"
    assert Payments.of(read(tmp_path, content)).schema.left_out == ("ref",)
    assert Payments.of(read(tmp_path, content, keep="ref")).schema.left_out == ("kind",)
    with pytest.raises(InputError, match="no column 'memo' for --keep"):
        read(tmp_path, content, keep="memo")


def test_an_id_column_is_kept_however_many_values_and_columns_there_are(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "MOST_TEXTS", 2)
    header = ",".join(["src", "dst", *(f"c{n}" for n in range(40)), "txn_id"])
    rows = "".join(f"a,b,{'k,' * 40}T{n}\n" for n in range(3))
    schema = Payments.of(read(tmp_path, f"{header}\n{rows}")).schema
    assert "txn_id" in [column.name for column in schema.columns]


def test_the_accounts_file_keeps_its_columns(tmp_path):
    accounts = "id,kind,age,town\nb,shop,3,Rome\nz,shop,4,Oslo\na,mule,,Rome\nb,shop,3,Bern\n"
    graph = read(tmp_path, "a b\nb c\n", labels=written(tmp_path, accounts, "accounts.csv"))
    payments = Payments.of(graph)
    age, kind, town = payments.schema.account_columns
    for column, codes, cells in zip(
        (age, kind), payments.account_values.tolist(), (",3,", "mule,shop,"), strict=False
    ):
        assert ",".join(payments.shown(column, code) for code in codes) == cells
    assert "two different values of town" in town.fault


@pytest.mark.parametrize("span", [5, 2**59])
def test_gaps_are_to_the_next_payment_with_somebody_else(span):
    random = np.random.default_rng(span)
    columns = {"src": random.integers(9, size=150), "dst": random.integers(9, size=150)}
    graph = open_graph(pa.table(columns | {"time": random.integers(-span, span, size=150)}))
    lists = payments_of(graph).lists
    payers = np.arange(lists.accounts).repeat(np.diff(lists.offsets[: lists.accounts + 1]))
    paid = lists.entries[: lists.payments]
    rows = list(zip(payers.tolist(), paid["other"].tolist(), paid["time"].tolist(), strict=True))

    def code(time, account, party, end):
        later = [row[2] - time for row in rows if row[end] == account and row[1 - end] != party]
        return min((gap_code(gap) for gap in later if gap >= 0), default=NO_NEXT)

    expected = [
        [code(time, *pair, end) for pair in ((payer, payee), (payee, payer)) for end in (0, 1)]
        for payer, payee, time in rows
    ]
    assert lists.waits.view(np.uint8).reshape(-1, 4).tolist() == expected
