"""A table seen with more columns or more rows than its source has."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from agis_core.read.cells import as_text
from agis_core.read.columns import column, squashed
from agis_core.read.table import Rows, Table, flags

TWO_WAYS = ("undirected", "mutual")


def with_constants(table: Table, constants: Mapping[str, str]) -> Table:
    """With a column for each of these that it lacks, the same in every row."""
    added = {name: value for name, value in constants.items() if name not in table.names}
    if not added:
        return table
    width, values = len(table.names), list(added.values())

    def rows(columns: Sequence[int]) -> Iterator[Rows]:
        for block in table.rows([at for at in columns if at < width]):
            own = iter(block.columns)
            block.columns = [
                next(own) if at < width else pa.repeat(values[at - width], len(block))
                for at in columns
            ]
            yield block

    sample = [[*row[:width], *[""] * (width - len(row)), *values] for row in table.sample]
    return replace(
        table, names=[*table.names, *added], rows=rows, sample=sample, constants=len(added)
    )


def both_ways(table: Table, said_in: int | None = None) -> Table:
    """With each edge also reversed: all, or those that a column calls undirected."""

    def rows(columns: Sequence[int]) -> Iterator[Rows]:
        for block in table.rows(columns if said_in is None else [*columns, said_in]):
            said = None if said_in is None else as_text(block.columns.pop(), "Type", table.origin)
            source, target, *others = block.columns
            reverse = Rows([target, source, *others], block.numbers)
            if said is not None:
                reverse.keep(flags(pc.is_in(pc.ascii_lower(said), pa.array(TWO_WAYS))))
            yield block
            yield reverse

    return replace(table, rows=rows, directed=True)


def with_gephi_directions(table: Table) -> Table:
    """Gephi's tables say in a column `Type` whether each edge is directed."""
    for at, name in enumerate(table.names[:100]):
        said = (
            {cell.lower() for cell in column(table.sample, at)} if squashed(name) == "type" else ()
        )
        if said and set(said) <= {"directed", *TWO_WAYS}:
            table.notes.append(f"An edge that {name} calls undirected goes both ways.")
            return both_ways(table, at)
    return table
