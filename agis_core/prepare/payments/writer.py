"""Write the rows of the edges' table, and the columns of the accounts' table, into a store."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from agis_core.errors import InputError
from agis_core.graph.arrays import Array
from agis_core.graph.payments import MAX_PAYMENTS
from agis_core.graph.schema import DATE, MISSING, NO_TIME, NUMBER, TEXT, UNREAD, Column, Schema
from agis_core.prepare.arena import Arena, slices
from agis_core.prepare.ids import Ids
from agis_core.prepare.payments.column_choice import (
    MOST_UNASKED,
    by_name,
    choose_columns,
    named_columns,
    sample_of,
)
from agis_core.prepare.payments.column_encoder import ColumnEncoder
from agis_core.prepare.payments.duplicates import Coded, Duplicates
from agis_core.prepare.payments.indexing import Unsorted, index_payments
from agis_core.prepare.payments.links import Links
from agis_core.prepare.payments.spool import Spool
from agis_core.prepare.payments.ties import tied_share
from agis_core.read.columns import is_id_name
from agis_core.read.options import ReadOptions
from agis_core.read.table import Rows, Table

MOST_TEXTS = 1_000_000  # different ones in a column that nobody asked for
UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


class PaymentWriter:
    """Takes blocks of rows as they are read, and stores them once the accounts are numbered."""

    def __init__(self, table: Table, options: ReadOptions, arena: Arena) -> None:
        self.choice = choose_columns(table, options)
        self._table, self._options, self._arena = table, options, arena
        self._links = Links(table, self.choice.time, options)
        self._payments, self._accounts = Spool(arena.new_path()), Spool(arena.new_path())
        self._account_table: Table | None = None
        self._account_indices: list[int] = []
        self.conventions: dict[str, dict[str, str]] = {}  # by column, for rows that come later
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.time_forms: list[str] = []
        self.tied = 0.0
        self._long_rows: dict[int, Array] = {}  # by the column's place
        self._rounded: list[str] = []

    @property
    def is_wanted(self) -> bool:
        return self.choice.keeps_rows or bool(self._account_indices)

    def add_payments(self, rows: Rows, payers: Array, payees: Array) -> None:
        """`rows` holds the two ends and then the chosen columns."""
        if self.choice.keeps_rows:
            kept = Rows([pa.array(payers), pa.array(payees), *rows.columns[2:]], rows.numbers)
            kept.keep(payers != payees)
            self._payments.add(kept.columns, kept.numbers)

    def account_columns(self, table: Table) -> list[int]:
        """What `add_accounts` wants of this table. Labels alone are stored as labels."""
        others = [at for at in range(len(table.names)) if at != table.chosen[0]]
        named = named_columns(table, others)[:MOST_UNASKED]
        if self._options.labels is not None and [table.names[at] for at in named] != ["label"]:
            self._account_table, self._account_indices = table, by_name(table, named)
        return self._account_indices

    def add_accounts(self, rows: Rows, numbers: Array) -> None:
        """`rows` holds the id, the label and then those columns. An id with no edge is -1."""
        if self._account_indices:
            self._accounts.add([numbers, rows.columns[0], *rows.columns[2:]], rows.numbers)

    def store(self, accounts: Array, directed: bool) -> Schema:
        """`accounts` holds the rank of each id, by the number that it got on arrival."""
        if self._payments.size > MAX_PAYMENTS:
            raise InputError(
                f"The graph is over the limit of {MAX_PAYMENTS:,} payments; slice it with --where, "
                "or keep only its shape with --keep none."
            )
        arena, texts = self._arena, Ids(self._arena)
        arena.progress("Reading columns", None)
        time, times = self._read_time()
        columns, values = self._read_payments(texts)
        rows = Unsorted(self._read_ends(), times, values)
        rows = self._without_duplicates(rows, time, columns, texts)
        ends, times, values = rows
        if time and not time.fault:
            self.tied = tied_share(ends, times)
        account_columns, account_values = self._read_accounts(texts)
        ranks = arena.zeros(np.int64, texts.size)
        ranks[texts.store_sorted("text")] = np.arange(texts.size)
        rank_texts([*text_rows(columns, values), *values[len(columns) :]], ranks)  # and long rows
        if self._account_indices:
            rank_texts([*text_rows(account_columns, account_values), account_values[-1]], ranks)
            account_columns = self._store_accounts(account_columns, account_values, accounts)
        if self.choice.keeps_rows:
            arena.progress("Sorting payments", None)
            self._payments.discard()
            index_payments(rows, accounts, directed, arena.allocate, arena.threads, arena.sort_size)
        return self._schema(time, columns, account_columns)

    def _without_duplicates(
        self, rows: Unsorted, time: Column | None, columns: list[Column], texts: Ids
    ) -> Unsorted:
        table = self._table
        coded = Coded(
            *rows,
            time,
            columns,
            parts=self._payments.parts_at if table.parts else None,
            code_of=lambda text: int(texts.find(pa.array([text]))[0]),
            text_of=texts.text_of,
        )
        found = Duplicates(
            coded, None if table.side is None else table.names[table.side], self._arena
        )
        is_kept = found.find()
        self.notes += found.notes
        self.warnings += found.warnings
        if (size := int(np.count_nonzero(is_kept))) == len(is_kept):
            return rows
        kept = (self._arena.zeros(each.dtype, *each.shape[:-1], size) for each in rows)
        return Unsorted(*map(partial(_compress, is_kept), rows, kept))

    def _has_blanks(self) -> bool:
        """If so, the empty text has the code 0."""
        offsets = self._arena.stored["text_offsets"]
        return bool(len(offsets) > 1 and offsets[1] == 0)

    def _schema(self, time: Column | None, columns: list[Column], own: list[Column]) -> Schema:
        table = self._table
        ends = tuple(table.names[at] for at in table.chosen if self.choice.keeps_rows)
        kept = {column.name for column in (time, *columns) if column}
        left_out = [name for name in table.names[:200] if name and name not in {*kept, *ends}]
        schema = Schema(ends, time, _without_twins(columns), _without_twins(own), tuple(left_out))
        schema = replace(schema, long_columns=tuple(self._long_rows), rounded=tuple(self._rounded))
        if links := tuple(sorted(self._links.types)):
            return replace(schema, links=links, type_column=table.type_column)
        return schema

    def _read_ends(self) -> Array:
        ends = self._arena.zeros(np.int32, 2, self._payments.size)
        for end in (0, 1):
            for block in self._payments.blocks(end):
                ends[end, block.rows] = block.cells.to_numpy()
        return ends

    def _read_time(self) -> tuple[Column | None, Array]:
        times = self._arena.zeros(np.int64, self._payments.size)
        if (index := self.choice.time) is None:
            return None, times
        name = self._table.names[index] or "time"
        if self.choice.doubt:
            return Column(name, UNREAD, fault=self.choice.doubt), times
        blocks, is_sequenced = partial(self._payments.blocks, 2), self._options.sequence is not None
        encoder = ColumnEncoder(
            self._table, index, self._options, blocks, times, self._arena, self._links
        )
        time = replace(encoder.as_measure(), name=name, is_time=True, is_sequenced=is_sequenced)
        if time.fault and self._links.doubt:
            time = replace(time, fault=self._links.doubt)
        if time.kind in (TEXT, UNREAD):
            times[:] = 0
            fault = f"{time.name} holds no times; name the column that does with --time."
            return Column(time.name, UNREAD, fault=time.fault or fault), times
        self.conventions[name], self.time_forms = encoder.conventions(time), encoder.audit.forms
        self.warnings += encoder.warnings
        if encoder.rounded.any():
            self._rounded.append(name)
        return time, np.maximum(times, NO_TIME, out=times) if time.has_gaps else times

    def _read_payments(self, texts: Ids) -> tuple[list[Column], Array]:
        indices, spool = self.choice.columns, self._payments
        first = 2 + len(self.choice.indices) - len(indices)
        values = self._arena.zeros(np.int64, len(indices), spool.size)
        columns: list[Column] = []
        for place, index in enumerate(indices, first):
            blocks, codes = partial(spool.blocks, place), values[len(columns)]
            encoder = ColumnEncoder(
                self._table, index, self._options, blocks, codes, self._arena, self._links
            )
            column: Column | None = encoder.as_measure()
            if column and column.kind == TEXT:
                is_wanted = self.choice.is_asked or is_id_name(column.name)
                column = encoder.as_text(column, texts, None if is_wanted else MOST_TEXTS)
            if column and column.kind == NUMBER and encoder.rounded.any():
                self._long_rows[len(columns)] = encoder.long_numbers(texts)
            elif column and column.kind == DATE and encoder.rounded.any():
                self._rounded.append(column.name)
            if column:
                columns.append(column)
                self.conventions[column.name] = encoder.conventions(column)
        if not self._long_rows:
            return columns, values[: len(columns)]
        rows = [*values[: len(columns)], *self._long_rows.values()]
        return columns, np.stack(rows, out=self._arena.zeros(np.int64, len(rows), spool.size))

    def _read_accounts(self, texts: Ids) -> tuple[list[Column], Array]:
        """The last row of the values holds the ids that have no edge, as text."""
        table, spool = self._account_table, self._accounts
        values = self._arena.zeros(np.int64, len(self._account_indices) + 1, spool.size)
        columns = []
        for place, index in enumerate(self._account_indices):
            assert table is not None
            blocks = partial(spool.blocks, place + 2)
            encoder = ColumnEncoder(table, index, self._options, blocks, values[place], self._arena)
            column = encoder.as_measure(allows_gaps=True)
            if column.kind == TEXT:
                column = encoder.as_text(column, texts, None) or column
            columns.append(column)
        values[-1] = MISSING
        for numbers, ids in zip(spool.blocks(0), spool.blocks(1), strict=True):
            is_idle = numbers.cells.to_numpy() < 0
            values[-1, ids.rows][is_idle] = texts.number(texts.hash(ids.cells.filter(is_idle)))
        return columns, values

    def _store_accounts(
        self, columns: list[Column], values: Array, accounts: Array
    ) -> list[Column]:
        assert self._account_table is not None
        # An account's values outlast its file, so that it has them when its first payment comes.
        idle = np.unique(values[:, values[-1] != MISSING], axis=1)
        self._arena.allocate("idle_account_values", np.int64, idle.shape)[:] = idle
        stored = self._arena.allocate("account_values", np.int64, (len(columns), len(accounts)))
        stored[:] = MISSING
        for place, column in enumerate(columns):
            if column.kind == TEXT and self._has_blanks():
                values[place][values[place] == 0] = MISSING
            if (line := self._place_values(values[place], accounts, stored[place])) is not None:
                problem = f"gives its account one of two different values of {column.name}"
                error = self._account_table.error(line, problem, "keep one row for each id")
                columns[place] = Column(column.name, UNREAD, fault=str(error))
                stored[place] = MISSING
        return columns

    def _place_values(self, codes: Array, accounts: Array, stored: Array) -> int | None:
        """Returns the line of a value that clashes with another, if there is one."""
        for block in self._accounts.blocks(0):
            numbers, own = block.cells.to_numpy(), codes[block.rows]
            used = np.flatnonzero((numbers >= 0) & (own != MISSING))
            places, own = accounts[numbers[used]], own[used]
            earlier, stored[places] = stored[places], own
            if (clashes := (stored[places] != own) | (earlier != MISSING) & (earlier != own)).any():
                return int(block.numbers[used[clashes.argmax()]])
        return None


def notes_on(schema: Schema, table: Table) -> list[str]:
    """What the user should know of the columns that were kept."""
    notes, time = [], schema.time
    if time and not time.fault:
        counts = f"{UNITS[time.unit]} since 1970" if time.unit else "plain numbers"
        notes.append(
            f"The time is {time.name}, read as {'dates' if time.kind == 'date' else counts}."
        )
    if schema.links:
        notes.append(f"Edges of the type {' or '.join(schema.links)} are links, with no time.")
    if schema.columns:
        more = " and more" if len(schema.columns) > 12 else ""
        notes.append(f"Kept {', '.join(column.name for column in schema.columns[:12])}{more}.")
    notes += (f"{name} is kept without its last decimals." for name in schema.rounded or ())
    faulty = [each for each in schema.columns if each.fault and not _is_blank(table, each.name)]
    faults = [each.fault for each in (time, *faulty) if each and each.fault]
    return notes + [f"Not every query can be asked: {fault}" for fault in faults[:3]]


def _is_blank(table: Table, name: str) -> bool:
    return name in table.names and not sample_of(table, table.names.index(name))


def text_rows(columns: Sequence[Column], values: Array) -> list[Array]:
    return [codes for column, codes in zip(columns, values, strict=False) if column.kind == TEXT]


def rank_texts(rows: list[Array], ranks: Array) -> None:
    """From the numbers that texts got on arrival to their places in byte order."""
    for codes in rows:
        for part in slices(len(codes)):
            known = codes[part] != MISSING
            codes[part][known] = ranks[codes[part][known]]


def _compress(is_kept: Array, rows: Array, out: Array) -> Array:
    return np.compress(is_kept, rows, axis=-1, out=out)


def _without_twins(columns: list[Column]) -> tuple[Column, ...]:
    names = Counter(column.name for column in columns)
    return tuple(
        Column(each.name, UNREAD, fault=f"Two columns are named {each.name!r}; rename one.")
        if names[each.name] > 1
        else each
        for each in columns
    )
