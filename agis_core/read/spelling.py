"""The ways in which one id comes to be written twice, and the ways in which it is ruined."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from agis_core import standards
from agis_core.read.cells import holds_any
from agis_core.read.table import flags

JOINT = ":"  # between the pieces of a compound id
FORMULA_ERROR = r"^#(N/A|NV|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|#{3,})$"
# Without a point or a plus, as in 80012E10, it may be a hexadecimal id.
EXPONENT = r"-?\d(?:[.,]\d+[eE]\+?|[eE]\+)\d{1,3}"
POINT_ZERO = r"-?(?:0|[1-9]\d*)[.,](?:0|00|0{4,})"  # 7.000 may be seven thousand
# pandas writes the first once a column has had a gap, and NumPy's savetxt the second.
FLOAT_COLUMN = r"-?(0|[1-9][0-9]{0,15})\.0|-?[0-9](\.[0-9]+)?[eE]\+[01][0-9]"
EXACT_FLOATS = 2.0**53
CAPITALS = bytes(range(ord("A"), ord("Z") + 1))


class Spelling(NamedTuple):
    name: str  # for --merge-ids
    spoken: str  # how two such ids differ
    pattern: str  # of the ids that it may change
    marks: bytes  # each of those has one of these
    plain: Callable[[pa.Array], pa.Array]
    shortest: int = 2

    def apply(self, ids: pa.Array, compound: bool = False) -> pa.Array:
        """The ids in their plainest spelling: the same array, if they all have it."""
        if not len(ids) or not holds_any(ids, self.marks):
            return ids
        if compound:
            pieces = pc.split_pattern(ids, JOINT)
            plain = self.apply(pieces.values)
            return pc.binary_join(pa.ListArray.from_arrays(pieces.offsets, plain), JOINT)
        if pc.max(pc.binary_length(ids)).as_py() < self.shortest:
            return ids
        fits = pc.match_substring_regex(ids, f"^(?:{self.pattern})$")
        if not fits.true_count:
            return ids
        return pc.replace_with_mask(ids, fits, self.plain(ids.filter(fits)))


def _replacing(pattern: str, replacement: str = "") -> Callable[[pa.Array], pa.Array]:
    return lambda ids: pc.replace_substring_regex(ids, pattern, replacement)


def _as_integers(floats: pa.Array) -> pa.Array:
    numbers = _values(floats)
    exact = pc.and_(pc.equal(numbers, pc.floor(numbers)), pc.less(pc.abs(numbers), EXACT_FLOATS))
    integers = pc.if_else(exact, numbers, None).cast(pa.int64()).cast(pa.string())
    return pc.coalesce(integers, pc.replace_substring_regex(floats, r"[.,]0+$", ""))


def _values(floats: pa.Array) -> pa.Array:
    return pc.replace_substring(floats, ",", ".").cast(pa.float64())


def _typed_plainly(ids: pa.Array) -> pa.Array:
    ids = pc.utf8_normalize(ids, "NFKC")
    for pattern, plain in ("[\u2018\u2019]", "'"), (_DASH, "-"), ("[ \t]+", " "):
        ids = pc.replace_substring_regex(ids, pattern, plain)
    return pc.utf8_rtrim(ids, ".")


_DASH = "[\u2010-\u2014\u2212]"
_GAP, _ODD_GAP = f"[{standards.SPACES}]", f"[{standards.SPACES[1:]}]"
STANDARDS = (
    Spelling("ethereum", "the case of an address", standards.ETHEREUM, b"xX", pc.ascii_lower, 42),
    Spelling("uuid", "the case of a UUID", standards.UUID, b"-", pc.ascii_lower, 36),
    Spelling(
        "iban",
        "the spaces or case of an IBAN",
        standards.IBAN,
        b" \xc2\xe2" + CAPITALS.lower(),
        lambda ids: pc.ascii_upper(_replacing(_GAP)(ids)),
        15,
    ),
    Spelling(
        "spaces", "a no-break space", f".*{_ODD_GAP}.*", b"\xc2\xe2", _replacing(_ODD_GAP, " ")
    ),
)
FLOATS = Spelling("floats", "a decimal point", f"{POINT_ZERO}|{EXPONENT}", b".,+", _as_integers)
APOSTROPHES = Spelling(
    "apostrophes",
    "a spreadsheet's mark for text",
    "'[^']+|=\".+\"",
    b"'=",
    _replacing('^\'(.*)|^="(.*)"$', r"\1\2"),
)
GROUPING = Spelling(
    "grouping",
    "grouped digits",
    f"[1-9][0-9]{{0,2}}([,.'{standards.SPACES}][0-9]{{3}})+",
    b",.' \xc2\xe2",
    _replacing("[^0-9]"),
)
ZEROS = Spelling("zeros", "leading zeros", "0[0-9]+", b"0", _replacing("^0+([0-9])", r"\1"))
CASE = Spelling("case", "letter case", r".*\p{Lu}.*", CAPITALS + b"\xc3\xce\xd0", pc.utf8_lower)
TYPOGRAPHY = Spelling(
    "typography",
    "a final point, spacing, or the shape of a character",
    f".*([\u2018\u2019\uff01-\uff5e\t]|  |{_DASH}).*|.+[.]",
    b".\xe2\xef\t ",
    _typed_plainly,
)
SPELLINGS = (APOSTROPHES, *STANDARDS, FLOATS, GROUPING, ZEROS, CASE, TYPOGRAPHY)


def merged(ids: pa.Array, names: Iterable[str], compound: bool = False) -> pa.Array:
    for spelling in SPELLINGS:
        if spelling.name in names:
            ids = spelling.apply(ids, compound)
    return ids


def essence(id_: str) -> str:
    """What is left of an id without its wrapping, its punctuation and its case."""
    bare = re.sub(r"^b(?=['\"])|[.,]0+$", "", id_)
    return re.sub(r"(?!^-)[\W_]", "", bare).casefold().lstrip("0")


def seem_rounded(ids: Iterable[str]) -> bool | None:
    """Whether the long numbers all end as a spreadsheet or a float leaves them, if any can tell."""
    long = {id_ for id_ in ids if 15 < len(id_) < 40 and id_.isdecimal()}
    if len(long) < 5:
        return None
    are_cut = not any(id_[15:].strip("0") for id_ in long)
    return are_cut or all(int(id_) == float(id_) > 8 * EXACT_FLOATS for id_ in long)


def is_float_column(ids: Sequence[str]) -> bool:
    """Whether all of these are whole numbers that were written as floats."""
    return bool(ids) and all(re.fullmatch(FLOAT_COLUMN, id_) and float(id_) % 1 == 0 for id_ in ids)


def without_points(ids: pa.Array) -> pa.Array:
    """Floats as integers, but for those that are ruined, which are left to be refused."""
    ids = pc.utf8_trim_whitespace(ids)
    return pc.if_else(pa.array(ruined(ids)), ids, FLOATS.apply(ids))


def ruined(ids: pa.Array) -> NDArray[np.bool_]:
    """Which are a formula's error, or a whole number that may have lost its last digits."""
    if not holds_any(ids, b"#+.,"):
        return np.zeros(len(ids), bool)
    suspect = rf"^(?:{EXPONENT}|\d{{16,}}\.0)$|{FORMULA_ERROR}"
    found = flags(pc.match_substring_regex(ids, suspect)).copy()
    if found.any():
        found[found] = _has_lost_digits(ids.filter(pa.array(found)))
    return found


def _has_lost_digits(ids: pa.Array) -> NDArray[np.bool_]:
    is_error = pc.starts_with(ids, "#")
    ids = pc.if_else(is_error, "1e+99", ids)
    numbers = np.abs(_values(ids).to_numpy())
    mantissas = pc.replace_substring_regex(ids, r"[eE].*|\D", "")
    written = pc.binary_length(mantissas).to_numpy()
    needed = np.floor(np.log10(np.maximum(numbers, 1))) + 1
    # Java leaves out only zeros, and R writes 1e+05 only where that is exact and shorter.
    is_java = flags(pc.match_substring_regex(ids, r"\.\d+E\d"))
    is_r = flags(pc.match_substring(ids, "e")) & (pc.binary_length(ids).to_numpy() < needed)
    is_java = is_java & ((needed - written < 6) | (written < 3))  # few ids end in six zeros
    is_exact = (written >= needed) | is_java | (is_r & (written < 6))
    return np.asarray((numbers >= EXACT_FLOATS) | ((numbers == np.floor(numbers)) & ~is_exact))
