"""What all of a source's rows show that would make a count wrong, though each can be read."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from threading import Lock

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.graph.arrays import Array
from agis_core.graph.currencies import currency_column, is_amount
from agis_core.prepare.payments.column_choice import MOST_UNASKED, amount_columns
from agis_core.prepare.payments.direction import SETTLE
from agis_core.query.pattern.cypher import quoted
from agis_core.read import dates, values
from agis_core.read.cells import as_amounts, as_text, bytes_of, holds_any
from agis_core.read.columns import is_id_name, squashed
from agis_core.read.options import ReadOptions
from agis_core.read.table import Rows, Table
from agis_core.standards import BOOLEANS

_STATUS_NAME = re.compile(
    r".*(status|sts|statut|stato|estado|zustand|outcome|result)(code|cd|name|text|desc(ription)?)?"
    r"|(tx|txn|transaction|payment|transfer|order)?(state|stage)|(auth)?response"
)
_FAILED = (
    "fail|cancel|reject|declin|denied|revers|revert|void|return|expired|refused|error|unsuccessful"
    "|abort|blocked|rjct|canc|storn|abgelehnt|fehlgeschlagen|annul|refus|rechaz|refund|bounced"
    "|delet|dishono|insufficient|^nsf|unpaid|timed?.?out|charge.*back"
    "|not.?(complete|executed|paid|processed|success)"
)
PENDING = re.compile(
    r"pend|pdng|vorgemerkt|authori[sz]|processing|progress|hold|initiated|scheduled|submitted"
    r"|created|unposted|attente|acsp|actc|accp|rcvd|uncleared|unsettled|unconfirmed|queued|await"
    r"|^(info|futr)$",
    re.IGNORECASE,
)
# Flags, by the value that means a failure.
_FLAG_NAMES = {
    "true": rf"(is|was)?({_FAILED})(l?e?d)?",
    "false": "(is)?success(ful)?|succeeded|.*receiptstatus",
}
MOST_STATUSES = 100  # different ones in a block; a column with more holds something else
_HOUR = 3600 * 10**6
# Where recent times begin, and where they end if their seconds are taken for milliseconds.
_RECENT, _SHRUNK = dates.EPOCH_SECONDS[0] * 10**6, dates.EPOCH_SECONDS[1] * 10**3


def is_status_name(name: str) -> bool:
    return bool(_STATUS_NAME.fullmatch(squashed(name)))


class RowAudit:
    """Signs and statuses. `apply` takes rows that end with `columns`, and drops those."""

    def __init__(self, table: Table, options: ReadOptions, direction: str | None) -> None:
        self._table, self._lock = table, Lock()
        self._amount = next(amount_columns(table, options), None) if table.has_columns else None
        is_told = any(SETTLE in warning for warning in table.warnings)
        self._minds_signs = direction is None and not options.undirected and not is_told
        name = "" if self._amount is None else table.names[self._amount]
        self._minds_currencies = is_amount(name) and currency_column(name, table.names) is None
        self._currencies: set[str] = set()
        self._failures = {
            at: pattern
            for at, name in enumerate(table.names[: 4 * MOST_UNASKED])
            if at not in table.chosen and (pattern := _failures_in(name))
        }
        self.columns = [at for at in (self._amount, *self._failures) if at is not None]
        self._negative, self._failed = 0, {at: Counter[str]() for at in self._failures}
        self._pending = {at: Counter[str]() for at in self._failures}

    def apply(self, rows: Rows) -> Rows:
        """Thread-safe."""
        first = len(rows.columns) - len(self.columns)
        for at, cells in zip(self.columns, rows.columns[first:], strict=True):
            with suppress(InputError):  # it holds neither text nor numbers, which its reader tells
                if at == self._amount:
                    self._add_amounts(as_amounts(cells, self._table.origin))
                else:
                    self._add_statuses(at, as_text(cells, "A status", self._table.origin))
        del rows.columns[first:]
        return rows

    def _add_statuses(self, at: int, cells: pa.Array) -> None:
        if len(seen := pc.value_counts(cells)) <= MOST_STATUSES:
            with self._lock:
                for text, rows in zip(*(own.to_pylist() for own in seen.flatten()), strict=True):
                    if self._failures[at].search(text):
                        self._failed[at][text] += rows
                    elif PENDING.search(text):
                        self._pending[at][text] += rows

    def _add_amounts(self, cells: pa.Array) -> None:
        negative, currencies = int(values.are_negative(cells).sum()) if self._minds_signs else 0, []
        may_name = self._minds_currencies and pa.types.is_string(cells.type)
        if may_name and (bytes_of(cells).max(initial=0) > ord("9") or holds_any(cells, b"$")):
            currencies = values.currencies_in(cells).unique().to_pylist()
        with self._lock:
            self._negative += negative
            self._currencies.update(filter(None, currencies))

    def warnings(self) -> list[str]:
        warnings = []
        if self._currencies and self._amount is not None:
            warnings.append(
                f"Some cells of {self._table.names[self._amount]} name a currency "
                f"({', '.join(sorted(self._currencies)[:5])}), which is not kept, as the first "
                "rows had none; give every row a column currency."
            )
        if self._negative and self._amount is not None:
            name, payments = self._table.names[self._amount], counted(self._negative, "row")
            warnings.append(f"{name} is negative, or marked as a debit, in {payments}; {SETTLE}.")
        warnings += self._on_statuses(self._failed, "failed or were cancelled. They count")
        if not any(map(is_id_name, self._table.names)):
            doubt = "may be pending. With no id column, they count twice if booked in another row"
            warnings += self._on_statuses(self._pending, doubt)
        return warnings

    def _on_statuses(self, found: dict[int, Counter[str]], verdict: str) -> Iterator[str]:
        for at, texts in found.items():
            name = self._table.names[at]
            column = name if name.isidentifier() else f"`{name}`"
            listed = ", ".join(quoted(text[:60]) for text in sorted(texts)[:8])
            if texts:
                yield (
                    f"{name} says that {counted(texts.total(), 'payment')} {verdict}, unless left "
                    f'out by --where "{column} not in ({listed})".'
                )


def _failures_in(name: str) -> re.Pattern[str] | None:
    """What the cells of a column of this name say of a payment that did not go through."""
    for value, pattern in _FLAG_NAMES.items():
        if re.fullmatch(pattern, squashed(name)):
            return re.compile(f"^({'|'.join(BOOLEANS[value])})$", re.IGNORECASE)
    return (
        re.compile(rf"(?<!no )(?<!not ){_FAILED}", re.IGNORECASE) if is_status_name(name) else None
    )


class TimeAudit:
    """How the times of a column were written, and how many were not read. Thread-safe."""

    def __init__(self, name: str, earlier_forms: Sequence[str] = ()) -> None:
        self._name, self._earlier, self._lock = name, earlier_forms, Lock()
        self._counts = Counter[str]()
        self._turned_back: int | None = None

    @property
    def forms(self) -> list[str]:
        written = (dates.ZONED, dates.LOCAL, dates.DAY_ONLY)
        return [form for form in written if self._counts[form] or form in self._earlier]

    def add(self, times: dates.Times, *, drops_nanoseconds: bool = False) -> None:
        moments = times.values.drop_null().to_numpy()
        clocks = moments % (12 * _HOUR) == 0
        halves = np.bincount(moments[clocks] // (12 * _HOUR) % 2, minlength=2).tolist()
        with self._lock:
            self._counts.update(times.forms, midnight=halves[0], noon=halves[1], read=len(moments))
            if moments.min(initial=_RECENT) < _RECENT:
                self._counts["early"] += int(np.count_nonzero(moments < _RECENT))
                self._counts["shrunk"] += int(np.count_nonzero((moments > 0) & (moments < _SHRUNK)))
            if drops_nanoseconds and times.nanoseconds is not None:
                self._counts["cut"] += int(np.count_nonzero(times.nanoseconds))
            if times.forms.get(dates.LOCAL):
                self._turned_back = self._turned_back or _clocks_turned_back(moments)

    def add_lost(self, unread: int) -> None:
        with self._lock:
            self._counts["lost"] += unread

    def warnings(self) -> list[str]:
        counts, name, forms = self._counts, self._name, self.forms
        is_timed = bool({dates.ZONED, dates.LOCAL} & set(forms))
        is_crowded = (
            counts["read"] > counts["midnight"] > max(counts["read"] / 10, 4 * counts["noon"], 4)
        )
        midnights = counts[dates.DAY_ONLY] or (counts["midnight"] if is_crowded else 0)
        found = {
            "has no zone in {}, though other times have one, and was taken as UTC there; name "
            "the zone of local times with --timezone": counts[dates.LOCAL] * (dates.ZONED in forms),
            "has a zone in {}, though earlier times had none and were taken as UTC; if those were "
            "local, add the graph again with --timezone": counts[dates.ZONED]
            * (dates.LOCAL in self._earlier),
            "is only a date, or midnight, in {}, though others have a time of day; those come "
            "before the rest of their day": midnights * is_timed,
            "has a time of day in {}, though earlier payments have only a date; those come before "
            "the rest of their day": (counts["read"] - counts["midnight"])
            * (list(self._earlier) == [dates.DAY_ONLY]),
            "is early in 1970 in {}, far from all the others, as when seconds were taken for "
            "milliseconds; mend those": counts["shrunk"]
            * (counts["shrunk"] == counts["early"] < counts["read"]),
            "falls in an hour that the clocks repeated or skipped in {}; a repeated time is the "
            "earlier one, unless the order of the rows shows the later": counts[dates.CLOCK_CHANGE],
            "had day and month swapped by a spreadsheet in {}, to judge by the dates that it left "
            "as text; they were swapped back": counts[dates.SWAPPED],
            "loses its nanoseconds in {}, as the graph has none, so they may tie": counts["cut"],
            "could not be read in {}; with no time, they are in no match that has a window or "
            "an order": counts["lost"],
        }
        warnings = [f"{name} {text.format(counted(n, 'row'))}." for text, n in found.items() if n]
        if self._turned_back and dates.ZONED not in forms:
            day = datetime.fromtimestamp(self._turned_back / 10**6, UTC).date()
            warnings.append(
                f"{name} goes back by under an hour on {day}, as clocks do when summer time ends "
                "and an hour is repeated; if the times are local, name their zone with --timezone."
            )
        return warnings


def _clocks_turned_back(moments: Array) -> int | None:
    """Where times that are otherwise in order step back in the small hours of a Sunday."""
    if len(moments) > 1 and moments[0] > moments[-1]:
        moments = moments[::-1]
    steps = np.diff(moments)
    back = np.flatnonzero(steps < 0)
    if len(back) != 1 or steps[back[0]] <= -_HOUR:
        return None
    moment = int(moments[back[0]])
    days, hour = divmod(moment // _HOUR, 24)
    return moment if days % 7 == 3 and 1 <= hour <= 3 and moment > 0 else None
