"""The columns that a graph keeps, and how their values are written as 64-bit integers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

NUMBER, DATE, TEXT, UNREAD = "number", "date", "text", "unread"
PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}

MISSING = -(2**63)
LATEST = 2**61  # no time is further from 0, so that adding a duration cannot overflow
NO_TIME = -LATEST
# A number below EXACT stands for itself. Above it, each DECADE of codes holds one power of ten,
# to 17 digits, so that codes still sort as their numbers do. The text of a number that its code
# rounds is kept as well: see `Schema.long_row`.
EXACT = 10**18
LEAST_DIGITS = 10**16
DECADE = 9 * LEAST_DIGITS


def split_large(code: Any) -> tuple[Any, Any]:
    """The digits and the power of ten of a code of EXACT or more, or of an array of such codes."""
    sign = 2 * (code > 0) - 1
    decade, rest = divmod(sign * code - EXACT, DECADE)
    return sign * (LEAST_DIGITS + rest), decade + 2


def split_codes(codes: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int16]]:
    """The digits and the powers of ten of any codes of numbers. MISSING stays as it is."""
    digits, powers = codes.copy(), np.zeros(len(codes), np.int16)
    large = np.flatnonzero((np.abs(codes) >= EXACT) & (codes != MISSING))
    digits[large], powers[large] = split_large(codes[large])
    return digits, powers


@dataclass(frozen=True)
class Column:
    """A number is held times 10**decimals, a date as seconds likewise, and text by its rank."""

    name: str
    kind: str
    decimals: int = 0
    unit: str | None = None  # of a date, or of a time that counts from 1970: a key of PER_SECOND
    fault: str | None = None  # the sentence for a query that needs it as a number or a date
    has_gaps: bool = False  # some values are missing
    is_time: bool = False  # then every code stands for itself
    is_sequenced: bool = (
        False  # its decimals, all below a half, only order the payments of one time
    )

    def identity(self) -> list[Any]:
        """A fault's line is left out, as it depends on row order."""
        *values, is_sequenced = vars(replace(self, fault=self.fault and "")).values()
        return [*values, is_sequenced] if is_sequenced else values

    def value_of(self, code: int) -> Decimal | datetime:
        if self.kind == DATE:
            since = timedelta(microseconds=code // 10 ** (self.decimals - 6))
            return datetime(1970, 1, 1, tzinfo=UTC) + since
        digits, power = (code, 0) if abs(code) < EXACT or self.is_time else split_large(code)
        return Decimal(f"{digits}e{power - self.decimals}")


@dataclass(frozen=True)
class Schema:
    ends: tuple[str, ...] = ()  # the names of the payer's and the payee's columns
    time: Column | None = None
    columns: tuple[Column, ...] = ()  # the first rows of `payment_values`
    account_columns: tuple[Column, ...] = ()  # the rows of `account_values`
    left_out: tuple[str, ...] = ()  # the source's other columns
    links: tuple[str, ...] = ()  # the types of edge that have no time, such as a shared device
    type_column: str = ""  # which holds those types
    long_columns: tuple[int, ...] = ()  # places in `columns`, ascending
    # The columns of times that lost their last decimals. None if the graph began in format 2, which
    # rounded long numbers too, and did not say so.
    rounded: tuple[str, ...] | None = ()
    base: str = ""  # the currency of the `converted` columns
    converted: tuple[str, ...] = ()
    later_columns: tuple[str, ...] = ()  # that the first payments lacked, and so any others may

    @property
    def type_place(self) -> int | None:
        """Among the `columns`, if there are links and their column was kept."""
        names = [column.name for column in self.columns]
        return names.index(self.type_column) if self.links and self.type_column in names else None

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Schema":
        return cls(
            tuple(values["ends"]),
            Column(**values["time"]) if values["time"] else None,
            tuple(Column(**column) for column in values["columns"]),
            tuple(Column(**column) for column in values["account_columns"]),
            tuple(values["left_out"]),
            tuple(values.get("links", ())),
            values.get("type_column", ""),
            tuple(values.get("long_columns", ())),
            None if values.get("rounded") is None else tuple(values["rounded"]),
            values.get("base", ""),
            tuple(values.get("converted", ())),
            tuple(values.get("later_columns", ())),
        )

    def long_row(self, place: int) -> int | None:
        """Of `payment_values`, if the codes of the column at `place` round some of its numbers.

        That row holds those numbers in full, as text, and is MISSING for the others.
        """
        if place not in self.long_columns:
            return None
        return len(self.columns) + self.long_columns.index(place)

    @property
    def value_rows(self) -> tuple[Column, ...]:
        """What each row of `payment_values` holds."""
        return self.columns + tuple(Column(self.columns[at].name, TEXT) for at in self.long_columns)

    def identity(self) -> list[Any]:
        """What the version covers."""
        return [
            list(self.ends),
            *(
                [each.identity() for each in group]
                for group in (
                    [self.time] if self.time else [],
                    self.value_rows,
                    self.account_columns,
                )
            ),
            *([[self.type_column, *self.links]] if self.links else []),
            *([[self.base, *self.converted]] if self.base else []),
            *([list(self.later_columns)] if self.later_columns else []),
        ]
