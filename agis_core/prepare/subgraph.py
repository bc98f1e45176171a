"""Prepare some of a graph's edges as a graph of their own, in memory."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.arrays import Base
from agis_core.graph.graph import Graph, frozen
from agis_core.prepare import statistics
from agis_core.prepare.passes import Tools
from agis_core.resources import Progress

Pairs = NDArray[np.int64]  # each is an edge's start times 2**32, plus its end


class Subgraph(NamedTuple):
    graph: Graph  # it has no ids of its own
    originals: NDArray[np.int32]  # each vertex's number in the whole graph


def subgraph_of(whole: Graph, pairs: Pairs, progress: Progress) -> Subgraph:
    """`pairs` holds accounts, and is not empty. Vertices are numbered as a prepare would."""
    both = np.union1d(pairs, _turned(pairs))
    accounts, degrees = np.unique(both >> 32, return_counts=True)
    by_degree = accounts[np.argsort(degrees, kind="stable")]
    numbers = np.empty(whole.vertices, np.int64)
    numbers[by_degree] = np.arange(len(accounts))
    kinds = (both, pairs, _turned(pairs)) if whole.directed else (both,)
    lists = [np.sort(numbers[each >> 32] << 32 | numbers[each & 0xFFFFFFFF]) for each in kinds]
    starts, firsts = np.cumsum([0, *map(len, lists)]), np.arange(len(accounts) + 1) << 32
    offsets = [
        start + each.searchsorted(firsts) for start, each in zip(starts, lists, strict=False)
    ]
    originals = whole.base.id_vertex[by_degree]
    arrays: dict[str, NDArray[Any]] = {name: np.empty(0) for name in Base._fields}
    arrays["offsets"] = np.array(offsets if whole.directed else offsets * 3)
    arrays["neighbors"] = np.concatenate(lists).astype(np.int32)
    arrays["labels"] = whole.base.labels[originals]

    def allocate(name: str, dtype: Any, shape: tuple[int, ...]) -> NDArray[Any]:
        return arrays.setdefault(name, np.zeros(shape, dtype))

    statistics.derive(Base(**arrays), Tools(allocate, 1, progress))
    stored = {name: frozen(array) for name, array in arrays.items()}
    return Subgraph(Graph(whole.version, whole.directed, whole.label_names, stored), originals)


def _turned(pairs: Pairs) -> Pairs:
    return (pairs & 0xFFFFFFFF) << 32 | pairs >> 32
