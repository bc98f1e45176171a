"""What a watch says of a payment. The client shares this, so it needs only the standard library."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self


@dataclass(frozen=True, kw_only=True)
class Sighting:
    """Each example has `accounts` by pattern vertex, and a list of `payments`."""

    matches: int
    at_least: bool = False  # the search reached its limit of work, so there may be more
    examples: list[dict[str, Any]] = field(default_factory=list)
    sequence: int  # the last payment that was looked at; payments are numbered from 1
    notes: list[str] = field(default_factory=list)  # where the query may not mean what it seems to

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "notes" or value}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """Passes over any further keys."""
        return cls(**{name: values[name] for name in cls.__dataclass_fields__ if name in values})


@dataclass(frozen=True, kw_only=True)
class FreshCount(Sighting):
    """All the matches of an anchored query, among the payments up to `sequence`."""


@dataclass(frozen=True, kw_only=True)
class Alert(Sighting):
    """The matches that one payment completed. Values are text, which keeps every digit."""

    watch: str
    payment: dict[str, str]
    graph: str | None = None  # its name, in the pipeline
    cursor: str | None = None  # its place in the pipeline's stream of alerts
