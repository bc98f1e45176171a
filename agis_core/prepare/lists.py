"""From sorted pairs to the stored arrays: vertices in degree order, and their sorted lists."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agis_core.graph.arrays import Array
from agis_core.graph.graph import ANY, IN, OUT
from agis_core.kernels.prepare import adjacency as kernels
from agis_core.prepare.arena import Arena, slices
from agis_core.prepare.pairs import Pairs, SortedPairs
from agis_core.prepare.sorting import sort_items


class Degrees(NamedTuple):
    of: Array  # by the number that an id got on arrival
    edges: int
    arcs: int  # an edge that goes both ways is two


def count_degrees(pairs: SortedPairs, vertices: int, arena: Arena) -> Degrees:
    degrees = arena.zeros(np.int32, vertices)
    edges = mutual = 0
    for chunk in pairs.merged():
        mutual += kernels.count_degrees(chunk, degrees)
        edges += len(chunk)
        arena.progress("Merging repeats", edges / pairs.size)
    return Degrees(degrees, edges, edges + mutual)


def number_vertices(by_id: Array, degrees: Array, labels: Array, arena: Arena) -> Array:
    """Order the vertices by degree, then id. Returns each arrival number's final number."""
    size = len(by_id)
    id_rank, id_vertex, final_labels = (
        arena.allocate(name, np.int32, size) for name in ("id_rank", "id_vertex", "labels")
    )
    for part in slices(size):
        id_rank[part] = np.arange(part.start, part.stop)
    sort_items(id_rank, lambda ranks: degrees[by_id[ranks]], arena)
    renumbered = arena.zeros(np.int32, size)
    for part in slices(size):
        arrivals = by_id[id_rank[part]]
        renumbered[arrivals] = id_vertex[id_rank[part]] = np.arange(part.start, part.stop)
        final_labels[part] = labels[arrivals]
    return renumbered


def mirror(pairs: SortedPairs, renumbered: Array, arena: Arena) -> Iterator[Pairs]:
    done = 0
    for run in pairs.runs:
        for part in slices(len(run)):
            mirrored = np.empty(2 * len(run[part]), np.uint64)
            kernels.mirror_pairs(run[part], renumbered, mirrored)
            yield mirrored
        done += len(run)
        arena.progress("Sorting edges", done / max(pairs.size, 1))


def rank_ids(by_id: Array, arena: Arena) -> Array:
    """Each arrival number's place in the order of ids, which is its number as an account."""
    ranks = arena.zeros(np.int32, len(by_id))
    for part in slices(len(by_id)):
        ranks[by_id[part]] = np.arange(part.start, part.stop)
    return ranks


def store_shape(
    pairs: SortedPairs, by_id: Array, labels: Array, directed: bool, arena: Arena
) -> Degrees:
    """Number the vertices and write their lists."""
    degrees = count_degrees(pairs, len(by_id), arena)
    arena.progress("Numbering vertices", None)
    renumbered = number_vertices(by_id, degrees.of, labels, arena)
    store_lists(SortedPairs(mirror(pairs, renumbered, arena), arena), degrees, directed, arena)
    return degrees


def store_lists(pairs: SortedPairs, degrees: Degrees, directed: bool, arena: Arena) -> None:
    """Write the lists front to back, from pairs that are there once from either end."""
    both = 2 * degrees.edges
    offsets = arena.allocate("offsets", np.int64, (3, len(degrees.of) + 1))
    neighbors = arena.allocate("neighbors", np.int32, both + 2 * degrees.arcs * directed)
    ways = {ANY: kernels.MUTUAL}
    if directed:
        ways |= {OUT: kernels.FORWARD, IN: kernels.BACKWARD}
        offsets[OUT, 0], offsets[IN, 0] = both, both + degrees.arcs
    ends = offsets[:, 0].tolist()
    for chunk in pairs.merged():
        for kind, way in ways.items():
            ends[kind] = kernels.append_lists(chunk, way, ends[kind], offsets[kind, 1:], neighbors)
        arena.progress("Writing lists", ends[ANY] / both)
    for kind in (ANY, OUT, IN):
        # An empty list ends where the one before it does.
        np.maximum.accumulate(offsets[kind if directed else ANY], out=offsets[kind])
