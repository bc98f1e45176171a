"""A graph's arrays by name and type. All are plain, read-only and C-ordered."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# The rows of the paper's statistics.
WHOLE, ORIENTED = 0, 1
# The rows of `blocks`: a vertex's neighbours in its block, and the others on its own side.
WIDTH, PEERS = 0, 1
HEAVY = 2**16 - 1  # in `slot_triangles`, stands for this many or more
SLOTS_PER_OWNER = 64


class Base(NamedTuple):
    """The arrays that say which graph this is. All others can be derived from them."""

    # Vertex v's ascending list of a kind is `neighbors[offsets[kind, v]:offsets[kind, v + 1]]`.
    # The ANY lists come first. In an undirected graph the three rows of `offsets` are equal.
    offsets: NDArray[np.int64]
    neighbors: NDArray[np.int32]
    labels: NDArray[np.int32]  # an index into the graph's `label_names`, or NO_LABEL
    id_bytes: NDArray[np.uint8]  # the user's ids in UTF-8, in ascending order of their bytes
    id_offsets: NDArray[np.int64]
    id_rank: NDArray[np.int32]  # each vertex's place in that order
    id_vertex: NDArray[np.int32]  # the vertex at each place


class Statistics(NamedTuple):
    """What the samplers weigh by.

    A store that lacks one of these has them all derived afresh, so a change to any one's content
    needs a new name. A *slot* is a place in the ANY lists, and so an edge as one end sees it.
    """

    first_higher: NDArray[np.int64]  # by vertex, the slot of its first higher neighbour
    local_clustering: NDArray[np.float32]  # by WHOLE or ORIENTED, and vertex
    neighbor_degree: NDArray[np.float32]
    slot_owners: NDArray[np.int32]  # the vertex whose list holds every SLOTS_PER_OWNER-th slot
    slot_triangles: NDArray[np.uint16]
    heavy_slots: NDArray[np.int64]  # those that are HEAVY, in ascending order
    heavy_triangles: NDArray[np.int32]
    hub_bits: NDArray[np.uint64]  # the lists of the highest vertices again, a bit for each vertex
    vertex_class: NDArray[np.int32]
    fine_classes: NDArray[np.float64]  # by Statistic and `vertex_class`
    coarse_classes: NDArray[np.float64]  # the edge cells refer to these
    coarse_of_fine: NDArray[np.int32]
    # A *block* is the complete bipartite graph that best explains a vertex's cohorts.
    block_class: NDArray[np.uint16]  # by vertex; 0 for one with no cohort
    blocks: NDArray[np.float64]  # by WIDTH or PEERS, and `block_class`
    # Cells: `_members` in runs that start at `_offsets`, and `_keys` that describe each run.
    root_members: NDArray[np.int32]
    root_offsets: NDArray[np.int64]
    root_keys: NDArray[np.int32]  # of vertices: label, class, block class
    edge_members: NDArray[np.int32]  # a slot of each edge, to be read as unsigned
    edge_offsets: NDArray[np.int64]
    # The low and high ends' classes, then the buckets of three means: the triangles on an edge,
    # and the neighbours that its low and its high end do not share with the other.
    edge_keys: NDArray[np.int32]
    # The same, for edges that are the lowest of a triangle, by such triangles.
    base_members: NDArray[np.int32]
    base_offsets: NDArray[np.int64]
    base_keys: NDArray[np.int32]
    # The members of an edge cell lie in *runs* that have about as many squares (4-cycles).
    member_squares: NDArray[np.int32]  # by place in `edge_members`
    cell_runs: NDArray[np.int64]  # each edge cell's first run
    run_offsets: NDArray[np.int64]  # each run's first member
    squares_before_run: NDArray[np.int64]


class Statistic(IntEnum):
    """The rows of a table of class statistics. Each is a mean over the class, bar the last."""

    DEGREE = 0
    OUT_DEGREE = 1
    IN_DEGREE = 2
    HIGHER_DEGREE = 3
    EDGE_TRIANGLES = 4  # the triangles on an average edge of the vertex
    SQRT_CLUSTERING = 5  # square roots, for factors that count half
    SQRT_OPENNESS = 6  # of 1 - clustering, kept above 0
    SQRT_NEIGHBOR_DEGREE = 7
    LARGEST_DEGREE = 8


def grown(array: Array, used: int, size: int, axis: int = 0) -> Array:
    """With room for `size` along an axis, and the first `used` copied. The rest is zeros."""
    larger = np.zeros((*array.shape[:axis], size, *array.shape[axis + 1 :]), array.dtype)
    larger.swapaxes(0, axis)[:used] = array.swapaxes(0, axis)[:used]
    return larger
