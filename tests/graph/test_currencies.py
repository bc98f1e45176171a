import pytest

from agis_core import open_graph
from agis_core.graph.currencies import currencies_of, currency_column

IBM = ["Receiving Currency", "Payment Currency"]


@pytest.mark.parametrize(
    ("amount", "names", "expected"),
    [
        ("amount", ["type", "Currency"], 1),
        ("Amount Paid", IBM, 1),
        ("Amount Received", IBM, 0),
        ("amount", ["to_currency", "from_currency"], 1),
        ("fee", ["currency", "feeCcy"], 1),
        ("amount", ["currency_amount", "amount_currency"], 1),
        ("Betrag", ["Währung"], 0),
        ("amount", ["currency_rate", "current", "security"], None),
        ("amount_usd", ["currency"], None),
        ("risk", ["currency"], None),
    ],
)
def test_an_amount_finds_its_currency_by_name(amount, names, expected):
    assert currency_column(amount, names) == expected


def test_only_rows_with_an_amount_have_a_currency(tmp_path):
    def found(last):
        path = tmp_path / "pay.csv"
        path.write_text(f"payer,payee,amount,currency\na,b,1,EUR\nb,c,2,EUR\nc,a,{last}\n")
        return currencies_of(open_graph(path, skip_bad_rows=True), 0)

    assert found("3,EUR") is None
    assert found(",JPY") is None
    assert str(found("3,JPY")) == "amount is in 2 currencies (EUR, JPY)"
    assert str(found("3,")) == "amount is in 2 currencies (EUR, none)"
