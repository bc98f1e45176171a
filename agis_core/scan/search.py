"""A way to find a scan's matches: the usual typologies, or rules."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence

from agis_core.scan.matches import Matches
from agis_core.tables.table_plan import Array

# A part yields matches; None to pause; or an array of its own that says what it left out.
Part = Callable[[], Iterator[Matches | Array | None]]


class Search(ABC):
    names: Sequence[str]  # by the number of a match's rule
    parts: list[Part]
    keeps_all: bool  # whether every match must be in some case

    @abstractmethod
    def weighed(self, matches: Matches) -> tuple[Matches, Array]:
        """From all the matches, the strongest first: those that count, and their kinds."""

    @abstractmethod
    def fewest(self, matches: Matches) -> Array:
        """How many of its payments each needs to be a match: all, unless it has an open width."""

    def completed(self, cases: Array, payments: Array) -> tuple[Array, Array]:
        """The cases' payments, with any that belong to them though they are in no match."""
        return cases, payments

    @abstractmethod
    def left_out(self, cuts: Sequence[Array]) -> Iterator[str]:
        """Notes on what was not searched or kept, once the matches are weighed."""
