import random
from decimal import ROUND_HALF_EVEN, Decimal, localcontext

import pyarrow as pa
import pytest

from agis_core import InputError, Watcher, count, matches, open_graph, scan
from agis_core.catalog.appending import appending
from agis_core.catalog.catalog import Catalog
from agis_core.graph.currencies import currencies_of
from agis_core.graph.payments import payments_of
from agis_core.read.options import ReadOptions
from agis_core.resources import Resources

HEAD = "id,payer,payee,time,amount,currency\n"
FIRST = "1,a,b,2026-03-01T23:59:59,100,USD\n2,b,c,2026-03-02T00:00:00,100,usd\n"
LATER = "3,c,a,2026-03-03T10:00:00,15000,JPY\n4,a,c,2026-03-03T11:00:00,7.25,EUR\n"
RATES = "date,currency,rate\n2026-03-02,USD,0.95\n2026-03-01,USD,0.9\n,JPY,0.0062\n"


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def column(graph, name):
    """By the payments' ids."""
    payments = payments_of(graph)
    rows = [dict(payments.shown_row(row)) for row in range(payments.lists.payments)]
    return [row[name] for row in sorted(rows, key=lambda row: int(row["id"]))]


def amounts(graph):
    return [float(text) for text in column(graph, "amount")]


def test_each_payment_gets_the_rate_of_its_time_and_keeps_what_was_written(write):
    graph = open_graph(
        write("p.csv", HEAD + FIRST + LATER), rates=write("r.csv", RATES), base="eur"
    )
    assert amounts(graph) == [90, 95, 93, 7.25]
    assert count(graph, "a->b", per="payments", where="amount > 92").estimate == 2
    assert [currencies_of(graph, at) is None for at in (0, 1)] == [True, False]
    row = matches(graph, "a-[p]->b", per="payments", where="currency = JPY").to_pylist()[0]
    assert [row[f"p.{n}"] for n in ("amount", "amount_as_written", "currency")] == [
        93,
        15000,
        "JPY",
    ]


def test_a_scans_totals_name_the_base_and_its_rounding(write):
    cases = scan(
        open_graph(write("p.csv", HEAD + FIRST + LATER), rates=write("r.csv", RATES), base="EUR"),
        ["ring-3"],
    )
    assert "amount is converted to EUR, rounded half to even at 6 decimals." in cases.notes
    assert "278.00 EUR" in cases.html()


def test_conversion_is_exact_until_it_rounds_half_to_even():
    rng = random.Random(1)
    rates = {f"C{n}": Decimal(rng.randrange(1, 10**20)).scaleb(-19) for n in range(5)}
    rows = [(Decimal(rng.randrange(-(10**12), 10**12)).scaleb(-2), f"C{n % 5}") for n in range(300)]
    rates["HALF"] = Decimal("0.0000005")
    rows += [(Decimal(n), "HALF") for n in (1, 3, 5, -3)]
    payments = [
        {"id": n, "payer": f"a{n}", "payee": "b", "amount": str(amount), "currency": currency}
        for n, (amount, currency) in enumerate(rows)
    ]
    graph = open_graph(payments, rates={k: str(v) for k, v in rates.items()}, base="EUR")
    with localcontext(prec=60, rounding=ROUND_HALF_EVEN):
        expected = [(amount * rates[own]).quantize(Decimal("1e-6")) for amount, own in rows]
    assert list(map(Decimal, column(graph, "amount"))) == expected


@pytest.mark.parametrize(
    ("times", "head"),
    [
        (("1772409599", "1772409600"), "time"),
        (("1772409599999", "1772409600000"), "time"),
        (("20260301", "20260302"), "date"),
        (("01.03.2026;23:59", "02.03.2026;00:00"), "date;time"),
    ],
)
def test_times_and_numbers_in_other_spellings(write, times, head):
    text = (
        f"id;payer;payee;{head};amount\n1;a;b;{times[0]};1.000,50 usd\n2;b;c;{times[1]};USD 2,25\n"
    )
    rates = write("r.csv", RATES)
    graph = open_graph(write("p.csv", text), rates=rates, base="EUR", date_order="dmy")
    assert amounts(graph) == [900.45, 2.1375]
    assert column(graph, "currency") == ["USD", "USD"]


def test_a_changed_file_of_rates_is_read_again(write):
    path = write("p.csv", HEAD + FIRST)
    for rate in (2, 3):
        rates = write("r.csv", f"currency,rate\nUSD,{rate}\n")
        assert amounts(open_graph(path, rates=rates, base="EUR")) == [100 * rate] * 2


def test_an_amount_is_kept_and_sliced_with_its_currency(write, caplog):
    path, rates = write("p.csv", HEAD + FIRST + LATER), write("r.csv", RATES)
    graph = open_graph(path, rates=rates, base="EUR", keep=["id", "amount"], where="amount > 94")
    assert (column(graph, "amount_as_written"), column(graph, "currency")) == (["100"], ["usd"])
    assert not caplog.text
    open_graph(path, where="amount > 94")
    assert "--where compares amount as written, in several currencies" in caplog.text


@pytest.mark.parametrize(
    ("rates", "error"),
    [
        ("currency,rate\nJPY,1\n", "Line 2 of .* is in 'USD', which has no rate to EUR;"),
        ("currency,rate,date\nUSD,1,2026-03-02\n", "'USD', which has no rate to EUR on 2026-03-01"),
        ("currency,rate\nUSD,1\nusd,2\n", "Line 3 .* gives 'USD' a second rate"),
        ("currency,rate\nUSD,1\nEUR,1.1\n", "gives the base 'EUR' the rate 1.1"),
        ("currency,rate\nUSD,1\nUSD.,2\n", "'USD.', which is no currency"),
        ("currency,rate\nUSD,0\n", "has the rate '0'"),
        ("currency,rate\nUSD,\n", "has no rate"),
        ("currency,rate\nUSD,1e-30\n", "too many digits"),
        ("currency,rate\nUSD,high\n", "'high' in rate, which is no number"),
        ("currency,rate,date\nUSD,1,01/02/2026\n", "ambiguous date"),
        ("currency,rate,date\nUSD,1,soon\n", "'soon' in date, which is no date"),
        ("currency,price\nUSD,1\n", "one column named currency and one named rate"),
    ],
)
def test_bad_rates_are_refused(write, rates, error):
    with pytest.raises(InputError, match=error):
        open_graph(write("p.csv", HEAD + FIRST), rates=write("r.csv", rates), base="EUR")


@pytest.mark.parametrize(
    ("text", "options", "error"),
    [
        (HEAD + FIRST, {"base": None}, "go together"),
        (HEAD + FIRST, {"rates": None}, "go together"),
        ("payer,payee,amount\na,b,5\n", {}, "no amounts with a currency"),
        ("payer,payee,amount,currency\na,b,5,USD\n", {}, "has no times"),
        (HEAD + FIRST + "3,c,a,2026-03-03,5,\n", {}, "Line 4 .* has no currency"),
        (HEAD + FIRST + "3,c,a,2026-03-03,five,USD\n", {}, "'five' in amount"),
    ],
)
def test_payments_that_cannot_be_converted_are_refused(write, text, options, error):
    with pytest.raises(InputError, match=error):
        open_graph(
            write("p.csv", text), **{"rates": write("r.csv", RATES), "base": "EUR"} | options
        )


def test_rows_without_a_rate_can_be_skipped(write):
    path = write("p.csv", HEAD + FIRST + LATER)
    rates = pa.table({"currency": ["JPY"], "rate": [0.0062]})
    graph = open_graph(path, rates=rates, base="EUR", skip_bad_rows=True)
    assert (amounts(graph), graph.manifest.report["bad_rows"]) == ([93, 7.25], 2)


@pytest.mark.parametrize("head", [HEAD, HEAD.replace("id,", "ref,")])
def test_appended_payments_are_converted_at_the_stored_or_at_new_rates(write, tmp_path, head):
    catalog, rates = Catalog(tmp_path / "data"), write("r.csv", RATES)
    whole = open_graph(write("all.csv", head + FIRST + LATER), rates=rates, base="EUR")
    options = ReadOptions(rates=rates, base="EUR")
    catalog.add("bank", write("p.csv", head + FIRST), options, Resources.of())
    rates.unlink()

    def append(rows, **changes):
        with appending(catalog, "bank", Resources.of()) as change:
            done = change.append(write("more.csv", head + rows), changes, again=False)
        return catalog.open(done.entry.version)

    assert append(LATER).version == whole.version
    newer = write("newer.csv", "currency,rate\nUSD,2\nCHF,3\n")
    with pytest.raises(InputError, match="holds every payment"):
        append(FIRST, rates=newer)
    with pytest.raises(InputError, match="holds its amounts in EUR"):
        append(FIRST, rates=newer, base="GBP")
    append("5,a,d,2026-03-04,1,USD\n", rates=newer)
    graph = append("6,a,d,2026-03-05,1,CHF\n")
    assert count(graph, "a->b", per="payments", where="amount in (2, 3, 90)").estimate == 3


@pytest.mark.parametrize("in_cells", [False, True])
def test_live_payments_are_converted(write, in_cells):
    def payment(number, amount, currency):
        money = {"amount": amount, "currency": currency}
        money = {"amount": f"{currency} {amount}"} if in_cells else money
        return {"id": number, "payer": "a", "payee": "b", "time": "2026-03-05T10:00", **money}

    watcher = Watcher(open_graph([payment(1, 5, "USD")], rates=write("r.csv", RATES), base="EUR"))
    watcher.watch("large", "a->b", per="payments", where="amount > 1000")
    (alert,) = watcher.add([payment(2, 15000, "JPY"), payment(3, 2000.5, "USD")])
    shown = [alert.payment[name] for name in ("amount", "amount_as_written", "currency")]
    assert [float(shown[0]), *shown[1:]] == [1900.475, "2000.5", "USD"]
    with pytest.raises(InputError, match="'CHF', which has no rate to EUR on 2026-03-05"):
        watcher.add(payment(4, 1, "CHF"))
