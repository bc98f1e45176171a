"""Group vertices that look alike, so that a query weighs a few classes instead of every vertex."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.arrays import Statistic
from agis_core.graph.graph import ANY, IN, OUT
from agis_core.graph.scale import BUCKETS, buckets

CHUNK = 1 << 19


class VertexFacts(NamedTuple):
    offsets: NDArray[np.int64]
    first_higher: NDArray[np.int64]
    twice_triangles: NDArray[np.int64]
    neighbor_degree: NDArray[np.float32]


Table = NDArray[np.float64]
Key = Callable[[Table, int], NDArray[np.int64]]


def broad_key(table: Table, largest_degree: int) -> NDArray[np.int64]:
    return octave(table[Statistic.DEGREE])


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
    keys = np.unique(np.concatenate([np.unique(key(table, top)) for _, table in _tables(facts)]))
    sums, sizes = np.zeros((len(Statistic), len(keys))), np.zeros(len(keys))
    largest = np.zeros(len(keys))
    for chunk, table in _tables(facts):
        out[chunk] = classes = np.searchsorted(keys, key(table, top))
        sizes += np.bincount(classes, minlength=len(keys))
        for row, values in zip(sums, table, strict=True):
            row += np.bincount(classes, values, minlength=len(keys))
        np.maximum.at(largest, classes, table[Statistic.DEGREE])
    means = sums / sizes
    means[Statistic.LARGEST_DEGREE] = largest
    return means


def _tables(facts: VertexFacts) -> Iterator[tuple[slice, Table]]:
    """Every vertex's own statistics, a chunk at a time."""
    for start in range(0, len(facts.first_higher), CHUNK):
        chunk = slice(start, start + CHUNK)
        offsets = facts.offsets[:, start : start + CHUNK + 1]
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
        yield chunk, np.array([rows[statistic] for statistic in Statistic], np.float64)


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
