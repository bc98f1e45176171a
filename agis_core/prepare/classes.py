"""Group vertices that look alike, so that a query weighs a few classes instead of every vertex."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.arrays import Statistic
from agis_core.graph.graph import ANY, IN, OUT
from agis_core.graph.scale import BUCKETS, buckets

CHUNK = 1 << 19  # another size would round the stored means differently


class VertexFacts(NamedTuple):
    offsets: NDArray[np.int64]
    first_higher: NDArray[np.int64]
    twice_triangles: NDArray[np.int64]
    neighbor_degree: NDArray[np.float32]


Table = NDArray[np.float64]
Key = Callable[[Table, int], NDArray[np.int64]]


class _Summary(NamedTuple):
    """The classes that one chunk of vertices holds."""

    keys: NDArray[np.int64]
    sizes: NDArray[np.int64]
    sums: Table
    largest: Table


def coarse_key(table: Table, largest_degree: int) -> NDArray[np.int64]:
    """Few enough classes to pair up: degree by half octaves, triangles by octaves."""
    degree = _degree_key(table, largest_degree, ordinary=lambda bucket: (bucket + 1) // 2)
    return degree * BUCKETS + octave(4 * table[Statistic.EDGE_TRIANGLES])


def fine_key(table: Table, largest_degree: int) -> NDArray[np.int64]:
    """Each fine class lies within one coarse class."""
    key = _degree_key(table, largest_degree, ordinary=lambda bucket: bucket)
    for rounded in (
        octave(4 * table[Statistic.EDGE_TRIANGLES]),
        octave(table[Statistic.SQRT_NEIGHBOR_DEGREE] ** 2),
        octave(table[Statistic.OUT_DEGREE]),
        octave(table[Statistic.IN_DEGREE]),
    ):
        key = key * BUCKETS + rounded
    return key


def classify(facts: VertexFacts, key: Key, out: NDArray[np.int32]) -> Table:
    """Write each vertex's class to `out`, and return the classes' statistics."""
    top = int(facts.offsets[ANY, -1] - facts.offsets[ANY, -2])
    chunks = [slice(start, start + CHUNK) for start in range(0, len(out), CHUNK)]

    def summarise(chunk: slice) -> _Summary:
        table = _table(facts, chunk)
        keys, out[chunk] = np.unique(key(table, top), return_inverse=True)
        classes, largest = out[chunk], np.zeros(len(keys))
        np.maximum.at(largest, classes, table[Statistic.DEGREE])
        sums = np.array([np.bincount(classes, values) for values in table], np.float64)
        return _Summary(keys, np.bincount(classes), sums, largest)

    summaries = [summarise(chunk) for chunk in chunks]
    keys = np.unique(np.concatenate([each.keys for each in summaries]))
    sums, (sizes, largest) = np.zeros((len(Statistic), len(keys))), np.zeros((2, len(keys)))
    for chunk, each in zip(chunks, summaries, strict=True):
        classes = np.searchsorted(keys, each.keys)
        out[chunk] = classes[out[chunk]]
        sizes[classes] += each.sizes
        sums[:, classes] += each.sums
        largest[classes] = np.maximum(largest[classes], each.largest)
    means = sums / sizes
    means[Statistic.LARGEST_DEGREE] = largest
    return means


def _table(facts: VertexFacts, chunk: slice) -> Table:
    """Each vertex's own statistics."""
    offsets = facts.offsets[:, chunk.start : chunk.stop + 1]
    degrees = np.diff(offsets)
    triangles = facts.twice_triangles[chunk] / np.maximum(degrees[ANY], 1)
    clustering = triangles / np.maximum(degrees[ANY] - 1, 1)
    rows = {
        Statistic.DEGREE: degrees[ANY],
        Statistic.OUT_DEGREE: degrees[OUT],
        Statistic.IN_DEGREE: degrees[IN],
        Statistic.HIGHER_DEGREE: offsets[ANY, 1:] - facts.first_higher[chunk],
        Statistic.EDGE_TRIANGLES: triangles,
        Statistic.SQRT_CLUSTERING: np.sqrt(clustering),
        Statistic.SQRT_OPENNESS: np.sqrt(1.01 - clustering),
        Statistic.SQRT_NEIGHBOR_DEGREE: np.sqrt(facts.neighbor_degree[chunk]),
        Statistic.LARGEST_DEGREE: degrees[ANY],
    }
    return np.array([rows[statistic] for statistic in Statistic], np.float64)


def _degree_key(
    table: Table, largest: int, ordinary: Callable[[NDArray[np.int64]], NDArray[np.int64]]
) -> NDArray[np.int64]:
    """Weights are powers of degree, so hubs hold most of the weight and are rounded least."""
    degree = table[Statistic.DEGREE].astype(np.int64)
    bucket = buckets(degree)
    key = np.where(degree * 24 > largest, BUCKETS + bucket, ordinary(bucket))
    return np.where(degree * 3 > largest, 2 * BUCKETS + degree * 16 // max(largest, 1), key)


def octave(values: NDArray[Any]) -> NDArray[np.int64]:
    """0 for 0 alone, and then one step for each doubling."""
    return np.asarray(np.frexp(np.ceil(values))[1], np.int64)
