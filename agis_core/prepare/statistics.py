"""Derive, once for a graph and for no pattern in particular, what the samplers weigh by."""

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from agis_core.graph.arrays import ORIENTED, WHOLE
from agis_core.graph.graph import ANY, frozen
from agis_core.graph.scale import buckets
from agis_core.kernels import statistics as kernels
from agis_core.prepare.classes import VertexFacts, classify, coarse_key, fine_key
from agis_core.resources import Progress

Allocate = Callable[[str, DTypeLike, tuple[int, ...]], NDArray[Any]]

SLOTS_PER_CALL = 1 << 17
HUB_BYTES_PER_SLOT = 6
LEAST_HUB_DEGREE = 5


def derive(
    arrays: Mapping[str, NDArray[Any]],
    allocate: Allocate,
    threads: int,
    progress: Progress = lambda stage, share: None,
) -> None:
    """Create every array of Statistics from `offsets`, `neighbors` and `labels`."""
    derivation = _Derivation(arrays, allocate, threads, progress)
    neighbor_degree = derivation.summarise()
    derivation.group(neighbor_degree)
    derivation.index_hubs()


class _Derivation:
    def __init__(
        self,
        arrays: Mapping[str, NDArray[Any]],
        allocate: Allocate,
        threads: int,
        progress: Progress,
    ) -> None:
        self.progress, self.stage = progress, "Sampling clustering"
        self.arrays, self.allocate, self.threads = arrays, allocate, threads
        offsets = frozen(arrays["offsets"])[ANY]
        self.vertices, self.slots = len(offsets) - 1, int(offsets[-1])
        cuts = np.searchsorted(offsets, np.arange(0, self.slots, SLOTS_PER_CALL))
        self.bounds = sorted({0, *cuts.tolist(), self.vertices})
        middle = self._new("first_higher", np.int64, self.vertices)
        neighbors = frozen(arrays["neighbors"])
        self.lists = kernels.Lists(neighbors, offsets[:-1], frozen(middle), offsets[1:])
        self._in_parallel(lambda *span: kernels.find_middles(self.lists, middle, *span))

    def summarise(self) -> NDArray[np.float32]:
        """The paper's statistics. Returns the whole graph's mean neighbour degrees."""
        clustering = self._new("clustering", np.float32, 2, self.vertices)
        neighbor_degree = self._new("neighbor_degree", np.float32, 2, self.vertices)

        def summarise_both(first: int, end: int) -> None:
            views = {WHOLE: self.lists, ORIENTED: self.lists._replace(start=self.lists.middle)}
            for row, lists in views.items():
                out = kernels.Summary(clustering[row], neighbor_degree[row])
                kernels.summarise(lists, out, np.zeros(1, np.uint64), first, end)

        self._in_parallel(summarise_both)
        return np.asarray(neighbor_degree[WHOLE])

    def group(self, neighbor_degree: NDArray[np.float32]) -> None:
        """Count triangles, and sort the vertices and edges into cells."""
        lists = self.lists
        self.stage = "Counting triangles"
        triangles = self._split_triangles()
        self.stage = "Sorting into classes"
        twice = np.zeros(self.vertices, np.int64)
        self._in_order(lambda *span: kernels.sum_triangles(lists, triangles, twice, *span))
        facts = VertexFacts(self.arrays["offsets"], lists.middle, twice, neighbor_degree)
        fine = self._new("vertex_class", np.int32, self.vertices)
        self._store("fine_classes", classify(facts, fine_key, fine))
        self._vertex_cells(fine)
        coarse = np.empty(self.vertices, np.int32)
        self._store("coarse_classes", classify(facts, coarse_key, coarse))
        self._new("coarse_of_fine", np.int32, int(fine.max()) + 1)[fine] = coarse
        binning = kernels.Binning(coarse, int(coarse.max()) + 1, triangles, least=1)
        self._edge_cells("base", binning)
        mirrors = lists.middle.copy()
        self._in_order(lambda *span: kernels.join_triangles(lists, triangles, mirrors, *span))
        self._edge_cells("edge", binning._replace(least=0))

    def index_hubs(self) -> None:
        words = -(-self.vertices // 64)
        worth_it = int(np.count_nonzero(self.lists.end - self.lists.start >= LEAST_HUB_DEGREE))
        hubs = min(worth_it, self.slots * HUB_BYTES_PER_SLOT // (8 * words))
        bits = self._new("hub_bits", np.uint64, hubs, words)
        self._in_parallel(lambda *span: kernels.set_hub_bits(self.lists, bits, *span))

    def _split_triangles(self) -> NDArray[np.int32]:
        triangles = self._new("edge_triangles", np.int32, self.slots)
        longest = int((self.lists.end - self.lists.middle).max()) + 1
        own = threading.local()

        def find(first: int, end: int) -> None:
            if not hasattr(own, "marks"):
                places = np.zeros(self.vertices, np.int32)
                own.marks = kernels.Marks(places, np.empty(longest, np.int64))
            kernels.find_triangles(self.lists, own.marks, triangles, first, end)

        self._in_parallel(find)
        return triangles

    def _vertex_cells(self, classes: NDArray[np.int32]) -> None:
        keys = self.arrays["labels"].astype(np.int64) << 32 | classes
        order = np.argsort(keys, kind="stable")
        self._new("vertex_members", np.int32, self.vertices)[:] = order
        distinct, sizes = np.unique(keys, return_counts=True)
        self._store("vertex_offsets", np.concatenate([[0], np.cumsum(sizes)]))
        self._store("vertex_keys", np.array([distinct >> 32, distinct & 0x7FFFFFFF], np.int32))

    def _edge_cells(self, name: str, binning: kernels.Binning) -> None:
        lists = self.lists
        shape = (binning.classes, binning.classes, kernels.CELL_BUCKETS)
        totals = np.zeros((np.prod(shape), 4), np.int64)
        self._in_order(lambda *span: kernels.size_cells(lists, binning, totals, *span))
        used = np.flatnonzero(totals[:, 0])
        sizes, triangles, *degrees = totals[used].T
        low, high, _ = np.unravel_index(used, shape)
        unshared = [np.ceil((each - triangles) / sizes) - 1 for each in degrees]
        means = buckets(np.array([np.rint(triangles / sizes), *unshared]))
        self._store(f"{name}_keys", np.array([low, high, *means], np.int32))
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        self._store(f"{name}_offsets", offsets)
        members = self._new(f"{name}_members", np.int32, 2 * int(offsets[-1]))
        cursors = np.empty(len(totals), np.int64)
        cursors[used] = offsets[:-1]
        self._in_order(lambda *span: kernels.fill_cells(lists, binning, cursors, members, *span))

    def _in_parallel(self, work: Callable[[int, int], None]) -> None:
        pool = ThreadPoolExecutor(self.threads)
        try:
            self._follow(pool.map(work, self.bounds, self.bounds[1:]))
        finally:
            pool.shutdown(cancel_futures=True)

    def _in_order(self, work: Callable[[int, int], None]) -> None:
        self._follow(map(work, self.bounds, self.bounds[1:]))

    def _follow(self, calls: Iterator[None]) -> None:
        for done, _ in enumerate(calls, 1):
            self.progress(self.stage, done / (len(self.bounds) - 1))

    def _new(self, name: str, dtype: DTypeLike, *shape: int) -> NDArray[Any]:
        return np.asarray(self.allocate(name, dtype, shape))

    def _store(self, name: str, values: NDArray[Any]) -> None:
        self._new(name, values.dtype, *values.shape)[...] = values
