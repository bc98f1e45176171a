"""Rows that are as wide as payments and are none: a second header, a total, a trailer."""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from itertools import product

import pyarrow as pa
import pyarrow.compute as pc

from agis_core.read.columns import Names, Sample, column, squashed
from agis_core.read.detect.evidence import texture
from agis_core.read.detect.roles import Ends
from agis_core.read.table import Fault, shown

TOTALS = (
    *("total", "totals", "subtotal", "sub-total", "sub total", "grand total", "sum", "summe"),
    *("gesamt", "zwischensumme", "trailer", "footer", "closing balance", "opening balance"),
    *("gesamtsumme", "totale", "totaal", "somme", "suma", "total général", "total general"),
    *("gesamtergebnis", "total result", "eindtotaal", "totale complessivo", "total geral"),
    *("saldo", "endsaldo", "anfangssaldo", "solde", "solde final", "solde initial", "saldo final"),
)
USUAL_ENDS = (
    *("source", "target", "src", "dst", "from", "to"),
    *("payer", "payee", "sender", "receiver"),
)
USUAL_NAMES = tuple(map("".join, product(USUAL_ENDS, ("", "_", " "), ("id", "account", "address"))))
# The types of the first and the last record in a bank's batch file.
RECORD_TYPES = re.compile(r"h|hdr|head|header|0?[01]|t|tr|z|f|9+", re.IGNORECASE)
_BATCH_RECORD = re.compile(rf"{RECORD_TYPES.pattern}|b[ht]|trl|trlr|trailer|[58]", re.IGNORECASE)
FOOTER = re.compile(
    rf"\W*({'|'.join(TOTALS)}|trl|trlr|eof|end|count|page|exported|generated|printed|created|report"
    r"|elapsed|(\d+ )?(rows?|records?|transactions))(?![^\W_]).*",
    re.IGNORECASE,
)
# How psql, sqlcmd, SQL*Plus and MySQL end the result of a query.
ROW_COUNT = re.compile(
    r"\(?(\d{1,12}) (rows?|row\(s\)|Zeilen?|lignes?|filas?)"
    r"(( affected)?\)| selected\.| in set.*)\s*"
)
CENTS = re.compile(r"-?\d{1,18}(\.\d{1,6})?")
RULINGS = frozenset(mark * length for mark in "-=*_" for length in range(3, 81))
LAST_ROWS = 4  # how many may be a footer
FIX = "delete it or pass --skip-bad-rows, or pass --exact-ids if it is a payment"


def is_ruling(cells: Sequence[str]) -> bool:
    """Whether it is a line drawn across a report, as under the header of each page."""
    return len(cells) > 1 and RULINGS.issuperset(cells)


def names_a_total(cell: str) -> bool:
    return cell.lower().rstrip(":") in TOTALS


class Strays:
    """Judges a row by the ids that the sample's other rows have."""

    def __init__(self, names: Names, chosen: tuple[int, int], sample: Sample) -> None:
        self._names = [squashed(name) for name in names]
        self._chosen, self._sample = chosen, sample
        spelled = {
            variant
            for name in names[:200]
            for variant in (name, name.replace("_", " "), name.replace(" ", "_"), squashed(name))
        }
        words = {*spelled, *map(str.upper, spelled), *USUAL_ENDS, *USUAL_NAMES, *TOTALS}
        words |= {f"{total}:" for total in TOTALS}
        self._words = {squashed(word) for word in words} - {""}
        pairs = [(row[chosen[0]], row[chosen[1]]) for row in sample if len(row) > max(chosen)]
        rows = [
            pair
            for pair in (pairs[:-LAST_ROWS] if len(pairs) > 2 * LAST_ROWS else pairs[:-1])
            if squashed(pair[0]) not in self._words
        ]
        self._known = {id_ for pair in rows for id_ in pair}
        self._later = {id_ for pair in rows[1:] for id_ in pair}
        self._textures = set(map(texture, self._known)) if len(rows) > 2 else None
        self._shortest = min(map(len, self._known), default=0)
        self._firsts = {row[0] for row in sample[1:-LAST_ROWS] if row}
        self._header_key = names[chosen[0]]
        self._keys = pc.ascii_lower(pa.array(["", *words, *RULINGS]))

    def may_be_among(self, sources: pa.ChunkedArray, targets: pa.ChunkedArray) -> bool:
        """Whether these rows need a look one by one."""
        sources = pc.utf8_trim_whitespace(sources)
        suspect = pc.is_in(pc.ascii_lower(sources), self._keys)
        if not pc.any(suspect).as_py():
            return False
        pairs = zip(*(ids.filter(suspect).to_pylist() for ids in (sources, targets)), strict=True)
        return any(
            source in ("", self._header_key)
            or is_ruling([source, target.strip()])
            or self._are_names(source, target)
            or self._is_total(source, target.strip())
            for source, target in set(pairs)
        )

    def repeats_header(self, cells: Sequence[str]) -> bool:
        """Whether it is the header again, in any letter case."""
        if len(cells) != len(self._names) or not any(self._names):
            return False
        key = cells[self._chosen[0]]
        is_same = squashed(key) == self._names[self._chosen[0]] and key not in self._known
        return is_same and list(map(squashed, cells)) == self._names

    def is_other_header(self, cells: Sequence[str]) -> bool:
        """Whether the rows below it have other columns, or the same in another order."""
        if len(cells) <= max(self._chosen):
            return False
        source, target = (cells[at] for at in self._chosen)
        if not self._are_names(source, target) or {source, target} & self._known:
            return False
        is_reordered = len(source) > 1 and set(map(squashed, cells)) <= set(self._names)
        return is_reordered or Ends().has_usual_names(cells)

    def total(self, line: int, cells: Sequence[str]) -> Fault | None:
        if len(cells) > max(self._chosen) and self._is_total(*(cells[at] for at in self._chosen)):
            return Fault(line, f"looks like a total ({shown(cells[self._chosen[0]])})", FIX)
        return None

    def is_footer(self, source: str, target: str, above: int) -> bool:
        """For one of the last rows, which has so many `above` it."""
        if self._textures is None or source in self._known or not source or not target:
            return False
        foreign = [self._is_foreign(source), self._is_foreign(target)]
        worded = [bool(FOOTER.fullmatch(end)) for end in (f"{source} {target}", target)]
        is_type = foreign[0] or (re.fullmatch("99+", source) and self._shortest > 2)
        if _is_count(target, above) and is_type and (target not in self._known or len(source) == 1):
            return True
        if any(worded) and (any(foreign) or all(worded)):
            return worded[0] or foreign[0]
        return all(foreign) and texture(source) != texture(target)

    def is_other_record(self, cells: Sequence[str]) -> bool:
        """For one of the first or last rows: whether its first cell says that it is no payment."""
        if 0 in self._chosen or not self._firsts or cells[0] in self._firsts:
            return False
        is_flag = _are_flags([cells[0], *self._firsts])
        is_typed = len(self._firsts) == 1 and RECORD_TYPES.fullmatch(cells[0]) and not is_flag
        is_worded = FOOTER.fullmatch(cells[0]) and "word" not in map(texture, self._firsts)
        ends = {cells[at] for at in self._chosen if at < len(cells)}
        return bool(is_typed or is_worded) and not ends & self._later

    def is_trailer(self, cells: Sequence[str], above: int) -> bool:
        """For one of the last rows: whether it joins strangers, and counts or sums those above."""
        ends = {cells[at] for at in self._chosen if at < len(cells)}
        rows = self._sample[: min(above, len(self._sample) - 1)]
        known = {id_ for at in self._chosen for id_ in column(rows, at)}
        if above < 3 or ends & known:
            return False
        for at, cell in enumerate(cells[:100]):
            own = column(rows, at)
            if own and (_counts(cell, own, above) or (len(own) == above and _sums(cell, own))):
                return True
        return False

    def batch_records(self) -> list[str]:
        """The first cells of the records around batches, if the first two trailers count theirs."""
        types = [row[0] for row in self._sample if row]
        (usual, size), *others = Counter(types).most_common(4) or [("", 0)]
        rare = [type_ for type_, _ in others if _BATCH_RECORD.fullmatch(type_)]
        if 0 in self._chosen or not rare or len(rare) < len(others) or 2 * size <= len(types):
            return []
        if _are_flags([usual, *rare]):
            return []
        details = [row for row in self._sample if row and row[0] == usual]
        known = {id_ for at in self._chosen for id_ in column(details, at)}
        batches: list[bool] = []
        above = 0
        for row in filter(None, self._sample):
            if row[0] != usual and known.issuperset(
                row[at] for at in self._chosen if at < len(row)
            ):
                return []  # a payment of another type
            if row[0] != usual and above:
                batches.append(above > 1 and any(_is_count(cell, above) for cell in row[1:100]))
            above = above + 1 if row[0] == usual else 0
        return rare if batches[:2] == [True, True] else []

    def _are_names(self, source: str, target: str) -> bool:
        return source[:1].isalpha() and {squashed(source), squashed(target)} <= self._words

    def _is_total(self, source: str, target: str) -> bool:
        if not names_a_total(source) or source in self._known:
            return False
        return source == target or self._is_foreign(source) or self._is_foreign(target)

    def _is_foreign(self, cell: str) -> bool:
        return self._textures is not None and texture(cell) not in self._textures


def _are_flags(cells: list[str]) -> bool:
    return set(map(str.lower, cells)) in ({"0", "1"}, {"t", "f"})


def _is_count(cell: str, above: int) -> bool:
    """A trailer counts the rows above it, and perhaps itself and a header."""
    return cell.isdecimal() and len(cell) < 19 and 0 <= int(cell) - above <= 2


def _counts(cell: str, others: list[str], above: int) -> bool:
    """Whether it is the number of rows, and unlike the rest of its column."""
    if not _is_count(cell, above):
        return False
    if any(map(str.isdecimal, others)):
        lengths, is_padded = set(map(len, others)), cell[0] == "0" and len(cell) > 3  # unlike 007
        return len(cell) not in lengths and (is_padded or min(lengths) > len(cell) + 1)
    return not any(CENTS.fullmatch(other.replace(",", ".")) for other in others)


def _sums(cell: str, others: list[str]) -> bool:
    numbers = [each.replace(",", ".") for each in (cell, *others)]
    if len(cell) < 4 or not all(map(CENTS.fullmatch, numbers)):
        return False
    total, *parts = map(Decimal, numbers)
    return total != 0 and total in (sum(parts), 100 * sum(parts))  # or in cents
