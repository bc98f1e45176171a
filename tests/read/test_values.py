"""Values as banks write them, judged with the rest of their column."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pyarrow as pa
import pytest

from agis_core.read.options import ReadOptions
from agis_core.read.table import Table
from agis_core.read.typed import TypedColumn
from agis_core.read.values import booleans


def parsed(kind, cells, name="x", **options):
    """Each value, None if it is not understood, or "?" if it has two readings."""
    table = Table("t", "", [name], (0, 0), None, sample=[[cell] for cell in cells[:2000]])
    values, unclear = getattr(TypedColumn(table, 0, ReadOptions(**options)), kind)(pa.array(cells))
    return ["?" if odd else value for value, odd in zip(values.to_pylist(), unclear, strict=True)]


def moments(ledger):
    start = datetime(2026, 3, 9, 0, 15, 30, tzinfo=UTC)
    return [start + timedelta(hours=13 * n) for n in range(len(ledger.pairs))]


@pytest.mark.parametrize(
    "form",
    [
        "%d.%m.%y %H:%M:%S",
        "%d/%m/%y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%y %I.%M.%S.000000 %p",
        "%d%b%Y:%H:%M:%S",
        "%Y/%m/%d %H:%M:%S UTC",
        "%Y%m%d%H%M%S",
        "%a, %d %B %Y %H:%M:%S +0000",
    ],
)
def test_a_column_of_times_is_read_exactly(ledger, form):
    times = moments(ledger)
    cells = [f"{time:{form}}".upper() for time in times]
    assert parsed("times", cells) == [time.timestamp() * 10**6 for time in times]


def test_day_numbers_are_dates_only_in_a_column_named_so(ledger):
    times = moments(ledger)
    days = [f"{time.timestamp() / 86400 + 25569:.6f}" for time in times]
    assert parsed("times", days, "Value date") == [time.timestamp() * 10**6 for time in times]
    assert set(parsed("times", days, "amount")) == {None}


@pytest.mark.parametrize(
    ("cells", "order"),
    [
        (["01/02/26", "03/02/26"], "dmy"),
        (["02/01/26", "02/03/26"], "mdy"),
        (["26-02-01", "26-02-03"], "ymd"),
    ],
)
def test_dates_that_prove_no_order_are_unclear_until_it_is_given(cells, order):
    assert parsed("times", cells) == ["?", "?"]
    days = [datetime(2026, 2, day, tzinfo=UTC).timestamp() * 10**6 for day in (1, 3)]
    assert parsed("times", cells, date_order=order) == days


@pytest.mark.parametrize(
    "write",
    [
        lambda x: f"{x:,.2f} EUR".translate(str.maketrans(",.", ".,")),
        lambda x: f"USD {x:,.2f}",
        lambda x: f"CHF {x:,.2f}".replace(",", "'"),
        lambda x: f"{abs(x):.2f}" + "-" * (x < 0),
        lambda x: f"{abs(x):,.2f}{'-' * (x < 0)} EUR",
        lambda x: f"(${-x:,.2f})" if x < 0 else f"${x:,.2f}",
        lambda x: f"{'-' * (x < 0)}R$ {abs(x):.2f}".replace(".", ","),
    ],
    ids=range(7),
)
def test_a_column_of_money_is_read_exactly(ledger, write):
    amounts = [Decimal(ledger.random.randrange(-(10**7), 10**7)) / 100 for _ in ledger.pairs]
    assert list(map(Decimal, parsed("numbers", list(map(write, amounts))))) == amounts


@pytest.mark.parametrize(
    ("cells", "name", "read"),
    [
        (["9.500", "120"], "x", ["?", "120"]),
        (["9.500", "9.800"], "Amount", ["?", "?"]),
        (["9.500", "9.800"], "weight", ["9.500", "9.800"]),
        (["9.500", "0.25"], "amount", ["9.500", "0.25"]),
        (["9.500", "1,50", "2,50"], "amount", ["9500", "1.50", "2.50"]),
        (["9,500", "1.50", "2.50"], "amount", ["9500", "1.50", "2.50"]),
    ],
)
def test_three_digits_after_a_mark_are_judged_by_the_column(ledger, cells, name, read):
    times = len(ledger.pairs) // len(cells)
    assert parsed("numbers", cells * times, name) == read * times


def test_booleans_are_read_in_any_case():
    read = booleans(pa.array(["TRUE", "False", "y", "0", "maybe"]))
    assert read.to_pylist() == [True, False, True, False, None]
