"""Read more payments as a graph's own were read, into blocks. Nothing here needs numba.

A *block* is an Arrow batch: the payer, the payee, the time, and then the graph's other columns.
Numbers are plain decimal text in it, and dates are microseconds, or nanoseconds if the graph's
are. It does not depend on the version.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.graph.currencies import currency_column
from agis_core.graph.schema import DATE, LATEST, NUMBER, PER_SECOND, TEXT, UNREAD, Column
from agis_core.prepare.appending.changes import batch_of
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.later_columns import new_names, with_column
from agis_core.prepare.payments.audit import RowAudit, TimeAudit
from agis_core.prepare.payments.column_choice import named_columns
from agis_core.prepare.payments.conversion import with_marks, with_rates
from agis_core.prepare.payments.direction import with_direction
from agis_core.prepare.payments.time_column import with_time
from agis_core.prepare.slicing import Slicer
from agis_core.read import typed
from agis_core.read.cleaning import EdgeCleaner
from agis_core.read.columns import find_column, listing, places_by_name, squashed
from agis_core.read.dates import EPOCH_SECONDS, Times
from agis_core.read.options import MAX_ID_BYTES
from agis_core.read.paths import paths_in
from agis_core.read.sources import open_edges
from agis_core.read.table import SKIP, Rows, Table, flags, shown
from agis_core.resources import Resources

_NO_TEXT = pa.scalar(None, pa.string())


class BlockReader:
    """Reads one table. A row that it cannot read is rejected, and never guessed at."""

    def __init__(self, inputs: InputSchema, table: Table, *, is_file: bool = False) -> None:
        """A file is judged by its own rows too. Other payments are read as the graph's were."""
        self._inputs, options = inputs, inputs.options
        self._options_for = (lambda _: inputs.file_options) if is_file else inputs.options_for
        table, direction = self._with_time(table, None if is_file else inputs.zone_column), None
        if is_file:
            if table.time_doubt:
                raise InputError(table.time_doubt)
            table, direction = with_direction(table, options, may_turn=False)
        self._table = with_marks(table, inputs.marked)
        self._table = table = self._converted()
        self._indices = [table.time, *self._find_columns(inputs.schema.columns)]
        self._cells = {
            at: typed.TypedColumn(table, at, self._options_for(column.name))
            for column, at in zip(inputs.columns, self._indices, strict=True)
            if at is not None
        }
        self._wanted = list(self._cells)
        self._new = self._new_columns() if is_file else {}
        self._wanted += self._new
        self._kinds: dict[str, str] = {}
        self._lost_zeros: dict[str, str] = {}  # a warning for each column
        self._slicer = Slicer(table, self._options_for(""))
        self._rows_audit = RowAudit(table, options, direction) if is_file else None
        self._time_audit = TimeAudit(inputs.columns[0].name, inputs.time_forms)
        audited = self._rows_audit.columns if self._rows_audit else []
        # This class settles what becomes of bad rows, once it has found them all.
        lenient = replace(options, skip_bad_rows=True)
        self._cleaner = EdgeCleaner(
            table, lenient, [*self._wanted, *audited, *self._slicer.columns]
        )

    def rows(self) -> Iterator[Rows]:
        return self._table.rows(self._cleaner.columns)

    def block(self, raw: Rows) -> tuple[pa.RecordBatch, Rows]:
        """With the rows that went into it, which say what was left out."""
        rows = self._cleaner.clean(self._slicer.apply(raw))
        if self._rows_audit:
            self._rows_audit.apply(rows)
        first = len(rows.columns)
        for column, at in zip(self._inputs.columns, self._indices, strict=True):
            if at is None and column.kind == UNREAD:
                rows.columns.append(pa.nulls(len(rows)))
            elif at is None:
                rows.columns.append(pa.repeat("" if column.kind == TEXT else _NO_TEXT, len(rows)))
            else:
                self._add_column(rows, column, at)
        arrays = [*rows.columns[:2], *rows.columns[first:]]
        block = batch_of(*arrays)
        for at, cells in self._new.items():
            with suppress(InputError):  # it holds neither text nor numbers
                texts = cells.text(rows.columns[2 + self._wanted.index(at)])
                block = with_column(block, cells.name, texts, self._kinds)
        return block, rows

    def _new_columns(self) -> dict[int, typed.TypedColumn]:
        table = self._table
        used = {*table.chosen, *chain(*table.qualifiers), *table.absorbed, *self._wanted}
        others = named_columns(table, [at for at in range(len(table.names)) if at not in used])
        new = new_names(self._inputs, (table.names[at] for at in others))
        places = map(table.names.index, new)
        return {at: typed.TypedColumn(table, at, self._inputs.options) for at in places}

    def warnings(self) -> list[str]:
        """On a file, once it is read."""
        if not self._rows_audit:
            return []
        audited = self._rows_audit.warnings() + self._time_audit.warnings()
        return [*audited, *self._lost_zeros.values()]

    def _with_time(self, table: Table, zone_column: str | None) -> Table:
        time, options = self._inputs.columns[0], self._options_for(self._inputs.columns[0].name)
        if time.kind == UNREAD:
            return table
        name = time.name if find_column(time.name, table.names) is not None else options.time
        if name is None:
            raise self._lacks(time, table)
        table = with_time(table, replace(options, time=name), zone_column)
        assert table.time is not None
        earlier = dict(table.earlier)
        if (own := squashed(time.name)) in earlier:  # also under another name
            earlier[squashed(table.column_name(table.time))] = earlier[own]
        return replace(table, earlier=earlier)

    def _converted(self) -> Table:
        inputs, table = self._inputs, self._table
        if inputs.rates is None:
            return table
        given = [column for column in inputs.schema.columns if column.name not in inputs.written]
        names, places = [column.name for column in given], list(self._find_columns(given))
        currencies = {}
        for name in inputs.schema.converted:
            amount, currency = places[names.index(name)], currency_column(name, names)
            if amount is not None and currency is not None and (at := places[currency]) is not None:
                currencies[amount] = at
        own = dict(zip(places, names, strict=True)) | {table.time: inputs.columns[0].name}
        return with_rates(
            table, inputs.rates, currencies, lambda at: self._options_for(own.get(at, ""))
        )

    def _find_columns(self, columns: Sequence[Column]) -> Iterator[int | None]:
        table = self._table
        names = [table.column_name(at) for at in range(len(table.names))]
        likely = places_by_name([column.name for column in columns], names)
        for column, at in zip(columns, likely, strict=True):
            at = names.index(column.name) if column.name in names else at
            is_later = column.name in self._inputs.schema.later_columns
            if at is None and column.kind != UNREAD and not is_later:
                raise self._lacks(column, table)
            yield None if column.kind == UNREAD else at

    def _lacks(self, column: Column, table: Table) -> InputError:
        return InputError(
            f"{table.origin} has no column {shown(column.name)}, which the graph keeps; "
            f"{listing(table.names)}."
        )

    def _add_column(self, rows: Rows, column: Column, at: int) -> None:
        reader, cells = self._cells[at], rows.columns[2 + self._wanted.index(at)]
        if column.kind == TEXT:
            rows.columns.append(text := reader.text(cells))
            problem = f"has over {MAX_ID_BYTES:,} bytes in {column.name}"
            is_long = pc.binary_length(text).to_numpy() > MAX_ID_BYTES
            rows.reject(is_long, lambda _: (problem, SKIP))
            return
        if column.kind == DATE:
            values, unclear = self._dates(reader.moments(cells, rows.numbers), column)
        else:
            values, unclear = reader.numbers(cells, rows.numbers)
        rows.columns.append(values)
        if values.null_count or unclear.any():
            self._reject_unread(rows, column, reader, reader.text(cells), unclear)
        if column.is_time and column.kind == NUMBER:
            self._reject_odd_times(rows, column)
        elif column.kind == NUMBER and self._rows_audit:
            self._note_zeros(column, values)

    def _note_zeros(self, column: Column, numbers: pa.Array) -> None:
        """In the first file, such a value would have made it a column of text."""
        if column.name in self._lost_zeros or typed.MONEY.search(column.name.casefold()):
            return
        codes = numbers.filter(pc.starts_with(numbers, "0"))
        for code in codes.filter(pc.match_substring_regex(codes, r"^0\d+$"))[:1].to_pylist():
            self._lost_zeros[column.name] = (
                f"{shown(code)} in {column.name} loses its leading zeros, as the graph has numbers "
                "there; if they are codes, add the graph again from all its files."
            )

    def _dates(self, times: Times, column: Column) -> tuple[pa.Array, Any]:
        """With as many decimals as the graph's have."""
        if column.is_time and self._rows_audit:
            self._time_audit.add(times, drops_nanoseconds=column.decimals == 6)
        if column.decimals == 6:
            return times.values, times.unclear
        fitting = pc.if_else(pc.less(pc.abs(times.values), LATEST // 1000), times.values, None)
        rest = 0 if times.nanoseconds is None else times.nanoseconds
        return pc.add(pc.multiply(fitting, 1000), rest), times.unclear

    def _reject_unread(
        self, rows: Rows, column: Column, reader: typed.TypedColumn, text: pa.Array, unclear: Any
    ) -> None:
        """One such value would leave the column of no use to any query."""

        def why(row: int) -> tuple[str, str]:
            cell = text[row].as_py()
            if unclear[row]:
                return reader.ambiguity(column.kind, cell)
            return reader.unread(column.kind, cell), "mend it"

        unread = flags(rows.columns[-1].is_null())
        if self._inputs.options.skip_bad_rows:  # such a row matches nothing that needs the value
            if column.is_time:
                is_link = self._may_lack(rows, column) if self._inputs.schema.links else False
                self._time_audit.add_lost(
                    int(np.count_nonzero(unread & ~unclear & ~np.asarray(is_link)))
                )
            unread = np.zeros_like(unread)
        else:
            unread = unread & ~(self._may_lack(rows, column) & flags(pc.equal(text, "")))
        rows.reject(unread | unclear, why)

    def _may_lack(self, rows: Rows, column: Column) -> Any:
        """Whether each row may leave the column empty. Gaps that links left excuse no payment."""
        schema = self._inputs.schema
        if column.fault or not schema.links:
            return column.has_gaps
        if schema.type_place is None or (at := self._indices[1 + schema.type_place]) is None:
            return False
        types = self._cells[at].text(rows.columns[2 + self._wanted.index(at)])
        return flags(pc.is_in(types, pa.array(schema.links)))

    def _reject_odd_times(self, rows: Rows, column: Column) -> None:
        text = rows.columns[-1]
        times = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
        is_odd = np.abs(times) * 10**column.decimals >= LATEST / 2
        problem = "which is too large for a time"
        other_unit = f"which is no time in {column.unit} since 1970 as the graph's are"
        if column.unit and self._inputs.options.time_unit is None:
            is_odd, problem = ~_are_recent(times, column.unit) & ~np.isnan(times), other_unit
        elif (
            column.unit and self._rows_audit and _are_recent(self._inputs.late_time(), column.unit)
        ):
            # With --time-unit a time may be of any age, but a file may still have another unit.
            for unit in PER_SECOND.keys() - {column.unit}:
                is_odd, problem = is_odd | _are_recent(times, unit), other_unit
        rows.reject(
            is_odd,
            lambda row: (f"has {shown(text[row].as_py())} in {column.name}, {problem}", "mend it"),
        )


def _are_recent(times: Any, unit: str) -> Any:
    low, high = (float(seconds * PER_SECOND[unit]) for seconds in EPOCH_SECONDS)
    return times is not None and (low <= times) & (times < high)


def open_table(inputs: InputSchema, source: Any, resources: Resources, spool: Path) -> Table:
    """A table in memory has no layout, so the options that describe a file's do not apply."""
    options = inputs.options
    if not paths_in(source):
        options = replace(options, format=None, separator=None, header=None, sheet=None)
    return replace(open_edges(source, options, resources, spool), earlier=inputs.precedents())


def read_blocks(inputs: InputSchema, table: Table) -> Iterator[tuple[pa.RecordBatch, Rows]]:
    """Refuses the first bad row, unless the graph's options skip them."""
    reader = BlockReader(inputs, table, is_file=True)
    for raw in reader.rows():
        block, rows = reader.block(raw)
        if rows.fault and not inputs.options.skip_bad_rows:
            raise table.error(*rows.fault)
        yield block, rows
    table.warnings += reader.warnings()
