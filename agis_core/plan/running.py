"""Give a kernel the memory that it needs, and call it."""

import threading
from typing import NamedTuple

import numpy as np

from agis_core.estimate.sums import Sums
from agis_core.graph.graph import ANY, frozen
from agis_core.kernels.draws import PROBE, PROBES, DrawSpace
from agis_core.kernels.intrinsics import LANES
from agis_core.kernels.roots import ROOT, ROOTS_AT_ONCE
from agis_core.kernels.sampling import ROOT_WORK, Batch, Sampler, Trace, sample_batch
from agis_core.kernels.tables import SPAN, Adjacency, Program, Workspace
from agis_core.pattern.pattern import MAX_VERTICES

NO_TRACE = Trace(np.empty((0, 0), np.int32), np.empty(0))


class Outcome(NamedTuple):
    sums: Sums
    work: int
    tree_work: float


class _Memory(threading.local):
    """A thread's room for sampling, which its later batches use again."""

    fits: tuple[int, int] = 0, 0  # operations, and the longest list

    def for_sampler(self, sampler: Sampler) -> tuple[Workspace, DrawSpace]:
        operations, longest = len(sampler.program.operations), _largest_degree(sampler.graph)
        if operations > self.fits[0] or longest != self.fits[1]:
            self.space = new_workspace(sampler.graph, sampler.program)
            self.drawing = DrawSpace(
                np.empty(1, np.uint64),
                np.empty(max(PROBES, longest)),
                np.empty(PROBES, PROBE),
                np.zeros(ROOTS_AT_ONCE, ROOT),
            )
            self.fits = operations, longest
        return self.space, self.drawing


_memory = _Memory()


def new_workspace(graph: Adjacency, program: Program) -> Workspace:
    # Only the pages that a walk touches become real memory.
    scratch = np.empty(len(program.operations) * _largest_degree(graph) + 2 * LANES, np.int32)
    return Workspace(
        matched=np.zeros(MAX_VERTICES, np.int32),
        spans=np.zeros(len(program.operations), SPAN),
        scratch=scratch,
        scratch_view=frozen(scratch),
        scratch_top=np.zeros(MAX_VERTICES + 1, np.int64),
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


def _largest_degree(graph: Adjacency) -> int:
    return max(graph.offsets.item(ANY, -1) - graph.offsets.item(ANY, -2), 1)
