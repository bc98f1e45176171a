"""Which of a table's columns are kept."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from agis_core.graph.currencies import AS_WRITTEN, currency_column, likely_amounts
from agis_core.graph.schema import NUMBER, Schema
from agis_core.read.columns import column_index, is_id_name, squashed
from agis_core.read.options import ReadOptions
from agis_core.read.table import Table
from agis_core.read.typed import TypedColumn

MOST_UNASKED = 32
_ROW_INDEX = re.compile(r"unnamed\d+|indexlevel\d+")


class ColumnChoice(NamedTuple):
    columns: list[int]  # without the time
    time: int | None = None
    is_asked: bool = False  # the user chose them
    doubt: str | None = None  # why the time is not to be relied on

    @property
    def indices(self) -> list[int]:
        return [at for at in (self.time, *self.columns) if at is not None]

    @property
    def keeps_rows(self) -> bool:
        return self.is_asked or bool(self.indices)


def choose_columns(table: Table, options: ReadOptions) -> ColumnChoice:
    keep = options.keep
    if keeps_nothing(options):
        return ColumnChoice([])
    others = [at for at in range(len(table.names)) if at not in (*table.chosen, *table.absorbed)]
    named = named_columns(table, others)
    if keep is None:
        ids = [at for at in named[MOST_UNASKED:] if is_id_name(table.names[at])]
        kept = named[:MOST_UNASKED] + ids[:MOST_UNASKED]
    elif keep == ("all",):
        kept = others
    else:
        asked = (name for name in keep if keep != ("none",))
        kept = sorted({column_index(name, table.names, table.origin, "--keep") for name in asked})
    kept = sorted({*kept, *(at for own in kept for at in _companions(table, own))})
    if table.side is not None:  # which tells one payment from its two entries
        kept = sorted({*kept, table.side})
    columns = [at for at in kept if at not in (table.time, *table.chosen, *table.absorbed)]
    return ColumnChoice(by_name(table, columns), table.time, keep is not None, table.time_doubt)


def keeps_nothing(options: ReadOptions) -> bool:
    return options.keep in ((), ("none",)) and options.time is None


def amount_columns(table: Table, options: ReadOptions) -> Iterator[int]:
    """Those that may hold what was paid. Names rank them, and one with gaps or zeros comes last."""
    taken, later = (table.time, *table.chosen, *table.absorbed), []
    for at in likely_amounts(table.names[: 4 * MOST_UNASKED]):
        filled = sum(bool(cell.strip("0.,")) for cell in sample_of(table, at))
        if at not in taken and filled and TypedColumn(table, at, options).kind == NUMBER:
            if 2 * filled > len(table.sample):
                yield at
            else:
                later.append(at)
    yield from later


def choose_amount(table: Table, options: ReadOptions, schema: Schema) -> tuple[str, list[str]]:
    """The name of the kept column that traces, scans and features use, and a note of any others."""
    kept = [each.name for each in schema.columns if each.kind == NUMBER]
    names = [name if name in kept and not name.endswith(AS_WRITTEN) else "" for name in table.names]
    if len(likely_amounts(names)) < 2:
        return "", []
    found = [names[at] for at in amount_columns(replace(table, names=names), options)]
    others = [names[at] for at in likely_amounts(names) if names[at] not in found[:1]]
    if not found:
        return "", []
    return found[0], [f"The amount is {found[0]}, not {' or '.join(others[:5])} (see --amount)."]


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
