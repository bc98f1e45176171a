"""The column that tells one payment from another: named as an id, and with no value twice."""

from collections.abc import Sequence

import numpy as np

from agis_core.graph.arrays import Array
from agis_core.graph.schema import MISSING, NUMBER, TEXT, Column
from agis_core.read.columns import is_id_name


def named_as_ids(columns: Sequence[Column]) -> list[int]:
    return [at for at, c in enumerate(columns) if c.kind in (NUMBER, TEXT) and is_id_name(c.name)]


def count_repeated(ordered: Array, blank: int) -> int:
    """Of sorted codes. `blank` is that of an empty cell, which is no id."""
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    return int(np.count_nonzero((repeated != MISSING) & (repeated != blank)))


def no_longer_ids(name: str, repeated: int) -> str:
    return (
        f"{name} repeats an earlier value in {repeated:,} of the payments, so it is no id column: "
        "a payment that is sent twice will be counted twice."
    )
