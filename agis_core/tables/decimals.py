"""Columns of numbers as plain decimal text, which has room for any number of digits."""

import pyarrow as pa
import pyarrow.compute as pc

from agis_core.read.values import shortest


def with_decimals(integers: pa.Array, decimals: int) -> pa.Array:
    """The text of integers, divided by 10**decimals."""
    if not decimals:
        return integers
    digits = pc.ascii_lpad(pc.ascii_ltrim(integers, "-"), decimals + 1, "0")
    signs = pc.if_else(pc.starts_with(integers, "-"), "-", "")
    pointed = pc.binary_replace_slice(digits, -decimals, -decimals, ".")
    return shortest(pc.binary_join_element_wise(signs, pointed, ""))


def text_of(decimals: pa.Array) -> pa.Array:
    """Of an Arrow column of decimals, whose own cast writes 0 as 0E-18."""
    integers = decimals.view(pa.decimal128(decimals.type.precision, 0))
    return with_decimals(integers.cast(pa.string()), decimals.type.scale)


def fit_floats(numbers: pa.Array) -> pa.Array:
    """Which of these texts a float would give back."""
    again = numbers.cast(pa.float64()).cast(pa.string())
    again = pc.list_element(pc.split_pattern(again, "e"), 0)
    return pc.equal(_significant(numbers), _significant(again))


def _significant(numbers: pa.Array) -> pa.Array:
    return pc.ascii_trim(pc.replace_substring(numbers, ".", ""), "-0")
