"""--where: comparisons of a column with a number, a date or text."""

import operator
import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.read import dates, values
from agis_core.read.cells import as_text
from agis_core.read.columns import column_index
from agis_core.read.options import ReadOptions
from agis_core.read.table import SKIP, Rows, Table, flags, shown
from agis_core.read.typed import Column

MAX_FILTER_LENGTH = 2000
OPERATORS = {
    "<=": operator.le,
    ">=": operator.ge,
    "!=": operator.ne,
    "<>": operator.ne,
    "==": operator.eq,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
QUOTED = r""""[^"]*"|'[^']*'|`[^`]*`"""
COMPARISON = re.compile(
    rf"""({QUOTED}|[^<>=!"'`]++)\s*({"|".join(OPERATORS)})\s*+({QUOTED}|[^<>=!"'`][^<>=]*)"""
)
NUMBER = re.compile(r"[+-]?((0|[1-9]\d*(_\d{3})*)(\.\d*)?|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)


@dataclass(frozen=True)
class Comparison:
    column: str
    symbol: str
    text: str
    value: Decimal | date | str


def parse_filter(text: str) -> Comparison:
    match = COMPARISON.fullmatch(text.strip()) if len(text) <= MAX_FILTER_LENGTH else None
    if not match or not text.isprintable():
        raise _refusal(text, "is not one comparison; write COLUMN > VALUE, and a --where for each")
    column, symbol, literal = (part.strip() for part in match.groups())
    bare = unicodedata.normalize("NFC", _unquoted(literal))
    is_quoted = _unquoted(literal) != literal
    if not is_quoted and re.search(r"\s(and|or)\s|&&|\|\|", literal, re.IGNORECASE):
        raise _refusal(text, "is not one comparison; give a --where for each, or quote the value")
    is_equality = OPERATORS[symbol] in (operator.eq, operator.ne)
    value = _literal(bare)
    if is_quoted and is_equality and isinstance(value, Decimal):
        value = bare
    if isinstance(value, str):
        if (not is_quoted or not is_equality) and re.match(dates.NUMERIC_DATE, bare):
            raise _refusal(text, "has an unclear date; write it as YYYY-MM-DD")
        if not is_equality:
            raise _refusal(text, "orders by text; give a plain number, or a date as YYYY-MM-DD")
        if not is_quoted and re.fullmatch(r"[+-]?\d+(,\d+)+(\.\d+)?", bare):
            raise _refusal(text, "has a comma in a number; write it as 1234.5, or quote it as text")
    return Comparison(_unquoted(column), symbol, bare, value)


def _unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(QUOTED, text) else text


def _literal(text: str) -> Decimal | date | str:
    if NUMBER.fullmatch(text):
        return Decimal(text)
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            return date.fromisoformat(text)
        if re.match(r"\d{4}-\d\d-\d\d[T ]", text):
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    return text


def _refusal(text: str, problem: str) -> InputError:
    return InputError(f"--where {shown(text)} {problem}.")


class Filter:
    """A comparison bound to a table's column."""

    def __init__(self, text: str, table: Table, options: ReadOptions) -> None:
        comparison = parse_filter(text)
        self.column = column_index(comparison.column, table.names, table.origin, "--where")
        self._compare = OPERATORS[comparison.symbol]
        self._value = comparison.value
        if self.column in table.chosen and self._compare in (operator.eq, operator.ne):
            self._value = comparison.text  # ids are opaque
        self._table = table
        self._name = table.column_name(self.column)
        self._cells = Column(table, self.column, options)

    def apply_to_last_column(self, rows: Rows) -> None:
        """Keep the rows that pass, and drop the column that was compared."""
        cells = rows.columns[-1]
        if isinstance(self._value, str):
            text = self._cells.text(cells)
            same = pc.equal(text, self._value)
            if self._value.lower() in ("true", "false") and self.column not in self._table.chosen:
                same = pc.equal(values.booleans(text), self._value.lower() == "true")
            passed = self._compare(flags(same.fill_null(False)), True)
        elif isinstance(self._value, Decimal):
            passed = self._compare_numbers(rows, self._value)
        else:
            passed = self._compare_times(rows, self._value)
        rows.columns.pop()
        rows.filtered_out += int((~passed).sum())
        rows.keep(passed)

    def _compare_numbers(self, rows: Rows, value: Decimal) -> NDArray[np.bool_]:
        text = as_text(rows.columns[-1], self._name, self._table.origin)
        plain, unclear = self._cells.numbers(rows.columns[-1])
        self._refuse_unclear(rows, text, unclear, "number")
        plain = plain.filter(self._drop_unread(rows, text, plain, "a number", SKIP))
        numbers = plain.cast(pa.float64()).to_numpy()
        passed: NDArray[np.bool_] = self._compare(numbers, float(value))
        # Long numbers that are equal as floats may yet differ.
        long = (pc.binary_length(plain).to_numpy() > 15) | (len(str(value)) > 15)
        for row in np.flatnonzero((numbers == float(value)) & long):
            passed[row] = self._compare(Decimal(plain[row].as_py()), value)
        return passed

    def _compare_times(self, rows: Rows, value: date) -> NDArray[np.bool_]:
        text = rows.columns[-1]
        times, unclear = self._cells.times(text)
        if times.null_count:
            text = as_text(text, self._name, self._table.origin)
        self._refuse_unclear(rows, text, unclear, "date")
        bound = dates.microseconds(value)
        seconds = f"{bound // 10**6} for {datetime.fromtimestamp(bound // 10**6, UTC):%F %R} UTC"
        fix = f"write it as YYYY-MM-DD, or if it counts seconds since 1970, compare with {seconds}"
        times = times.filter(self._drop_unread(rows, text, times, "a date", fix))
        # A date without a time stands for the whole day.
        unit = 1 if isinstance(value, datetime) else dates.MICROSECONDS_A_DAY
        return np.asarray(self._compare(times.cast(pa.int64()).to_numpy() // unit, bound // unit))

    def _refuse_unclear(
        self, rows: Rows, text: pa.Array, unclear: NDArray[np.bool_], kind: str
    ) -> None:
        if unclear.any():
            row = int(unclear.argmax())
            problem, fix = self._cells.ambiguity(kind, text[row].as_py())
            raise self._table.error(rows.numbers[row], problem, fix)

    def _drop_unread(
        self, rows: Rows, text: pa.Array, read: pa.Array, kind: str, fix: str
    ) -> pa.Array:
        """Reject the rows whose value was not read, and return a mask of the others."""

        def why(row: int) -> tuple[str, str]:
            cell = text[row].as_py()
            found = shown(cell) if cell else "no value"
            problem = f"has {found} in {self._name}, where --where needs {kind}"
            return problem, fix if cell and NUMBER.fullmatch(cell) else SKIP

        rows.reject(flags(read.is_null()), why)
        return read.is_valid()
