"""Run a batch of samples: give a kernel the memory that it needs, and call it."""

import operator
import threading
from typing import NamedTuple

import numpy as np

from agis_core.estimate.batch import Request
from agis_core.estimate.collectors import Hits
from agis_core.estimate.partial import Partial
from agis_core.estimate.schedule import BATCH_WORK, Pace
from agis_core.estimate.sums import Sums
from agis_core.graph.graph import ANY, frozen
from agis_core.kernels.intrinsics import LANES
from agis_core.kernels.shapes.draws import PROXIES, PROXY, DrawSpace
from agis_core.kernels.shapes.roots import ROOT, ROOTS_AT_ONCE
from agis_core.kernels.shapes.sampling import ROOT_WORK, Batch, Sampler, Trace, sample_batch
from agis_core.kernels.shapes.structs import SPAN, Adjacency, Program, Workspace
from agis_core.query.pattern.pattern import MAX_VERTICES
from agis_core.shapes.proposals import Proposal

NO_TRACE = Trace(np.empty((0, 0), np.int32), np.empty(0))


class Outcome(NamedTuple):
    sums: Sums
    work: int
    tree_work: float


class _Room(NamedTuple):
    sets: int
    longest_set: int
    meetings: int


class _Memory(threading.local):
    """A thread's room for sampling, which its later batches use again."""

    fits = _Room(0, 0, 0)

    def for_sampler(self, sampler: Sampler) -> tuple[Workspace, DrawSpace]:
        room = _room_for(sampler.graph, sampler.program)
        if any(map(operator.gt, room, self.fits)) or room.longest_set < self.fits.longest_set:
            self.space = _workspace(room)
            self.drawing = DrawSpace(
                state=np.empty(1, np.uint64),
                cumulative=np.empty(max(PROXIES, room.longest_set)),
                proxies=np.empty(PROXIES, PROXY),
                roots=np.zeros(ROOTS_AT_ONCE, ROOT),
                block_chance=np.zeros(1),
            )
            self.fits = room
        return self.space, self.drawing


_memory = _Memory()


def new_workspace(graph: Adjacency, program: Program) -> Workspace:
    return _workspace(_room_for(graph, program))


def _room_for(graph: Adjacency, program: Program) -> _Room:
    operations = len(program.operations)
    if not program.wedge_joins:
        longest = max(graph.offsets.item(ANY, -1) - graph.offsets.item(ANY, -2), 1)
        return _Room(operations, longest, meetings=0)
    # A wedge join can reach every vertex, and keeps a count beside each.
    return _Room(operations + program.wedge_joins, len(graph.labels), meetings=len(graph.labels))


def _workspace(room: _Room) -> Workspace:
    # Only the pages that a walk touches become real memory. A square tail makes one set more.
    scratch = np.empty((room.sets + 1) * room.longest_set + 2 * LANES, np.int32)
    return Workspace(
        matched=np.zeros(MAX_VERTICES, np.int32),
        spans=np.zeros(room.sets, SPAN),
        scratch=scratch,
        scratch_view=frozen(scratch),
        scratch_top=np.zeros(MAX_VERTICES + 1, np.int64),
        meetings=np.zeros(room.meetings, np.int32),
        work=np.zeros(1, np.int64),
    )


def run_sampler(sampler: Sampler, batch: Batch, trace: Trace = NO_TRACE) -> Outcome:
    space, drawing = _memory.for_sampler(sampler)
    *sums, work, tree_work = sample_batch(sampler, space, drawing, batch, trace)
    return Outcome(Sums._make(sums), work, tree_work)


def trace_sampler(sampler: Sampler, batch: Batch) -> tuple[Outcome, Trace]:
    room = min(batch.samples, batch.work // ROOT_WORK + 1)
    trace = Trace(np.empty((room, len(sampler.program.levels)), np.int32), np.empty(room))
    outcome = run_sampler(sampler, batch, trace)
    return outcome, Trace(
        trace.matches[: outcome.sums.samples], trace.values[: outcome.sums.samples]
    )


def run_samples(proposal: Proposal, request: Request) -> Partial:
    query, collectors, schedule, index, _ = request
    batch = Batch(query.seed, index, Pace(query.epsilon).samples(index), BATCH_WORK)
    if collectors:
        outcome, trace = trace_sampler(proposal.sampler, batch)
        hit = trace.values > 0
        hits = Hits(trace.matches[hit][:, np.argsort(proposal.layout.core)], trace.values[hit])
        collected = {collector.name: collector.of_samples(hits) for collector in collectors}
    else:
        outcome, collected = run_sampler(proposal.sampler, batch), {}
    sums = proposal.allowing_for_quiet_roots(outcome.sums)
    return Partial(index, schedule, outcome.work, *sums, collected=collected)
