"""A payment counts once, though exports overlap, enter it twice, or list it while pending."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from agis_core.figures import counted
from agis_core.graph.arrays import Array
from agis_core.graph.currencies import currency_column, likely_amounts
from agis_core.graph.schema import EXACT, MISSING, NUMBER, TEXT, UNREAD, Column
from agis_core.prepare.arena import Arena, slices
from agis_core.prepare.payments.audit import PENDING, is_status_name
from agis_core.prepare.payments.direction import side_of
from agis_core.prepare.payments.id_column import count_repeated, named_as_ids, no_longer_ids
from agis_core.read.columns import squashed
from agis_core.standards import CREDIT, DEBIT

NO_IDS = ("", "NOTPROVIDED", "NONREF", "N/A", "n/a", "NA", "NULL", "null", "None", "nan", "-", "0")
# What may tell payments apart, but need not: one rent's reference is the next one's too.
_REFERENCE = re.compile(r".*(id|ref|reference|referenz|hash|no|nr|number|nummer|code|key|voucher)")
# What tells apart the payments of one transaction.
_PLACE = re.compile(r"(log|event|output|transfer|line|item)(index|idx|no|number)|vout|tokenid")
_MIX = np.int64(0x1E3779B97F4A7C15)


class Coded(NamedTuple):
    """Payments in the order in which they were read."""

    ends: Array
    times: Array
    values: Array
    time: Column | None
    columns: Sequence[Column]
    parts: Callable[[Array], Array] | None  # the file of each of some rows, if there are several
    code_of: Callable[[str], int]  # below 0 for a text that no row has
    text_of: Callable[[int], str]


class Duplicates:
    """Finds the rows to leave out. Those of one payment always have the same two ends."""

    def __init__(self, coded: Coded, marks: str | None, arena: Arena) -> None:
        """`marks` names the column that tells debits from credits, if one does."""
        self._coded, self._arena = coded, arena
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.is_kept = arena.zeros(np.bool_, len(coded.times))
        self.is_kept[:] = True
        columns = coded.columns
        names = [each.name if each.kind in (NUMBER, TEXT) else "" for each in columns]
        self._ids = named_as_ids(columns)
        numbers = [
            at for at, each in enumerate(columns) if each.kind == NUMBER and at not in self._ids
        ]
        self._amounts = [at for at in likely_amounts(names) if at in numbers][:1] or numbers
        self._places = [at for at, name in enumerate(names) if _PLACE.fullmatch(squashed(name))]
        currencies = (currency_column(names[at], names) for at in self._amounts)
        self._currencies = [at for at in currencies if at is not None]
        self._sound_ids: list[int] = []  # those in which no value is left twice
        self._references = [at for at, n in enumerate(names) if _REFERENCE.fullmatch(squashed(n))]
        self._statuses = [at for at, name in enumerate(names) if is_status_name(name)]
        self._blanks = [MISSING, *(code for code in map(coded.code_of, NO_IDS) if code >= 0)]
        self._marks = names.index(marks) if marks and marks in names else None
        self._has_times = bool(coded.time and coded.time.kind != UNREAD)

    def find(self) -> Array:
        """Whether each row is to be kept."""
        repeated = {at: self._by_id(at) for at in self._ids}
        self._sound_ids = [at for at in self._ids if not repeated[at]]
        if not self._sound_ids:
            self.notes += (no_longer_ids(self._name(at), repeated[at]) for at in self._ids)
        if self._has_times and self._may_repeat_values():
            self._by_values()
        if self._ids and self._statuses:  # without ids, `RowAudit` tells of all that are pending
            self._question_pending()
        return self.is_kept

    def _may_repeat_values(self) -> bool:
        """In one plain file, equal rows are taken for what they are."""
        if self._coded.parts or self._marks is not None or self._statuses:
            return True
        has_signs = any(((own > -EXACT) & (own < 0)).any() for own in self._signed(slice(None)))
        return has_signs or bool(set(self._references) - set(self._ids))

    def _by_id(self, at: int) -> int:
        """Returns how many rows still repeat an id."""
        coded, name = self._coded, self._name(at)
        sharing = self._sharing(coded.values[at])
        rows = sharing[self._has_value(at, sharing)]
        self._drop(self._superseded(at, rows), f"another row has the same {name} and ends")
        rows = rows[self.is_kept[rows]]
        either_way = np.sort(coded.ends[:, rows], axis=0)
        key = [*self._values([at, *self._places], rows), *either_way, *self._sizes(rows)]
        alike, _ = _neighbours(rows, key, [])
        self._warn(alike, f"the same {name}, accounts and amount as another")
        ids = np.sort(coded.values[at, sharing[self.is_kept[sharing]]])
        return count_repeated(ids, coded.code_of("") if coded.columns[at].kind == TEXT else MISSING)

    def _superseded(self, at: int, rows: Array) -> Array:
        """The last word on a payment stands: what is no longer pending, and then what is latest."""
        coded, times = self._coded, self._coded.times
        key = [*self._values([at, *self._places], rows), *coded.ends[:, rows]]
        ranks = [~self._is_pending(rows), times[rows], *self._sizes(rows), *self._signed(rows)]
        earlier, later = _neighbours(rows, key, ranks)
        same_size = _agree(self._sizes(earlier), self._sizes(later), len(earlier))
        same_size &= self._agree_in(self._currencies, earlier, later)
        same_time = (times[earlier] == times[later]) & (self._has_times or coded.time is None)
        has_moved_on = ~self._agree_in(self._statuses, earlier, later)
        is_other_side = self._sides(earlier) * self._sides(later) < 0
        is_explained = self._seem_repeated(earlier, later) | is_other_side
        is_explained |= ~self._agree_in(self._amounts, earlier, later)  # in their signs
        # A value that other accounts' payments have too is a batch's, or stands for none.
        is_own = self._is_between_two(at, rows, earlier)
        is_repeat = same_size & (same_time | has_moved_on | is_other_side) & (is_own | is_explained)
        is_settled = is_own & self._is_pending(earlier) & (has_moved_on | ~same_time)
        self._question_twins(
            at, earlier[is_repeat & ~is_explained], later[is_repeat & ~is_explained]
        )
        return np.asarray(earlier[is_repeat | is_settled])

    def _is_between_two(self, at: int, sharing: Array, rows: Array) -> Array:
        """Whether all of `sharing` that have the value of each row have its two accounts."""
        codes, ends = self._coded.values[at], np.sort(self._coded.ends[:, sharing], axis=0)
        one, other = _neighbours(np.arange(len(sharing)), [codes[sharing]], [])
        is_apart = (ends[:, one] != ends[:, other]).any(axis=0)
        return ~np.isin(codes[rows], codes[sharing[one[is_apart]]])

    def _question_twins(self, at: int, dropped: Array, kept: Array) -> None:
        for other in range(len(self._coded.columns)):
            if unlike := int(np.count_nonzero(~self._agree_in([other], dropped, kept))):
                self.warnings.append(
                    f"Left out {counted(unlike, 'row')} with the {self._name(at)}, ends, time and "
                    f"amount of another, though {self._name(other)} differs; if they are no "
                    "duplicates, number them in a column item_no."
                )
                return

    def _question_pending(self) -> None:
        """Some banks give a payment a new id when they book it."""
        if not any(self._is_pending(part).any() for part in slices(len(self.is_kept))):
            return
        rows = self._sharing(self._hashes(with_times=False))
        key = [*self._coded.ends[:, rows], *self._sizes(rows)]
        earlier, later = _neighbours(rows, key, [self._coded.times[rows], ~self._is_pending(rows)])
        self._warn(
            earlier[self._is_pending(earlier) & ~self._is_pending(later)],
            "a pending status, and the ends and the amount of a later payment",
        )

    def _by_values(self) -> None:
        """Rows with the same ends, time and amount may be two payments, unless more speaks."""
        rows = self._sharing(self._hashes(with_times=True))
        if self._marks is not None:
            self._pair_entries(rows)
        for at in self._references:
            self._by_reference(at, rows[self.is_kept[rows] & self._has_value(at, rows)])
        rows = rows[self.is_kept[rows]]
        key = [*self._key(rows), *self._values(self._sound_ids, rows)]
        earlier, later = _neighbours(rows, key, [])
        differ_in_sign = ~self._agree_in(self._amounts, earlier, later)
        suspects = earlier[self._seem_repeated(earlier, later) | differ_in_sign]
        self._warn(suspects, "the same ends, time and amount as another, as where exports overlap")

    def _by_reference(self, at: int, rows: Array) -> None:
        """Rows whose own ids differ are two payments, such as a failed one and its retry."""
        key = [*self._key(rows), *self._values([at, *self._places], rows)]
        earlier, later = _neighbours(rows, key, [~self._is_pending(rows)])
        is_own, is_repeat = self._tells_apart(at, earlier), self._seem_repeated(earlier, later)
        is_repeat &= self._agree_in(self._sound_ids, earlier, later)
        same = f"the same {self._name(at)}, ends, time and amount"
        self._drop(earlier[is_own & is_repeat], f"another row has {same}")
        if at not in self._ids and not self.warnings:
            self._warn(earlier[is_own & ~is_repeat], f"{same} as another")

    def _tells_apart(self, at: int, repeats: Array) -> Array:
        """Whether no other payment has the value that each of these shares with its equals."""
        codes = self._coded.values[at]
        if not len(repeats):
            return np.zeros(0, bool)
        wanted, places, counts = np.unique(codes[repeats], return_inverse=True, return_counts=True)
        everywhere = np.sort(codes[self._sharing(codes)])
        totals = everywhere.searchsorted(wanted, "right") - everywhere.searchsorted(wanted)
        return np.asarray((totals == counts + 1)[places])

    def _seem_repeated(self, rows: Array, others: Array) -> Array:
        """Whether rows that are alike come from different files, or have different statuses."""
        parts, has_moved_on = self._coded.parts, ~self._agree_in(self._statuses, rows, others)
        return has_moved_on | (parts(rows) != parts(others)) if parts else has_moved_on

    def _pair_entries(self, rows: Array) -> None:
        """Each credit that has a debit of its own is the other entry of that payment."""
        sides = self._sides(rows)
        groups = np.unique(np.stack(self._key(rows)), axis=1, return_inverse=True)[1].reshape(-1)
        debits = np.bincount(groups[sides < 0], minlength=len(rows))
        credits_ = np.flatnonzero(sides > 0)
        credits_ = credits_[groups[credits_].argsort(kind="stable")]
        own = groups[credits_]
        is_paired = np.arange(len(own)) - own.searchsorted(own) < debits[own]
        self._drop(
            rows[credits_[is_paired]],
            "each is the credit of a debit with the same ends, time and amount",
        )
        rows = self._sharing(self._hashes(with_times=False))
        key = [*self._coded.ends[:, rows], *self._sizes(rows)]
        earlier, later = _neighbours(rows, key, [self._sides(rows)])
        is_pair = self._sides(earlier) * self._sides(later) < 0
        self._warn(
            later[is_pair], "the ends and the amount of a debit, as a credit at another time"
        )

    def _sharing(self, keys: Array) -> Array:
        """The rows, of those still kept, whose key another row has too."""
        ordered = self._arena.zeros(np.int64, len(keys))
        ordered[:] = keys
        ordered.sort()
        repeated = np.unique(ordered[1:][ordered[1:] == ordered[:-1]])
        rows = [np.empty(0, np.int64)]
        for part in slices(len(keys)) if len(repeated) else ():
            nearest = repeated.take(repeated.searchsorted(keys[part]), mode="clip")
            rows.append(part.start + np.flatnonzero((nearest == keys[part]) & self.is_kept[part]))
        return np.concatenate(rows)

    def _hashes(self, *, with_times: bool) -> Array:
        coded = self._coded
        hashes = self._arena.zeros(np.int64, len(coded.times))
        for part in slices(len(hashes)):
            times = [coded.times[part]] if with_times else []
            for codes in (*coded.ends[:, part], *times, *self._sizes(part)):
                hashes[part] = (hashes[part] + codes) * _MIX
        return hashes

    def _key(self, rows: Array) -> list[Array]:
        ends, times = self._coded.ends[:, rows], self._coded.times[rows]
        return [*ends, times, *self._sizes(rows), *self._values(self._currencies, rows)]

    def _name(self, at: int) -> str:
        return self._coded.columns[at].name

    def _values(self, columns: list[int], rows: Array | slice) -> list[Array]:
        return [self._coded.values[at, rows] for at in columns]

    def _signed(self, rows: Array | slice) -> list[Array]:
        return self._values(self._amounts, rows)

    def _sizes(self, rows: Array | slice) -> list[Array]:
        return [np.abs(amounts) for amounts in self._signed(rows)]

    def _has_value(self, at: int, rows: Array) -> Array:
        is_text = self._coded.columns[at].kind == TEXT
        return ~np.isin(self._coded.values[at, rows], self._blanks if is_text else [MISSING])

    def _agree_in(self, columns: list[int], rows: Array, others: Array) -> Array:
        return _agree(self._values(columns, rows), self._values(columns, others), len(rows))

    def _is_pending(self, rows: Array | slice) -> Array:
        found = np.zeros_like(self.is_kept[rows])
        for at in self._statuses:
            found |= self._by_text(at, rows, lambda text: bool(PENDING.search(text))) > 0
        return found

    def _sides(self, rows: Array) -> Array:
        """-1 for a debit and 1 for a credit."""
        if self._marks is None:
            return np.zeros(len(rows), np.int8)
        return self._by_text(
            self._marks, rows, lambda text: {DEBIT: -1, CREDIT: 1}.get(side_of(text), 0)
        )

    def _by_text(self, at: int, rows: Array | slice, judge: Callable[[str], int]) -> Array:
        if self._coded.columns[at].kind != TEXT:
            return np.zeros_like(self.is_kept[rows], np.int8)
        codes, places = np.unique(self._coded.values[at, rows], return_inverse=True)
        verdicts = [judge(self._coded.text_of(code)) for code in codes.tolist()]
        return np.array(verdicts, np.int8)[places]

    def _drop(self, rows: Array, why: str) -> None:
        self.is_kept[rows] = False
        if len(rows):
            self.notes.append(f"Left out {counted(len(rows), 'duplicate')}: {why}.")

    def _warn(self, rows: Array, what: str) -> None:
        if len(rows):
            self.warnings.append(
                f"Payments may count twice: found {counted(len(rows), 'row')} with {what}; "
                "if they are duplicates, remove them."
            )


def _neighbours(rows: Array, key: list[Array], ranks: list[Array]) -> tuple[Array, Array]:
    """Each row that is followed by one with its key, in the order of the ranks; and that one."""
    order = np.lexsort([rows, *ranks[::-1], *key[::-1]])
    first, second = order[:-1], order[1:]
    is_same = _agree((each[first] for each in key), (each[second] for each in key), len(first))
    return rows[first[is_same]], rows[second[is_same]]


def _agree(ones: Iterable[Array], others: Iterable[Array], size: int) -> Array:
    agree = np.ones(size, bool)
    for one, other in zip(ones, others, strict=True):
        agree &= one == other
    return agree
