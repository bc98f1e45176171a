"""A graph's arrays, grouped once as the kernels take them."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agis_core.graph.arrays import ORIENTED, WHOLE, Array, Statistics
from agis_core.graph.graph import ANY, Graph, frozen
from agis_core.graph.store import load_pages
from agis_core.kernels.shapes.draws import VertexStatistics
from agis_core.kernels.shapes.roots import EdgeIndex
from agis_core.kernels.shapes.structs import Adjacency, Integers
from agis_core.kernels.shapes.weighing import Cells

# Samples read all over a graph. Up to this size, mapping it at once costs about what the page
# faults of a few queries would.
MOST_LOADED_BYTES = 1 << 30


class EdgeCells(NamedTuple):
    by_members: Cells
    by_squares: Cells  # as if each square on an edge were a member
    runs: Integers


class KernelArrays:
    def __init__(self, graph: Graph) -> None:
        stored = graph.statistics
        arrays = graph.base._asdict() | stored._asdict()
        self.adjacency = Adjacency._make(arrays[name] for name in Adjacency._fields)
        self.edges = EdgeIndex._make(arrays[name] for name in EdgeIndex._fields)
        offsets = self.adjacency.offsets[ANY]
        self.published = {
            row: VertexStatistics(
                starts, offsets[1:], stored.local_clustering[row], stored.neighbor_degree[row]
            )
            for row, starts in ((WHOLE, offsets[:-1]), (ORIENTED, stored.first_higher))
        }
        self.base_cells = Cells(stored.base_offsets, *stored.base_keys)
        self.edge_cells = _joined(stored, np.arange(stored.edge_keys.shape[1]))
        # A few times fewer, for a pattern that asks nothing of an edge but its ends' classes.
        differs = np.diff(stored.edge_keys[:2], prepend=-1).any(axis=0)
        self.end_cells = _joined(stored, np.flatnonzero(differs))
        names = (*Adjacency._fields, *EdgeIndex._fields, "edge_members", "base_members")
        self._unloaded: list[Array] = [arrays[name] for name in names]

    def load(self) -> None:
        unloaded, self._unloaded = self._unloaded, []
        load_pages(unloaded, MOST_LOADED_BYTES)


_KEPT: WeakKeyDictionary[Graph, KernelArrays] = WeakKeyDictionary()


def arrays_of(graph: Graph) -> KernelArrays:
    if (arrays := _KEPT.get(graph)) is None:
        arrays = _KEPT[graph] = KernelArrays(graph)
    return arrays


def _joined(stored: Statistics, firsts: Integers) -> EdgeCells:
    """Each of these edge cells takes in those up to the next."""
    keys = frozen(stored.edge_keys.take(firsts, axis=1))
    bounds = np.append(firsts, stored.edge_keys.shape[1])
    offsets, runs = frozen(stored.edge_offsets[bounds]), frozen(stored.cell_runs[bounds])
    squares = frozen(stored.squares_before_run[runs])
    return EdgeCells(Cells(offsets, *keys), Cells(squares, *keys), runs)
