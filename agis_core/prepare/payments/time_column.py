"""A table seen with each payment's whole time in one column: its date, clock, zone and sequence."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.prepare.payments import clocks
from agis_core.prepare.payments.column_choice import (
    MOST_UNASKED,
    keeps_nothing,
    named_columns,
    sample_of,
)
from agis_core.read import dates
from agis_core.read.cells import as_ids
from agis_core.read.columns import NUMBER, column, column_index, find_column, squashed
from agis_core.read.options import ReadOptions
from agis_core.read.table import NUMBERS_A_PART, SKIP, Rows, Table, flags, shown
from agis_core.read.typed import SEQUENCE, SEQUENCE_DIGITS, TypedColumn
from agis_core.read.views import Derived, with_derived
from agis_core.read.zones import given_zone, zone_in_name, zone_named

_WHEN = "timestamp|datetime|time|date|ts|dt|zeit|datum|fecha"
_EVENT = "tx|txn|trans?|transaction|payment|transfer|event|block|booking|trade"
# Names without their gaps, the likeliest first.
TIME_NAMES = (
    "timestamp|datetime|ts|unixtime|epoch",
    "time|zeit",
    f"({_EVENT})({_WHEN})(utc|ms|s)?",
    f"({_WHEN})(utc|ms|s)?|(created|sent|paid|booked|occurred)(at|on)?|buchungs(tag|datum)",
    "(time)?step|t|day|when",
)
_ZONE = (
    "timezone|(?<!sa)tz|tzid|tzinfo|zeitzone|tijdzone|fuseauhoraire|zonahoraria"  # not Umsatz
    "|(utc|gmt|tz|(time)?zone)offset"
)
_ZONE_NAME = re.compile(
    f"(.*?)({_ZONE}|(?P<vague>zone|offset))(name|id|code|(?P<unit>hours?|min(ute)?s?|sec(ond)?s?))?"
)
_CLOCK = r":|\d{8}[Tt ]?\d{4}| \d\d\.\d\d\.\d\d"  # in a time, however it is written
_BARE_OFFSET = re.compile(r"[+-]?\d{2,3}(\.0)?|\d{4,}")  # -300 may be -03:00 or five hours
_MOST_PLACES = 10**SEQUENCE_DIGITS // 2


class Layout(NamedTuple):
    """Where one file has its times."""

    time: int
    clock: int | None = None  # a time of day that completes the dates
    doubt: str | None = None

    @property
    def is_split(self) -> bool:
        return self.clock is not None


def with_time(table: Table, options: ReadOptions, zone_column: str | None = None) -> Table:
    """It sets `time`. Each file's columns are judged on their own, and the first names the time.

    `zone_column` is looked for unless it is given, or is empty for none.
    """
    given_zone(options.timezone)  # so that a mistake in it costs no time
    layouts = {} if keeps_nothing(options) else _layouts(table, options)
    if not layouts:
        if options.sequence is not None:
            raise InputError("--sequence orders payments of one time; name the time with --time.")
        return table
    time = next(iter(layouts)).time
    # A file that has its times in one column of another name lacks them, as it would an amount.
    layouts = {own: parts for own, parts in layouts.items() if own.time == time or own.is_split}
    doubt = next((own.doubt for own in layouts if own.doubt), None)
    if split := {own: parts for own, parts in layouts.items() if own.is_split}:
        table = _with_clocks(table, time, split)
    table = _with_zones(replace(table, time=time, time_doubt=doubt), time, options, zone_column)
    return table if options.sequence is None else _with_sequence(table, time, options.sequence)


def may_hold_times(table: Table, index: int, options: ReadOptions) -> bool:
    return _is_named_as_times(table, index) or TypedColumn(table, index, options).kind == "time"


def _is_named_as_times(table: Table, index: int) -> bool:
    name = squashed(table.names[index])
    return any(re.fullmatch(each, name) for each in (*TIME_NAMES, ".*(timestamp|time|date)"))


def _layouts(table: Table, options: ReadOptions) -> dict[Layout, list[int]]:
    """With the files that have each."""
    others = [at for at in range(len(table.names)) if at not in table.chosen]
    named = named_columns(table, others)[: 4 * MOST_UNASKED]
    if not table.parts or table.types:
        layout = _layout(table, named, options)
        return {layout: []} if layout else {}
    rows = defaultdict(list)
    for part, row in zip(table.sample_parts, table.sample, strict=True):
        rows[part].append(row)
    alike = defaultdict(list)  # by the columns that are filled, and those that begin with a clock
    for part, own in rows.items():
        filled = tuple(at for at in named if column(own, at))
        alike[filled, tuple(":" in column(own, at)[0] for at in filled)].append(part)
    layouts = defaultdict[Layout, list[int]](list)
    for (filled, _), parts in alike.items():
        sample = [row for part in parts for row in rows[part]]
        if layout := _layout(replace(table, sample=sample, sample_parts=()), list(filled), options):
            layouts[layout] += parts
    return layouts


def _layout(table: Table, named: list[int], options: ReadOptions) -> Layout | None:
    time = _time_of(table, named, options)
    if time is None:
        return None
    others = [at for at in named if at != time]
    if clocks.holds_clocks(table, time) and ":" in sample_of(table, time)[0]:  # as --time may name
        days = [at for at in others if clocks.holds_days(table, at, options)]
        return Layout(days[0], time) if len(days) == 1 else Layout(time)
    found = [at for at in others if clocks.holds_clocks(table, at)]
    if len(found) == 1 and _completes(table, time, found[0], options):
        return Layout(time, found[0])
    return Layout(time, doubt=clocks.doubt_about(table, time, others, options))


def _completes(table: Table, time: int, clock: int, options: ReadOptions) -> bool:
    """Whether the rows that have a time of day in one column have only a date in the other."""
    rows = [row for row in table.sample if clock < len(row) and row[clock]]
    return clocks.holds_days(replace(table, sample=rows, sample_parts=()), time, options)


def _time_of(table: Table, named: list[int], options: ReadOptions) -> int | None:
    """None if there is none, or several are as likely."""
    if options.time is not None:
        time = column_index(options.time, table.names, table.origin, "--time")
        if time in table.chosen:
            raise InputError(
                f"{table.column_name(time)} is an end of the edges; give --time another column, "
                "or name the ends with --source and --target."
            )
        return time
    others = [at for at in named if clocks.may_hold_clocks(table, at)]
    if others and not any(
        clocks.holds_days(table, at, options)
        or (at not in others and clocks.may_be_short_dates(table, at))
        for at in named
    ):
        others = [at for at in others if ":" in sample_of(table, at)[0]]  # else it counts steps
    named = [at for at in named if at not in others]
    for pattern in TIME_NAMES:
        if found := [at for at in named if re.fullmatch(pattern, squashed(table.names[at]))]:
            break
    else:
        found = [at for at in named if TypedColumn(table, at, options).kind == "time"]
        found = found or [at for at in named if squashed(table.names[at]).endswith("timestamp")]
    return found[0] if len(found) == 1 else None


def _texts(cells: list[pa.Array], table: Table) -> list[pa.Array]:
    return [as_ids(each, "The time", table.origin, whole=False) for each in cells]


def _with_clocks(table: Table, time: int, layouts: dict[Layout, list[int]]) -> Table:
    used = (at for own in layouts for at in (own.time, own.clock) if at is not None)
    inputs = list(dict.fromkeys([time, *used]))

    def join(cells: list[pa.Array], rows: Rows) -> pa.Array:
        texts = _texts(cells, table)
        joined = texts[0]
        for layout, parts in layouts.items():
            is_own = np.isin(rows.numbers // NUMBERS_A_PART, parts) | (not parts)
            if is_own.any() and layout.clock is not None:
                day, clock = (texts[inputs.index(at)] for at in (layout.time, layout.clock))
                joined = pc.if_else(is_own, dates.with_clocks(day, clock), joined)
        return joined

    table = with_derived(table, [Derived(table.names[time], inputs, join, time)])
    return replace(table, absorbed=(*table.absorbed, *inputs[1:]))


def _with_zones(table: Table, time: int, options: ReadOptions, given: str | None) -> Table:
    """A time's own offset comes before its zone in the text, and so counts."""
    name, times = table.column_name(time), sample_of(table, time)
    are_numbers = bool(times) and all(map(NUMBER.fullmatch, times[:100]))
    counts_days = are_numbers and TypedColumn(table, time, options).counts_days
    is_count = (
        are_numbers and not counts_days and not clocks.holds_digit_dates(table, time, options)
    )
    if zone_in_name(name) or is_count:
        return table
    zone = find_column(given, table.names) if given else None
    if given is None:
        zone = _zone_column(table, time, options)
    if zone is None:
        return table
    if counts_days:
        if not options.timezone and not all(map(str.isdigit, times)):
            table.warnings.append(
                f"{table.names[zone]} was not used for the day numbers in {name}; write them as "
                "dates, or give their one zone with --timezone."
            )
        return table
    unit = _seconds_in_unit(table.names[zone])
    offsets = (_spelled_zone(cell, unit) for cell in set(sample_of(table, zone)))
    if odd := [each for each in offsets if _BARE_OFFSET.fullmatch(each)]:
        doubt = (
            f"The offset {shown(min(odd))} in {table.names[zone]} may count minutes or hours; "
            "write it as +01:00, end the column's name in `minutes`, or pass --timezone."
        )
        return replace(table, time_doubt=table.time_doubt or doubt)

    def join(cells: list[pa.Array], _: Rows) -> pa.Array:
        times, zones = _texts(cells, table)
        encoded = pc.dictionary_encode(zones)
        spelled = [_spelled_zone(each, unit) for each in encoded.dictionary.to_pylist()]
        zones = pa.array(spelled, pa.string()).take(encoded.indices)
        is_open = pc.and_(pc.match_substring_regex(times, _CLOCK), pc.not_equal(zones, ""))
        is_open = pc.and_not(is_open, pc.match_substring_regex(times, "(?i)(utc|gmt)$"))
        return pc.if_else(is_open, pc.binary_join_element_wise(times, zones, " "), times)

    if any(re.search(_CLOCK, cell) for cell in times):
        table.notes.append(f"Each {name} is in the zone that {table.names[zone]} gives.")
    table = with_derived(table, [Derived(table.names[time], [time, zone], join, time)])
    return replace(table, zone=zone)


def _zone_column(table: Table, time: int, options: ReadOptions) -> int | None:
    """One that is named for somebody, as `payee_timezone` is, may not be the time's."""
    name = squashed(table.names[time])
    for at in named_columns(table, list(range(len(table.names)))[: 4 * MOST_UNASKED]):
        found = _ZONE_NAME.fullmatch(squashed(table.names[at]))
        if at in (time, *table.chosen) or not (found or _holds_regions(table, at)):
            continue
        cells, unit = set(sample_of(table, at)), _seconds_in_unit(table.names[at])
        zones = sum(zone_named(_spelled_zone(cell, unit)) is not None for cell in cells)
        is_plain = bool(found and (not found["vague"] or (found["unit"] and zones == len(cells))))
        is_plain = is_plain or 2 * sum(zone_named(cell) is not None for cell in cells) >= len(cells)
        is_own = found and (
            name.startswith(found[1]) or re.fullmatch(f"({_EVENT}|{_WHEN}|local)+", found[1])
        )
        if is_plain and is_own and not (options.timezone and cells and not zones):
            return at
        may_be_hours = is_own and found and found["vague"] == "offset" and zones == len(cells)
        if cells and not options.timezone and (is_plain or may_be_hours):
            table.warnings.append(
                f"{table.names[at]} was not used for {table.column_name(time)}; name it timezone "
                "if the times are in those zones, or give their one zone with --timezone."
            )
    return None


def _holds_regions(table: Table, index: int) -> bool:
    cells = column(table.sample[:100], index)
    return bool(cells) and all(
        "/" in cell and cell[0].isalpha() and zone_named(cell) for cell in cells
    )


def _seconds_in_unit(name: str) -> int:
    """Of the offsets in a column of this name."""
    found = _ZONE_NAME.fullmatch(squashed(name))
    return {"s": 1, "m": 60}.get((found["unit"] or "")[:1] if found else "", 3600)


def _spelled_zone(cell: str, unit: int) -> str:
    """An offset that is a plain number, such as 5.5, as +05:30. `unit` is in seconds."""
    digits = 5 if unit == 1 else 3  # as +0530 is no count
    if not re.fullmatch(rf"[+-]?\d{{1,{digits}}}(\.\d+)?", cell):
        return cell
    hours, minutes = divmod(round(abs(float(cell)) * unit / 60), 60)
    if hours > 14 or minutes % 15:
        return cell
    return f"{'-' if cell[0] == '-' else '+'}{hours:02}:{minutes:02}"


def _with_sequence(table: Table, time: int, wanted: str) -> Table:
    at, name = column_index(wanted, table.names, table.origin, "--sequence"), table.names[time]

    def join(cells: list[pa.Array], rows: Rows) -> pa.Array:
        times, places = _texts(cells, table)
        digits = pc.if_else(pc.match_substring_regex(places, r"^\d{1,18}$"), places, None)
        is_unfit = flags(pc.greater_equal(digits.cast(pa.int64()), _MOST_PLACES).fill_null(True))
        is_split = flags(pc.match_substring_regex(times, r"(:\d\d|^\d+)[.,]\d*[1-9]\d*([^.,\d]|$)"))

        def why(row: int) -> tuple[str, str]:
            if is_split[row]:
                return f"has decimals in {name}, where --sequence puts its own", "leave it out"
            needed = f"where --sequence needs a whole number below {_MOST_PLACES:,}"
            return f"has {shown(places[row].as_py())} in {table.column_name(at)}, {needed}", SKIP

        has_time = flags(pc.not_equal(times, ""))
        rows.reject((is_unfit | is_split) & has_time, why)
        return pc.if_else(has_time, pc.binary_join_element_wise(times, places, SEQUENCE), times)

    return with_derived(table, [Derived(name, [time, at], join, time, keeps_sample=True)])
