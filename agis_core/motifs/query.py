"""A census as a list of ordinary queries, so that any driver can run it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from numbers import Integral
from typing import Any

from agis_core.errors import InputError
from agis_core.estimate.query import Query
from agis_core.estimate.result import Result, Status
from agis_core.graph.graph import Graph
from agis_core.motifs.shapes import Shape, connected_shapes
from agis_core.motifs.table import Census, overall_status, shape_counts

SIZES = (3, 4, 5)
DIRECTED_SIZES = (3,)
SMALLEST_DELTA = 1e-10  # its share for each shape must still be a delta that a Query takes


@dataclass(frozen=True)
class CensusQuery:
    """Checked on construction, except against a graph: see `check_against`."""

    size: int
    seed: int
    directed: bool = False
    epsilon: float = Query.epsilon
    delta: float = Query.delta
    method: str = Query.method

    def __post_init__(self) -> None:
        if not isinstance(self.size, Integral) or self.size not in SIZES:
            raise InputError(f"A census has shapes of 3, 4 or 5 vertices, not {self.size!r}.")
        if self.directed and self.size not in DIRECTED_SIZES:
            raise InputError(f"A directed census has shapes of 3 vertices, not {self.size}.")
        checked = Query("a-b", self.seed, self.epsilon, self.delta, method=self.method)
        if checked.delta < SMALLEST_DELTA:
            raise InputError(f"A census needs a delta of at least {SMALLEST_DELTA}.")
        plain = {"size": int(self.size), "directed": bool(self.directed)}
        plain |= {name: getattr(checked, name) for name in ("seed", "epsilon", "delta")}
        for name, value in plain.items():
            object.__setattr__(self, name, value)

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return connected_shapes(self.size, self.directed)

    def queries(self) -> list[Query]:
        """One for each shape. They share delta, so that it bounds the chance of any miss."""
        delta = self.delta / len(self.shapes)
        return [
            Query(shape.pattern, self.seed, self.epsilon, delta, induced=True, method=self.method)
            for shape in self.shapes
        ]

    def check_against(self, graph: Graph) -> None:
        if self.directed and not graph.directed:
            raise InputError("The graph is undirected; ask for the undirected census.")

    def to_dict(self) -> dict[str, Any]:
        """Plain values from which `CensusQuery(**values)` makes an equal query."""
        return asdict(self)

    def table(self, results: Sequence[Result], seconds: float) -> Census:
        """The census, from a result for each of `queries()`, finished or not."""
        failures = (result.reason for result in results if result.status is Status.FAILED)
        return Census(
            **self.to_dict(),
            status=overall_status(results),
            samples=sum(result.samples for result in results),
            seconds=seconds,
            graph_version=results[0].graph_version,
            shapes=shape_counts(self.shapes, results),
            reason=next(failures, None),
        )
