"""Derive, once for a graph and for no pattern in particular, what the samplers weigh by."""

import threading
from functools import partial

import numpy as np
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.graph.arrays import HEAVY, ORIENTED, SLOTS_PER_OWNER, WHOLE, Base
from agis_core.graph.graph import ANY, frozen
from agis_core.kernels.prepare import statistics as kernels
from agis_core.kernels.prepare.statistics import Counts
from agis_core.kernels.shapes.structs import Integers
from agis_core.prepare.arena import slices
from agis_core.prepare.cells import EdgeCells, store_root_cells
from agis_core.prepare.classes import VertexFacts, classify, coarse_key, fine_key
from agis_core.prepare.overlaps import find_overlaps
from agis_core.prepare.passes import Passes, Tools, Work

MOST_EDGES = 2**31 - 1  # so that 32 bits hold a slot, and the squares on an edge
# Hubs' bits pay most while they stay in a processor's cache, so past that size they get less room.
HUB_BYTES_PER_SLOT, CACHE_BYTES, UNCACHED_HUB_BYTES_PER_SLOT = 6, 32 << 20, 1
LEAST_HUB_DEGREE = 5
# Of as many pairs of neighbours as there are neighbours, so many are taken to be joined. A floor
# keeps the paper's sampler unbiased, and one this high keeps its tails light.
LEAST_CLOSED = 0.5


def derive(base: Base, tools: Tools) -> None:
    """Create every array of Statistics from `offsets`, `neighbors` and `labels`."""
    if base.offsets[ANY, -1] > 2 * MOST_EDGES:
        raise InputError(
            f"Shapes are counted on at most {MOST_EDGES:,} edges; prepare a slice with --where."
        )
    derivation = _Derivation(base, tools)
    derivation.group(derivation.average_degrees())
    derivation.index_hubs()
    derivation.index_slots()


class _Derivation:
    def __init__(self, base: Base, tools: Tools) -> None:
        offsets = frozen(base.offsets)[ANY]
        self.base, self.tools, self.passes = base, tools, Passes(offsets, tools)
        self.vertices, self.slots = len(offsets) - 1, int(offsets[-1])
        middle = tools.new("first_higher", np.int64, self.vertices)
        self.lists = kernels.Lists(
            frozen(base.neighbors), offsets[:-1], frozen(middle), offsets[1:]
        )
        self.passes.in_parallel(lambda *span: kernels.find_middles(self.lists, middle, *span))

    def average_degrees(self) -> NDArray[np.float32]:
        """Returns the whole graph's mean neighbour degrees."""
        out = self.tools.new("neighbor_degree", np.float32, 2, self.vertices)
        self.passes.in_parallel(lambda *span: kernels.average_degrees(self.lists, out, *span))
        return np.asarray(out[WHOLE])

    def group(self, neighbor_degree: NDArray[np.float32]) -> None:
        """Count triangles and overlaps, and sort the vertices and edges into cells."""
        lists, passes, tools = self.lists, self.passes, self.tools
        passes.stage = "Counting overlaps"
        squares, block_class = find_overlaps(self.base, lists, passes, tools)
        passes.stage = "Counting triangles"
        triangles = self._split_triangles()

        passes.stage = "Sorting into classes"
        twice = tools.scratch(np.int64, 2, self.vertices)
        summing = partial(kernels.sum_triangles, lists, triangles, twice)
        passes.in_order(summing, self._joining_halves(squares))
        self._store_clustering(twice)
        facts = VertexFacts(self.base.offsets, lists.middle, twice[WHOLE], neighbor_degree)
        fine = tools.new("vertex_class", np.int32, self.vertices)
        tools.store("fine_classes", classify(facts, fine_key, fine))
        store_root_cells(self.base.labels, fine, block_class, tools)
        coarse = tools.scratch(np.int32, self.vertices)
        tools.store("coarse_classes", classify(facts, coarse_key, coarse))
        tools.new("coarse_of_fine", np.int32, int(fine.max()) + 1)[fine] = coarse

        cells = EdgeCells(lists, coarse, passes, tools)
        cells.store_bases(triangles)
        passes.in_order(self._joining_halves(triangles))
        cells.store_edges(triangles, squares)
        self._store_triangles(triangles)

    def index_hubs(self) -> None:
        words = -(-self.vertices // 64)
        worth_it = int(np.count_nonzero(self.lists.end - self.lists.start >= LEAST_HUB_DEGREE))
        room = min(self.slots * HUB_BYTES_PER_SLOT, CACHE_BYTES)
        room = max(room, self.slots * UNCACHED_HUB_BYTES_PER_SLOT)
        bits = self.tools.new("hub_bits", np.uint64, min(worth_it, room // (8 * words)), words)
        self.passes.in_parallel(lambda *span: kernels.set_hub_bits(self.lists, bits, *span))

    def index_slots(self) -> None:
        owners = self.tools.new("slot_owners", np.int32, -(-self.slots // SLOTS_PER_OWNER))
        for part in slices(len(owners)):
            slots = np.arange(part.start, part.stop) * SLOTS_PER_OWNER
            owners[part] = self.lists.end.searchsorted(slots, side="right")

    def _store_triangles(self, triangles: Counts) -> None:
        narrow, heavy = self.tools.new("slot_triangles", np.uint16, self.slots), []
        for part in slices(self.slots):
            narrow[part] = np.minimum(triangles[part], HEAVY)
            heavy.append(part.start + np.flatnonzero(narrow[part] == HEAVY))
        slots = np.concatenate([np.empty(0, np.int64), *heavy])
        self.tools.store("heavy_slots", slots)
        self.tools.store("heavy_triangles", triangles[slots])

    def _store_clustering(self, twice_triangles: Integers) -> None:
        """The paper samples these. One unlucky draw for a hub would then spoil every query."""
        out = self.tools.new("local_clustering", np.float32, 2, self.vertices)
        for part in slices(self.vertices):
            for row, start in ((WHOLE, self.lists.start), (ORIENTED, self.lists.middle)):
                degree = np.maximum(self.lists.end[part] - start[part], 1)
                closed = twice_triangles[row, part] / np.maximum(degree - 1, 1)
                out[row, part] = np.maximum(closed, LEAST_CLOSED) / degree

    def _split_triangles(self) -> Counts:
        triangles = self.tools.scratch(np.int32, self.slots)
        longest = int((self.lists.end - self.lists.middle).max()) + 1
        own = threading.local()

        def find(first: int, end: int) -> None:
            if not hasattr(own, "marks"):
                places = np.zeros(self.vertices, np.int32)
                own.marks = kernels.Marks(places, np.empty(longest, np.int64))
            kernels.find_triangles(self.lists, own.marks, triangles, first, end)

        self.passes.in_parallel(find)
        return triangles

    def _joining_halves(self, counts: Counts) -> Work:
        return partial(kernels.join_halves, self.lists, counts, self.lists.middle.copy())
