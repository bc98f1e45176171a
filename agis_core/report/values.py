"""A case's payments as pictures need them, and their values as people read them."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from agis_core.figures import time_span

EPOCH = datetime(1970, 1, 1)
EARLY, MIDWAY, LATE = (42, 134, 196), (158, 92, 190), (226, 112, 38)


class Payment(NamedTuple):
    payer: str
    payee: str
    amount: float | None
    time: Any  # a date, a plain number or None
    when: float  # from 0 at the case's start to 1 at its end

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


def cells(column: Sequence[Any]) -> list[str]:
    """Numbers get the same decimals, so that they line up."""
    texts = [*map(cell, column)]
    if not all(isinstance(each, float | Decimal | None) for each in column):
        return texts
    decimals = max(len(text.partition(".")[2]) for text in texts)
    return [f"{Decimal(text):.{decimals}f}" if text else "" for text in texts]


def money(amount: float | None) -> str:
    """It says "about" where it rounds."""
    if amount is None:
        return ""
    if not math.isfinite(amount) or abs(amount) >= 1e15:
        return f"about {amount:.4g}"
    text = f"{amount:.4g}" if 0 < abs(amount) < 0.01 else f"{amount:,.2f}"
    is_exact = math.isclose(float(text.replace(",", "")), amount, rel_tol=1e-15)
    return text if is_exact else f"about {text}"


def short_money(amount: float) -> str:
    """For labels. Structured amounts must not be rounded up to their limit."""
    if 1e6 <= abs(amount) < 1e12:
        return f"{amount / 1e6:,.2f}M"
    return f"{int(amount):,}" if 100 <= abs(amount) < 1e6 else money(amount).removeprefix("about ")
