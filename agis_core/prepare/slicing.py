"""`--where` while reading: leave out the rows that fail a condition."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.query.conditions.grammar import parse_condition
from agis_core.query.conditions.tree import (
    ABOVE,
    BELOW,
    EQUAL,
    NULL,
    Comparison,
    Junction,
    Moment,
    Number,
    Operand,
    Sides,
    Span,
    Tree,
    Word,
    conjuncts,
    in_other_case,
    mapped,
    measured,
    sides_of,
)
from agis_core.read import values
from agis_core.read.columns import find_column, listing
from agis_core.read.options import ReadOptions
from agis_core.read.table import SKIP, Rows, Table, flags, shown
from agis_core.read.typed import TypedColumn

Mask = NDArray[np.bool_]
MICROSECOND = Fraction(1, 10**6)
DAY = 86_400


class _Block:
    """Rows being judged, and those of them that cannot be."""

    def __init__(self, rows: Rows, places: dict[int, int]) -> None:
        self.rows, self._places = rows, places
        self.unread = np.zeros(len(rows), bool)
        self.faults: dict[int, tuple[str, str]] = {}  # of each comparison's first such row

    def cells(self, index: int) -> pa.Array:
        return self.rows.columns[self._places[index]]


Judge = Callable[[_Block], Mask]


class Slicer:
    """`apply` takes rows that end with `columns`, and drops those. Thread-safe."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self._table, self._options = table, options
        self._read: dict[int, TypedColumn] = {}
        self._nullable: set[int] = set()  # a test for null shows that their gaps are expected
        trees = [parse_condition(text).read(self._bind) for text in options.where]
        self._tests = [part for tree in trees for part in conjuncts(tree)]
        self.columns = list(self._read)

    def apply(self, rows: Rows) -> Rows:
        first = len(rows.columns) - len(self.columns)
        places = {index: place for place, index in enumerate(self.columns, first)}
        # One by one, so that a row which fails a test need not be readable for the next.
        for test in self._tests:
            block = _Block(rows, places)
            passed = _passes(test, block)[~block.unread]
            rows.reject(block.unread, block.faults.__getitem__)
            rows.filtered_out += int((~passed).sum())
            rows.keep(passed)
        del rows.columns[first:]
        return rows

    def _bind(self, tree: Tree) -> Judge | Junction[Judge]:
        return mapped(tree, self._judge)

    def _find(self, word: Word) -> int | None:
        name = word.text if word.owner is None else f"{word.owner}.{word.text}"
        is_value = name.isdigit() and word.quote != "`"
        return None if is_value else find_column(name, self._table.names)

    def _unknown(self, word: Word) -> InputError:
        name, table = ".".join(filter(None, (word.owner, word.text))), self._table
        if word.owner and find_column(word.text, table.names) is not None:
            return InputError(f"{shown(name)} is about a match, not a row; give it to a query.")
        problem = f"has no column {shown(name)} for --where"
        return InputError(f"{table.origin} {problem}; {listing(table.names)}.")

    def _judge(self, comparison: Comparison) -> Judge:
        sides = sides_of(comparison, self._find, self._unknown)
        indices, signs = [index for _, index in sides.columns], comparison.signs
        for index in indices:
            self._read.setdefault(index, TypedColumn(self._table, index, self._options))
        if comparison.tests_null:
            self._nullable.add(indices[0])
            return lambda block: self._is_null(block, indices[0]) == (signs == NULL)
        if comparison.is_plain_equality:
            if len(indices) == 2 and not self._are_measures(indices):
                return lambda block: self._are_equal(block, *indices) == (signs == EQUAL)
            if len(indices) == 1 and self._is_text(indices[0], value := sides.constants[0][1]):
                return lambda block: self._has_text(block, indices[0], value) == (signs == EQUAL)
        constants = [(factor, measured(each, self._unknown)) for factor, each in sides.constants]
        return lambda block: self._signs(block, sides, constants) & signs > 0

    def _is_text(self, index: int, value: Operand) -> bool:
        if isinstance(value, Word):
            return not _is_date(value) or index in self._table.chosen
        return isinstance(value, Span) or index in self._table.chosen  # ids are opaque

    def _has_text(self, block: _Block, index: int, value: Operand) -> Mask:
        text = self._read[index].text(block.cells(index))
        if value.text.lower() in ("true", "false") and index not in self._table.chosen:
            same = pc.equal(values.booleans(text), value.text.lower() == "true")
            return flags(same.fill_null(False))
        is_equal, is_alike = (
            pc.equal(text, value.text),
            pc.equal(pc.utf8_lower(text), value.text.lower()),
        )
        if is_alike.true_count > is_equal.true_count:
            other = text.filter(pc.and_not(is_alike, is_equal))[0].as_py()
            warning = in_other_case(value.text, other)
            if warning not in self._table.warnings:
                self._table.warnings.append(warning)
        return flags(is_equal)

    def _is_null(self, block: _Block, index: int) -> Mask:
        return self._has_text(block, index, Word(""))

    def _are_measures(self, indices: list[int]) -> bool:
        kinds = {self._read[index].kind for index in indices}
        return set(indices).isdisjoint(self._table.chosen) and kinds in ({"number"}, {"time"})

    def _are_equal(self, block: _Block, *indices: int) -> Mask:
        return flags(pc.equal(*(self._read[at].text(block.cells(at)) for at in indices)))

    def _signs(
        self, block: _Block, sides: Sides[int], constants: list[tuple[Fraction, Any]]
    ) -> NDArray[np.int64]:
        """BELOW, EQUAL or ABOVE for each row, or NULL."""
        kinds = {type(each) for _, each in constants}
        are_dates = bool(kinds - {Number}) or (
            len(sides.columns) > 1 and all(self._read[at].kind == "time" for _, at in sides.columns)
        )
        unit = MICROSECOND if are_dates else 1
        terms = [(f * unit, self._measures(block, at, are_dates)) for f, at in sides.columns]
        total = sum(f * (c.value if isinstance(c, Number) else c.seconds) for f, c in constants)
        signs = _exact_signs(terms, Fraction(total))
        if days := sum(f for f, c in constants if isinstance(c, Moment) and c.is_day):
            at_end = _exact_signs(terms, total + days * (DAY - MICROSECOND))
            signs = np.where(signs == at_end, signs, EQUAL)
        for index in self._nullable.intersection(index for _, index in sides.columns):
            signs[self._is_null(block, index)] = NULL
        return signs

    def _measures(self, block: _Block, index: int, are_dates: bool) -> pa.Array:
        """Numbers as text, or microseconds. What cannot be read is noted, and becomes 0."""
        column, cells = self._read[index], block.cells(index)
        kind = "date" if are_dates else "number"
        read, unclear = (column.times if are_dates else column.numbers)(cells, block.rows.numbers)
        if unclear.any():
            row = int(unclear.argmax())
            problem, fix = column.ambiguity(kind, column.text(cells)[row].as_py())
            raise self._table.error(block.rows.numbers[row], problem, fix)
        unread = flags(read.is_null())
        if index in self._nullable:
            unread = unread & ~self._is_null(block, index)
        if unread.any():
            cell = column.text(cells)[row := int(unread.argmax())].as_py()
            found, fix = shown(cell) if cell else "no value", SKIP
            if cell.isdigit():
                fix = "write it as YYYY-MM-DD, or compare this column with a plain number"
            block.faults[row] = f"has {found} in {column.name}, where --where needs a {kind}", fix
            block.unread |= unread
        return read.fill_null(0 if are_dates else "0")


def _is_date(word: Word) -> bool:
    try:
        return isinstance(measured(word, lambda _: InputError()), Moment)
    except InputError:
        return False


def _passes(test: Judge | Junction[Judge], block: _Block) -> Mask:
    if not isinstance(test, Junction):
        return test(block)
    combine = np.logical_and if test.is_all else np.logical_or
    return np.asarray(combine.reduce([_passes(part, block) for part in test.parts]))


def _exact_signs(terms: list[tuple[Fraction, pa.Array]], constant: Fraction) -> NDArray[np.int64]:
    """Floats settle most rows. The others are worked out exactly, each different one once."""
    with np.errstate(all="ignore"):
        parts = [float(f) * cells.cast(pa.float64(), safe=False).to_numpy() for f, cells in terms]
        total = np.sum(parts, axis=0) + float(constant)
        is_close = ~(abs(total) > (np.abs(parts).sum(axis=0) + abs(float(constant))) * 2.0**-45)
    signs = np.where(total > 0, ABOVE, BELOW)
    close = list(zip(*(cells.filter(is_close).to_pylist() for _, cells in terms), strict=True))
    settled = {}
    for row in set(close):
        exact = constant + sum(f * Fraction(cell) for (f, _), cell in zip(terms, row, strict=True))
        settled[row] = EQUAL if exact == 0 else ABOVE if exact > 0 else BELOW
    signs[is_close] = [settled[row] for row in close]
    return signs
