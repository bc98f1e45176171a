"""A case's payments as pictures need them, and their values as people read them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from decimal import MAX_PREC, ROUND_DOWN, Context, Decimal
from functools import reduce
from typing import Any, NamedTuple

from agis_core.figures import time_span

EPOCH = datetime(1970, 1, 1)
EARLY, MIDWAY, LATE = (42, 134, 196), (158, 92, 190), (226, 112, 38)
LONGEST_AMOUNT = 12  # characters, in a label
ABOUT = "≈"

_ALL_DIGITS = Context(MAX_PREC)
_FIRST_DIGITS = Context(4, ROUND_DOWN)  # a structured amount must not be rounded up to its limit


class Payment(NamedTuple):
    payer: str
    payee: str
    amount: Decimal | None
    time: Any  # a date, a plain number or None
    when: float  # from 0 at the case's start to 1 at its end
    currency: str = ""

    @property
    def colour(self) -> str:
        end, share = EARLY if self.when < 0.5 else LATE, abs(2 * self.when - 1)
        mixed = (round(a + (b - a) * share) for a, b in zip(MIDWAY, end, strict=True))
        return f"#{bytes(mixed).hex()}"


def as_moment(time: Any, ticks_per_second: int | None) -> Any:
    """A number that counts from 1970 becomes a date."""
    if time is None or isinstance(time, datetime) or not ticks_per_second:
        return time
    try:
        return EPOCH + timedelta(seconds=float(time) / ticks_per_second)
    except OverflowError:
        return time


def number_of(time: Any) -> float:
    """For sorting, and for placing on an axis."""
    return (time - EPOCH).total_seconds() if isinstance(time, datetime) else float(time or 0)


def between(start: Any, end: Any) -> str:
    if start is None:
        return ""
    return time_span(number_of(end) - number_of(start), 1 if isinstance(end, datetime) else None)


def cell(value: Any) -> str:
    """With every digit."""
    if isinstance(value, float | Decimal):
        return f"{Decimal(str(value)):f}"
    return "" if value is None else str(value)


def exact(number: Any) -> Decimal | None:
    """A table holds a number of over 38 digits as text. A float stands for its shortest form."""
    return None if number is None else Decimal(str(number))


def aligned(column: Sequence[Any], *, is_money: bool) -> list[str]:
    """Numbers with the same decimals, so that they line up."""
    numbers = [*map(exact, column)]
    decimals = max(_decimals(each or 0) for each in numbers)
    form = f",.{decimals and max(decimals, 2)}f" if is_money else f".{decimals}f"
    return ["" if each is None else format(each, form) for each in numbers]


def totals(payments: Iterable[Payment]) -> dict[str, Decimal]:
    """By currency, with every digit. Amounts that have no currency are under ""."""
    amounts = defaultdict(list)
    for payment in payments:
        if payment.amount is not None:
            amounts[payment.currency].append(payment.amount)
    return {name: reduce(_ALL_DIGITS.add, amounts[name]) for name in sorted(amounts)}


def totals_text(payments: Iterable[Payment]) -> list[str]:
    sums = totals(payments)
    unnamed = "without a currency" if len(sums) > 1 else ""
    return [money(total, currency or unnamed) for currency, total in sums.items()]


def short_total(payments: Iterable[Payment]) -> str:
    sums = totals(payments)
    if len(sums) > 1:
        return f"{len(sums):,} currencies"
    return "".join(short_money(total, currency) for currency, total in sums.items())


def money(amount: Decimal | None, currency: str = "") -> str:
    """With every digit, and with cents unless it is a vast whole number, as a token's can be."""
    if amount is None:
        return ""
    decimals = _decimals(amount)
    decimals = max(decimals, 2) if decimals or amount.adjusted() < 15 else 0
    return f"{amount:,.{decimals}f} {currency}".strip()


def short_money(amount: Decimal, currency: str = "") -> str:
    """For labels. It starts with ABOUT if digits are left out."""
    if len(money(amount)) <= LONGEST_AMOUNT:
        return money(amount, currency)
    first = _FIRST_DIGITS.normalize(amount)
    if -4 <= first.adjusted() < 6:
        text = f"{first:,f}"
    elif 6 <= first.adjusted() < 12:
        text = f"{first.scaleb(-6):,f}M"
    else:
        text = f"{first:e}".replace("e+", "e")
    return f"{'' if first == amount else ABOUT}{text} {currency}".strip()


def _decimals(number: Decimal | int) -> int:
    return len(f"{number:f}".partition(".")[2].rstrip("0"))
