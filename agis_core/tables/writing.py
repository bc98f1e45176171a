"""Write a table as Parquet, CSV or JSON Lines, a batch at a time."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from numpy.typing import NDArray

from agis_core.json_text import AS_TEXT, LARGEST_SAFE, json_text
from agis_core.tables.decimals import fit_floats, text_of
from agis_core.tables.metadata import KEY, about_of

Batches = Iterator[pa.RecordBatch | None]
About = Callable[[], Mapping[str, Any]]  # known once the batches have ended

GROUP_BYTES = 16 << 20
# A spreadsheet runs a cell that begins like this, also in its full-width form or after blanks.
_FORMULA = r"^(\s*[=+\-@\x{FF1D}\x{FF0B}\x{FF0D}\x{FF20}]|[\t\r\n])"
_NEGATIVE_NUMBER = r"^-\d+(\.\d+)?$"
_SAFE_WHOLE_PART = r"^-?\d{1,15}(\.|$)"


def write(batches: Batches, about: About, sink: IO[bytes], format_: str) -> Iterator[None]:
    """It yields after each step, so that the caller can stop."""
    if format_ == "parquet":
        yield from _write_parquet(batches, about, sink)
        return
    is_first = True
    for batch in batches:
        if batch is not None and format_ == "csv":
            pyarrow.csv.write_csv(
                _as_cells(batch), sink, pyarrow.csv.WriteOptions(include_header=is_first)
            )
            is_first = False
        elif batch is not None and len(batch):
            sink.write(_json_lines(batch))
        yield


def write_table(table: pa.Table, sink: IO[bytes], format_: str) -> None:
    """One that says how it was made."""
    plain = table.replace_schema_metadata()
    batches = iter(plain.to_batches() or [pa.RecordBatch.from_pylist([], plain.schema)])
    deque(write(batches, lambda: about_of(table), sink, format_), 0)


def described(table: pa.Table | None, about: Mapping[str, Any]) -> pa.Table:
    table = pa.table({}) if table is None else table
    return table.replace_schema_metadata({KEY: json_text(about)})


def read_parquet(source: Any) -> pa.Table:
    """With what was said of the table after its last row."""
    with pq.ParquetFile(source) as file:
        about = file.metadata.metadata[KEY.encode()]
        return file.read().replace_schema_metadata({KEY: about})


def _write_parquet(batches: Batches, about: About, sink: IO[bytes]) -> Iterator[None]:
    while (first := next(batches)) is None:
        yield
    # Looking for repeats among numbers takes longer than all the rest, and seldom finds any.
    texts = [field.name for field in first.schema if pa.types.is_string(field.type)]
    options = {"use_dictionary": texts, "store_schema": False}
    with pq.ParquetWriter(sink, first.schema, **options) as writer:
        group, size = [first], first.nbytes
        for batch in batches:
            if batch is not None:
                group.append(batch)
                size += batch.nbytes
            if size >= GROUP_BYTES:
                writer.write_table(pa.Table.from_batches(group))
                group, size = [], 0
            yield
        if size:
            writer.write_table(pa.Table.from_batches(group))
        writer.add_key_value_metadata({KEY: json_text(about())})


def has_formulas(batch: pa.RecordBatch) -> bool:
    """Whether CSV adds an apostrophe to any of its texts."""
    texts = [own for own in batch.columns if pa.types.is_string(own.type)]
    return any(not _defused(own).equals(own) for own in (pa.array(batch.schema.names), *texts))


def _as_cells(batch: pa.RecordBatch) -> pa.RecordBatch:
    names = _defused(pa.array(batch.schema.names)).to_pylist()
    return pa.record_batch([_as_cell(column) for column in batch.columns], names)


def _as_cell(column: pa.Array) -> pa.Array:
    if pa.types.is_list(column.type):
        return _json(column)
    if pa.types.is_timestamp(column.type):
        return _moments(column)
    if pa.types.is_decimal(column.type):
        return text_of(column)
    return _defused(column) if pa.types.is_string(column.type) else column


def _defused(texts: pa.Array) -> pa.Array:
    if not pc.any(pc.match_substring_regex(texts, _FORMULA)).as_py():
        return texts
    defused = pc.replace_substring_regex(texts, _FORMULA, r"'\1", max_replacements=1)
    return pc.if_else(pc.match_substring_regex(texts, _NEGATIVE_NUMBER), texts, defused)


def _moments(column: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(column.cast(pa.string()), r"\.0+$", "")


def _json_lines(batch: pa.RecordBatch) -> memoryview:
    parts: list[Any] = []
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        parts += [f"{',' if parts else '{'}{json_text(name)}:", _json(column)]
    lines = _joined(*parts, _unsafe_integers(batch), "}\n")
    end = np.frombuffer(lines.buffers()[1], np.int32)[len(lines)]
    return memoryview(lines.buffers()[2])[:end]


def _unsafe_integers(batch: pa.RecordBatch) -> pa.Array | str:
    """For each row, the field that `json_text.with_safe_integers` would add."""
    fields, key = [], AS_TEXT
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        if (unsafe := _unsafe_rows(column)) is not None:
            type_ = pa.list_(pa.string()) if pa.types.is_list(column.type) else pa.string()
            field = _joined(f",{json_text(name)}:", _json(column.cast(type_)))
            fields.append(pc.if_else(unsafe, field, ""))
    if not fields:
        return ""
    while key in batch.schema.names:
        key += "_"
    listed = pc.ascii_ltrim(_joined(*fields), ",")
    return pc.if_else(pc.equal(listed, ""), "", _joined(f',"{key}":{{', listed, "}"))


def _unsafe_rows(column: pa.Array) -> NDArray[np.bool_] | None:
    is_list = pa.types.is_list(column.type)
    values = column.flatten() if is_list else column
    if not pa.types.is_integer(values.type):
        return None
    numbers = (values.fill_null(0) if values.null_count else values).to_numpy()
    if max(int(numbers.max(initial=0)), -int(numbers.min(initial=0))) <= LARGEST_SAFE:
        return None
    unsafe: NDArray[np.bool_] = np.abs(numbers.astype(np.float64)) > LARGEST_SAFE
    if not is_list:
        return unsafe
    return np.isin(np.arange(len(column)), column.value_parent_indices().to_numpy()[unsafe])


def _json(column: pa.Array) -> pa.Array:
    if pa.types.is_list(column.type):
        items = pa.ListArray.from_arrays(column.offsets, _json(column.values))
        return _joined("[", pc.binary_join(items, ","), "]")
    if pa.types.is_timestamp(column.type):
        column = pc.replace_substring(_moments(column), " ", "T")
    if pa.types.is_decimal(column.type):  # as text where a reader's float would change it
        texts = text_of(column)
        is_safe = pc.and_(fit_floats(texts), pc.match_substring_regex(texts, _SAFE_WHOLE_PART))
        return pc.if_else(is_safe, texts, _json(texts)).fill_null("null")
    if pa.types.is_floating(column.type) and pc.is_finite(column).false_count:
        return pa.array(map(json_text, column.to_pylist()), pa.string())
    if not pa.types.is_string(column.type):
        return column.cast(pa.string()).fill_null("null")
    if pc.any(pc.match_substring_regex(column, r'["\\\x00-\x1f]')).as_py():
        codes = [0x5C, 0x22, *range(0x20)]  # the backslash first
        escapes = ((chr(code), json_text(chr(code))[1:-1]) for code in codes)
        column = reduce(lambda texts, pair: pc.replace_substring(texts, *pair), escapes, column)
    return _joined('"', column, '"').fill_null("null")


def _joined(*parts: Any) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "")
