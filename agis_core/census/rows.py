"""From the shapes' results to a census's rows and status."""

import math
from collections.abc import Sequence

from agis_core.census.shapes import Shape
from agis_core.census.table import ShapeCount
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
    total = math.fsum([own, *filter(None, others)])  # `sum` rounds differently in each Python
    return own / total if total else None
