"""Arrow's strings as the two arrays that a store keeps them in."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.graph.arrays import Array
from agis_core.graph.graph import frozen
from agis_core.kernels.prepare.appending.stored import Texts
from agis_core.prepare.appending.stored_index import Allocate
from agis_core.prepare.arena import Arena
from agis_core.read.cells import string_buffers


def buffers_of(texts: pa.Array) -> Texts:
    """Of an array of strings with no nulls."""
    starts, data = string_buffers(texts)
    return Texts(frozen(starts.astype(np.int64, copy=False)), data)


def store_idle_labels(ids: pa.Array, labels: Array, arena: Arena) -> None:
    if len(ids):
        order = pc.sort_indices(ids).to_numpy()
        store_texts("idle_id", ids.take(order), arena.allocate)
        arena.allocate("idle_labels", np.int32, len(ids))[:] = labels[order]


def store_texts(name: str, texts: pa.Array, allocate: Allocate) -> None:
    offsets, data = buffers_of(texts)
    first, last = offsets[0], offsets[-1]
    allocate(f"{name}_offsets", np.int64, len(offsets))[:] = offsets - first
    allocate(f"{name}_bytes", np.uint8, last - first)[:] = data[first:last]
