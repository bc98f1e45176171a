"""How a request for a table is answered on one graph.

A plan is cut into parts, each a pure function of the graph, the request and its number. Its table
is made from the parts' chunks in order, so it is the same on one thread and on many workers.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

if TYPE_CHECKING:
    import pyarrow as pa

Array = NDArray[Any]
Chunk = Sequence[Array]
Chunks = Iterator[tuple[int, Chunk]]  # with the numbers of their parts
PAUSE: Chunk = ()  # holds nothing, and lets the caller stop or give way


class TablePlan(ABC):
    """Both generators must yield every few milliseconds, if only a pause."""

    parts: int
    seems_small = False  # so that it may begin before the request's estimates are known

    def __init__(self) -> None:
        self.notes: list[str] = []  # what the table's reader must know
        self.is_complete = True  # False once a limit has left something out
        self.summary: dict[str, Any] = {}  # figures of the whole table

    @abstractmethod
    def part(self, number: int) -> Iterator[Chunk]:
        """Any number of threads may run parts at once."""

    @abstractmethod
    def table(self, chunks: Chunks) -> Iterator["pa.RecordBatch | None"]:
        """At least one batch. None is a pause."""


class UndividedPlan(TablePlan):
    """Its work cannot be shared, so `table` does all of it."""

    parts = 0

    def part(self, number: int) -> Iterator[Chunk]:
        return iter(())
