"""Fill a plan's tables of weights."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.draws import PUBLISHED, Weights, published_weight
from agis_core.kernels.jit import kernel
from agis_core.kernels.roots import Roots
from agis_core.kernels.tables import Floats, Integers, Records, record

# One factor of a level's weight: a statistic, less what earlier choices used up.
FACTOR = record("level", "statistic", "used")
# A class's mean can fall short of `used` while some member has plenty.
LEAST_FACTOR = 0.25
# The share of root draws that follows the square root of the weights, lest they be badly wrong.
SAFE_SHARE = 0.03


class Cells(NamedTuple):
    """Sets of vertices or edges that look alike. A vertex is its own high end."""

    offsets: Integers
    low_class: NDArray[np.int32]
    high_class: NDArray[np.int32]
    gauge: NDArray[np.int32]  # the bucket of the triangles on an edge


class CellWeights(NamedTuple):
    first: Floats  # by class
    second: Floats
    by_gauge: Floats
    either_way: bool  # the high end may also be the first vertex


@kernel
def multiply_factors(statistics: Floats, factors: Records, out: Floats) -> None:
    """Multiply each factor into its level's row. A weight is 0 only where a statistic is."""
    for factor in factors:
        values, row, used = statistics[factor.statistic], out[factor.level], float(factor.used)
        for index in range(len(row)):
            row[index] *= max(values[index] - used, LEAST_FACTOR) if values[index] > 0 else 0.0


@kernel
def weigh_cells(cells: Cells, weights: CellWeights, out: Roots, spare: Floats) -> None:
    """Accumulate the cells' weights, and share each between an edge's two ways round."""
    total = safe_total = 0.0
    for cell in range(len(cells.gauge)):
        low, high = np.uint32(cells.low_class[cell]), np.uint32(cells.high_class[cell])
        forward = weights.first[low] * weights.second[high]
        backward = weights.first[high] * weights.second[low] * weights.either_way
        weight = (forward + backward) * weights.by_gauge[np.uint32(cells.gauge[cell])]
        size = float(cells.offsets[cell + 1] - cells.offsets[cell])
        total += weight * size
        safe_total += math.sqrt(weight) * size
        out.cumulative[cell], spare[cell] = total, safe_total
        # Neither way round is starved, unless it is impossible.
        lean = SAFE_SHARE * (forward + backward) * (min(forward, backward) > 0)
        out.low_first[cell] = (forward + lean) / (forward + backward + 2 * lean) if weight else 1.0
    safety = SAFE_SHARE * total / safe_total if total else 0.0
    for cell in range(len(cells.gauge)):
        out.cumulative[cell] += safety * spare[cell]


@kernel
def weigh_vertices(weights: Weights, out: Floats) -> None:
    """Accumulate the paper's distribution of the first vertex: its weight, or else its degree."""
    draw, statistics, total = weights.draws[0], weights.published, 0.0
    for vertex in range(len(out)):
        if draw.kind == PUBLISHED:
            total += published_weight(statistics, draw, vertex)
        else:
            total += statistics.list_end[vertex] - statistics.list_start[vertex]
        out[vertex] = total
