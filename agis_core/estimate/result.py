"""What a query answers."""

from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import Any

from agis_core.report.notebook import result_html


class Status(StrEnum):
    CONVERGED = "converged"
    EXACT = "exact"
    TIMEOUT = "timeout"
    CANCELLED = "cancelled"
    QUEUED = "queued"
    RUNNING = "running"
    FAILED = "failed"


@dataclass(frozen=True, kw_only=True)
class RankedVertex:
    """One of the vertices that take part in the most occurrences."""

    id: str
    estimate: int | float
    low: int | float
    high: int | float | None
    certain: bool  # it belongs among the top N, at the query's confidence


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """The same count on random copies of the graph. A ratio to a count of 0 is None."""

    change: str  # "times shuffled" or "edges rewired"
    copies: int  # that were asked for
    counts: list[int | float] = field(default_factory=list)  # of those that have ended
    mean: float | None = None
    deviation: float | None = None  # the standard deviation of the counts
    ratio: float | None = None  # of the graph's count to the mean
    # The least and the most that it is to any one copy, allowing for both counts' error bars.
    ratio_low: float | None = None
    ratio_high: float | None = None


@dataclass(frozen=True, kw_only=True)
class Result:
    """A count of occurrences. Exact counts are integers; what is not known is None."""

    pattern: str
    status: Status
    estimate: int | float | None = None
    low: int | float = 0
    high: int | float | None = None
    error: float | None = None  # the relative error reached, to compare with epsilon
    proved: bool = False  # whether the interval rests on a proof, or only on measurements
    embeddings: int | float | None = None
    epsilon: float
    delta: float
    method: str
    induced: bool
    seed: int
    samples: int = 0
    seconds: float = 0.0
    graph_version: str
    at: dict[str, str] = field(default_factory=dict)
    beta: float | None = None
    within: int | float | str | None = None
    order: str | None = None
    ties: bool = False
    where: list[str] = field(default_factory=list)
    let: dict[str, str] = field(default_factory=dict)
    per: str | None = None  # "payments" or "accounts"; None for a count of shapes or of centres
    missing_ok: bool = False
    notes: list[str] = field(default_factory=list)  # where the query may not mean what it seems to
    # These three are None in a result that release 0.1.0 stored.
    examples_asked: int | None = None
    top_asked: int | None = None
    release: str | None = None
    examples: list[dict[str, str]] = field(default_factory=list)
    top: list[RankedVertex] = field(default_factory=list)
    baseline: Baseline | None = None
    reason: str | None = None  # why it failed, or what is known when it stopped short

    def _repr_html_(self) -> str:
        return result_html(self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON."""
        top = [vars(ranked).copy() for ranked in self.top]  # `asdict` is slow on a thousand
        values = asdict(replace(self, top=[])) | {"status": self.status.value, "top": top}
        return {name: value for name, value in values.items() if value or name != "let"}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Result":
        """Read `to_dict`'s output, passing over any further keys."""
        known = {name: values[name] for name in cls.__dataclass_fields__ if name in values}
        known["status"] = Status(values["status"])
        known.setdefault("proved", known["status"] is Status.EXACT)  # as releases up to 0.2 stored
        known["top"] = [RankedVertex(**ranked) for ranked in values.get("top", ())]
        known["baseline"] = Baseline(**values["baseline"]) if values.get("baseline") else None
        return cls(**known)
