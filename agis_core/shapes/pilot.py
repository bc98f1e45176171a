"""Trial runs that inform a plan. Their samples never enter an estimate."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from agis_core.estimate.cancellation import check_cancelled
from agis_core.estimate.stage import TRUSTED_HITS
from agis_core.estimate.stopping import StoppingRule
from agis_core.estimate.sums import Sums
from agis_core.kernels.shapes.sampling import Batch, Sampler, Trace
from agis_core.shapes.proposals import Proposal
from agis_core.shapes.running import NO_TRACE, Outcome, trace_sampler
from agis_core.threads import map_at_once

SURE_DEVIATIONS = 2.5  # a mean is seldom further than this many standard errors from the truth
# A wedge join counts all the twins between two vertices. A layout that draws one of them has rare,
# heavy samples, which a pilot misses and a run may stop without. So it must seem this much cheaper.
WEDGE_JOIN_FAVOUR = 8
# A trial's batches depend on its work alone, so that any number of threads gives the same plan.
LEAST_BATCH_WORK, MOST_BATCHES = 400_000, 8
UNLIMITED_SAMPLES = 2**31


class Pilot:
    """Hands out random streams that no batch uses."""

    def __init__(self, seed: int, threads: int = 1) -> None:
        self._seed, self._stream, self._threads = seed, 0, threads

    def run(self, sampler: Sampler, work: float, samples: int) -> list[tuple[Outcome, Trace]]:
        """A run that may end by its number of samples is one batch."""
        check_cancelled()
        parts = 1
        if samples == UNLIMITED_SAMPLES:
            parts = min(max(int(work / LEAST_BATCH_WORK), 1), MOST_BATCHES)
        streams = range(self._stream - 1, self._stream - 1 - parts, -1)
        self._stream -= parts
        each = max(int(work / parts), 1)
        batches = [Batch(self._seed, stream, samples, each) for stream in streams]
        return map_at_once(partial(trace_sampler, sampler), batches, self._threads)


class Trial:
    """What a pilot has seen of one sampler."""

    def __init__(self, proposal: Proposal, pilot: Pilot) -> None:
        self.proposal, self.pilot = proposal, pilot
        self.sums, self.work, self.tree_work = Sums(), 0, 0.0
        self.trace = NO_TRACE  # of the latest run

    def run(self, work: float, samples: int = UNLIMITED_SAMPLES) -> "Trial":
        if self.proposal.is_empty:
            self.sums = Sums(samples=1)
            return self
        outcomes, traces = zip(*self.pilot.run(self.proposal.sampler, work, samples), strict=True)
        self.trace = Trace._make(map(np.concatenate, zip(*traces, strict=True)))
        for outcome in outcomes:
            self.sums = self.sums.plus(outcome.sums)
            self.work += outcome.work
            self.tree_work += outcome.tree_work
        return self

    @property
    def sample_work(self) -> float:
        return self.work / self.sums.samples

    @property
    def search_work(self) -> float:
        return self.tree_work / self.sums.samples

    @property
    def is_trusted(self) -> bool:
        return self.sums.hits >= TRUSTED_HITS

    def surely_at_least(self) -> float:
        """A count that this trial's samples put the true one above."""
        sums = self.sums
        return sums.mean - SURE_DEVIATIONS * sums.deviation / math.sqrt(sums.samples)

    def projected_work(self, rule: StoppingRule, at_least: float = 0.0) -> float:
        """The work to meet the rule, if the true count is `at_least`."""
        sums = self.proposal.allowing_for_quiet_roots(self.sums)
        # A sampler that falls short has heavy samples yet to show, and only seems steady.
        margin = SURE_DEVIATIONS * sums.deviation * math.sqrt(sums.samples)
        missing = at_least * sums.samples - sums.sum - margin
        if missing > 0:
            sums = sums.plus(Sums(1, missing, missing * missing, 1, missing))
        return rule.samples_needed(sums, self.proposal.worst_case) * self.sample_work


def ranked(trials: Sequence[Trial], rule: StoppingRule) -> list[Trial]:
    """The most promising first."""
    at_least = max(trial.surely_at_least() for trial in trials)

    def demerit(trial: Trial) -> tuple[bool, float]:
        favour = WEDGE_JOIN_FAVOUR if trial.proposal.layout.wedge_joins else 1
        return not trial.is_trusted, trial.projected_work(rule, at_least) / favour

    return sorted(trials, key=demerit)
