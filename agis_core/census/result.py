"""What a census answers."""

from dataclasses import asdict, dataclass, field
from typing import Any

from agis_core.estimate.result import Status
from agis_core.report.notebook import census_html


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
    proved: bool = False  # a census is, only if it is exact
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

    def _repr_html_(self) -> str:
        return census_html(self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values, ready for JSON."""
        shapes = [asdict(shape) | {"status": shape.status.value} for shape in self.shapes]
        return asdict(self) | {"status": self.status.value, "shapes": shapes}

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "Census":
        """Read `to_dict`'s output, passing over any further keys."""
        known = _known(cls, values)
        known.setdefault("proved", known["status"] is Status.EXACT)  # as releases up to 0.2 stored
        known["shapes"] = [ShapeCount(**_known(ShapeCount, row)) for row in known.get("shapes", ())]
        return cls(**known)


def _known(kind: type[Census | ShapeCount], values: dict[str, Any]) -> dict[str, Any]:
    known = {name: values[name] for name in kind.__dataclass_fields__ if name in values}
    return known | {"status": Status(values["status"])}
