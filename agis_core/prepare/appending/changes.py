"""What can happen to a graph. A change is text, and so does not depend on the version."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from agis_core.graph.schema import NUMBER, TEXT, Column
from agis_core.read.typed import CODE
from agis_core.threads import in_chunks

PAYMENTS = "payments"  # a block: see `blocks.py`
REPLACEMENTS = "replacements"  # likewise; each takes the place of the payment that has its id
VOIDS = "voids"  # ids. In a delta, the stored times of their payments follow
ACCOUNTS = "accounts"  # an id, a column, that column's kind, and a value or null
DROP = "drop"  # one stored time: the payments so far that are earlier than it are dropped

LABEL = "label"  # stands for the kind of a column, where a change to accounts sets a label

MOST_LATER_COLUMNS = 8  # each takes 8 bytes of every payment, and any sender can add one
ROWS_AT_ONCE = 1 << 16


class Change(NamedTuple):
    kind: str
    batch: pa.RecordBatch

    @property
    def size(self) -> int:
        return 0 if self.kind == DROP else len(self.batch)


def batch_of(*columns: pa.Array) -> pa.RecordBatch:
    return pa.record_batch(list(columns), [str(place) for place in range(len(columns))])


def kind_of(name: str, cells: pa.Array) -> str:
    """For a new column: numbers, if it has some and none has zeros in front, as codes do.

    As in preparing, long numbers are codes too if the name says so.
    """
    given = cells.filter(pc.not_equal(cells, ""))
    if CODE.search(name.casefold()) and pc.match_substring_regex(given, r"^\d{19,}$").true_count:
        return TEXT
    is_number = pc.match_substring_regex(given, r"^-?(0|[1-9]\d*)(\.\d+)?([eE]-?\d{1,3})?$")
    return NUMBER if len(given) and is_number.true_count == len(given) else TEXT


def field_for(column: Column) -> str:
    """A block has the columns of its graph by place. Only those that are new have names."""
    return f"{column.kind}:{column.name}"


def new_columns(block: pa.RecordBatch) -> dict[int, Column]:
    """By their places in the block."""
    fields = enumerate(name.partition(":") for name in block.schema.names)
    return {at: Column(name, kind) for at, (kind, _, name) in fields if name}


def joined(changes: Iterable[Change]) -> Iterator[Change]:
    """Many small ones cost more than one. A later replacement may replace an earlier one."""
    for (kind, _), alike in groupby(changes, lambda each: (each.kind, each.batch.schema)):
        batches = [each.batch for each in alike if len(each.batch)]
        most = 1 if kind in (REPLACEMENTS, DROP) else ROWS_AT_ONCE
        for chunk in in_chunks(batches, len, most):
            yield Change(kind, pa.concat_batches(chunk) if len(chunk) > 1 else chunk[0])
