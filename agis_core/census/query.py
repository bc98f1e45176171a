"""A census as ordinary queries in two rounds, so that any driver can run it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from numbers import Integral, Real
from typing import Any

from agis_core.census.recounts import recount_epsilons
from agis_core.census.rows import overall_status, shape_counts
from agis_core.census.shapes import Shape, connected_shapes
from agis_core.census.table import Census
from agis_core.errors import InputError
from agis_core.estimate.result import Result, Status
from agis_core.graph.graph import Graph
from agis_core.query.query import Query

SIZES = (3, 4, 5)
DIRECTED_SIZES = (3,)
SMALLEST_DELTA = 1e-10  # its share for each shape must still be a delta that a Query takes
SMALLEST_TOTAL_ERROR = 1e-9
_RECOUNT_SEED = 1 << 62  # a recount must not reuse the samples that chose it
_FINISHED = (Status.CONVERGED, Status.EXACT)


@dataclass(frozen=True)
class CensusQuery:
    """Checked on construction, except against a graph: see `check_against`."""

    size: int
    seed: int
    directed: bool = False
    epsilon: float = Query.epsilon
    delta: float = Query.delta
    method: str = Query.method
    total_error: float = 0.03  # what all the margins may add up to, as a share of all the counts

    def __post_init__(self) -> None:
        if not isinstance(self.size, Integral) or self.size not in SIZES:
            raise InputError(f"A census has shapes of 3, 4 or 5 vertices, not {self.size!r}.")
        if self.directed and self.size not in DIRECTED_SIZES:
            raise InputError(f"A directed census has shapes of 3 vertices, not {self.size}.")
        checked = Query("a-b", self.seed, self.epsilon, self.delta, method=self.method)
        if checked.delta < SMALLEST_DELTA:
            raise InputError(f"A census needs a delta of at least {SMALLEST_DELTA}.")
        total_error = self.total_error
        if not isinstance(total_error, Real) or not SMALLEST_TOTAL_ERROR <= float(total_error) <= 1:
            raise InputError(
                f"The total error must be from 1e-9 to 1, not {self.total_error!r}; try 0.02."
            )
        plain = {name: getattr(checked, name) for name in ("seed", "epsilon", "delta")}
        plain.update(size=int(self.size), directed=bool(self.directed))
        plain.update(total_error=float(self.total_error))
        for name, value in plain.items():
            object.__setattr__(self, name, value)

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
        if self.total_error >= self.epsilon or overall_status(results) is not Status.CONVERGED:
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
            status=overall_status(results),
            samples=sum(result.samples for result in results),
            seconds=seconds,
            graph_version=results[0].graph_version,
            release=results[0].release,
            shapes=shape_counts(self.shapes, list(best.values())),
            reason=next(failures, None),
        )
