"""Read payments that come one by one, each as a mapping from its columns' names to values."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.graph.schema import NUMBER, TEXT, UNREAD
from agis_core.prepare.appending.form import BlockReader, Form
from agis_core.read.cleaning import with_compound_ids
from agis_core.read.columns import squashed
from agis_core.read.table import Rows, Table, shown

MOST_LAYOUTS = 64
MOST_NAMES = 200
_CLOCK = "00:00"

Names = tuple[str, ...]


class RecordsRead(NamedTuple):
    block: pa.RecordBatch | None  # None if no payment is left
    refused: dict[int, str]  # by place from 0: what is wrong, such as "has no amount"
    filtered_out: int = 0  # by the graph's own --where


@dataclass
class _JudgedRows(Rows):
    """Keeps the cause of every row that is rejected, and not only the first."""

    refused: dict[int, str] = field(default_factory=dict)

    def reject(self, unfit: NDArray[np.bool_], why: Callable[[int], tuple[str, str]]) -> None:
        for row in np.flatnonzero(unfit).tolist():
            try:
                self.refused[int(self.numbers[row])] = why(row)[0]
            except LookupError:  # a filter words only its first
                self.refused[int(self.numbers[row])] = "has a value that --where cannot read"
        super().reject(unfit, why)


class RecordReader:
    """A bad payment never keeps another from being read, or sways how it is read."""

    def __init__(self, form: Form) -> None:
        self._form = form
        self._ends = [end.split("+") if end not in form.schema.ends else [end] for end in form.ends]
        self._columns = [column for column in form.columns if column.kind != UNREAD]
        self._layouts: dict[Names, _Layout | str] = {}

    def read(self, records: Sequence[Any]) -> RecordsRead:
        refused: dict[int, str] = {}
        groups: dict[Names, list[int]] = {}
        for place, record in enumerate(records):
            if isinstance(record, dict | Mapping):
                groups.setdefault(tuple(record), []).append(place)
            else:
                refused[place] = "is no object of columns and values"
        parts: list[tuple[pa.RecordBatch, Rows]] = []
        for names, places in groups.items():
            if isinstance(layout := self._layout(names), str):
                refused |= dict.fromkeys(places, layout)
            else:
                parts += layout.read(records, places, refused)
        filtered_out = sum(rows.filtered_out for _, rows in parts)
        return RecordsRead(_in_order(parts), dict(sorted(refused.items())), filtered_out)

    def _layout(self, names: Names) -> "_Layout | str":
        if (layout := self._layouts.get(names)) is None:
            if len(self._layouts) >= MOST_LAYOUTS:
                self._layouts.clear()
            layout = self._layouts[names] = self._lay_out(names)
        return layout

    def _lay_out(self, names: Names) -> "_Layout | str":
        """Or what is wrong with every payment that has these names."""
        if len(names) > MOST_NAMES or not all(isinstance(name, str) for name in names):
            return f"has over {MOST_NAMES} columns, or one whose name is no text"
        wanted = [*self._ends[0], *self._ends[1], *(column.name for column in self._columns)]
        alike = {squashed(name): name for name in names}
        keys = [name if name in names else alike.get(squashed(name)) for name in wanted]
        others = [name for name in names if name not in keys]
        known = set(map(squashed, self._form.schema.left_out))
        strange = [name for name in others if squashed(name) not in known]
        optional = {c.name for c in self._columns if c.kind == TEXT or c.has_gaps}
        for name, key in zip(wanted, keys, strict=True):
            if key is None and (strange or name not in optional):
                instead = f", but has {shown(strange[0])}" if strange else ""
                return f"has no {name}{instead}"
        others = [name for name in others if name not in strange]
        try:
            return _Layout(self._form, [*wanted, *others], [*keys, *others], self._ends)
        except InputError as error:
            return f"cannot be read: {str(error).rstrip('.')}"


class _Layout:
    """Reads the payments that have one set of names, as a table."""

    def __init__(
        self, form: Form, names: list[str], keys: list[str | None], ends: list[list[str]]
    ) -> None:
        self._form, self._names, self._keys = form, names, keys
        numbers = (column.name for column in form.columns if column.kind == NUMBER)
        self._marks = {name: form.options_for(name).decimal or "." for name in numbers}
        self._ends = ends
        self._held: list[Any] = []  # what the table yields next: records, places and refusals
        self._readers: dict[frozenset[int], BlockReader] = {frozenset(): self._reader(frozenset())}

    def read(
        self, records: Sequence[Any], places: list[int], refused: dict[int, str]
    ) -> Iterator[tuple[pa.RecordBatch, Rows]]:
        clocks = self._clocks(records[places[0]])
        if clocks not in self._readers:
            self._readers[clocks] = self._reader(clocks)
        reader, self._held = self._readers[clocks], [records, places, refused]
        try:
            parts = list(map(reader.block, reader.rows()))
        except InputError as error:  # which stops a whole block, so find its row
            if len(places) == 1:
                refused[places[0]] = f"cannot be read: {str(error).rstrip('.')}"
                return
            halves = places[: len(places) // 2], places[len(places) // 2 :]
            parts = [part for half in halves for part in self.read(records, half, refused)]
        finally:
            self._held = []
        yield from parts

    def _clocks(self, record: Mapping[str, Any]) -> frozenset[int]:
        """A time of day in a column of its own completes a date, as it does in a file."""
        time = self._form.columns[0]
        if time.name not in self._names or ":" in str(record.get(self._key(time.name))):
            return frozenset()
        spare = (at for at, name in enumerate(self._names) if name in self._form.schema.left_out)
        return frozenset(
            at for at in spare if str(record[self._key(self._names[at])])[1:3].count(":")
        )

    def _key(self, name: str) -> str:
        return self._keys[self._names.index(name)] or name

    def _reader(self, clocks: frozenset[int]) -> BlockReader:
        options, first, second = self._form.options, len(self._ends[0]), len(self._ends[1])
        sample = [""] * len(self._names)
        for at in clocks:
            sample[at], sample[self._names.index(self._form.columns[0].name)] = _CLOCK, "2000-01-01"
        table = Table(
            "the payments",
            "records",
            self._names,
            (first - 1, first + second - 1),
            self._rows,
            unit="payment",
            sample=[sample],
            qualifiers=(tuple(range(first - 1)), tuple(range(first, first + second - 1))),
        )
        table = with_compound_ids(table, options.exact_ids)
        table.kinds = tuple(options.kinds) if len(set(options.kinds)) == 2 else ()
        table.merged = tuple(options.merge_ids)
        return BlockReader(self._form, table)

    def _rows(self, indices: Sequence[int]) -> Iterator[Rows]:
        records, places, refused = self._held
        own = [records[place] for place in places]
        faults: dict[int, str] = {}
        columns = [self._cells(own, at, faults) for at in indices]
        rows = _JudgedRows(columns, np.array(places, np.int64), refused=refused)
        if faults:
            rows.reject(np.isin(np.arange(len(own)), list(faults)), lambda row: (faults[row], ""))
        yield rows

    def _cells(self, records: list[Any], at: int, faults: dict[int, str]) -> pa.Array:
        name, key = self._names[at], self._keys[at]
        cells = [record[key] for record in records] if key else [""] * len(records)
        if set(map(type, cells)) == {str}:
            try:
                return pa.array(cells, pa.string())
            except UnicodeError:
                pass
        mark = self._marks.get(name)
        for row, cell in enumerate(cells):
            try:
                cells[row] = _as_text(cell, mark)
            except (TypeError, ValueError):
                cells[row], faults[row] = "", f"has neither text nor a number in {name}"
        return pa.array(cells, pa.string())


def _as_text(cell: Any, mark: str | None) -> str:
    """`mark` is the decimal mark of a column of numbers. In any other column, 7.0 is 7."""
    if isinstance(cell, Decimal | float):
        text = str(cell)
        return text.replace(".", mark) if mark else text.removesuffix(".0")
    if isinstance(cell, str):
        return cell.encode().decode()
    if isinstance(cell, bool | np.bool_):
        return str(cell).lower()
    if isinstance(cell, Integral):
        return str(cell)
    if isinstance(cell, Real):
        return _as_text(Decimal(str(cell)), mark)
    if isinstance(cell, date):
        return cell.isoformat()
    if cell is None:
        return ""
    raise TypeError


def _in_order(parts: list[tuple[pa.RecordBatch, Rows]]) -> pa.RecordBatch | None:
    parts = [(block, rows) for block, rows in parts if len(block)]
    if len(parts) < 2:
        return parts[0][0] if parts else None
    places = np.concatenate([rows.numbers for _, rows in parts])
    return pa.concat_batches([block for block, _ in parts]).take(places.argsort())
