"""The rule by which the aggregator shares slots, and each worker its cores."""

from collections.abc import Callable, Reversible
from enum import IntEnum
from typing import Any, Generic, TypeVar

Waiter = TypeVar("Waiter")


class Priority(IntEnum):
    URGENT = 0  # a kind of job that goes first
    NEW = 1  # a job that has just come, and may well be small
    BURST = 2  # the same, but it came with many others
    USUAL = 3


class FairChoice(Generic[Waiter]):
    """Every other turn goes to whoever ranks first, by having had least.

    Among equals that is the latest, so that a small job need not wait out a burst of long ones.
    The other turns go to whoever has waited longest, so that a stream of newcomers starves nobody.
    """

    def __init__(self, rank: Callable[[Waiter], Any]) -> None:
        self._rank = rank
        self._by_rank = False

    def among(self, longest_waiting_first: Reversible[Waiter]) -> Waiter:
        self._by_rank = not self._by_rank
        if self._by_rank:
            return min(reversed(longest_waiting_first), key=self._rank)
        return next(iter(longest_waiting_first))
