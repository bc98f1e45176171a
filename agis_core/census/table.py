"""What a census answers."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from agis_core.census.shapes import Shape
from agis_core.estimate.result import Result, Status

# A census has the first of these that any of its shapes has.
_WORST_FIRST = (
    Status.FAILED,
    Status.RUNNING,
    Status.CANCELLED,
    Status.TIMEOUT,
    Status.QUEUED,
    Status.CONVERGED,
    Status.EXACT,
)


@dataclass(frozen=True, kw_only=True)
class ShapeCount:
    """One shape's induced occurrences, and its concentration: its share of all shapes' total."""

    name: str
    pattern: str
    status: Status
    estimate: int | float | None
    low: int | float
    high: int | float | None
    concentration: float | None
    concentration_low: float
    concentration_high: float


@dataclass(frozen=True, kw_only=True)
class Census:
    """With probability at least 1 - delta, every interval in `shapes` holds at once."""

    size: int
    directed: bool
    status: Status
    epsilon: float
    total_error: float
    delta: float
    method: str
    seed: int
    samples: int = 0
    seconds: float = 0.0
    graph_version: str
    release: str | None = None  # None in a census that release 0.1.0 stored
    shapes: list[ShapeCount] = field(default_factory=list)
    reason: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON."""
        shapes = [asdict(shape) | {"status": shape.status.value} for shape in self.shapes]
        return asdict(self) | {"status": self.status.value, "shapes": shapes}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Census":
        """Read `to_dict`'s output, passing over any further keys."""
        known = _known(cls, values)
        known["shapes"] = [ShapeCount(**_known(ShapeCount, row)) for row in known.get("shapes", ())]
        return cls(**known)


def _known(kind: type[Census | ShapeCount], values: dict[str, Any]) -> dict[str, Any]:
    known = {name: values[name] for name in kind.__dataclass_fields__ if name in values}
    return known | {"status": Status(values["status"])}


def overall_status(results: Sequence[Result]) -> Status:
    seen = {result.status for result in results}
    worst = next(status for status in _WORST_FIRST if status in seen)
    return Status.RUNNING if worst is Status.QUEUED and len(seen) > 1 else worst


def shape_counts(shapes: Sequence[Shape], results: Sequence[Result]) -> list[ShapeCount]:
    """The rows of the table. A share is least when its count is lowest and the rest highest."""
    rows = []
    for index, (shape, result) in enumerate(zip(shapes, results, strict=True)):
        others = [*results[:index], *results[index + 1 :]]
        least = _share(result.low, [other.high for other in others])
        most = _share(result.high, [other.low for other in others])
        rows.append(
            ShapeCount(
                name=shape.name,
                pattern=shape.pattern,
                status=result.status,
                estimate=result.estimate,
                low=result.low,
                high=result.high,
                concentration=_share(result.estimate, [other.estimate for other in others]),
                concentration_low=least or 0.0,
                concentration_high=0.0 if result.high == 0 else most or 1.0,
            )
        )
    return rows


def _share(own: float | None, others: Sequence[float | None]) -> float | None:
    """None when a part is unknown, or when there is nothing to share."""
    if own is None or None in others:
        return None
    total = own + sum(filter(None, others))
    return own / total if total else None
