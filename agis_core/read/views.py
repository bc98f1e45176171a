"""A table seen with more columns or more rows than its source has."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.read.cells import as_text
from agis_core.read.columns import column, squashed
from agis_core.read.table import NUMBERS_A_PART, Rows, Table, flags

TWO_WAYS = ("undirected", "mutual")


class Derived(NamedTuple):
    """A column that is worked out from others."""

    name: str
    inputs: list[int]
    make: Callable[[list[pa.Array], Rows], pa.Array]  # it may reject rows, but answers for all
    at: int | None = None  # the column whose place it takes; or else it comes last
    keeps_sample: bool = False  # that of its first input


def with_derived(table: Table, derived: Sequence[Derived]) -> Table:
    if not derived:
        return table
    names, by_index = list(table.names), dict[int, Derived]()
    for each in derived:
        at = len(names) if each.at is None else each.at
        names[at : at + 1], by_index[at] = [each.name], each

    def rows(columns: Sequence[int]) -> Iterator[Rows]:
        needs = (by_index[at].inputs if at in by_index else [at] for at in columns)
        read = list(dict.fromkeys([*table.chosen, *(at for own in needs for at in own)]))
        for block in table.rows(read):
            held = list(read)
            for at in sorted(by_index.keys() & set(columns)):
                cells = [block.columns[read.index(each)] for each in by_index[at].inputs]
                block.columns.append(pa.array(np.arange(len(block))))  # to tell which rows are left
                made = by_index[at].make(cells, block)
                block.columns[-1] = (
                    made if len(made) == len(block) else made.take(block.columns[-1])
                )
                held.append(at)
            by_column = dict(zip(held, block.columns, strict=True))
            block.columns = [by_column[at] for at in columns]
            yield block

    sample = [[*row, *[""] * (len(names) - len(row))] for row in table.sample]
    for at, each in by_index.items():
        cells = [sampled_cells(table, own) for own in each.inputs]
        lines = Rows([], table.parts_of_sample * NUMBERS_A_PART)
        made = cells[0] if each.keeps_sample else each.make(cells, lines)
        for row, cell in zip(sample, made.to_pylist(), strict=True):
            row[at] = cell
    return replace(table, names=names, rows=rows, sample=sample)


def sampled_cells(table: Table, index: int) -> pa.Array:
    """A cell for each row of the sample."""
    cells = (row[index].strip() if index < len(row) else "" for row in table.sample)
    return pa.array(list(cells), pa.string())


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
