"""Sort vertices and edges into cells of those that look alike, from which samples start."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.scale import EXACT_BELOW, buckets
from agis_core.kernels.prepare import statistics as kernels
from agis_core.kernels.prepare.statistics import Counts, Lists
from agis_core.kernels.shapes.structs import Integers, Vertices
from agis_core.prepare.passes import Passes, Tools

NO_COUNTS = np.empty(0, np.int32)
_TOTALS = 5  # that `size_cells` keeps for a cell


def store_root_cells(
    labels: Counts, classes: Counts, block_class: NDArray[np.uint16], tools: Tools
) -> None:
    shape = int(labels.max()) + 2, int(classes.max()) + 1, int(block_class.max()) + 1
    keys = np.ravel_multi_index((labels + 1, classes, block_class), shape)  # NO_LABEL is -1
    tools.new("root_members", np.int32, len(keys))[:] = np.argsort(keys, kind="stable")
    distinct, sizes = np.unique(keys, return_counts=True)
    tools.store("root_offsets", np.concatenate([[0], np.cumsum(sizes)]))
    label, *others = np.unravel_index(distinct, shape)
    tools.store("root_keys", np.array([label - 1, *others], np.int32))


def binning(
    classes: Counts, triangles: Counts, squares: Counts = NO_COUNTS, wanted: Counts = NO_COUNTS
) -> kernels.Binning:
    ends = int(classes.max()) + 1
    shape = ends, ends, _half_octaves(triangles), _half_octaves(squares)
    return kernels.Binning(classes, shape, triangles, squares, wanted)


def store_edge_cells(
    lists: Lists, passes: Passes, tools: Tools, **binnings: kernels.Binning
) -> None:
    """Each binning's arrays are stored under its keyword."""
    sizing, filling = [], []
    totals = [np.zeros((np.prod(bins.shape), _TOTALS), np.int64) for bins in binnings.values()]
    for bins, own in zip(binnings.values(), totals, strict=True):
        sizing.append(partial(kernels.size_cells, lists, bins, own))
    passes.in_order(*sizing)
    for (name, bins), own in zip(binnings.items(), totals, strict=True):
        filling.append(
            partial(kernels.fill_cells, lists, bins, *_store_keys(name, bins, own, tools))
        )
    passes.in_order(*filling)


def _store_keys(
    name: str, bins: kernels.Binning, totals: Integers, tools: Tools
) -> tuple[Integers, Vertices]:
    """Returns where each cell's members start, and the room for them."""
    used = np.flatnonzero(totals[:, 0])
    sizes, triangles, *degrees, squares = totals[used].T
    low, high, *_ = np.unravel_index(used, bins.shape)
    averages = [np.rint(triangles / sizes)]
    averages += [np.ceil((each - triangles) / sizes) - 1 for each in degrees]
    if len(bins.squares):
        averages.append(np.rint(squares / sizes))
    tools.store(f"{name}_keys", np.array([low, high, *buckets(np.array(averages))], np.int32))
    offsets = np.concatenate([[0], np.cumsum(sizes)])
    tools.store(f"{name}_offsets", offsets)
    members = tools.new(f"{name}_members", np.int32, 2 * int(offsets[-1]))
    cursors = np.empty(len(totals), np.int64)
    cursors[used] = offsets[:-1]
    return cursors, members


def _half_octaves(counts: Counts) -> int:
    """How many values `kernels.statistics` rounds these counts to."""
    largest = int(buckets(np.array(counts.max(initial=0))))
    return min(largest, (largest + EXACT_BELOW) // 2) + 1
