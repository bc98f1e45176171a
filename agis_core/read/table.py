"""What every reader makes of its source: a table that yields its rows a block at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.read.cells import plain

BLOCK_ROWS = 1 << 17
NUMBERS_A_PART = 1 << 40
SKIP = "mend it, or pass --skip-bad-rows"


class EmptyError(InputError):
    """A file holds nothing, which is no fault in one part of several."""


class Fault(NamedTuple):
    """Why a row cannot be used."""

    number: int
    problem: str
    fix: str = SKIP


class Verdict(NamedTuple):
    """What a rule of detection decided."""

    question: str
    verdict: str
    rule: str
    reason: str


class Precedent(NamedTuple):
    """What a graph's own rows showed of a column, for a file that is appended to it."""

    date_order: str | None = None
    decimal: str | None = None
    decimals: int = 0
    last_day: int | None = None  # since 1970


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
    # The columns at these indices, which begin with the chosen two. It may be called again.
    rows: Callable[[Sequence[int]], Iterator[Rows]]
    unit: str = "line"
    directed: bool = True
    decimal_comma_likely: bool = False
    notes: list[str] = field(default_factory=list)
    # The labels that the source itself holds, if any.
    labels: Callable[[], "Table | None"] = lambda: None
    sample: Sequence[Sequence[str]] = ()  # some of its rows as text, to judge columns by
    warnings: list[str] = field(default_factory=list)  # notes that may mean a wrong count
    verdicts: list[Verdict] = field(default_factory=list)
    has_columns: bool = False  # whether the two were chosen, and not fixed by its format
    # For each chosen column, those that say whose id it is, such as a bank's.
    qualifiers: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())
    may_drop_qualifiers: bool = False  # if the ids turn out to be distinct without them
    is_compound: bool = False  # whether its rows have ids of several pieces
    kinds: tuple[str, ...] = ()  # of the two ends, if the same id at each is two vertices
    merged: tuple[str, ...] = ()  # the names of the spellings that are made alike
    constants: int = 0  # how many of the last columns come from its folders
    parts: Sequence[str] = ()  # the origins of several files, which `numbers` then tell apart
    types: Mapping[str, "Table"] = field(default_factory=dict)  # that were joined, in order
    type_column: str = ""  # which then says where each row came from
    sample_parts: Sequence[int] = ()  # with `parts`, the one that each row of the sample is from
    earlier: Mapping[str, Precedent] = field(default_factory=dict)  # by squashed name
    # What is made of it as a table of payments.
    time: int | None = None
    time_doubt: str | None = None  # why that column is not to be relied on
    zone: int | None = None  # the column that gives the zone of each time
    absorbed: tuple[int, ...] = ()  # columns that others now hold, as the time does its clock
    side: int | None = None  # the column that says "debit" or "credit" of a statement's entry
    written_ends: tuple[str, ...] = ()  # the names that the ends had before credits were turned

    @property
    def parts_of_sample(self) -> NDArray[np.int64]:
        return np.array(self.sample_parts or [0] * len(self.sample), np.int64)

    @property
    def own_names(self) -> Sequence[str]:
        return self.names[: len(self.names) - self.constants]

    def column_name(self, index: int) -> str:
        return self.names[index] or f"column {index + 1}"

    def id_name(self, place: int) -> str:
        """What --source or --target would call the columns of one end."""
        written = dict(zip(self.chosen, self.written_ends, strict=False))
        own = [written.get(at, name) for at, name in enumerate(self.names)]
        names = [name.casefold() for name in own]
        return "+".join(
            own[at] if names[at] and names.count(names[at]) == 1 else str(at + 1)
            for at in (*self.qualifiers[place], self.chosen[place])
        )

    def place(self, number: Any) -> str:
        part, own = divmod(int(number), NUMBERS_A_PART)
        return (
            f"{self.unit.capitalize()} {own} of {self.parts[part] if self.parts else self.origin}"
        )

    def error(self, number: Any, problem: str, fix: str) -> InputError:
        return InputError(f"{self.place(number)} {problem}; {fix}.")


def refusal(origin: str, number: Any, problem: str, fix: str) -> InputError:
    return InputError(f"Line {number} of {origin} {problem}; {fix}.")


def shown(text: object) -> str:
    """A value from a file, short and safe to print."""
    return repr(text) if len(str(text)) <= 60 else f"{str(text)[:57]!r}..."


def in_blocks(
    records: Callable[[], Iterable[Sequence[Any]]], columns: Sequence[int]
) -> Iterator[Rows]:
    """Rows from records that are a number followed by every column's text, or a Fault."""
    stream = iter(records())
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
