"""The data that the kernels follow: a graph's lists, a program of set operations, a workspace.

A program matches a pattern's *core* one vertex a level. Each match runs that level's operations,
which narrow the candidate sets of the vertices still to come. The remaining vertices, the
*tail*, are independent of one another and are counted from the sizes of their sets. Operations
that only tell which tail vertices could collide may be *deferred*: they follow the last level's.

A *wedge join* finds the vertex of a level that is joined to no earlier one, by counting wedges. A
*square tail* is two vertices that close a square on the first edge.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.records import record

Vertices = NDArray[np.int32]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Records = NDArray[Any]


# Operation i makes set i. What `left` and `right` mean depends on its kind:
LIST = 0  # the list of kind `right` of the vertex matched at level `left`
SINGLE = 1  # the graph vertex `left` alone
ABOVE = 2  # the members of set `left` above the vertex matched at level `right`
LABELLED = 3  # the members of set `left` with the label `right`
INTERSECTION = 4  # the members of set `left` that are in set `right`
DIFFERENCE = 5  # the members of set `left` that are not in set `right`
TRIANGLES = 6  # only a size: the common neighbours of the joined levels `left` and `right`
WEDGES = 7  # the vertices that are in `least` or more lists of kind `right` of set `left`'s members
OVERLAP = 8  # only a size: the wedges of set `left` that end at the vertex matched at level `right`

# A set smaller than `needed` is a dead end.
OPERATION = record("kind", "left", "right", "least", "needed")
# A wedge join's candidates in set `source` are among the ends of set `wedges`.
LEVEL = record("source", "wedges", "first_operation", "end_operation")
# `size` twins are chosen from set `source`, whose size set `sized_by` gives even if it is deferred.
# The masks name the levels whose vertices are, or may be, in that set.
GROUP = record("source", "sized_by", "size", "surely_in", "maybe_in")
# A set that is the end of a hub's list also names that hub's row of bits.
SPAN = record("start", "end", "in_scratch", "hub")
NO_HUB = -1
# Where a level's draw came upon the edge to an earlier level, which the mask names. 0 if nowhere.
DRAWN_EDGE = record("partner_mask", "slot")
HIGHER = 3  # a kind of list, after the graph's own three: the neighbours above the vertex

# Counted work, in rough nanoseconds. Decisions read these counts, never a clock.
OPERATION_WORK = 10
LEVEL_WORK = 15
RANKING_WORK = 3


class Adjacency(NamedTuple):
    neighbors: Vertices
    offsets: Integers
    first_higher: Integers
    labels: NDArray[np.int32]
    slot_triangles: NDArray[np.uint16]
    heavy_slots: Integers
    heavy_triangles: NDArray[np.int32]
    hub_bits: NDArray[np.uint64]


class Program(NamedTuple):
    operations: Records
    levels: Records
    groups: Records  # the tail: none, one or two
    overlap: int  # the set that two groups share
    root_label: int
    wedge_joins: int
    has_square_tail: bool
    whole_roots: bool  # a search gains nothing by splitting a root's second level among shards


class Workspace(NamedTuple):
    """One thread's memory. A sampler's has a row for each lane in the tables by level or set."""

    matched: Vertices
    drawn_edges: Records  # by level
    spans: Records
    scratch: Vertices
    scratch_view: Vertices  # read-only, so that it has the type of the graph's own lists
    scratch_top: Integers  # by level
    meetings: NDArray[np.int32]  # zeros by vertex, to count wedges in; empty with no wedge join
    work: Integers
