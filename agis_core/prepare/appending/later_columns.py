"""Columns that come with later payments, and that the graph neither keeps nor has left out."""

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from agis_core.graph.schema import Column
from agis_core.prepare.appending.changes import MOST_LATER_COLUMNS, field_for, kind_of
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.read.columns import squashed
from agis_core.read.options import MAX_ID_BYTES

MOST_NAME = 200  # characters


def new_names(inputs: InputSchema, names: Iterable[str]) -> list[str]:
    """None if the graph was told which columns to keep, or keeps no rows."""
    schema = inputs.schema
    if inputs.settled.keep not in (None, ("all",)) or not schema.ends:
        return []
    known = [*inputs.ends, *schema.left_out, *(column.name for column in inputs.columns)]
    taken, new = {"", *map(squashed, known)}, []
    for name in sorted(names):
        if squashed(name) not in taken and name.isprintable() and len(name) <= MOST_NAME:
            taken.add(squashed(name))
            new.append(name)
    return new[: max(MOST_LATER_COLUMNS - len(schema.later_columns), 0)]


def with_column(
    block: pa.RecordBatch, name: str, cells: pa.Array, kinds: dict[str, str]
) -> pa.RecordBatch:
    """Unless it is empty, which tells no kind, or holds more than a graph's texts may.

    `kinds` remembers the columns of the same file's earlier blocks.
    """
    if not 0 < (pc.max(pc.binary_length(cells)).as_py() or 0) <= MAX_ID_BYTES:
        return block
    column = Column(name, kinds.setdefault(name, kind_of(name, cells)))
    return block.append_column(field_for(column), cells.cast(pa.string()))
