"""Sort vertices and edges into cells of those that look alike, from which samples start."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.scale import EXACT_BELOW, buckets
from agis_core.kernels.prepare import statistics as kernels
from agis_core.kernels.prepare.statistics import Binning, Counts, Lists, Runs
from agis_core.kernels.shapes.structs import Integers
from agis_core.prepare.arena import slices
from agis_core.prepare.passes import Passes, Tools

NO_COUNTS = np.empty(0, np.int32)
_TOTALS = 4  # that `size_cells` keeps for a cell


def store_root_cells(
    labels: Counts, classes: Counts, block_class: NDArray[np.uint16], tools: Tools
) -> None:
    shape = int(labels.max()) + 2, int(classes.max()) + 1, int(block_class.max()) + 1
    keys = np.ravel_multi_index((labels + 1, classes, block_class), shape)  # NO_LABEL is -1
    tools.new("root_members", np.int32, len(keys))[:] = np.argsort(keys, kind="stable")
    distinct, sizes = np.unique(keys, return_counts=True)
    tools.store("root_offsets", _starts(sizes))
    label, *others = np.unravel_index(distinct, shape)
    tools.store("root_keys", np.array([label - 1, *others], np.int32))


class EdgeCells:
    def __init__(self, lists: Lists, classes: Counts, passes: Passes, tools: Tools) -> None:
        self.lists, self.classes, self.passes, self.tools = lists, classes, passes, tools

    def store_bases(self, split_triangles: Counts) -> None:
        binning = self._binning(split_triangles, of_bases=True)
        ranks, offsets = self._store_keys("base", binning)
        self._store_members("base", binning, Runs(ranks, NO_COUNTS), offsets)

    def store_edges(self, triangles: Counts, squares: Counts) -> None:
        binning, tools = self._binning(triangles, of_bases=False), self.tools
        ranks, offsets = self._store_keys("edge", binning)
        runs_per_cell = _half_octaves(squares)
        runs = Runs(ranks * runs_per_cell, squares)
        totals = np.zeros(((len(offsets) - 1) * runs_per_cell, 2), np.int64)
        self.passes.in_order(partial(kernels.size_runs, self.lists, binning, runs, totals))
        slots = self._store_members("edge", binning, runs, _starts(totals[:, 0])).view(np.uint32)
        member_squares = tools.new("member_squares", np.int32, len(slots))
        for part in slices(len(slots)):
            member_squares[part] = squares[slots[part]]

        run_offsets, squares_before = map(_starts, totals[totals[:, 0] > 0].T)
        tools.store("cell_runs", run_offsets.searchsorted(offsets))
        tools.store("run_offsets", run_offsets)
        tools.store("squares_before_run", squares_before)

    def _binning(self, triangles: Counts, *, of_bases: bool) -> Binning:
        ends = int(self.classes.max()) + 1
        return Binning(self.classes, (ends, ends, _half_octaves(triangles)), triangles, of_bases)

    def _store_keys(self, name: str, binning: Binning) -> tuple[Integers, Integers]:
        """Returns each cell's rank among those that have members, and where those start."""
        totals = np.zeros((np.prod(binning.shape), _TOTALS), np.int64)
        self.passes.in_order(partial(kernels.size_cells, self.lists, binning, totals))
        used = np.flatnonzero(totals[:, 0])
        sizes, triangles, *degrees = totals[used].T
        low, high, _ = np.unravel_index(used, binning.shape)
        averages = [np.rint(triangles / sizes)]
        averages += [np.ceil((each - triangles) / sizes) - 1 for each in degrees]
        keys = np.array([low, high, *buckets(np.array(averages))], np.int32)
        self.tools.store(f"{name}_keys", keys)
        self.tools.store(f"{name}_offsets", offsets := _starts(sizes))
        ranks = np.zeros(len(totals), np.int64)
        ranks[used] = np.arange(len(used))
        return ranks, offsets

    def _store_members(self, name: str, binning: Binning, runs: Runs, offsets: Integers) -> Counts:
        members = self.tools.new(f"{name}_members", np.int32, int(offsets[-1]))
        cursors = offsets.copy()
        self.passes.in_order(
            partial(kernels.fill_runs, self.lists, binning, runs, cursors, members)
        )
        return members


def _starts(sizes: Integers) -> Integers:
    return np.concatenate([[0], np.cumsum(sizes)])


def _half_octaves(counts: Counts) -> int:
    """How many values `kernels.statistics` rounds these counts to."""
    largest = int(buckets(np.array(counts.max(initial=0))))
    return min(largest, (largest + EXACT_BELOW) // 2) + 1
