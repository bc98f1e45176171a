"""Read payments that come one by one, each as a mapping from its columns' names to values."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cache, partial
from numbers import Integral, Real
from typing import Any, NamedTuple
from weakref import proxy

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.graph.schema import NUMBER, TEXT, UNREAD
from agis_core.prepare.appending.blocks import BlockReader
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.later_columns import new_names, with_column
from agis_core.read.cells import as_ids
from agis_core.read.cleaning import with_compound_ids
from agis_core.read.columns import is_id_name, squashed
from agis_core.read.table import Rows, Table, shown

MOST_COLUMNS = 200  # of one payment
_CLOCK = "00:00"
_ABSENT = object()

Keys = dict[str, str]  # by the graph's name for a column, a payment's own


class RecordsRead(NamedTuple):
    block: pa.RecordBatch | None  # None if no payment is left
    places: list[int]  # of the block's rows among the records
    refused: dict[int, str]  # by place from 0: what is wrong, such as "has no amount"
    filtered_out: int = 0  # by the graph's own --where

    def refusing(self, more: Mapping[int, str]) -> "RecordsRead":
        if not more or self.block is None:
            return self
        rows = [row for row, place in enumerate(self.places) if place not in more]
        return self._replace(
            block=self.block.take(rows) if rows else None,
            places=[self.places[row] for row in rows],
            refused=dict(sorted({**self.refused, **more}.items())),
        )


@dataclass
class _CheckedRows(Rows):
    """Keeps the cause of every row that is rejected, and not only the first."""

    refused: dict[int, str] = field(default_factory=dict)

    def reject(self, unfit: NDArray[np.bool_], why: Callable[[int], tuple[str, str]]) -> None:
        for row in np.flatnonzero(unfit).tolist():
            try:
                self.refused[int(self.numbers[row])] = why(row)[0]
            except LookupError:  # a filter words only its first
                self.refused[int(self.numbers[row])] = "has a value that --where cannot read"
        super().reject(unfit, why)


class _Record(NamedTuple):
    place: int
    values: Mapping[str, Any]
    keys: Keys


class RecordReader:
    """A bad payment never keeps another from being read, or sways how it is read.

    All are read as one table of the graph's columns, however their keys are ordered or spelled.
    """

    def __init__(self, inputs: InputSchema) -> None:
        self._inputs, schema = inputs, inputs.schema
        self._ends = [end.split("+") if end not in schema.ends else [end] for end in inputs.ends]
        columns = [column for column in inputs.columns if column.kind != UNREAD]
        columns = [column for column in columns if column.name not in inputs.written]
        self._kept = [*self._ends[0], *self._ends[1], *(column.name for column in columns)]
        self._optional = {each.name for each in columns if each.kind == TEXT or each.has_gaps}
        self._left_out = {squashed(n): n for n in schema.left_out if n not in self._kept}
        self._tables: dict[str | None, _RecordTable] = {}  # by the column of times of day

    def read(self, records: Sequence[Any]) -> RecordsRead:
        """A record that could not even be parsed is given as the InputError that says why."""
        refused: dict[int, str] = {}
        groups: dict[str | None, list[_Record]] = {}
        keys_of = cache(partial(self._match_keys, squash=cache(squashed)))
        for place, record in enumerate(records):
            if not isinstance(record, dict | Mapping):
                is_error = isinstance(record, InputError)
                refused[place] = str(record) if is_error else "is no object of columns and values"
            elif isinstance(keys := keys_of(tuple(record)), str):
                refused[place] = keys
            else:
                group = groups.setdefault(self._clock_of(record, keys), [])
                group.append(_Record(place, record, keys))
        parts: list[tuple[pa.RecordBatch, Rows]] = []
        for clock, group in groups.items():
            try:
                parts += self._table(clock).read(group, refused)
            except InputError as error:
                refused |= dict.fromkeys((each.place for each in group), _unreadable(error))
        filtered_out = sum(rows.filtered_out for _, rows in parts)
        block, places = _in_order(parts)
        wider = [one for own in groups.values() for one in own if len(one.values) > len(one.keys)]
        if block and wider:
            block = self._with_new_columns(block, [records[place] for place in places], wider)
        return RecordsRead(block, places, dict(sorted(refused.items())), filtered_out)

    def _with_new_columns(
        self, block: pa.RecordBatch, records: list[Any], wider: list[_Record]
    ) -> pa.RecordBatch:
        """A key that holds lists or objects makes no column."""
        names = {key for each in wider for key in each.values.keys() - each.keys.values()}
        for name in new_names(self._inputs, names):
            with suppress(TypeError, ValueError):
                texts = pa.array([as_text(each.get(name), None) for each in records], pa.string())
                texts = as_ids(texts, name, "the payments", whole=False)
                block = with_column(block, name, texts, {})
        return block

    def _match_keys(self, own: tuple[Any, ...], squash: Callable[[str], str]) -> Keys | str:
        """Or what is wrong with every payment that has these keys."""
        if len(own) > MOST_COLUMNS:
            return f"has {len(own):,} columns, and the limit is {MOST_COLUMNS}"
        if not all(isinstance(key, str) for key in own):
            return "has a column whose name is no text"
        exact, alike, keys = set(own), {squash(key): key for key in own}, Keys()
        for name in self._kept:
            if (key := name if name in exact else alike.get(squash(name))) is not None:
                keys[name] = key
        used = set(keys.values())
        others = [key for key in own if key not in used]
        strange = [key for key in others if squash(key) not in self._left_out]
        for name in self._kept:
            is_later = name in self._inputs.schema.later_columns
            if name not in keys and not is_later and (strange or name not in self._optional):
                instead = f", but has {shown(strange[0])}" if strange else ""
                return f"has no {name}{instead}"
        return keys | {self._left_out[squash(k)]: k for k in others if squash(k) in self._left_out}

    def _clock_of(self, record: Mapping[str, Any], keys: Keys) -> str | None:
        """A time of day in a column of its own completes a date, as it does in a file."""
        time = keys.get(self._inputs.columns[0].name) if self._left_out else None
        if time is None or ":" in str(record[time]):
            return None
        clocks = [n for n, key in keys.items() if ":" in str(record[key])[1:3]]
        clocks = [name for name in clocks if name not in self._kept]
        return clocks[0] if len(clocks) == 1 else None

    def _table(self, clock: str | None) -> "_RecordTable":
        if clock not in self._tables:
            names = [*self._kept, *self._left_out.values()]
            self._tables[clock] = _RecordTable(
                self._inputs, names, self._ends, self._optional, clock
            )
        return self._tables[clock]


class _RecordTable:
    """Shows records to a `BlockReader` as the rows of a table."""

    def __init__(
        self,
        inputs: InputSchema,
        names: list[str],
        ends: list[list[str]],
        optional: set[str],
        clock: str | None,
    ) -> None:
        self._names, self._optional = names, optional
        numbers = (column.name for column in inputs.columns if column.kind == NUMBER)
        self._marks = {name: inputs.options_for(name).decimal or "." for name in numbers}
        self._ids = {*ends[0], *ends[1], *filter(is_id_name, names)}
        self._records: list[_Record] = []  # what the table yields next
        self._refused: dict[int, str] = {}
        options, first, second = inputs.options, len(ends[0]), len(ends[1])
        sample = {clock: _CLOCK, inputs.columns[0].name: "2000-01-01"} if clock else {}
        table = Table(
            "the payments",
            "records",
            names,
            (first - 1, first + second - 1),
            partial(_RecordTable._rows, proxy(self)),  # a cycle would keep the graph mapped
            unit="payment",
            sample=[[sample.get(name, "") for name in names]],
            qualifiers=(tuple(range(first - 1)), tuple(range(first, first + second - 1))),
        )
        table = with_compound_ids(table, options.exact_ids)
        table.kinds = tuple(options.kinds) if len(set(options.kinds)) == 2 else ()
        table.merged = tuple(options.merge_ids)
        self._reader = BlockReader(inputs, table)

    def read(
        self, records: list[_Record], refused: dict[int, str]
    ) -> list[tuple[pa.RecordBatch, Rows]]:
        self._records, self._refused = records, refused
        try:
            return list(map(self._reader.block, self._reader.rows()))
        except InputError as error:  # which stops a whole block, so find its row
            if len(records) == 1:
                refused[records[0].place] = _unreadable(error)
                return []
            half = len(records) // 2
            return self.read(records[:half], refused) + self.read(records[half:], refused)
        finally:
            self._records, self._refused = [], {}

    def _rows(self, indices: Sequence[int]) -> Iterator[Rows]:
        faults: dict[int, str] = {}
        columns = [self._cells(self._names[at], faults) for at in indices]
        places = np.array([record.place for record in self._records], np.int64)
        rows = _CheckedRows(columns, places, refused=self._refused)
        if faults:
            rows.reject(np.isin(np.arange(len(rows)), list(faults)), lambda row: (faults[row], ""))
        yield rows

    def _cells(self, name: str, faults: dict[int, str]) -> pa.Array:
        absent = "" if name in self._optional else _ABSENT
        cells = [own[keys[name]] if name in keys else absent for _, own, keys in self._records]
        if set(map(type, cells)) == {str}:
            with suppress(UnicodeError):
                return pa.array(cells, pa.string())
        mark, is_id = self._marks.get(name), name in self._ids
        for row, cell in enumerate(cells):
            cells[row] = ""
            if cell is _ABSENT:
                faults[row] = f"has no {name}"
            elif is_id and isinstance(cell, bool | np.bool_):
                faults[row] = f"has {str(cell).lower()} in {name}, which is no id"
            else:
                try:
                    cells[row] = as_text(cell, mark)
                except (TypeError, ValueError):
                    faults[row] = f"has neither text nor a number in {name}"
        return pa.array(cells, pa.string())


def _unreadable(error: InputError) -> str:
    return f"cannot be read: {str(error).rstrip('.')}"


def as_text(cell: Any, mark: str | None) -> str:
    """`mark` is the decimal mark of a column of numbers. In any other column, 7.0 is 7."""
    if isinstance(cell, Decimal | float):
        if (number := Decimal(cell)).is_infinite():
            raise ValueError
        text = "" if number.is_nan() else str(cell)  # NaN is how a data frame says "missing"
        return text.replace(".", mark) if mark else text.removesuffix(".0")
    if isinstance(cell, str):
        return cell.encode().decode()
    if isinstance(cell, bool | np.bool_):
        return str(cell).lower()
    if isinstance(cell, Integral):
        return str(cell)
    if isinstance(cell, Real):
        return as_text(Decimal(str(cell)), mark)
    if isinstance(cell, date):
        return cell.isoformat() if cell == cell else ""
    if cell is None:
        return ""
    raise TypeError


def _in_order(parts: list[tuple[pa.RecordBatch, Rows]]) -> tuple[pa.RecordBatch | None, list[int]]:
    parts = [(block, rows) for block, rows in parts if len(block)]
    if len(parts) < 2:
        return (parts[0][0], parts[0][1].numbers.tolist()) if parts else (None, [])
    places = np.concatenate([rows.numbers for _, rows in parts])
    block = pa.concat_batches([block for block, _ in parts])
    return block.take(places.argsort()), sorted(places.tolist())
