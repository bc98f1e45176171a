"""What a user asks of a table."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import timedelta
from typing import Any, ClassVar, TypedDict

from agis_core.errors import AgisError, InputError
from agis_core.estimate.result import Result
from agis_core.graph.graph import Graph
from agis_core.query.query import Query
from agis_core.resources import Progress


class StoppedError(AgisError):
    """A table was given up. No part of it is kept."""

    CANCELLED = "Cancelled before the table was whole."
    TIMED_OUT = "Timed out before the table was whole."


class Options(TypedDict, total=False):
    """The keywords that say what a match is, as for `count`."""

    within: float | str | timedelta | None
    order: str | None
    ties: bool
    where: str | Sequence[str]
    per: str | None
    induced: bool
    at: Mapping[str, str | int] | None
    missing_ok: bool
    seed: int | None
    # These steer only what is estimated.
    epsilon: float
    delta: float
    method: str


@dataclass(frozen=True, kw_only=True)
class TableRequest(ABC):
    """Checked on construction, except against a graph. Its fields are plain values."""

    kind: ClassVar[str]
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if unknown := sorted(self.options.keys() - Options.__annotations__.keys()):
            known = ", ".join(Options.__annotations__)
            raise InputError(f"{self.kind} has no option {unknown[0]!r}; it takes {known}.")
        given = {name: value for name, value in self.options.items() if value is not None}
        object.__setattr__(self, "options", given)
        plain = self.first_query.to_dict()
        object.__setattr__(self, "options", {name: plain[name] for name in given})

    def query(self, pattern: str, **changes: Any) -> Query:
        return Query(pattern, **{"seed": 0, **self.options, **changes})

    @property
    @abstractmethod
    def first_query(self) -> Query:
        """One of its queries, with every option as it was given."""

    @abstractmethod
    def check_against(self, graph: Graph) -> None:
        """Raise an `InputError` if this graph cannot answer."""

    def estimates(self) -> list[Query]:
        """The counts that must be known before it may begin."""
        return []

    def refusal(self, estimates: Sequence[Result]) -> str | None:
        """Why those counts forbid it, if they do."""
        return None

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class Controls:
    """What a run may use. None of it changes the table."""

    threads: int | None = None
    timeout: float | None = None
    progress: Progress | None = None
    cancel: threading.Event = field(default_factory=threading.Event)


def whole_number(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise InputError(f"{name} must be a whole number, not {value!r:.60}.")
    if not least <= (number := int(value.__index__())) <= most:
        raise InputError(f"{name} must be from {least:,} to {most:,}, not {value!r:.60}.")
    return number
