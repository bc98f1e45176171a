"""Which currencies a graph's amounts are in. Whatever compares or adds amounts asks here."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.graph.schema import NUMBER, TEXT, Schema
from agis_core.standards import CURRENCIES

AS_WRITTEN = "_as_written"  # ends the name of the column that keeps a converted amount
DECIMALS = 6  # of a converted amount
ROUNDING = f"rounded half to even at {DECIMALS} decimals"
CONVERT = "convert them with --rates and --base"
_AMOUNT = r"amount|amt|value|betrag|montant|import[eo]|bedrag|kwota|monto|belopp"
_MONEY = rf"{_AMOUNT}|total|price|\b(sum(m[ae])?|fees?)\b"
# The likeliest first. A balance or a fee is money too, but not what was paid.
_PAID = (
    rf"^({_AMOUNT})$",
    r"(amount|amt|value).?(paid|sent)",
    rf"^(?!.*(fee|balance|tax|\b(date|time|id)\b)).*({_AMOUNT}|total|\bsum|sum\b|paid)",
    r"^(gross|brutto|umsatz)\b",
    r"^(net|netto)$",
)
_CURRENCY = r"currency|ccy|w(ä|ae?)hrung|devise|moneda|divisa|\b(curr?|valuta|asset|token)\b"
_CONVERTED = rf"\b({CURRENCIES.lower()}|base|converted|equivalent)\b"
_FILLERS = r"\b(code|iso|name|symbol|id|cd|as|written)\b"
_SIDES = {
    "paid": r"\b(paid|pay(ment|er)?|sen(t|d|der|ding)|from|source|src|debit)\b",
    "received": r"\b(receiv(ed?|er|ing)|payee|to|target|dest(ination)?|dst|credit)\b",
}


class Currencies(NamedTuple):
    """Those that a column of amounts is in."""

    amount: str
    column: str  # that holds each payment's currency
    place: int  # of that column in the schema
    names: dict[int, str]  # by stored code; empty text for amounts that have no currency

    def __str__(self) -> str:
        names = sorted(name or "none" for name in self.names.values())
        listed = ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")
        return f"{self.amount} is in {len(names):,} currencies ({listed})"

    def note(self, what: str) -> str:
        """`what` takes the amounts as they stand, as in "the sums"."""
        return f"{self}, which are mixed in {what}; {CONVERT}."


def currencies_of(graph: Graph, amount: int | None) -> Currencies | None:
    """None if the stored amounts at this place can be compared and added as they stand."""
    found = stored_currencies(graph, amount)
    return found if found and len(found.names) > 1 else None


def stored_currencies(graph: Graph, amount: int | None) -> Currencies | None:
    """Even if there is only one. None if no column says."""
    payments = payments_of(graph)
    if amount is None or (place := currency_place(payments.schema, amount)) is None:
        return None
    columns = payments.schema.columns
    names = {code: payments.shown(columns[place], code) for code in payments.beside(amount, place)}
    return Currencies(columns[amount].name, columns[place].name, place, names)


def currency_place(schema: Schema, amount: int | None) -> int | None:
    """The column that says which currency the amounts are in, even if it always says the same.

    They are taken for money, whatever they are called.
    """
    if amount is None or (column := schema.columns[amount]).kind != NUMBER:
        return None
    if column.name in schema.converted or re.search(_CONVERTED, _words(column.name)):
        return None
    names = [each.name if each.kind in (TEXT, NUMBER) else "" for each in schema.columns]
    return _paired(column.name, names)


def currency_column(amount: str, names: Sequence[str]) -> int | None:
    """By their names: `Payment Currency` for `Amount Paid`, and none for `amount_usd` or `age`."""
    return _paired(amount, names) if is_amount(amount) else None


def likeliest_amount(names: Sequence[str]) -> str | None:
    """The name of the column that says what was paid."""
    return next((names[at] for at in likely_amounts(names)), None)


def likely_amounts(names: Sequence[str]) -> list[int]:
    """The columns that are named as what was paid, the likeliest first."""
    plain = list(map(_words, names))
    found = (at for each in _PAID for at, name in enumerate(plain) if re.search(each, name))
    return list(dict.fromkeys(found))


def is_amount(name: str) -> bool:
    """Whether a column is named as money, and not as money in one currency."""
    words = _words(name)
    is_other = re.search(rf"{_CONVERTED}|\b(date|time)", words) or _is_currency(name)
    return bool(re.search(_MONEY, words)) and not is_other


def _paired(amount: str, names: Sequence[str]) -> int | None:
    found = {_qualifier(name): at for at, name in enumerate(names) if _is_currency(name)}
    likeliest = (found[each] for each in (_qualifier(amount), "", "paid") if each in found)
    return next(likeliest, min(found.values(), default=None))


def _is_currency(name: str) -> bool:
    """As `amount_currency` is, unlike `currency_amount` and `amount_in_currency`."""
    words = _words(name)
    is_number = re.search(rf"({_CURRENCY}).*({_MONEY})|\bin\b|rate\b", words)
    return bool(re.search(_CURRENCY, words)) and not is_number


def _qualifier(name: str) -> str:
    """What the name of an amount or of a currency says besides that."""
    words = re.sub(f"{_AMOUNT}|{_CURRENCY}|{_FILLERS}", " ", _words(name))
    for side, spellings in _SIDES.items():
        words = re.sub(spellings, side, words)
    return " ".join(words.split())


def _words(name: str) -> str:
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name[:200]).casefold()
