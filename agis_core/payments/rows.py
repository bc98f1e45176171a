"""A graph's arrays as the matcher reads them."""

import threading
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.graph import OUT, Graph
from agis_core.graph.payments import PaymentLists, payments_of
from agis_core.kernels.payments.structs import PaymentRows

_ROWS: WeakKeyDictionary[Graph, PaymentRows] = WeakKeyDictionary()
_making = threading.Lock()


def rows_of(graph: Graph) -> PaymentRows:
    if (rows := _ROWS.get(graph)) is None:
        with _making:
            rows = _ROWS[graph] = _ROWS.get(graph) or _rows(graph)
    return rows


def _rows(graph: Graph) -> PaymentRows:
    payments, base = payments_of(graph), graph.base
    lists = payments.lists or _lists_of_pairs(graph)
    return PaymentRows(
        *lists, payments.values, payments.account_values, base.labels, base.id_vertex
    )


def _lists_of_pairs(graph: Graph) -> PaymentLists:
    """For a graph that kept no rows: one payment for each edge."""
    from agis_core.prepare.payments.indexing import Unsorted, index_payments

    offsets = graph.base.offsets[OUT]
    payers = np.arange(graph.vertices, dtype=np.int32).repeat(np.diff(offsets))
    ends = np.stack([payers, graph.base.neighbors[offsets[0] : offsets[-1]]])
    if not graph.directed:
        ends = np.ascontiguousarray(ends[:, ends[0] < ends[1]])
    size, arrays = ends.shape[1], dict[str, NDArray[Any]]()
    index_payments(
        Unsorted(ends, np.zeros(size, np.int64), np.empty((0, size), np.int64)),
        graph.base.id_rank,
        graph.directed,
        lambda name, dtype, shape: arrays.setdefault(name, np.zeros(shape, dtype)),
    )
    return PaymentLists.of(arrays)
