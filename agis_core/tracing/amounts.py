"""Amounts as whole numbers of any size, so that no sum of them is rounded."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pyarrow as pa

from agis_core.graph.schema import EXACT, MISSING
from agis_core.tables.columns import DECIMAL_DIGITS, Columns
from agis_core.tables.decimals import with_decimals
from agis_core.tables.table_plan import Array

# A traced part has so many more decimals than an amount, which is a whole number of units.
SHARE_DECIMALS = 6
PER_UNIT = 10**SHARE_DECIMALS


class Amounts:
    def __init__(self, columns: Columns, amount: int, balance: int | None) -> None:
        self._columns, self.place, self._balance = columns, amount, balance
        schema = columns.schema
        self.decimals = columns.decimals(amount)
        if balance is not None:
            self.decimals = max(self.decimals, schema.account_columns[balance].decimals)
        is_coded = self.decimals == schema.columns[amount].decimals
        self._are_codes = is_coded and amount not in schema.long_columns
        self.has_rounded_a_balance = False

    def paid(self, rows: Array) -> Array:
        """In units; as Python's integers if 64 bits may not hold their sum. Missing is not > 0."""
        codes = self._columns.rows.codes(self.place, rows)
        if self._are_codes and int(codes.max(initial=0)) * len(codes) < EXACT:
            return codes
        texts = self._columns.exact(self.place, rows).fill_null("0").to_pylist()
        parts = (text.partition(".") for text in texts)
        return np.array([int(a + b.ljust(self.decimals, "0")) for a, _, b in parts], object)

    def opening(self, account: int) -> int:
        """In units. An overdraft is 0."""
        if self._balance is None:
            return 0
        code = self._columns.rows.account_code(self._balance, account)
        if code == MISSING or code < 0:
            return 0
        self.has_rounded_a_balance |= code >= EXACT
        value = self._columns.schema.account_columns[self._balance].value_of(code)
        assert isinstance(value, Decimal)
        return int(Fraction(value) * 10**self.decimals)

    def part_of(self, amount: float) -> Fraction:
        """As a traced part is counted."""
        return Fraction(str(amount)) * Fraction(10) ** (self.decimals + SHARE_DECIMALS)

    def text(self, part: int) -> str:
        return str(self._texts([part])[0])

    def column(self, parts: list[int], largest: int) -> pa.Array:
        """Decimals; or text, if `largest` has more digits than they can hold."""
        decimals = self.decimals + SHARE_DECIMALS
        if max(len(str(largest)), decimals) > DECIMAL_DIGITS:
            return self._texts(parts)
        return self._texts(parts).cast(pa.decimal128(DECIMAL_DIGITS, decimals))

    def _texts(self, parts: list[int]) -> pa.Array:
        digits = pa.array(map(str, parts), pa.string())
        return with_decimals(digits, self.decimals + SHARE_DECIMALS)
