"""JSON Lines: an object or an array on each line. A nested field is the column `outer.inner`."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from agis_core.errors import InputError
from agis_core.read.detect.dialect import first_lines
from agis_core.read.formats.request import ReadRequest
from agis_core.read.records import MARK
from agis_core.read.spelling import EXACT_FLOATS
from agis_core.read.table import Fault, Rows, Table, shown
from agis_core.read.text import Block
from agis_core.threads import map_ahead


class _Integer(str):
    """A number, kept as it was written so that no digit is lost."""


class _Fraction(str):
    pass


class _Object(tuple[tuple[str, Any], ...]):
    """Its keys and values. A dict would keep only the last value of a key that comes twice."""


_TWICE = object()  # in place of such a key's values, if they differ


def _fraction(text: str) -> _Fraction:
    """7.0 is 7, unless it is so long that it has been rounded."""
    return _Fraction(re.sub(r"\.0+$", "", text) if abs(float(text)) < EXACT_FLOATS else text)


_DECODER = json.JSONDecoder(
    parse_int=_Integer,
    parse_float=_fraction,
    parse_constant=lambda _: None,
    object_pairs_hook=_Object,
)
_ARROW_TYPES: dict[type, Any] = {str: pa.string(), _Integer: pa.int64(), _Fraction: pa.float64()}
_SIXTEEN_DIGITS = "|".join(rf"\d{{{whole}}}\.\d{{{16 - whole}}}" for whole in range(1, 16))
_LONG_FRACTION = rf"({_SIXTEEN_DIGITS}|\d{{16}}\.)\d*\s*[,}}eE]"


def open_jsonl(request: ReadRequest) -> Table:
    text = request.text
    head = [line for _, line in first_lines(text.lines()) if not MARK.match(line)]
    sample = [record for record in map(_record, head) if record]
    if not sample or head[0].strip() == "[" or re.match(r"\s*\[\s*[{\[]", head[0]):
        raise InputError(
            f"{text.origin} is not JSON Lines; give one object on each line, as `jq -c '.[]'` does."
        )
    if all(isinstance(value, list) for value in sample[0].values()):
        raise InputError(
            f"{text.origin} holds only lists, as adjacency lists or columns do; give one object "
            "for each edge."
        )
    keys = list(dict.fromkeys(key for record in sample for key in record))
    names = [key if isinstance(key, str) else "" for key in keys]
    cells = [[_cell(record.get(key)) or "" for key in keys[:200]] for record in sample]

    def rows(columns: Sequence[int]) -> Iterator[Rows]:
        wanted = [keys[index] for index in columns]
        schema = _schema(wanted, sample)
        return map_ahead(partial(_parse, wanted, schema), text.blocks(), request.threads)

    name = text.file.format_name("JSON Lines")
    table = Table(text.origin, name, names, (0, 1), rows, notes=text.notes, sample=cells)
    return request.role.choose(table)


def _schema(keys: list[Any], sample: list[dict[Any, Any]]) -> pa.Schema | None:
    """The types under which Arrow can read these fields exactly, if there are any."""
    types = {}
    for place, key in enumerate(keys):
        kinds = {type(record.get(key)) for record in sample} - {type(None)}
        if kinds == {_Integer, _Fraction}:
            kinds = {_Fraction}
        is_rounded_id = place < 2 and _Fraction in kinds
        if not isinstance(key, str) or "." in key or len(kinds) != 1 or is_rounded_id:
            return None
        types[key] = _ARROW_TYPES.get(kinds.pop())
    return None if None in types.values() else pa.schema(types)


def _parse(keys: list[Any], schema: pa.Schema | None, block: Block) -> Rows:
    lines = block.data.count(b"\n")
    if schema and block.data.startswith(b"{") and block.data.count(b"}\n{") == lines - 1:
        try:
            table = pyarrow.json.read_json(
                pa.BufferReader(block.data),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(block.data) + 1),
                pyarrow.json.ParseOptions(schema, unexpected_field_behavior="ignore"),
            )
            table.validate(full=True)
            if table.num_rows == lines and not _may_be_rounded(table, block.data):
                numbers = np.arange(block.line, block.line + lines)
                return Rows([table[key].combine_chunks() for key in keys], numbers)
        except pa.ArrowException:
            pass  # the slow way finds the line
    return _line_by_line(keys, block)


def _may_be_rounded(table: pa.Table, data: bytes) -> bool:
    """Arrow reads a fraction as a float, which is sure to keep only 15 digits."""
    floats = [column for column in table.columns if pa.types.is_floating(column.type)]
    if any((pc.max(pc.abs(column)).as_py() or 0) >= EXACT_FLOATS for column in floats):
        return True
    return bool(floats) and pc.match_substring_regex(pa.scalar(data), _LONG_FRACTION).as_py()


def _line_by_line(keys: list[Any], block: Block) -> Rows:
    picked, faults = [], []
    for number, line in block.lines():
        if not line.strip() or MARK.match(line):
            continue
        record = _record(line)
        cells = [_cell((record or {}).get(key)) for key in keys]
        if record is None:
            faults.append(Fault(number, "is not one complete JSON object"))
        elif None in cells and (twice := [key for key in keys if record.get(key) is _TWICE]):
            faults.append(Fault(number, f"has the key {shown(twice[0])} twice"))
        elif None in cells[:2]:
            faults.append(Fault(number, "holds a list or broken Unicode in place of a value"))
        else:
            picked.append((number, *cells))
    return Rows.of(picked, len(keys), faults)


def _record(line: str) -> dict[Any, Any] | None:
    try:
        value = _DECODER.decode(line.strip())
        if isinstance(value, list):
            return dict(enumerate(value))
        return _fields(value) if isinstance(value, _Object) else None
    except (ValueError, RecursionError):
        return None


def _fields(record: _Object) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in _flattened(record, ""):
        if fields.setdefault(name, value) != value:
            fields[name] = _TWICE
    return fields


def _flattened(record: _Object, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in record:
        name = prefix + key.encode(errors="replace").decode()
        if isinstance(value, _Object):
            yield from _flattened(value, f"{name}.")
        else:
            yield name, value


def _cell(value: Any) -> str | None:
    """A value as text, or None if it has no such form."""
    if isinstance(value, str):
        return None if not value.isascii() and re.search("[\ud800-\udfff]", value) else value
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else None
