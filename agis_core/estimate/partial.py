"""What one batch reports."""

import json
import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from agis_core.estimate.collectors import COLLECTORS
from agis_core.estimate.schedule import Schedule
from agis_core.estimate.sums import Sums
from agis_core.json_text import json_text


class Partial(NamedTuple):
    index: int  # type: ignore[assignment]
    schedule: Schedule
    work: int
    count: int = 0  # type: ignore[assignment]
    sum: float = 0.0
    sum_squares: float = 0.0
    hits: int = 0
    largest: float = 0.0
    found: int = 0  # by a search batch, exactly
    collected: Mapping[str, Any] = MappingProxyType({})  # by the collector's name
    about: str | None = None  # what a batch that has written a table says of it, in JSON

    @property
    def sums(self) -> Sums:
        return Sums(self.count, self.sum, self.sum_squares, self.hits, self.largest)

    def to_wire(self) -> list[Any]:
        """Plain values that msgpack can carry: it has no integers past 64 bits."""
        found, collected = f"{self.found:x}", dict(self.collected)
        about = [] if self.about is None else [self.about]
        return [self.index, list(self.schedule), self.work, *self.sums, found, collected, *about]

    @classmethod
    def from_wire(cls, values: Any) -> "Partial":
        try:
            index, schedule, work, count, total, squares, hits, largest, found, *rest = values
            collected, about = rest[0], rest[1] if rest[1:] else None
            partial = cls(
                _natural(index),
                _schedule(*schedule),
                _natural(work),
                _natural(count),
                _amount(total),
                _amount(squares),
                _natural(hits),
                _amount(largest),
                _natural(int(found, 16)),
                collected,
                None if about is None else json_text(dict(json.loads(about))),
            )
            for name, value in collected.items():
                COLLECTORS[name].check(value)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise ValueError(f"not a partial: {error}") from error
        if partial.hits > partial.count or (partial.hits == 0) != (partial.sum == 0):
            raise ValueError("not a partial: its sums contradict each other")
        if partial.largest > (partial.schedule.bound or math.inf):
            raise ValueError("not a partial: a sample is above its bound")
        return partial


def _schedule(*values: object) -> Schedule:
    kinds = list(Schedule.__annotations__.values())[: len(values)]
    pairs = zip(kinds, values, strict=True)
    checked: list[Any] = [
        _amount(each) if kind is float else _natural(each) for kind, each in pairs
    ]
    return Schedule(*checked)


def _natural(value: object) -> int:
    if type(value) is not int or value < 0:
        raise ValueError(f"{value!r} is no count")
    return value


def _amount(value: object) -> float:
    if type(value) is not float or not 0 <= value < math.inf:
        raise ValueError(f"{value!r} is no sum")
    return value
