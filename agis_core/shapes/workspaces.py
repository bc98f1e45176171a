"""The memory that a kernel works in, since it cannot allocate any."""

import operator
import threading
from typing import NamedTuple

import numpy as np

from agis_core.graph.graph import ANY, frozen
from agis_core.kernels.intrinsics import LANES
from agis_core.kernels.shapes.draws import PROXIES, PROXY, DrawSpace
from agis_core.kernels.shapes.roots import SAMPLE
from agis_core.kernels.shapes.structs import DRAWN_EDGE, SPAN, Adjacency, Program, Workspace
from agis_core.query.pattern.pattern import MAX_VERTICES

MOST_LANES = 16
VECTOR_SCRATCH = 1 << 24  # a vector has fewer lanes if its sets could hold more vertices than this
USUAL_SETS = 32  # a thread has room for so many from the start


class _Room(NamedTuple):
    sets: int
    longest_set: int
    meetings: int

    @property
    def scratch(self) -> int:
        """For one lane. A square tail makes one set more."""
        return (self.sets + 1) * self.longest_set


class _Memory(threading.local):
    """A thread's room for sampling, which its later batches use again."""

    fits = _Room(0, 0, 0)

    def for_sampling(self, graph: Adjacency, program: Program) -> tuple[Workspace, DrawSpace]:
        room = _room_for(graph, program)
        if any(map(operator.gt, room, self.fits)) or room.longest_set < self.fits.longest_set:
            room = room._replace(sets=max(room.sets, 0 if room.meetings else USUAL_SETS))
            scratch = max(min(MOST_LANES * room.scratch, VECTOR_SCRATCH), room.scratch)
            self.space = _workspace(room, scratch, MOST_LANES)
            self.drawing = DrawSpace(
                state=np.empty(1, np.uint64),
                cumulative=np.empty(max(PROXIES, room.longest_set)),
                proxies=np.empty(PROXIES, PROXY),
                samples=np.zeros(MOST_LANES, SAMPLE),
                block_chance=np.zeros(1),
            )
            self.fits = room
        return self.space, self.drawing


memory = _Memory()


def lanes_for(graph: Adjacency, program: Program) -> int:
    """A wedge join is long enough by itself, and a batch cannot end within a vector."""
    if program.wedge_joins:
        return 1
    return min(max(VECTOR_SCRATCH // _room_for(graph, program).scratch, 1), MOST_LANES)


def new_workspace(graph: Adjacency, program: Program) -> Workspace:
    room = _room_for(graph, program)
    return _workspace(room, room.scratch)


def _room_for(graph: Adjacency, program: Program) -> _Room:
    operations = len(program.operations)
    if not program.wedge_joins:
        longest = max(graph.offsets.item(ANY, -1) - graph.offsets.item(ANY, -2), 1)
        return _Room(operations, longest, meetings=0)
    # A wedge join can reach every vertex, and keeps a count beside each.
    return _Room(operations + program.wedge_joins, len(graph.labels), meetings=len(graph.labels))


def _workspace(room: _Room, scratch_size: int, *lanes: int) -> Workspace:
    # Only the pages that a walk touches become real memory.
    scratch = np.empty(scratch_size + 2 * LANES, np.int32)
    return Workspace(
        matched=np.zeros((*lanes, MAX_VERTICES), np.int32),
        drawn_edges=np.zeros((*lanes, MAX_VERTICES), DRAWN_EDGE),
        spans=np.zeros((*lanes, room.sets), SPAN),
        scratch=scratch,
        scratch_view=frozen(scratch),
        scratch_top=np.zeros((*lanes, MAX_VERTICES + 1), np.int64),
        meetings=np.zeros(room.meetings, np.int32),
        work=np.zeros(1, np.int64),
    )
