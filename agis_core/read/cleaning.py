"""From a reader's rows to ids and labels: trimmed text, with bad rows refused."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from agis_core.read import spelling
from agis_core.read.cells import as_ids, holds_any
from agis_core.read.options import MAX_ID_BYTES, ReadOptions
from agis_core.read.table import SKIP, Rows, Table, shown

NULL = r"\N"  # as MySQL, PostgreSQL and Hive write it


class EdgeCleaner:
    """`clean` takes rows of `columns`, and leaves their ends and `extra` columns. Thread-safe."""

    def __init__(self, table: Table, options: ReadOptions, extra: Sequence[int] = ()) -> None:
        self._table = table
        self._options = options
        self.columns = [*table.chosen, *extra]

    def clean(self, rows: Rows) -> Rows:
        table = self._table
        for place in (0, 1):
            _check_ids(rows, place, table.chosen[place], table, self._options.exact_ids)
        for place in (0, 1):
            ids = spelling.merged(rows.columns[place], table.merged, table.is_compound)
            rows.columns[place] = _of_kind(table.kinds[place], ids) if table.kinds else ids
        return _settled(rows, table, self._options.skip_bad_rows)


def clean_labels(rows: Rows, table: Table, options: ReadOptions) -> Rows:
    _check_ids(rows, 0, table.chosen[0], table, options.exact_ids)
    _check_ids(rows, 1, table.chosen[1], table, exact=True, required=False)
    return _settled(rows, table, options.skip_bad_rows)


def with_compound_ids(table: Table, exact: bool, kinds: Sequence[str] = ("", "")) -> Table:
    """The table with each end's kind and qualifiers put before its ids, as in `010:8000EBD30`."""
    if not any(table.qualifiers) and not any(kinds):
        return table

    def rows(columns: Sequence[int]) -> Iterator[Rows]:
        qualifiers = [(place, at) for place in (0, 1) for at in table.qualifiers[place]]
        for block in table.rows([*columns, *(at for _, at in qualifiers)]):
            for place in {*(place for place, _ in qualifiers), *(p for p in (0, 1) if kinds[p])}:
                _check_ids(block, place, table.chosen[place], table, exact)
            for place, at in reversed(qualifiers):
                _check_ids(block, -1, at, table, exact)
                owners = pc.replace_substring(block.columns.pop(), spelling.JOINT, "%3A")
                block.columns[place] = _of_kind(owners, block.columns[place])
            for place, kind in enumerate(kinds):
                if kind:
                    block.columns[place] = _of_kind(kind, block.columns[place])
            yield block

    return replace(table, rows=rows, is_compound=True)


def _of_kind(kind: str | pa.Array, ids: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(kind, ids, spelling.JOINT)


def _check_ids(
    rows: Rows, place: int, index: int, table: Table, exact: bool, required: bool = True
) -> None:
    """Make the column at a place into text, and reject the rows in which it is no id."""
    name = table.column_name(index)
    ids = as_ids(rows.columns[place], name, table.origin, whole=required)
    if holds_any(ids, b"\\"):
        ids = pc.if_else(pc.equal(ids, NULL), "", ids)
    rows.columns[place] = ids
    lengths = pc.binary_length(ids).to_numpy()
    too_long = f"has a value in {name} that is longer than the limit of {MAX_ID_BYTES:,} bytes"
    rows.reject(
        (lengths > MAX_ID_BYTES) | ((lengths == 0) & required),
        lambda row: (too_long if lengths[row] else f"has no value in {name}", SKIP),
    )
    if not exact:
        kept = rows.columns[place]
        problem = "an id ruined by a spreadsheet or an exponent"
        fix = "export that column as text, or pass --exact-ids if that is how the id is spelled"
        rows.reject(
            spelling.ruined(kept), lambda row: (f"has {shown(kept[row].as_py())}, {problem}", fix)
        )


def _settled(rows: Rows, table: Table, skip_bad_rows: bool) -> Rows:
    if rows.fault and not skip_bad_rows:
        raise table.error(*rows.fault)
    return rows
