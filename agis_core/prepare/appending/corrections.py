"""Read voids, and changes to accounts. Nothing here needs numba."""

from collections.abc import Iterable, Mapping
from typing import Any

import pyarrow as pa

from agis_core.errors import InputError
from agis_core.graph.schema import DATE, NUMBER, TEXT, UNREAD, Column
from agis_core.prepare.appending.changes import ACCOUNTS, LABEL, VOIDS, Change, batch_of, kind_of
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.later_columns import MOST_NAME
from agis_core.prepare.appending.records import as_text
from agis_core.prepare.payments.column_choice import MOST_UNASKED
from agis_core.prepare.payments.id_column import named_as_ids
from agis_core.read import spelling
from agis_core.read.cells import as_ids
from agis_core.read.columns import squashed
from agis_core.read.options import MAX_ID_BYTES, ReadOptions
from agis_core.read.table import Table, flags, shown
from agis_core.read.typed import TypedColumn

NO_IDS = (
    "The graph has no id column, by which to find a payment; that is one with a name such as id "
    "or txn_id, and with no value twice."
)
MOST_COLUMNS = 2 * MOST_UNASKED  # of accounts


def read_voids(inputs: InputSchema, ids: Iterable[Any]) -> Change:
    if not named_as_ids(inputs.schema.columns):
        raise InputError(NO_IDS)
    return Change(VOIDS, batch_of(_ids(list(ids), "ids[{}]")))


def read_accounts(inputs: InputSchema, accounts: Iterable[Any]) -> Change:
    """Each is a mapping with an `id`. A value that is None or empty clears its column."""
    accounts, cells = list(accounts), dict[str, dict[int, Any]]()
    columns = {squashed(each.name): each for each in inputs.schema.account_columns}
    label = inputs.label_column
    for place, account in enumerate(accounts):
        if not isinstance(account, Mapping) or "id" not in account or len(account) < 2:
            raise InputError(f"accounts[{place}] must be an object with an id and some columns.")
        for name, value in account.items():
            if not isinstance(name, str) or not squashed(name) or len(name) > MOST_NAME:
                raise InputError(f"accounts[{place}] has a column with no usable name.")
            if name != "id":
                cells.setdefault(name, {})[place] = value
    if len({*columns, *map(squashed, cells)}) > max(MOST_COLUMNS, len(columns)):
        raise InputError(f"Accounts may have up to {MOST_COLUMNS} columns.")
    ids = _ids([account["id"] for account in accounts], "The id of accounts[{}]")
    ids = spelling.merged(ids, inputs.options.merge_ids)
    parts = [batch_of(*[pa.array([], pa.string())] * 4)]
    for name, given in cells.items():
        own, key = ids.take(list(given)), squashed(name)
        if key == squashed(label):
            parts.append(_rows(own, Column(label, LABEL), _texts(name, given, None)))
        if key != squashed(label) or key in columns:
            if key not in columns:
                columns[key] = Column(name, kind_of(name, _texts(name, given, ".")))
            parts.append(_rows(own, columns[key], _values(columns[key], given)))
    return Change(ACCOUNTS, pa.concat_batches(parts))


def _rows(ids: pa.Array, column: Column, values: pa.Array) -> pa.RecordBatch:
    names, kinds = (pa.repeat(text, len(ids)) for text in (column.name, column.kind))
    return batch_of(ids, names, kinds, values.cast(pa.string()))


def _ids(given: list[Any], where: str) -> pa.Array:
    texts = [_text(cell, None) if not isinstance(cell, bool) else None for cell in given]
    ids = as_ids(
        pa.array([text or "" for text in texts], pa.string()), "id", "the request", whole=False
    )
    for place, id_ in enumerate(ids.to_pylist()):
        if not id_ or len(id_.encode()) > MAX_ID_BYTES:
            what = f"text or a number, of 1 to {MAX_ID_BYTES:,} bytes"
            raise InputError(f"{where.format(place)} must be {what}.")
    return ids.cast(pa.string())


def _texts(name: str, given: Mapping[int, Any], mark: str | None) -> pa.Array:
    texts = []
    for place, cell in given.items():
        if (text := _text(cell, mark)) is None or len(text.encode()) > MAX_ID_BYTES:
            what = f"text or a number, of up to {MAX_ID_BYTES:,} bytes"
            raise InputError(f"accounts[{place}] has in {name} a value that is not {what}.")
        texts.append(text)
    cleaned = as_ids(pa.array(texts, pa.string()), name, "the accounts", whole=False)
    return pa.array([text or None for text in cleaned.to_pylist()], pa.string())


def _text(cell: Any, mark: str | None) -> str | None:
    try:
        return as_text(cell, mark)
    except (TypeError, ValueError):
        return None


def _values(column: Column, given: Mapping[int, Any]) -> pa.Array:
    """As a block holds them: numbers as plain text, and dates as microseconds."""
    if column.kind == UNREAD:
        raise InputError(f"{column.name} cannot be set: {column.fault}")
    texts = _texts(column.name, given, "." if column.kind == NUMBER else None)
    if column.kind == TEXT:
        return texts
    table = Table("the accounts", "records", [column.name], (0, 0), lambda _: iter(()))
    reader, cells = TypedColumn(table, 0, ReadOptions()), texts.fill_null("")
    values, unclear = reader.times(cells) if column.kind == DATE else reader.numbers(cells)
    is_unread = unclear | (flags(values.is_null()) & flags(texts.is_valid()))
    for at in is_unread.nonzero()[0][:1]:
        found = f"{shown(cells[at].as_py())} in {column.name}"
        raise InputError(
            f"accounts[{list(given)[at]}] has {found}, which is no plain {column.kind}."
        )
    return values
