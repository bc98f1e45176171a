"""Run a batch of samples."""

from typing import NamedTuple

import numpy as np

from agis_core.estimate.batch import Request
from agis_core.estimate.collectors import Hits
from agis_core.estimate.partial import Partial
from agis_core.estimate.schedule import BATCH_WORK, Pace
from agis_core.estimate.sums import Sums
from agis_core.kernels.shapes.sampling import ROOT_WORK, Batch, Sampler, Trace, sample_batch
from agis_core.shapes.proposals import Proposal
from agis_core.shapes.workspaces import memory

NO_TRACE = Trace(np.empty((0, 0), np.int32), np.empty(0))


class Outcome(NamedTuple):
    sums: Sums
    work: int
    tree_work: float


def run_sampler(sampler: Sampler, batch: Batch, trace: Trace = NO_TRACE) -> Outcome:
    space, drawing = memory.for_sampling(sampler.graph, sampler.program)
    *sums, work, tree_work = sample_batch(sampler, space, drawing, batch, trace)
    return Outcome(Sums._make(sums), work, tree_work)


def trace_sampler(sampler: Sampler, batch: Batch) -> tuple[Outcome, Trace]:
    room = min(batch.samples, batch.work // ROOT_WORK + sampler.lanes)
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
