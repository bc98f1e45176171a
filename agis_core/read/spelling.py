"""Ids that were numbers to a spreadsheet or to pandas, and came out spelled another way."""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

# What cannot be mended: a long number that has lost its last digits, or a formula's error.
RUINED = r"^(\d([.,]\d{1,5})?E\+[1-9]\d|#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!))$"
GROUPED = "^[1-9][0-9]{0,2}([,. '\u00a0\u202f][0-9]{3})+$"
# pandas writes the first once a column has had a gap, and NumPy's savetxt the second.
FLOATS = (r"^-?(0|[1-9][0-9]{0,14})\.0$", r"^-?[0-9](\.[0-9]+)?[eE]\+0[0-9]$")


def float_spelling(ids: Sequence[str]) -> str | None:
    """The pattern by which all of these are whole numbers written as floats, if there is one."""
    for pattern in FLOATS if ids else ():
        if all(re.match(pattern, id_) and float(id_).is_integer() for id_ in ids):
            return pattern
    return None


def as_integers(ids: pa.Array, spelling: str) -> pa.Array:
    """The same ids, with each whole number of that spelling written as an integer."""
    ids = pc.utf8_trim_whitespace(ids)
    numbers = pc.if_else(pc.match_substring_regex(ids, spelling), ids, None).cast(pa.float64())
    whole = pc.if_else(pc.equal(numbers, pc.floor(numbers)), numbers, None)
    return pc.coalesce(whole.cast(pa.int64()).cast(pa.string()), ids)


def ungrouped(ids: pa.Array) -> pa.Array:
    """1234 for each id like 1,234, and empty text for the others."""
    digits = pc.replace_substring_regex(ids, "[^0-9]", "")
    return pc.if_else(pc.match_substring_regex(ids, GROUPED), digits, "")
