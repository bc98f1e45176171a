"""Arrow's strings as the two arrays that a store keeps them in."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from agis_core.graph.graph import frozen
from agis_core.kernels.prepare.appending.stored import Texts
from agis_core.prepare.arena import Arena

Array = NDArray[Any]


def buffers_of(texts: pa.Array) -> Texts:
    """Of an array of strings with no nulls."""
    _, offsets, data = texts.buffers()
    width = np.int64 if pa.types.is_large_string(texts.type) else np.int32
    starts = np.frombuffer(offsets, width)[texts.offset : texts.offset + len(texts) + 1]
    own = starts.astype(np.int64, copy=False)
    return Texts(frozen(own), frozen(np.frombuffer(data or b"", np.uint8)))


def store_idle_labels(ids: pa.Array, labels: Array, arena: Arena) -> None:
    if len(ids):
        order = pc.sort_indices(ids).to_numpy()
        store_texts("idle_id", ids.take(order), arena)
        arena.allocate("idle_labels", np.int32, len(ids))[:] = labels[order]


def store_texts(name: str, texts: pa.Array, arena: Arena) -> None:
    offsets, data = buffers_of(texts)
    first, last = offsets[0], offsets[-1]
    arena.allocate(f"{name}_offsets", np.int64, len(offsets))[:] = offsets - first
    arena.allocate(f"{name}_bytes", np.uint8, last - first)[:] = data[first:last]
