"""What every reader makes of its source: a table that yields its rows a block at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.read.cells import plain

BLOCK_ROWS = 1 << 17
SKIP = "mend it, or pass --skip-bad-rows"


class Fault(NamedTuple):
    """Why a row cannot be used."""

    number: int
    problem: str
    fix: str = SKIP


@dataclass
class Rows:
    columns: list[pa.Array]
    numbers: NDArray[np.int64]  # each row's line or place in its source
    bad: int = 0  # rows already left out, of which `fault` is the first
    fault: Fault | None = None
    filtered_out: int = 0

    def __post_init__(self) -> None:
        self.columns = [plain(column) for column in self.columns]

    def __len__(self) -> int:
        return len(self.numbers)

    @classmethod
    def of(
        cls, records: Sequence[Sequence[Any]], width: int, faults: Sequence[Fault] = ()
    ) -> "Rows":
        """From records that are a number followed by `width` texts."""
        numbers, *columns = zip(*records, strict=True) if records else [()] * (width + 1)
        arrays = [pa.array(column, pa.string()) for column in columns]
        return cls(arrays, np.array(numbers, np.int64), len(faults), min(faults, default=None))

    def keep(self, wanted: NDArray[np.bool_]) -> None:
        if not wanted.all():
            mask = pa.array(wanted)
            self.columns = [column.filter(mask) for column in self.columns]
            self.numbers = self.numbers[wanted]

    def reject(self, unfit: NDArray[np.bool_], why: Callable[[int], tuple[str, str]]) -> None:
        """Leave rows out as bad. `why` gives the problem and the fix for the row at an index."""
        if unfit.any():
            row = int(unfit.argmax())
            fault = Fault(int(self.numbers[row]), *why(row))
            self.fault = min(self.fault or fault, fault)
            self.bad += int(unfit.sum())
            self.keep(~unfit)


@dataclass
class Table:
    origin: str
    format: str
    names: Sequence[str]  # empty text for a column without one
    chosen: tuple[int, int]  # the source and target, or the id and label
    rows: Callable[[Sequence[int]], Iterator[Rows]]  # of the columns at these indices
    unit: str = "line"
    directed: bool = True
    decimal_comma_likely: bool = False
    notes: list[str] = field(default_factory=list)
    # The labels that the source itself holds, if any.
    labels: Callable[[], "Table | None"] = lambda: None
    sample: Sequence[Sequence[str]] = ()  # some of its rows as text, to judge columns by

    def column_name(self, index: int) -> str:
        return self.names[index] or f"column {index + 1}"

    def place(self, number: Any) -> str:
        return f"{self.unit.capitalize()} {number} of {self.origin}"

    def error(self, number: Any, problem: str, fix: str) -> InputError:
        return InputError(f"{self.place(number)} {problem}; {fix}.")


def refusal(origin: str, number: Any, problem: str, fix: str, unit: str = "line") -> InputError:
    return InputError(f"{unit.capitalize()} {number} of {origin} {problem}; {fix}.")


def shown(text: object) -> str:
    """A value from a file, short and safe to print."""
    return repr(text) if len(str(text)) <= 60 else f"{str(text)[:57]!r}..."


def in_blocks(records: Iterable[Sequence[Any]], columns: Sequence[int]) -> Iterator[Rows]:
    """Rows from records that are a number followed by every column's text, or a Fault."""
    stream = iter(records)
    while block := list(islice(stream, BLOCK_ROWS // 4)):
        faults = [record for record in block if isinstance(record, Fault)]
        picked = [
            (record[0], *[record[index + 1] for index in columns])
            for record in block
            if not isinstance(record, Fault)
        ]
        yield Rows.of(picked, len(columns), faults)


def flags(mask: pa.Array) -> NDArray[np.bool_]:
    return np.asarray(mask.to_numpy(zero_copy_only=False), bool)
