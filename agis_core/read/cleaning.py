"""From a reader's rows to ids and labels: trimmed text, filtered, with bad rows refused."""

from collections.abc import Sequence

import pyarrow.compute as pc

from agis_core.read.cells import as_ids, bytes_of
from agis_core.read.filters import Filter
from agis_core.read.options import MAX_ID_BYTES, ReadOptions
from agis_core.read.spelling import RUINED
from agis_core.read.table import SKIP, Rows, Table, flags, shown


class EdgeCleaner:
    """`clean` takes rows of `columns`, and leaves their ends and `extra` columns. Thread-safe."""

    def __init__(self, table: Table, options: ReadOptions, extra: Sequence[int] = ()) -> None:
        self._table = table
        self._skip_bad_rows = options.skip_bad_rows
        self._filters = [Filter(text, table, options) for text in options.where]
        compared = [filter_.column for filter_ in reversed(self._filters)]
        self.columns = [*table.chosen, *extra, *compared]

    def clean(self, rows: Rows) -> Rows:
        for filter_ in self._filters:
            filter_.apply_to_last_column(rows)
        for place in (0, 1):
            _check_ids(rows, place, self._table)
        return _settled(rows, self._table, self._skip_bad_rows)


def clean_labels(rows: Rows, table: Table, skip_bad_rows: bool) -> Rows:
    _check_ids(rows, 0, table)
    _check_ids(rows, 1, table, required=False)
    return _settled(rows, table, skip_bad_rows)


def _check_ids(rows: Rows, place: int, table: Table, required: bool = True) -> None:
    name = table.column_name(table.chosen[place])
    rows.columns[place] = as_ids(rows.columns[place], name, table.origin, whole=required)
    lengths = pc.binary_length(rows.columns[place]).to_numpy()
    too_long = f"has a value in {name} that is longer than the limit of {MAX_ID_BYTES:,} bytes"
    rows.reject(
        (lengths > MAX_ID_BYTES) | ((lengths == 0) & required),
        lambda row: (too_long if lengths[row] else f"has no value in {name}", SKIP),
    )
    ids = rows.columns[place]
    if required and table.unit == "line" and any(mark in bytes_of(ids) for mark in b"+#"):
        fix = "export that column as text, or pass --skip-bad-rows"
        rows.reject(
            flags(pc.match_substring_regex(ids, RUINED)),
            lambda row: (f"has {shown(ids[row].as_py())}, an id ruined by a spreadsheet", fix),
        )


def _settled(rows: Rows, table: Table, skip_bad_rows: bool) -> Rows:
    if rows.fault and not skip_bad_rows:
        raise table.error(*rows.fault)
    return rows
