"""Numbers and booleans as people write them. What could mean two things is marked, not guessed."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from agis_core.read.cells import holds_any
from agis_core.read.table import flags
from agis_core.standards import BOOLEANS, CURRENCIES

GAPS = " '\u00a0\u202f\u2019"  # what groups digits, besides the mark that is not the decimal one
CURRENCY = rf"(?:(?i:{CURRENCIES})|[A-Z]{{0,2}}\p{{Sc}}|kr\.?|zł|Kč|Ft|Fr\.|Rs\.?)"
# As statements mark an amount. A single letter could as well end a code, unless it follows cents.
DEBITED, CREDITED = (
    rf"(?i)^(?:{word})\.? (.*\d.*)|^(.*\d.*?) ?\(?(?:{word})\.?\)?$|^(.*[.,]\d\d) ?[{letters}]$"
    for word, letters in (("dr|db|dbit|debit", "ds"), ("cr|crdt|credit", "ch"))
)
TRUE, FALSE = BOOLEANS["true"], BOOLEANS["false"]


class Parsed(NamedTuple):
    values: pa.Array  # null where a cell is empty or was not understood
    unclear: NDArray[np.bool_]  # where a cell has two readings


def plain_numbers(text: pa.Array, mark: str | None, comma_likely: bool) -> Parsed:
    """Each number spelled as 1234.5, or null. `mark` is the decimal mark, if that is known."""
    nothing = np.zeros(len(text), bool)
    if mark == "." or not (mark or comma_likely):
        simple = pc.match_substring_regex(text, r"^(-?\d+(\.\d+)?)?$")
        if pc.all(simple, min_count=0).as_py():
            empty = pc.equal(text, "")
            return Parsed(pc.if_else(empty, None, text) if empty.true_count else text, nothing)
    point, comma = readings(text)
    if mark:
        return Parsed(point if mark == "." else comma, nothing)
    unclear = pc.not_equal(point, comma).fill_null(False)
    # 1.234 is an ordinary number, unless there is a sign of decimal commas.
    if not comma_likely and not pc.any(pc.and_(point.is_null(), comma.is_valid())).as_py():
        unclear = pc.and_(unclear, pc.match_substring(text, ","))
    return Parsed(pc.coalesce(point, comma), flags(unclear))


def readings(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Each number if the decimal mark is a point, and if it is a comma."""
    if pc.any(pc.match_substring_regex(text, r"[^-\d.,]|.-")).as_py():
        text = _bare(text)
    return _respelled(text, ".", ","), _respelled(text, ",", ".")


def shortest(numbers: pa.Array) -> pa.Array:
    """Plain numbers in one spelling: with no exponent, and no zero that they can do without."""
    if (has_exponent := pc.match_substring(numbers, "e", ignore_case=True)).true_count:
        written_out = [f"{Decimal(text):f}" for text in numbers.filter(has_exponent).to_pylist()]
        numbers = pc.replace_with_mask(numbers, has_exponent, pa.array(written_out, numbers.type))
    has_point = pc.match_substring(numbers, ".")
    numbers = pc.if_else(has_point, pc.ascii_rtrim(pc.ascii_rtrim(numbers, "0"), "."), numbers)
    digits = pc.ascii_ltrim(numbers, "-0")
    lacks_whole = pc.or_(pc.starts_with(digits, "."), pc.equal(digits, ""))
    sign, zero = pc.if_else(pc.starts_with(numbers, "-"), "-", ""), pc.if_else(lacks_whole, "0", "")
    return pc.binary_join_element_wise(sign, zero, digits, "")


def currencies_in(amounts: pa.Array) -> pa.Array:
    """The currency that is written before or after each, or empty text."""
    amounts = _without_sides(_plainly_signed(amounts), "")
    before, after = f"^[-+(']? ?(?P<before>{CURRENCY})", rf"(?P<after>{CURRENCY})[-)]?$"
    code = rf"^.*[^A-Za-z](?P<code>{CURRENCIES})[-)]?$"  # which says more than the sign in $5 CAD
    found = pc.extract_regex(amounts, f"{code}|{before}|{after}")
    return pc.utf8_upper(pc.binary_join_element_wise(*found.flatten(), "").fill_null(""))


def are_negative(amounts: pa.Array) -> NDArray[np.bool_]:
    """Which have a minus, brackets or the mark of a debit."""
    if not pa.types.is_string(amounts.type):
        return flags(pc.less(amounts, 0).fill_null(False))
    if not holds_any(amounts, b"-(\xe2DdSs"):
        return np.zeros(len(amounts), bool)
    bare = _bare(pc.utf8_trim_whitespace(amounts))
    return flags(pc.match_substring_regex(bare, r"^-[\d.,]").fill_null(False))


def unsigned(amounts: pa.Array) -> pa.Array:
    """As they are written, but for a sign or the mark of a side."""
    if not pa.types.is_string(amounts.type):
        return pc.abs(amounts)
    amounts = _without_sides(_plainly_signed(amounts), "")
    for pattern in (r"^(\D*?)[-+(] ?(.*\d)", r"(\d[^-.,\d]*?) ?[-+)](\D*)$"):
        amounts = pc.replace_substring_regex(amounts, pattern, r"\1\2", max_replacements=1)
    return amounts


def _plainly_signed(text: pa.Array) -> pa.Array:
    if holds_any(text, b"\xc2\xe2"):
        text = pc.replace_substring_regex(text, "[\u2013\u2212]", "-")
        text = pc.replace_substring_regex(text, "([-+])[\u00a0\u202f]", r"\1")
    return text


def _without_sides(text: pa.Array, debit: str) -> pa.Array:
    """`debit` is put before each amount that was marked as one."""
    if holds_any(text, b"DdCcSsHh"):
        text = pc.replace_substring_regex(text, DEBITED, rf"{debit}\1\2\3")
        text = pc.replace_substring_regex(text, CREDITED, r"\1\2\3")
    return text


def booleans(text: pa.Array) -> pa.Array:
    """True, false or null."""
    place = pc.index_in(pc.utf8_lower(text), pa.array([*TRUE, *FALSE]))
    return pc.less(place, len(TRUE))


def _bare(text: pa.Array) -> pa.Array:
    """Without a currency, and with its sign in front."""
    text = _without_sides(_plainly_signed(text), "-")
    for pattern, replacement in (
        ("^--", "-"),  # a debit that has its sign too
        (rf"^([-+(']?) ?{CURRENCY}[{GAPS}]?", r"\1"),
        (rf"[{GAPS}]?{CURRENCY}([-)]?)$", r"\1"),
        (r"(\d)[.,]--?$", r"\1"),  # a round sum, as in 9.500,-
        (r"^\(([^+-].*)\)$", r"-\1"),  # as in accounts
        (r"^([^+-].*?) ?([+-])$", r"\2\1"),  # as SAP writes it
        (r"^'?(?:([+-]) ?)?", r"\1"),
    ):
        text = pc.replace_substring_regex(text, pattern, replacement, max_replacements=1)
    return text


def _respelled(text: pa.Array, mark: str, group: str) -> pa.Array:
    grouped = rf"[1-9]\d{{0,2}}([{group}{GAPS}]\d{{2,3}})*[{group}{GAPS}]\d{{3}}"
    number = rf"^[+-]?((\d+|{grouped})([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d{{1,3}})?$"
    plain = pc.replace_substring(
        pc.replace_substring_regex(text, f"[+{group}{GAPS}]", ""), mark, "."
    )
    return pc.if_else(pc.match_substring_regex(text, number), plain, None)
