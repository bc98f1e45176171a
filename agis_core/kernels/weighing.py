"""Fill a plan's tables of weights."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.draws import PUBLISHED, Weights, published_weight
from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.tables import Floats, Integers, Records, record

# One factor of a level's weight: a statistic, less what earlier choices used up.
FACTOR = record("level", "statistic", "used")
# A class's mean can fall short of `used` while some member has plenty.
LEAST_FACTOR = 0.25
# The share of root draws that follows the square root of the weights, lest they be badly wrong.
SAFE_SHARE = 0.05


class Cells(NamedTuple):
    """Sets of vertices or edges that look alike. A vertex is its own high end."""

    offsets: Integers
    low_class: NDArray[np.int32]
    high_class: NDArray[np.int32]
    gauge: NDArray[np.int32]  # the bucket of the triangles on an edge


@kernel
def multiply_factors(statistics: Floats, factors: Records, out: Floats) -> None:
    """Multiply each factor into its level's row. A weight is 0 only where a statistic is."""
    for factor in factors:
        values, row, used = statistics[factor.statistic], out[factor.level], float(factor.used)
        for index in range(len(row)):
            row[index] *= max(values[index] - used, LEAST_FACTOR) if values[index] > 0 else 0.0


@kernel
def weigh_cells(cells: Cells, first: Floats, second: Floats, by_gauge: Floats, out: Floats) -> None:
    """Accumulate the cells' weights, low end first, and if `out` has room, high end first too."""
    count = len(cells.gauge)
    total = safe_total = 0.0
    for entry in range(len(out)):
        cell = entry if entry < count else entry - count
        low, high = cells.low_class[cell], cells.high_class[cell]
        ends = first[low] * second[high] if entry < count else first[high] * second[low]
        out[entry] = ends * by_gauge[cells.gauge[cell]]
        total += out[entry] * _size(cells, cell)
        safe_total += math.sqrt(out[entry]) * _size(cells, cell)
    safety = SAFE_SHARE * total / safe_total if total else 0.0
    total = 0.0
    for entry in range(len(out)):
        size = _size(cells, entry if entry < count else entry - count)
        total += (out[entry] + safety * math.sqrt(out[entry])) * size
        out[entry] = total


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


@inlined
def _size(cells: Cells, cell: int) -> float:
    return float(cells.offsets[cell + 1] - cells.offsets[cell])
