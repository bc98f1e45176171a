"""What a watch says of a payment. The client shares this, so it needs only the standard library."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

FILTERED_OUT = "The graph's own --where leaves this payment out."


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
    id: str | None = None  # the same however often it is raised or delivered; a check's has none
    watch_version: str | None = None
    score: float | None = None  # of its first example, in bits
    reasons: list[str] = field(default_factory=list)  # for that score
    groups: list[dict[str, str]] = field(default_factory=list)  # it is for: accounts by vertex
    held: int = 0  # payments that a cooldown has held back since each group's last alert


@dataclass(frozen=True, kw_only=True)
class Check:
    """What sending a payment would bring about."""

    alerts: list[Alert] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)  # the columns of `let`, and the features
    partial: bool = False  # `notes` say what is lacking
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"alerts": [alert.to_dict() for alert in self.alerts]}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        own = {name: values[name] for name in cls.__dataclass_fields__}
        own["alerts"] = list(map(Alert.from_dict, own["alerts"]))
        return cls(**own)
