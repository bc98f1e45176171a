"""Fill a plan's tables of weights."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.arrays import Statistic
from agis_core.graph.graph import frozen
from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.records import record
from agis_core.kernels.shapes.draws import PUBLISHED, Weights, published_weight, weight_at
from agis_core.kernels.shapes.roots import Roots
from agis_core.kernels.shapes.structs import Floats, Integers, Records

# One factor of a level's weight: a statistic, less what earlier choices used up.
FACTOR = record("level", "statistic", "used")
# A class's mean can fall short of `used` while some member has plenty.
LEAST_FACTOR = 0.25
LARGEST_DEGREE = int(Statistic.LARGEST_DEGREE)
LEAST_TURN = 0.03  # neither way round of an edge is starved, unless it is impossible


class Cells(NamedTuple):
    """Sets of vertices or edges that look alike. A vertex is its own high end."""

    offsets: Integers
    low_class: NDArray[np.int32]
    high_class: NDArray[np.int32]
    triangles: NDArray[np.int32]  # the bucket of the triangles on an edge
    low_unshared: NDArray[np.int32]  # and of the neighbours that only its low end has
    high_unshared: NDArray[np.int32]

    @classmethod
    def of_vertices(cls, offsets: Integers, classes: NDArray[np.int32]) -> "Cells":
        none = frozen(np.zeros_like(classes))
        return cls(offsets, classes, classes, triangles=none, low_unshared=none, high_unshared=none)


class CellWeights(NamedTuple):
    first: Floats  # by class
    second: Floats
    by_triangles: Floats
    by_unshared: Floats  # by first or second vertex, and bucket; empty when that does not matter
    either_way: bool  # the high end may also be the first vertex
    # Lest the weights be badly wrong, a share more follows them with so many square roots taken.
    tempered_share: float
    tempering: int


@kernel
def weigh_classes(statistics: Floats, factors: Records, least: Integers, out: Floats) -> None:
    """By level, the product of its factors, or 0 for a class that never has the `least` degree.

    Otherwise a weight is 0 only where a statistic is.
    """
    for level in range(len(out)):
        for index, largest in enumerate(statistics[LARGEST_DEGREE]):
            out[level, index] = largest >= least[level]
    for factor in factors:
        values, row, used = statistics[factor.statistic], out[factor.level], float(factor.used)
        for index in range(len(row)):
            row[index] *= max(values[index] - used, LEAST_FACTOR) if values[index] > 0 else 0.0


@kernel
def weigh_cells(cells: Cells, weights: CellWeights, out: Roots, spare: Floats) -> None:
    """Accumulate the cells' weights, and share each between an edge's two ways round."""
    cumulative, low_first, size = out.cumulative, out.low_first, np.uint64(len(spare))
    for cell in range(size):
        low_first[cell], cumulative[cell] = _both_ways(cells, weights, cell)
        spare[cell] = weights.by_triangles[np.uint32(cells.triangles[cell])]
    # These two loops look nothing up, and so run in vector instructions.
    for cell in range(size):
        forward, backward = low_first[cell], cumulative[cell]
        cumulative[cell] = spare[cell] = (forward + backward) * spare[cell]
        low_first[cell] = _low_first(forward, backward)
    for _ in range(weights.tempering):
        for cell in range(size):
            spare[cell] = math.sqrt(spare[cell])
    _accumulate(cells.offsets, cumulative, spare)
    total = cumulative[-1] if size else 0.0
    scale = weights.tempered_share * total / spare[-1] if total else 0.0
    for cell in range(size):
        cumulative[cell] += scale * spare[cell]


@inlined
def _accumulate(offsets: Integers, weights: Floats, tempered: Floats) -> None:
    total = tempered_total = 0.0
    for cell in range(np.uint64(len(weights))):
        size = float(offsets[cell + np.uint64(1)] - offsets[cell])
        total, tempered_total = total + weights[cell] * size, tempered_total + tempered[cell] * size
        weights[cell], tempered[cell] = total, tempered_total


@kernel
def count_possible(roots: Roots, blocks: NDArray[np.int32], out: Floats) -> None:
    """By block class, add up the vertices whose cells have any weight."""
    for cell, block in enumerate(blocks):
        if weight_at(roots.cumulative, cell) > 0:
            out[block] += roots.offsets[cell + 1] - roots.offsets[cell]


@kernel
def favour_blocks(roots: Roots, blocks: NDArray[np.int32], each: Floats) -> None:
    """Add `each` of its block class to every possible vertex.

    `roots.block_chance` is left with the share of each cell's weight that was added.
    """
    before = added = 0.0
    for cell, block in enumerate(blocks):
        own, before = roots.cumulative[cell] - before, roots.cumulative[cell]
        extra = each[block] * (roots.offsets[cell + 1] - roots.offsets[cell]) * (own > 0)
        added += extra
        roots.cumulative[cell] += added
        roots.block_chance[cell] = extra / (own + extra) if extra else 0.0


@kernel
def unlikeliest(roots: Roots) -> float:
    """One over the least probability of any member that has some; 0 if none has."""
    most = 0.0
    for cell in range(len(roots.cumulative)):
        weight = weight_at(roots.cumulative, cell)
        if weight > 0:
            size = roots.offsets[cell + 1] - roots.offsets[cell]
            most = max(most, size * roots.cumulative[-1] / weight)
    return most


@inlined
def _both_ways(cells: Cells, weights: CellWeights, cell: int) -> tuple[float, float]:
    """The weight of a cell's ends with the low one first, and with the high one first."""
    low, high = np.uint32(cells.low_class[cell]), np.uint32(cells.high_class[cell])
    forward = weights.first[low] * weights.second[high]
    backward = weights.first[high] * weights.second[low] * weights.either_way
    if len(weights.by_unshared):
        low, high = np.uint32(cells.low_unshared[cell]), np.uint32(cells.high_unshared[cell])
        forward *= weights.by_unshared[0, low] * weights.by_unshared[1, high]
        backward *= weights.by_unshared[0, high] * weights.by_unshared[1, low]
    return forward, backward


@inlined
def _low_first(forward: float, backward: float) -> float:
    lean = LEAST_TURN * (forward + backward) * (forward > 0)
    share = (forward + lean) / (forward + backward + 2 * lean)
    return share if backward else 1.0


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
