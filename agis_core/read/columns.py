"""Choose the two columns that matter: an edge's ends, or an id and its label."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import ClassVar

from agis_core.errors import InputError
from agis_core.read.table import shown

Names = Sequence[str]
Sample = Sequence[Sequence[str]]

# Words that say "this column identifies something", as in `sender_account_id`.
THING = (
    "id|ids|node|vertex|account|acct|acc|name|user|customer|client|party|entity|person|address"
    "|addr|wallet|iban|ip|key|number|num|nr|no|index|idx|uid|uuid|email|member|ref"
)
ENDS = (
    ("source|src", "target|tgt|trg|dst|dest|destination|sink"),
    ("from", "to"),
    ("sender|sending|send|remitter", "receiver|receiving|recv|recipient|beneficiary"),
    ("payer|payor", "payee|beneficiary"),
    ("orig|origin|originator", "dest|destination|bene|benef|beneficiary"),
    ("debtor|debit(?=acc)", "creditor|credit(?=acc)"),
    ("caller", "callee"),
    ("follower", "followee|followed"),
    ("citing", "cited"),
    ("start(?=id|node|vertex)", "end(?=id|node|vertex)"),
)
# These are too short or too common to prove that a row is a header.
WEAK_ENDS = (("u", "v"), ("i", "j"), ("a", "b"), ("1", "2"), ("start", "end"))
LABEL = f"({THING})*(label|type|class|category|kind|group|role)"
INDEX = "|unnamed0|indexlevel0"
MOST_SEARCHED_COLUMNS = 5000
WIDEST_EDGE_LIST = 20  # without a header
MOST_UNASKED_LABELS = 1000

NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
MEASURE = re.compile(r"-?\d+[.,]\d*[1-9]\d*|\d{4}-\d\d-\d\d([ T].*)?|\d\d?[/.]\d\d?[/.]\d{4}( .*)?")


def squashed(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFC", name[:200]).casefold())


def find_column(wanted: object, names: Names) -> int | None:
    """The column with this name, in any letter case if need be, or this number from 1."""
    text = str(wanted).strip()
    for spelled in (str, str.casefold, squashed):
        found = [at for at, name in enumerate(names) if name and spelled(name) == spelled(text)]
        if len(found) > 1:
            raise InputError(
                f"Columns {found[0] + 1} and {found[1] + 1} are both named {shown(text)}; "
                "give the number of the one that you mean."
            )
        if found:
            return found[0]
    if re.fullmatch("[0-9]{1,9}", text) and 1 <= int(text) <= len(names):
        return int(text) - 1
    return None


def column_index(wanted: object, names: Names, origin: str, flag: str) -> int:
    index = find_column(wanted, names)
    if index is None:
        raise InputError(f"{origin} has no column {shown(wanted)} for {flag}; {listing(names)}.")
    return index


def are_twins(first: str, second: str) -> bool:
    """Whether these name one thing at either end, as `protein1` and `protein2` do."""
    both = f"{squashed(first)} {squashed(second)}"
    patterns = (
        *(rf"({one})(\D{{3,}}) ({other})\2" for one, other in ENDS),
        *(rf"(\D{{3,}})({one}) \1({other})" for one, other in (*ENDS, *WEAK_ENDS, ("", "1?"))),
    )
    return any(re.fullmatch(pattern, both) for pattern in patterns)


def label_attribute(
    names: Names, values: Callable[[int], Iterable[object]], wanted: str | None, origin: str
) -> int | None:
    """Which vertex attribute of a graph holds its labels, if any does."""
    if wanted is not None:
        return column_index(wanted, names, origin, "--label-column")
    if "label" not in names:
        return None
    # Drawing programs keep each vertex's caption under this name.
    distinct = set()
    for value in values(names.index("label")):
        distinct.add(str(value))
        if len(distinct) > MOST_UNASKED_LABELS:
            return None
    return names.index("label")


def listing(names: Names) -> str:
    if not any(names):
        return f"its columns have no names, and are numbered 1 to {len(names)}"
    listed = ", ".join(shown(name) if name else str(at + 1) for at, name in enumerate(names[:20]))
    return f"its columns are {listed}{' and more' * (len(names) > 20)}"


def column(sample: Sample, index: int) -> list[str]:
    return [row[index] for row in sample if index < len(row) and row[index]]


def shared(sample: Sample, first: int, second: int) -> int:
    """How many values two columns have in common. An edge's ends usually have many."""
    return len(set(column(sample, first)) & set(column(sample, second)))


def is_counter(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(n + start) for n in range(len(cells))] for start in (0, 1))


@dataclass(frozen=True)
class Role:
    """What a table is read for, with the columns that the user named for it."""

    first: str | None
    second: str | None
    flags: ClassVar[tuple[str, str]]
    question: ClassVar[str]
    header_fix: ClassVar[str]

    def is_header(self, cells: Names) -> bool:
        """Whether these can only be the names of columns."""
        given = [str(name) for name in (self.first, self.second) if name is not None]
        if named := {squashed(name) for name in given if not name.isdigit()}:
            return named <= set(map(squashed, cells))
        return self._has_usual_names(cells)

    def choose(self, names: Names, sample: Sample, origin: str) -> tuple[int, int]:
        first, second = (
            None if name is None else column_index(name, names, origin, flag)
            for name, flag in zip((self.first, self.second), self.flags, strict=True)
        )
        if first is None or second is None:
            first, second = self._guess(first, second, names, sample)
        if first is None or second is None or first == second:
            raise InputError(
                f"It is unclear which columns of {origin} are {self.question} "
                f"({listing(names)}); name two with {' and '.join(self.flags)}."
            )
        return first, second

    def _has_usual_names(self, cells: Names) -> bool:
        raise NotImplementedError

    def _guess(
        self, first: int | None, second: int | None, names: Names, sample: Sample
    ) -> tuple[int | None, int | None]:
        raise NotImplementedError


class Ends(Role):
    flags = ("--source", "--target")
    question = "the two ends of an edge"
    header_fix = "pass --header or --no-header"

    def _has_usual_names(self, cells: Names) -> bool:
        return all(_sides(cells, ENDS))

    def _guess(
        self, first: int | None, second: int | None, names: Names, sample: Sample
    ) -> tuple[int | None, int | None]:
        sources, targets = _sides(names, ENDS)
        real = _without_index(names)
        if first is not None or second is not None:
            others = [at for at in real if at not in (first, second)]
            other = _only(others, targets if second is None else sources)
            return (first, other) if second is None else (other, second)
        if not any(names):
            return (0, 1) if _begins_with_ends(sample, len(names)) else (None, None)
        pairs = _named_pairs(names, ENDS) or [(s, t) for s in sources for t in targets]
        pairs = pairs or _named_pairs(names, WEAK_ENDS)
        if not pairs and len(real) > 1 and real[0] not in targets and real[1] not in sources:
            left, right = names[real[0]], names[real[1]]
            if are_twins(right, left) and not are_twins(left, right):
                pairs = [(real[1], real[0])]
            elif len(real) == 2 or are_twins(left, right):
                pairs = [(real[0], real[1])]
        is_certain = len(real) == 2 and bool(sources and targets)
        if len(pairs) == 1 and (is_certain or not _has_measures(sample, pairs[0])):
            return pairs[0]
        return None, None


class IdAndLabel(Role):
    flags = ("--id-column", "--label-column")
    question = "the id and the label"
    header_fix = "name its column of labels with --label-column, or head it with `id,label`"

    def _has_usual_names(self, cells: Names) -> bool:
        return len(cells) > 1 and bool(_matching(cells, f"({THING})+") and _matching(cells, LABEL))

    def _guess(
        self, first: int | None, second: int | None, names: Names, sample: Sample
    ) -> tuple[int | None, int | None]:
        real = [at for at in _without_index(names) if at not in (first, second)]
        if first is None:
            usual = [at for at in _matching(names, f"({THING})+") if at in real]
            plain = _matching(names, "(node|vertex|account)?id|node|vertex|account")
            unlike_labels = [at for at in real if at not in _matching(names, LABEL)]
            first = _only(usual, [at for at in plain if at in real])
            if not usual:
                # With no other column to hold them, the ids are a table's index.
                first = unlike_labels[0] if unlike_labels and len(real) > (second is None) else 0
        if second is None:
            others = [at for at in real if at != first]
            second = _only(others, _matching(names, "label"), _matching(names, LABEL))
        return first, second


def _matching(names: Names, pattern: str) -> list[int]:
    searched = enumerate(names[:MOST_SEARCHED_COLUMNS])
    return [at for at, name in searched if re.fullmatch(pattern, squashed(name)[:40])]


def _sides(names: Names, families: Sequence[tuple[str, str]]) -> tuple[list[int], list[int]]:
    sources, targets = (
        _matching(names, f"({THING})*({'|'.join(words)})s?({THING})*")
        for words in zip(*families, strict=True)
    )
    return sources, targets


def _named_pairs(names: Names, families: Sequence[tuple[str, str]]) -> list[tuple[int, int]]:
    sides = (_sides(names, [family]) for family in families)
    return sorted({(s, t) for sources, targets in sides for s in sources for t in targets})


def _without_index(names: Names) -> list[int]:
    """The columns other than the row index that pandas and R write, and unnamed padding."""
    skipped = _matching(names, INDEX) if any(names) else []
    return [at for at in range(len(names)) if at not in skipped]


def _only(*choices: Sequence[int]) -> int | None:
    return next((found[0] for found in choices if len(found) == 1), None)


def _has_measures(sample: Sample, indices: Sequence[int]) -> bool:
    """Whether one of these columns holds dates or amounts."""
    columns = (column(sample, index) for index in indices)
    return any(2 * sum(bool(MEASURE.fullmatch(c)) for c in cells) > len(cells) for cells in columns)


def _is_matrix(sample: Sample, width: int) -> bool:
    is_square = len(sample) == width and all(len(row) == width for row in sample)
    is_binary = {cell for row in sample for cell in row} <= {"0", "1"}
    return width > WIDEST_EDGE_LIST or (is_square and (width > 4 or is_binary))


def _begins_with_ends(sample: Sample, width: int) -> bool:
    """Whether nothing speaks against the convention that unnamed columns begin with the ends."""
    if width <= 2:
        return width == 2
    if _has_measures(sample, (0, 1)) or _is_matrix(sample, width):
        return False
    between = set(column(sample, 1))
    if len(between) == 1 < len(sample) and not NUMBER.fullmatch(between.pop()):
        return False  # as in `a -> b`
    if len(sample) > 3 and is_counter(column(sample, 0)) and shared(sample, 1, 2) > 1:
        return False
    # Small numbers in the first column are bound to turn up among the weights.
    first = int(all(map(NUMBER.fullmatch, column(sample, 0))))
    rivals = combinations(range(first, min(width, 8)), 2)
    return shared(sample, 0, 1) > 0 or all(shared(sample, *pair) < 2 for pair in rivals)
