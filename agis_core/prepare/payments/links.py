"""Which of the files that are joined as types hold links: edges that have no time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agis_core.prepare.payments.time_column import may_hold_times
from agis_core.read.columns import places_by_name
from agis_core.read.options import ReadOptions
from agis_core.read.table import NUMBERS_A_PART, Table


class Links:
    """A file that may have its times under another name holds payments that lack theirs."""

    def __init__(self, table: Table, time: int | None, options: ReadOptions) -> None:
        self._table = table
        self.types: list[str] = []
        self.doubt: str | None = None  # about a file that is neither dated nor surely undated
        name = "" if time is None else table.names[time]
        for type_, own in table.types.items() if name else ():
            if places_by_name([name], own.names) != [None]:
                continue
            if (other := next(_other_times(own, options), None)) is None:
                self.types.append(type_)
            else:
                self.doubt = (
                    f"{own.origin} has no column {name}, but may have times in {other}; rename "
                    "that, or remove it if the rows are links that have no time."
                )

    def hold(self, numbers: NDArray[np.int64]) -> NDArray[Any]:
        """Whether each of the joined table's rows is a link."""
        members = self._table.types.items()
        parts = [type_ for type_, own in members for _ in own.parts or [own.origin]]
        linking = [part for part, type_ in enumerate(parts) if type_ in self.types]
        return np.isin(numbers // NUMBERS_A_PART, linking)


def _other_times(table: Table, options: ReadOptions) -> Iterator[str]:
    for at, name in enumerate(table.own_names):
        if at not in table.chosen and (not name or may_hold_times(table, at, options)):
            yield table.column_name(at)
