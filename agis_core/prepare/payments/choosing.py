"""Which of a table's columns are kept, and which of them is the time."""

import re
from typing import NamedTuple

from agis_core.errors import InputError
from agis_core.read.columns import column_index
from agis_core.read.options import ReadOptions
from agis_core.read.table import Table
from agis_core.read.typed import Column

MOST_UNASKED = 32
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
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?")


class Choice(NamedTuple):
    columns: list[int]  # without the time
    time: int | None = None
    clock: int | None = None  # a time of day that completes the time's dates
    is_asked: bool = False  # the user chose them

    @property
    def indices(self) -> list[int]:
        return [at for at in (self.time, self.clock, *self.columns) if at is not None]

    @property
    def keeps_rows(self) -> bool:
        return self.is_asked or bool(self.indices)


def choose_columns(table: Table, options: ReadOptions) -> Choice:
    keep = options.keep
    if keep in ((), ("none",)) and options.time is None:
        return Choice([])
    others = [at for at in range(len(table.names)) if at not in table.chosen]
    named = named_columns(table, others)
    time, clock = _time_columns(table, named, options)
    if keep is None:
        kept = named[:MOST_UNASKED]
    elif keep == ("all",):
        kept = others
    else:
        asked = (name for name in keep if keep != ("none",))
        kept = sorted({column_index(name, table.names, table.origin, "--keep") for name in asked})
    columns = [at for at in kept if at not in (time, clock, *table.chosen)]
    return Choice(by_name(table, columns), time, clock, is_asked=keep is not None)


def named_columns(table: Table, indices: list[int]) -> list[int]:
    """Those that have names, and are not a frame's row index."""
    names = table.names
    return [at for at in indices if names[at] and not _ROW_INDEX.fullmatch(_plain(names[at]))]


def by_name(table: Table, indices: list[int]) -> list[int]:
    """In an order that does not depend on the file's, so that the version does not."""
    return sorted(indices, key=table.column_name)


def sample_of(table: Table, index: int) -> list[str]:
    return [cell for row in table.sample if index < len(row) and (cell := row[index].strip())]


def _time_columns(
    table: Table, named: list[int], options: ReadOptions
) -> tuple[int | None, int | None]:
    clocks = [at for at in named[: 4 * MOST_UNASKED] if _holds_clocks(table, at)]
    if options.time is None:
        others = [at for at in named[: 4 * MOST_UNASKED] if at not in clocks]
        time = _likeliest_time(table, others, options)
    else:
        time = column_index(options.time, table.names, table.origin, "--time")
        if time in table.chosen:
            raise InputError(
                f"{table.column_name(time)} is an end of the edges; give --time another column, "
                "or name the ends with --source and --target."
            )
    has_days = (
        time is not None
        and Column(table, time, options).kind == "time"
        and not any(":" in cell for cell in sample_of(table, time))
    )
    return time, clocks[0] if has_days and len(clocks) == 1 else None


def _likeliest_time(table: Table, indices: list[int], options: ReadOptions) -> int | None:
    """None if there is none, or several are as likely."""
    for pattern in TIME_NAMES:
        if found := [at for at in indices if re.fullmatch(pattern, _plain(table.names[at]))]:
            break
    else:
        found = [at for at in indices if Column(table, at, options).kind == "time"]
        found = found or [at for at in indices if _plain(table.names[at]).endswith("timestamp")]
    return found[0] if len(found) == 1 else None


def _holds_clocks(table: Table, index: int) -> bool:
    cells = sample_of(table, index)
    return bool(cells) and all(map(_CLOCK.fullmatch, cells))


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name[:200].casefold())
