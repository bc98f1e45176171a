"""Each vertex's share of the matches, from which `top` ranks them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.estimate.confidence import Confidence
from agis_core.estimate.result import RankedVertex
from agis_core.estimate.sums import Sums
from agis_core.graph.graph import Graph

ROW = np.dtype([("vertex", "<i4"), ("sum", "<f8"), ("sum_squares", "<f8")])
_BYTES = np.dtype((np.void, ROW.itemsize))  # numpy copies these much faster than rows
EXACT_IN_FLOAT = 2.0**53


class VertexCounts(NamedTuple):
    """The values of the matches that hold each vertex, in ascending order of vertex."""

    rows: NDArray[Any] = np.empty(0, ROW)

    @classmethod
    def of(cls, vertices: NDArray[Any], values: NDArray[np.float64]) -> "VertexCounts":
        distinct, places = np.unique(vertices, return_inverse=True)
        rows = np.empty(len(distinct), ROW)
        rows["vertex"] = distinct
        rows["sum"] = np.bincount(places, values)
        rows["sum_squares"] = np.bincount(places, values * values)
        return cls(rows)

    @classmethod
    def of_matches(cls, matches: NDArray[Any], values: NDArray[np.float64]) -> "VertexCounts":
        return cls.of(matches.ravel(), values.repeat(matches.shape[1]))

    @classmethod
    def unpack(cls, packed: bytes) -> "VertexCounts":
        return cls(np.frombuffer(packed, ROW))

    def pack(self) -> bytes:
        return self.rows.tobytes()

    def plus(self, other: "VertexCounts") -> "VertexCounts":
        if not len(self.rows):
            return other
        ours, theirs = self.rows["vertex"], other.rows["vertex"]
        places = ours.searchsorted(theirs)
        is_new = ours[np.minimum(places, len(ours) - 1)] != theirs
        new = other.rows.view(_BYTES)[is_new]
        rows = np.insert(self.rows.view(_BYTES), places[is_new], new).view(ROW)
        moved = (places + np.cumsum(is_new))[~is_new]
        for column in ("sum", "sum_squares"):
            rows[column][moved] += other.rows[column][~is_new]
        return VertexCounts(rows)

    def searched_top(self, graph: Graph, count: int, complete: bool) -> list[RankedVertex]:
        """A search's own tallies. Until it is complete they are only lower bounds."""
        ranking = []
        for vertex, total, _ in self.rows[self._leaders(count)].tolist():
            found = round(total) if total < EXACT_IN_FLOAT else total
            high = found if complete else None
            name = graph.id_of(vertex)
            ranking.append(
                RankedVertex(id=name, estimate=found, low=found, high=high, certain=complete)
            )
        return ranking

    def sampled_top(self, graph: Graph, count: int, sums: Sums, delta: float) -> list[RankedVertex]:
        """Estimates whose intervals hold for all the graph's vertices at once."""
        confidence = Confidence.of(delta / graph.vertices)
        means = self.rows["sum"] / sums.samples
        variances = np.maximum(self.rows["sum_squares"] / sums.samples - means * means, 0)
        margins, unseen = confidence.margin(np.sqrt(variances), sums), confidence.margin(0.0, sums)
        leaders = self._leaders(count)
        runner_up = float(np.delete(means + margins, leaders).max(initial=unseen))
        columns = (column[leaders].tolist() for column in (self.rows["vertex"], means, margins))
        return [
            RankedVertex(
                id=graph.id_of(vertex),
                estimate=mean,
                low=max(mean - margin, 1.0),
                high=mean + margin,
                certain=mean - margin > runner_up,
            )
            for vertex, mean, margin in zip(*columns, strict=True)
        ]

    def _leaders(self, count: int) -> NDArray[np.intp]:
        sums = self.rows["sum"]
        least = np.partition(sums, -count)[-count] if count < len(sums) else 0
        places = np.flatnonzero(sums >= least)
        return places[np.argsort(-sums[places], kind="stable")[:count]]
