"""Run one batch of samples."""

import numpy as np

from agis_core.estimate.batch import Request
from agis_core.estimate.collectors import Hits
from agis_core.estimate.partial import Partial
from agis_core.estimate.schedule import BATCH_WORK, Pace
from agis_core.kernels.shapes.sampling import Batch
from agis_core.shapes.proposals import Proposal
from agis_core.shapes.running import run_sampler, trace_sampler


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
