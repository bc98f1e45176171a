"""A census as ordinary queries in two rounds, so that any driver can run it."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any

from agis_core.census.recounts import recount_epsilons
from agis_core.census.result import Census, ShapeCount
from agis_core.census.shapes import Shape, connected_shapes
from agis_core.errors import InputError
from agis_core.estimate.result import Result, Status
from agis_core.graph.graph import Graph
from agis_core.query.option import Option, check_fields, declared, defaults
from agis_core.query.options import CensusOptions
from agis_core.query.query import Query

Size = Annotated[int, Option("The shapes' vertices.", ..., choices=(3, 4, 5), is_argument=True)]
CENSUS_OPTIONS = declared(CensusOptions, size=Size)
_DEFAULT = defaults(CENSUS_OPTIONS)
DIRECTED_SIZES = (3,)
_RECOUNT_SEED = 1 << 62  # a recount must not reuse the samples that chose it
_FINISHED = (Status.CONVERGED, Status.EXACT)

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


@dataclass(frozen=True)
class CensusQuery:
    """Checked on construction, except against a graph: see `check_against`."""

    size: int
    seed: int
    directed: bool = _DEFAULT["directed"]
    epsilon: float = _DEFAULT["epsilon"]
    delta: float = _DEFAULT["delta"]
    method: str = _DEFAULT["method"]
    total_error: float = _DEFAULT["total_error"]

    def __post_init__(self) -> None:
        check_fields(self, CENSUS_OPTIONS)
        if self.directed and self.size not in DIRECTED_SIZES:
            raise InputError(f"A directed census has shapes of 3 vertices, not {self.size}.")

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return connected_shapes(self.size, self.directed)

    def queries(self) -> list[Query]:
        """One for each shape. They and their recounts share delta, so it bounds any miss."""
        rounds = 2 if self.total_error < self.epsilon else 1
        delta = self.delta / (rounds * len(self.shapes))
        return [
            Query(shape.pattern, self.seed, self.epsilon, delta, induced=True, method=self.method)
            for shape in self.shapes
        ]

    def recounts(self, results: Sequence[Result]) -> list[Query]:
        """The second and last round, from a result for each of `queries()`; often it is empty.

        Common shapes make up most of the total's error, and are the cheapest to sharpen.
        """
        if self.total_error >= self.epsilon or _overall_status(results) is not Status.CONVERGED:
            return []
        epsilons = recount_epsilons(results, self.total_error)
        return [
            replace(query, seed=self.seed ^ _RECOUNT_SEED, epsilon=min(epsilon, self.epsilon))
            for query in self.queries()
            if (epsilon := epsilons.get(query.pattern))
        ]

    def check_against(self, graph: Graph) -> None:
        if self.directed and not graph.directed:
            raise InputError("The graph is undirected; ask for the undirected census.")

    def to_dict(self) -> dict[str, Any]:
        """Plain values from which `CensusQuery(**values)` makes an equal query."""
        return asdict(self)

    def table(self, results: Sequence[Result], seconds: float) -> Census:
        """The census, from a result for each of `queries()` and then any recounts, ended or not."""
        best = {result.pattern: result for result in results[: len(self.shapes)]}
        best |= {result.pattern: result for result in results if result.status in _FINISHED}
        failures = (result.reason for result in results if result.status is Status.FAILED)
        return Census(
            **self.to_dict(),
            status=_overall_status(results),
            proved=all(result.proved for result in best.values()),
            samples=sum(result.samples for result in results),
            seconds=seconds,
            graph_version=results[0].graph_version,
            release=results[0].release,
            shapes=_shape_counts(self.shapes, list(best.values())),
            reason=next(failures, None),
        )


def _overall_status(results: Sequence[Result]) -> Status:
    seen = {result.status for result in results}
    worst = next(status for status in _WORST_FIRST if status in seen)
    return Status.RUNNING if worst is Status.QUEUED and len(seen) > 1 else worst


def _shape_counts(shapes: Sequence[Shape], results: Sequence[Result]) -> list[ShapeCount]:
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
