"""A column of any type as text."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.graph.graph import frozen

INVISIBLE = " \u200b\u200e\u200f\u2060\ufeff"  # what copying from a page leaves around a value
SAMPLE_ROWS, SAMPLE_COLUMNS = 2000, 200
EXACT_BITS = {16: 11, 32: 24, 64: 53}


def plain(column: pa.Array) -> pa.Array:
    """Without dictionaries and views, which many of Arrow's functions do not take."""
    if pa.types.is_dictionary(column.type):
        return plain(column.dictionary).take(column.indices)
    if pa.types.is_string_view(column.type):
        return column.cast(pa.string())
    return column.cast(pa.binary()) if pa.types.is_binary_view(column.type) else column


def as_text(column: pa.Array, name: str, origin: str) -> pa.Array:
    """Trimmed strings, with empty ones for missing values."""
    column = plain(column)
    if pa.types.is_timestamp(column.type) and column.type.tz:
        # The same moments. A host may lack their zone, as slim images lack US/Eastern.
        column = column.cast(pa.timestamp(column.type.unit, "UTC"))
    try:
        text = column.cast(pa.string())
    except pa.ArrowException as error:
        raise InputError(
            f"{name} of {origin} holds values of type {column.type}; "
            "name a column of text or numbers."
        ) from error
    text = pc.utf8_trim_whitespace(text.fill_null("") if text.null_count else text)
    if bytes_of(text).max(initial=0) < 128:
        return text
    # Whether an accent is its own character depends on the system that saved it.
    return pc.utf8_normalize(pc.utf8_trim(text, INVISIBLE), "NFC")


def as_amounts(column: pa.Array, origin: str) -> pa.Array:
    """Typed numbers as they are, and all else as text."""
    type_ = column.type
    is_typed = pa.types.is_signed_integer(type_) or pa.types.is_decimal(type_)
    if is_typed or type_ in (pa.float32(), pa.float64()):
        return column
    return as_text(column, "An amount", origin)


def sample_of(columns: Sequence[pa.Array]) -> list[tuple[str, ...]]:
    """Rows of text from short columns. What has no such form is empty."""
    texts = []
    for column in columns:
        try:
            texts.append(as_ids(column, "", "", whole=False).to_pylist())
        except InputError:
            texts.append([""] * len(column))
    return list(zip(*texts, strict=True))


def sampled(size: int) -> NDArray[np.int64]:
    """The places of the first rows, and of as many spread over the rest, which may be sorted."""
    head = np.arange(min(size, SAMPLE_ROWS))
    return np.concatenate([head, np.arange(SAMPLE_ROWS, size, max(1, size // SAMPLE_ROWS))])


def bytes_of(text: pa.Array) -> NDArray[np.uint8]:
    return np.frombuffer(text.buffers()[2] or b"", np.uint8)


def holds_any(text: pa.Array, marks: bytes) -> bool:
    """Whether one of these bytes may be in it: a quick way to rule a pattern out."""
    data = (text.buffers()[2] or pa.py_buffer(b"")).to_pybytes()
    return any(mark in data for mark in marks)


def as_ids(column: pa.Array, name: str, origin: str, whole: bool) -> pa.Array:
    """As text, where 7.0 is 7: pandas turns a column of integers with a gap into floats."""
    if pa.types.is_floating(column.type):
        limit = 2.0 ** EXACT_BITS[column.type.bit_width]
        column = column.cast(pa.float64())
        column = pc.if_else(pc.is_nan(column), None, column)
        exact = pc.and_(pc.equal(column, pc.floor(column)), pc.less(pc.abs(column), limit))
        if pc.all(exact, min_count=0).as_py():
            column = column.cast(pa.int64())
        elif whole:
            raise InputError(
                f"{name} of {origin} holds {column.filter(pc.invert(exact))[0].as_py()}, "
                "which is no exact whole number; store ids as integers or text."
            )
    elif pa.types.is_decimal(column.type):
        with suppress(pa.ArrowInvalid):  # Oracle's NUMBER arrives with ten decimal places
            column = column.cast(pa.decimal256(76, 0))
    elif _is_uuid(column.type):
        column = pa.array([value and str(value) for value in column.to_pylist()], pa.string())
    elif pa.types.is_fixed_size_binary(column.type):
        column = pa.array([value and value.hex() for value in column.to_pylist()], pa.string())
    return as_text(column, name, origin)


def _is_uuid(type_: pa.DataType) -> bool:
    return getattr(type_, "extension_name", None) == "arrow.uuid"


def string_buffers(text: pa.Array) -> tuple[NDArray[Any], NDArray[np.uint8]]:
    """Where each string starts, and the bytes. Both are read-only, as the kernels take them."""
    width = np.int64 if pa.types.is_large_string(text.type) else np.int32
    starts = np.frombuffer(text.buffers()[1], width)[text.offset : text.offset + len(text) + 1]
    return frozen(starts), frozen(bytes_of(text))
