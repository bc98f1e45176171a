"""One account, one vertex: once every id is known, look for those that are written in two ways.

This looks at each distinct id once, not at each row, and the order of the rows cannot sway it.
"""

import re
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.graph.arrays import Array
from agis_core.prepare.arena import Arena
from agis_core.prepare.ids import BOTH_ENDS, SOURCE, TARGET, Aliases, Ids
from agis_core.read import spelling
from agis_core.read.cells import bytes_of, holds_any
from agis_core.read.columns import column
from agis_core.read.detect.evidence import texture
from agis_core.read.detect.names import two_kinds
from agis_core.read.detect.strays import TOTALS
from agis_core.read.options import ReadOptions
from agis_core.read.spelling import Spelling
from agis_core.read.table import Table, flags, shown

Outcome = TypeVar("Outcome")

MISSING = ("NULL", "null", "NaN", "nan", "None", "NA", "N/A", "n/a", "<NA>", "-", "?")
TOTAL_IDS = tuple(
    form for word in TOTALS for form in (word.capitalize(), word.title(), word.upper())
)
WORDY = r"^\D+$|\pL{2}.* | .*\pL{2}"
FEW = 10
LIST = r"[^,;|]+([,;|][^,;|]+)+|\S*\d\S*( \S*\d\S*)+"
SURELY_LIST = r"""\[['"].*['"]\]|[^,;]+@[^,;]+([,;][^,;]+@[^,;]+)+"""


def read_settled(
    read: Callable[[Ids], Outcome], table: Table, options: ReadOptions, arena: Arena
) -> tuple[Ids, Outcome]:
    """Run a pass that numbers the table's ids, and again if they show that it must be mended."""
    while True:
        ids = Ids(arena)
        outcome = read(ids)
        arena.progress("Checking ids", None)
        audit = _Audit(ids, table, options, arena)
        if not ids.size or not audit.mend_table():
            break
    table.warnings += audit.warnings
    table.notes += [
        f"Ids that differ only in {found.spoken} were merged."
        for found in spelling.SPELLINGS
        if found.name in table.merged
    ]
    if table.may_drop_qualifiers and not table.kinds:
        ids = _without_needless_banks(ids, table, arena)
    if table.kinds:
        table.notes.append("Its ids begin with their kind: {}: and {}:".format(*table.kinds))
    return ids, outcome


class _Audit:
    def __init__(self, ids: Ids, table: Table, options: ReadOptions, arena: Arena) -> None:
        self.warnings: list[str] = []
        self._ids, self._table, self._options, self._arena = ids, table, options, arena
        self._is_compound = table.is_compound or bool(table.kinds)

    def mend_table(self) -> bool:
        """Whether the table now gives other ids than were read. What is unclear is refused."""
        if self._options.exact_ids:
            return False
        twins = {found.name: self._twins(found) for found in spelling.SPELLINGS}
        mended = [*spelling.STANDARDS, spelling.APOSTROPHES]
        # In a file that tells 007 from 7, or has the id 7.5, 7.0 need not be 7.
        zeros = twins[spelling.ZEROS.name]
        if twins[spelling.FLOATS.name].pairs.size and not self._has(r"\d+\.\d*[1-9]\d*"):
            mended += [spelling.FLOATS] * (not zeros.pairs.size or self._lost_zeros(zeros))
        if names := [found.name for found in mended if twins[found.name].pairs.size]:
            self._table.merged += tuple(names)
            return True
        if self._separates_kinds():
            return True
        for found in spelling.SPELLINGS:
            if twins[found.name].pairs.size:
                self._question(found, twins[found.name])
        self._refuse_lists()
        self._compare_ends()
        self._warn_of_false_ids()
        return False

    def _twins(self, found: Spelling) -> Aliases:
        is_moot = found.name in self._table.merged or (
            found is spelling.CASE and not self._has_small_letters()
        )

        def respell(ids: pa.Array) -> pa.Array:
            return found.apply(ids, self._is_compound)

        return Aliases(self._ids, None if is_moot else respell, self._arena)

    def _question(self, found: Spelling, twins: Aliases) -> None:
        """Refuse two spellings if they look like an accident, and else warn of them."""
        one, other = (shown(self._ids.text_of(number)) for number in twins.pairs[0])
        fix = f"pass --merge-ids {found.name} if those are one id, or --exact-ids if they are two"
        if found is spelling.GROUPING:
            is_accident = self._options.source is None or self._options.target is None
        elif found is spelling.CASE:
            shared = int(np.count_nonzero(self._ids.ends() == BOTH_ENDS))
            is_accident = self._are_apart(twins) and len(twins.pairs) > shared
        else:
            is_accident = found is spelling.ZEROS and self._lost_zeros(twins)
        if is_accident:
            raise InputError(
                f"{self._table.origin} has both {one} and {other}, which differ only in "
                f"{found.spoken}; spell each id one way, or {fix}."
            )
        self.warnings.append(
            f"{one} and {other} are kept apart, though they differ only in {found.spoken} "
            f"({counted(len(twins.pairs), 'such pair')}); {fix}."
        )

    def _are_apart(self, twins: Aliases) -> bool:
        """Whether no column has both spellings of an id."""
        ends = self._ids.ends()[twins.pairs]
        return not (ends[:, 0] & ends[:, 1]).any()

    def _lost_zeros(self, twins: Aliases) -> bool:
        """Whether one column has no zeros at all where the other has them."""
        padded = np.bitwise_or.reduce(self._ids.ends()[twins.owners])
        return self._are_apart(twins) and padded in (SOURCE, TARGET)

    def _separates_kinds(self) -> bool:
        """Customers and merchants that are each numbered from 1 have only their numbers alike."""
        table = self._table
        kinds = two_kinds(*(table.names[at] for at in table.chosen))
        if not kinds or table.kinds or self._options.kinds:
            return False
        ends = self._ids.ends()
        shared = np.flatnonzero(ends == BOTH_ENDS)
        if not len(shared):
            return False
        smaller = min(np.count_nonzero(ends & end) for end in (SOURCE, TARGET))
        are_numbers = all(self._ids.text_of(number).isdigit() for number in shared[:100])
        pair = f"{kinds[0]} and {kinds[1]} {shown(self._ids.text_of(shared[0]))}"
        if are_numbers and 2 * len(shared) >= smaller:
            table.kinds = kinds
            table.warnings.append(f"The {pair} are two vertices; if not, pass --kinds {kinds[0]}.")
            return True
        self.warnings.append(f"The {pair} are one vertex; if not, pass --kinds {','.join(kinds)}.")
        return False

    def _refuse_lists(self) -> None:
        candidates, lists = 0, []
        for _, ids in self._ids.chunks():
            if not holds_any(ids, b",;|[ "):
                continue
            ids = ids.filter(pc.match_substring_regex(ids, f"^({LIST}|{SURELY_LIST})$"))
            items = pc.split_pattern_regex(pc.utf8_trim(ids, "[]{}"), r"\s*[,;|]\s*|\s+")
            unknown = self._ids.find(items.values) < 0
            owners = pc.list_parent_indices(items).to_numpy()
            is_list = np.bincount(owners[unknown], minlength=len(ids)) == 0
            is_list |= flags(pc.match_substring_regex(ids, f"^({SURELY_LIST})$"))
            candidates += len(ids)
            lists.append(ids.filter(pa.array(is_list)))
        if 5 * sum(map(len, lists)) > candidates:
            example = next(found[0] for found in lists if len(found)).as_py()
            raise InputError(
                f"{self._table.origin} has a list of several ids in one cell, {shown(example)}; "
                "give each edge a row of its own, or pass --exact-ids if that is one id."
            )

    def _compare_ends(self) -> None:
        """Refuse ends that would share their ids if they were written alike."""
        table, (sources, targets) = self._table, self._sampled
        rounded = [spelling.seem_rounded(ids) for ids in self._sampled]
        if set(rounded) == {True, False}:
            name = table.column_name(table.chosen[rounded.index(True)])
            raise InputError(
                f"The long ids in {name} of {table.origin} have lost their last digits, ruined by "
                "a spreadsheet or a float; export them as text, or pass --exact-ids."
            )
        if table.kinds or self._options.kinds or 4 * len(sources & targets) > len(targets):
            return
        known = {spelling.essence(id_): id_ for id_ in sorted(sources - targets)}
        twins = [
            (known[essence], id_)
            for id_ in sorted(targets - sources)
            if (essence := spelling.essence(id_)) in known
            and _punctuation(id_) != _punctuation(known[essence])  # 1.11 is not 11.1
        ]
        habits = Counter(tuple(map(_punctuation, pair)) for pair in twins)
        if max(habits.values(), default=0) > max(2, len(sources & targets)):
            one, other = map(shown, twins[0])
            raise InputError(
                f"The two ends in {table.origin} would share their ids if they were spelled "
                f"alike, as {one} and {other} are not; spell each id one way, or pass "
                "--exact-ids if those are two."
            )

    def _warn_of_false_ids(self) -> None:
        sampled = set.union(*self._sampled)
        words = {id_ for id_ in sampled if texture(id_) == "word"}
        numbers = set(filter(str.isdecimal, sampled))
        totals = np.flatnonzero(self._ids.find(pa.array(TOTAL_IDS)) >= 0)
        missing = np.flatnonzero(self._ids.find(pa.array(MISSING)) >= 0)
        if len(missing) and sampled - words and words <= set(MISSING):
            self.warnings.append(
                f"{shown(MISSING[missing[0]])} is an id here; if it means no value, leave its "
                "rows out with --where."
            )
        elif len(totals):
            self.warnings.append(
                f"{shown(TOTAL_IDS[totals[0]])} is an id here; if its row is a total, delete it."
            )
        elif len(sampled - numbers) < min(FEW, len(sampled) // 3) and (word := self._lone_word()):
            self.warnings.append(
                f"{shown(word)} is an id here, among numbers; if its row is a heading or a total, "
                "delete it."
            )
        if spelling.seem_rounded(sampled):
            self.warnings.append(
                "Its long ids all end as if a spreadsheet or a float had cut them to 15 digits; "
                "if so, different accounts have become one."
            )

    def _lone_word(self) -> str | None:
        """One of a few ids that hold a word, where the others are numbers."""
        if self._is_compound:
            return None
        words: list[str] = []
        for _, ids in self._ids.chunks():
            if bytes_of(ids).max(initial=0) > ord("9"):
                words += ids.filter(pc.match_substring_regex(ids, WORDY))[:FEW].to_pylist()
        return min(words) if 0 < len(words) < FEW else None

    @cached_property
    def _sampled(self) -> list[set[str]]:
        """Some ids of each end, spelled as they were numbered."""
        table = self._table
        ends = (pa.array(column(table.sample, at), pa.string()).unique() for at in table.chosen)
        spelled = (spelling.merged(ids, table.merged).to_pylist() for ids in ends)
        return [
            set(
                spelling.without_points(pa.array(ids)).to_pylist()
                if spelling.is_float_column(ids)
                else ids
            )
            for ids in spelled
        ]

    def _has(self, pattern: str) -> bool:
        found = (pc.match_substring_regex(ids, f"^{pattern}$") for _, ids in self._ids.chunks())
        return any(fits.true_count for fits in found)

    def _has_small_letters(self) -> bool:
        small = spelling.CAPITALS.lower() + b"\xc3\xce\xd0"
        return any(holds_any(ids, small) for _, ids in self._ids.chunks())


def _punctuation(id_: str) -> str:
    return re.sub(r"[^\W_]", "", id_)


def _without_needless_banks(ids: Ids, table: Table, arena: Arena) -> Ids:
    """The same numbers for the bare account numbers, unless one is at two banks."""
    bare = Ids(arena)
    for part, compound in ids.chunks():
        accounts = pc.replace_substring_regex(
            compound, f"^[^{spelling.JOINT}]*{spelling.JOINT}(.*)", r"\1"
        )
        numbers = bare.number(bare.hash(accounts))
        if bare.size < part.stop:
            twice = accounts[int((numbers != np.arange(part.start, part.stop)).argmax())].as_py()
            table.warnings.append(
                f"The account {shown(twice)} is at two banks, so each id is BANK:ACCOUNT; if "
                "that is one account, name the columns with --source and --target."
            )
            return ids
    table.qualifiers, table.is_compound = ((), ()), False
    return bare


class Finder:
    """Finds the graph's ids from another file's, which may spell them in another way."""

    def __init__(self, ids: Ids, table: Table, options: ReadOptions, arena: Arena) -> None:
        self._ids, self._arena = ids, arena
        self._is_compound = table.is_compound or bool(table.kinds)
        self._sure = {*table.merged}
        self._doubtful: set[str] = set()
        if not options.exact_ids:
            sure = (*spelling.STANDARDS, spelling.APOSTROPHES, spelling.FLOATS)
            self._sure |= {found.name for found in sure}
            self._doubtful = {found.name for found in spelling.SPELLINGS} - self._sure
        self._aliases: dict[frozenset[str], Aliases] = {}

    def find(self, ids: pa.Array) -> Array:
        """Each id's number, or -1."""
        return self._fill(self._ids.find(ids), ids, self._sure)

    def near_misses(self, ids: pa.Array) -> dict[Spelling, Array]:
        """For ids that were not found, their numbers if a spelling were of no account."""
        return {
            found: self._fill(np.full(len(ids), -1, np.int32), ids, {found.name})
            for found in spelling.SPELLINGS
            if found.name in self._doubtful
        }

    def _fill(self, numbers: Array, ids: pa.Array, names: set[str]) -> Array:
        def respell(ids: pa.Array) -> pa.Array:
            return spelling.merged(ids, names, self._is_compound)

        missed = numbers < 0
        if missed.any():
            if (key := frozenset(names)) not in self._aliases:
                self._aliases[key] = Aliases(self._ids, respell, self._arena)
            numbers[missed] = self._aliases[key].find(respell(ids.filter(pa.array(missed))))
        return numbers
