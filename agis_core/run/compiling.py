"""Have every kernel ready before the first query, as a worker must."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.arrays import Base
from agis_core.graph.graph import NO_LABEL, Graph, frozen
from agis_core.prepare import statistics
from agis_core.prepare.passes import Tools
from agis_core.query.query import Query
from agis_core.run.batches import Batches

# A range of rings and an open width go to the matcher of payments on any graph.
MATCHER_QUERIES = (
    ("ring-2..3", "sample"),
    ("ring-2..3", "exact"),
    *((f"{width}-2+", "auto") for width in ("fan-in", "scatter-gather", "gather-scatter")),
)


def compile_kernels() -> None:
    """Compile, or load from disk, every kernel that a query can call."""
    graph = small_graph()
    for method in ("sample", "exact", "paper"):
        # `top` needs so many samples that the planner starts with a pilot.
        query = Query("5-cycle", seed=0, method=method, top=1)
        Batches(graph, query).run(0, 1, lambda: False)
    directed = replace(graph, directed=True)
    for pattern, method in MATCHER_QUERIES:
        query = Query(pattern, seed=0, method=method)
        Batches(directed, query).run(0, 1, lambda: False)


def small_graph() -> Graph:
    """Many 5-cycles and one block. Built by hand, so that a worker loads no reader."""
    joined = np.zeros((210, 210), np.bool_)
    rim = np.arange(200)
    joined[rim, rim // 5 * 5 + (rim + 1) % 5] = joined[200:208, 208:] = True
    joined |= joined.T
    offsets = np.concatenate([[0], joined.sum(axis=1).cumsum()])
    arrays: dict[str, NDArray[Any]] = {
        "offsets": np.array([offsets] * 3, np.int64),
        "neighbors": joined.nonzero()[1].astype(np.int32),
        "labels": np.full(len(joined), NO_LABEL, np.int32),
    }
    arrays |= {name: np.empty(0) for name in Base._fields if name.startswith("id_")}
    arrays |= dict.fromkeys(("id_rank", "id_vertex"), np.arange(len(joined), dtype=np.int32))
    tools = Tools(lambda name, dtype, shape: arrays.setdefault(name, np.zeros(shape, dtype)), 1)
    statistics.derive(Base(**arrays), tools)
    return Graph("small", False, (), {name: frozen(array) for name, array in arrays.items()})
