"""Times that are split over columns, or ruined. Either would put payments in the wrong order."""

import re
from dataclasses import replace

import pyarrow as pa

from agis_core.read import dates
from agis_core.read.columns import NUMBER, column, squashed
from agis_core.read.conventions import ORDERS
from agis_core.read.options import ReadOptions
from agis_core.read.table import Table, shown
from agis_core.read.typed import TypedColumn

_CLOCK_NAME = re.compile(r".*(time|zeit|clock)|hours?|hora|heure|stunde")
_ROUNDED = re.compile(r"\d([.,]\d{1,5})?E\+\d\d")  # as a spreadsheet saves a long number
# As seconds since 1970, these would be after 2033.
_SHORT_COMPACT = re.compile(r"[23]\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d([0-5]\d){1,2}")
_COMPACT = re.compile(r"(19|20)\d\d[01]\d[0-3]\d([0-2]\d[0-5]\d([0-5]\d(\d{3})?)?)?")
_SHORT_DATE = re.compile(r"\d{5,6}|\d{3,4}(19|20)\d\d")
_FULL_OR_NONE = re.compile(rf"{_COMPACT.pattern}|0{{6,8}}|9{{6,8}}")
_STEPS = re.compile("step|block|height|^t$")


def holds_clocks(table: Table, index: int) -> bool:
    """Whether a column holds times of day that `dates.with_clocks` reads."""
    cells = column(table.sample, index)
    if not cells or not all(re.fullmatch(dates.CLOCK, cell) for cell in dict.fromkeys(cells)):
        return False
    if all(":" in cell and not re.match(r"\d{4}-", cell) for cell in cells):
        return True
    # Digits and points may be anything, and four digits may lack their hours or their seconds.
    return _is_named_as_clocks(table, index) and not all(
        cell.isdigit() and len(cell) < 5 for cell in cells
    )


def holds_days(table: Table, index: int, options: ReadOptions) -> bool:
    """Whether a column holds dates without a time of day."""
    cells = column(table.sample, index)
    if not cells or any(":" in re.sub(dates.MIDNIGHT, "", cell) for cell in cells):
        return False
    reader = TypedColumn(table, index, replace(options, timezone=None))
    if reader.kind != "time" and not holds_digit_dates(table, index, options):
        return False
    times = reader.times(pa.array(cells)).values.drop_null()
    return not (times.to_numpy() % dates.MICROSECONDS_A_DAY).any()


def may_hold_clocks(table: Table, index: int) -> bool:
    """Also in a form that could mean several things, such as 1159 or 0.49."""
    cells = column(table.sample, index)
    is_small = (NUMBER.fullmatch(c) and float(c.replace(",", ".")) < 240_000 for c in set(cells))
    is_likely = _is_named_as_clocks(table, index) and all(is_small) and len(set(cells)) > 1
    return is_likely or holds_clocks(table, index)


def doubt_about(table: Table, time: int, others: list[int], options: ReadOptions) -> str | None:
    """Why a column cannot serve as the whole time, if there is a reason."""
    name, cells = table.column_name(time), column(table.sample, time)
    if cells and all(map(_ROUNDED.fullmatch, cells)):
        return (
            f"{name} has times such as {shown(cells[0])}, whose last digits a spreadsheet has "
            "cut off; export them in full."
        )
    if cells and not options.time_unit and all(map(_SHORT_COMPACT.fullmatch, cells)):
        return (
            f"{shown(cells[0])} in {name} may be a date and a time of day; write its year in "
            "full if so, or pass --time-unit s if it counts seconds."
        )
    if not options.time_unit and not options.date_order and may_be_short_dates(table, time):
        return (
            f"{shown(cells[0])} in {name} may be a date, as YYMMDD or DDMMYY is; pass --date-order "
            "if so, or --time-unit if it counts time."
        )
    if options.time is not None:
        return None
    is_day = squashed(name) == "day"
    rest = [at for at in others if is_day and squashed(table.names[at]) == "month"]
    rest += [at for at in others if may_hold_clocks(table, at)]
    if not rest or not (is_day or holds_days(table, time, options)):
        return None
    return (
        f"The time may be split over {name} and {table.column_name(rest[0])}; write it in one "
        "column, or name the column that is enough with --time."
    )


def holds_digit_dates(table: Table, index: int, options: ReadOptions) -> bool:
    """Whether a time that is all digits, such as 20260301, is a date and not a count."""
    cells = set(column(table.sample, index))
    earlier = TypedColumn(table, index, options).earlier
    is_ordered = (options.date_order or earlier.date_order) and not options.time_unit
    return all(map(_COMPACT.fullmatch, cells)) or bool(
        is_ordered and may_be_short_dates(table, index)
    )


def may_be_short_dates(table: Table, index: int) -> bool:
    """Also among dates in full, as another file may write them, and stand-ins for none."""
    cells = {cell for cell in column(table.sample, index) if not _FULL_OR_NONE.fullmatch(cell)}
    if not all(map(_SHORT_DATE.fullmatch, cells)) or all(len(cell) % 2 for cell in cells):
        return False
    if _STEPS.search(squashed(table.names[index])):
        return False
    return any(all(dates.day_number(cell, order) is not None for cell in cells) for order in ORDERS)


def _is_named_as_clocks(table: Table, index: int) -> bool:
    return bool(_CLOCK_NAME.fullmatch(squashed(table.names[index])))
