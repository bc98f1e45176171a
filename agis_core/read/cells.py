"""A column of any type as text."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from agis_core.errors import InputError

INVISIBLE = " \u200b\u200e\u200f\u2060\ufeff"  # what copying from a page leaves around a value
EXACT_BITS = {16: 11, 32: 24, 64: 53}


def as_text(column: pa.Array, name: str, origin: str) -> pa.Array:
    """Trimmed strings, with empty ones for missing values."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary.cast(_plain(column.type.value_type)).take(column.indices)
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


def bytes_of(text: pa.Array) -> NDArray[np.uint8]:
    return np.frombuffer(text.buffers()[2] or b"", np.uint8)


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
    elif _is_uuid(column.type):
        column = pa.array([value and str(value) for value in column.to_pylist()], pa.string())
    elif pa.types.is_fixed_size_binary(column.type):
        column = pa.array([value and value.hex() for value in column.to_pylist()], pa.string())
    return as_text(column, name, origin)


def _plain(type_: pa.DataType) -> pa.DataType:
    return pa.string() if pa.types.is_string_view(type_) else type_


def _is_uuid(type_: pa.DataType) -> bool:
    return getattr(type_, "extension_name", None) == "arrow.uuid"
