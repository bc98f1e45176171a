"""Trial samples, which set a sampler's effort and say what it will cost."""

import math
from copy import copy

from agis_core.estimate.cancellation import check_cancelled
from agis_core.estimate.schedule import BATCH_WORK, UNLIMITED, Schedule
from agis_core.estimate.stage import TRUSTED_HITS
from agis_core.estimate.stopping import StoppingRule
from agis_core.estimate.sums import Sums
from agis_core.payments.sampling.effort import MOST_CHANGE, with_effort
from agis_core.payments.sampling.sampler import TreeOutcome, TreeSampler
from agis_core.query.query import Query
from agis_core.threads import map_ahead

PILOT_STREAMS = 1 << 50
LEAST_SAMPLES, MOST_SAMPLES = 512, 1 << 16  # at a time
BATCHES = 32  # that a short count is expected to take
TUNINGS, TUNING_SHARE, LONGEST_TUNING = 3, 1 / 64, 20_000_000  # of the work that is expected
# Of the samples that a proof needs, over those that the bound alone would ask for.
STEADY, BALANCED, NOISY = 1.1, 1.5, 2.5
FULL_EFFORT = 512
MOST_UNSEEN = 64  # a measured interval allows for a sample worth this many usual hits


class TreePilot:
    def __init__(self, sampler: TreeSampler, query: Query, threads: int) -> None:
        self._seed, self._rule, self._threads = query.seed, StoppingRule(query), threads
        self._sampler, self._stream, self._effort = sampler, PILOT_STREAMS, 1.0
        self._sums, self.work = Sums(), 0  # of the sampler as it is now
        self._tunings, self._is_proving = 0 if sampler.is_listing else TUNINGS, True
        self._trial = self._run(LEAST_SAMPLES)

    @property
    def is_trusted(self) -> bool:
        return self._sums.hits >= TRUSTED_HITS

    @property
    def is_held_by_bound(self) -> bool:
        """Whether the bound, and not the variance, may be what makes its proof long."""
        return self._is_proving and (not self.is_trusted or self._excess() < NOISY)

    @property
    def sample_work(self) -> float:
        return self.work / self._sums.samples

    @property
    def sampler(self) -> TreeSampler:
        most = max(int(BATCH_WORK / self.sample_work), 1)
        return self._sampler._replace(most_samples=most, unseen_value=self._unseen_value)

    @property
    def expected_work(self) -> float:
        """With no hit, as if the next sample were the best of hits."""
        sums, bound = self._sums, self._sampler.bound
        if not sums.hits:
            sums = sums.plus(Sums(1, bound, bound * bound, 1, bound))
        return min(self._needed(sums) * self.sample_work, 2.0**62)

    def schedule(self, first_batch: int) -> Schedule:
        """Python's share of a short batch is large, so a long count starts with long ones."""
        least = min(self.expected_work / BATCHES, BATCH_WORK) / self.sample_work
        return Schedule(UNLIMITED, 0, 1, first_batch, bound=self._bound, least_samples=int(least))

    def extend(self, most_work: float) -> None:
        """Until it can be trusted, or has taken this much work."""
        while not self.is_trusted and self.work < most_work:
            self._trial = self._run(self._sums.samples)

    def tune(self) -> None:
        """Draw as much as brings the variance down to where the bound decides the samples."""
        while self._tunings:
            excess = self._excess()
            if STEADY < excess < NOISY:
                return
            self._tunings -= 1
            change = min(excess / BALANCED, MOST_CHANGE) if excess > STEADY else 1 / 4
            if not self._set_effort(self._effort * change):
                return

    def measuring(self, most_work: float) -> "TreePilot":
        """One that gives up the proof, and so gains from all the effort that it can use."""
        other = copy(self)
        other._is_proving, other._tunings = False, 0
        for _ in range(0 if self._sampler.is_listing else TUNINGS):
            other._set_effort(FULL_EFFORT)
        other.extend(most_work)
        return other

    def _excess(self) -> float:
        samples, total, _, hits, _ = self._sums
        if not hits or self._sums.mean < self._rule.least_count:
            return math.inf
        steady = Sums(samples, total, total * total / samples, hits, total / samples)
        return self._needed(self._sums) / self._needed(steady)

    def _needed(self, sums: Sums) -> float:
        sums = sums._replace(largest=max(sums.largest, self._unseen_value))
        return self._rule.samples_needed(sums, bound=self._bound)

    @property
    def _bound(self) -> float:
        return self._sampler.bound if self._is_proving else 0.0

    @property
    def _unseen_value(self) -> float:
        if self._is_proving:
            return 0.0
        usual = self._sums.sum_squares / self._sums.sum if self.is_trusted else math.inf
        return min(MOST_UNSEEN * usual, self._sampler.bound)

    def _set_effort(self, effort: float) -> bool:
        """Returns whether any draw has changed."""
        old, new = self._sampler, with_effort(self._sampler, self._trial, effort)
        self._effort = effort
        pairs = zip(old.parts, new.parts, strict=True)
        if all((a.weights.draws == b.weights.draws).all() for a, b in pairs):
            return False
        work = max(min(self.expected_work * TUNING_SHARE, LONGEST_TUNING), self.work)
        self._sampler, self._sums, self.work = new, Sums(), 0
        self._trial = self._run(LEAST_SAMPLES // 2)
        self.extend(work)
        return True

    def _run(self, samples: int) -> TreeOutcome:
        """In batches, which are the same on any number of threads. Returns the last."""
        each = min(BATCH_WORK / self.sample_work, MOST_SAMPLES) if self.work else samples
        batches = math.ceil(samples / max(each, 1))

        def run_batch(stream: int) -> TreeOutcome:
            return self._sampler.run(self._seed, stream, samples // batches)

        streams = range(self._stream, self._stream + batches)
        for outcome in map_ahead(run_batch, streams, min(self._threads, batches)):
            check_cancelled()
            self._sums, self.work = self._sums.plus(outcome.sums), self.work + outcome.work
        self._stream = streams.stop
        return outcome
