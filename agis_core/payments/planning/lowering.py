"""Write predicates as the comparisons and terms that the kernels read."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from agis_core.kernels.payments.structs import ACCEPT, REJECT
from agis_core.query.conditions.predicates import BoundComparison, Predicate
from agis_core.query.conditions.tree import Junction


class Lowering:
    def __init__(self, levels: Mapping[int, int], slots: Sequence[int]) -> None:
        self.comparisons: list[tuple[Any, ...]] = []
        self.terms: list[tuple[Any, ...]] = []
        self._levels, self._slots = levels, slots

    def all_of(self, predicates: Iterable[Predicate]) -> int:
        """The comparison to start at."""
        start = ACCEPT
        for predicate in reversed(list(predicates)):
            start = self._predicate(predicate, start, REJECT)
        return start

    def _predicate(self, predicate: Predicate, if_true: int, if_false: int) -> int:
        if not isinstance(predicate, Junction):
            return self._comparison(predicate, if_true, if_false)
        start = if_true if predicate.is_all else if_false
        for part in reversed(predicate.parts):
            start = self._predicate(
                part, *((start, if_false) if predicate.is_all else (if_true, start))
            )
        return start

    def _comparison(self, comparison: BoundComparison, if_true: int, if_false: int) -> int:
        first = len(self.terms)
        for term, factor in comparison.terms:
            owner = self._levels[term.owner] if term.is_of_edge else self._slots[term.owner]
            self.terms.append((term.kind, owner, term.column, *_number(factor)))
        onward = (comparison.signs, if_true, if_false, *_number(comparison.constant))
        self.comparisons.append((first, len(self.terms), *onward))
        return len(self.comparisons) - 1


def _number(value: int) -> tuple[int, int, float]:
    """Its two low words, each with a sign, and the nearest float."""
    high, low = ((word + 2**63) % 2**64 - 2**63 for word in (value >> 64, value))
    return high, low, float(value)
