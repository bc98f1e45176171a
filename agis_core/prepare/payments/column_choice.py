"""Which of a table's columns are kept, and which of them is the time."""

import re
from typing import NamedTuple

from agis_core.errors import InputError
from agis_core.graph.currencies import AS_WRITTEN, currency_column
from agis_core.prepare.payments.clocks import doubt_about, holds_clocks, holds_days, may_hold_clocks
from agis_core.read.columns import column_index, is_id_name, squashed
from agis_core.read.options import ReadOptions
from agis_core.read.table import Table
from agis_core.read.typed import TypedColumn

MOST_UNASKED = 32
EPOCH_SECONDS = (4 * 10**8, 4 * 10**9)  # 1982 to 2096: such times are taken to count from 1970
_WHEN = "timestamp|datetime|time|date|ts|dt|zeit|datum|fecha"
# Names without their gaps, the likeliest first.
TIME_NAMES = (
    "timestamp|datetime|ts|unixtime|epoch",
    "time|zeit",
    f"(tx|txn|trans?|transaction|payment|transfer|event|block|booking|trade)({_WHEN})(utc|ms|s)?",
    f"({_WHEN})(utc|ms|s)?|(created|sent|paid|booked|occurred)(at|on)?|buchungs(tag|datum)",
    "(time)?step|t|day|when",
)
_ROW_INDEX = re.compile(r"unnamed\d+|indexlevel\d+")


class ColumnChoice(NamedTuple):
    columns: list[int]  # without the time
    time: int | None = None
    clock: int | None = None  # a time of day that completes the time's dates
    is_asked: bool = False  # the user chose them
    doubt: str | None = None  # why the time is not to be relied on

    @property
    def indices(self) -> list[int]:
        return [at for at in (self.time, self.clock, *self.columns) if at is not None]

    @property
    def keeps_rows(self) -> bool:
        return self.is_asked or bool(self.indices)


def choose_columns(table: Table, options: ReadOptions) -> ColumnChoice:
    keep = options.keep
    if keep in ((), ("none",)) and options.time is None:
        return ColumnChoice([])
    others = [at for at in range(len(table.names)) if at not in table.chosen]
    named = named_columns(table, others)
    timing = _time_columns(table, named, options)
    if keep is None:
        ids = [at for at in named[MOST_UNASKED:] if is_id_name(table.names[at])]
        kept = named[:MOST_UNASKED] + ids[:MOST_UNASKED]
    elif keep == ("all",):
        kept = others
    else:
        asked = (name for name in keep if keep != ("none",))
        kept = sorted({column_index(name, table.names, table.origin, "--keep") for name in asked})
    kept = sorted({*kept, *(at for own in kept for at in _companions(table, own))})
    columns = [at for at in kept if at not in (*timing.indices, *table.chosen)]
    return timing._replace(columns=by_name(table, columns), is_asked=keep is not None)


def _companions(table: Table, amount: int) -> list[int]:
    """An amount is never kept without its currency, or without what it was converted from."""
    name, names = table.names[amount], table.names
    if (currency := currency_column(name, names)) is None:
        return []
    return [currency, *(at for at, other in enumerate(names) if other == name + AS_WRITTEN)]


def named_columns(table: Table, indices: list[int]) -> list[int]:
    """Those that have names, and are not a frame's row index."""
    names = table.names
    return [at for at in indices if names[at] and not _ROW_INDEX.fullmatch(squashed(names[at]))]


def by_name(table: Table, indices: list[int]) -> list[int]:
    """In an order that does not depend on the file's, so that the version does not."""
    return sorted(indices, key=table.column_name)


def sample_of(table: Table, index: int) -> list[str]:
    return [cell for row in table.sample if index < len(row) and (cell := row[index].strip())]


def may_hold_times(table: Table, index: int, options: ReadOptions) -> bool:
    name = squashed(table.names[index])
    is_named = any(
        re.fullmatch(pattern, name) for pattern in (*TIME_NAMES, ".*(timestamp|time|date)")
    )
    return is_named or TypedColumn(table, index, options).kind == "time"


def _time_columns(table: Table, named: list[int], options: ReadOptions) -> ColumnChoice:
    named = named[: 4 * MOST_UNASKED]
    if options.time is None:
        clocks = [at for at in named if may_hold_clocks(table, at)]
        if clocks and not any(holds_days(table, at, options) for at in named):
            clocks = [at for at in clocks if ":" in sample_of(table, at)[0]]  # else it counts steps
        time = _likeliest_time(table, [at for at in named if at not in clocks], options)
    else:
        time = column_index(options.time, table.names, table.origin, "--time")
        if time in table.chosen:
            raise InputError(
                f"{table.column_name(time)} is an end of the edges; give --time another column, "
                "or name the ends with --source and --target."
            )
    if time is None:
        return ColumnChoice([])
    others = [at for at in named if at != time]
    clocks = [at for at in others if holds_clocks(table, at)]
    if len(clocks) == 1 and holds_days(table, time, options):
        return ColumnChoice([], time, clocks[0])
    return ColumnChoice([], time, doubt=doubt_about(table, time, others, options))


def _likeliest_time(table: Table, indices: list[int], options: ReadOptions) -> int | None:
    """None if there is none, or several are as likely."""
    for pattern in TIME_NAMES:
        if found := [at for at in indices if re.fullmatch(pattern, squashed(table.names[at]))]:
            break
    else:
        found = [at for at in indices if TypedColumn(table, at, options).kind == "time"]
        found = found or [at for at in indices if squashed(table.names[at]).endswith("timestamp")]
    return found[0] if len(found) == 1 else None
