"""Trial samples, which improve a sampler of payments and say what it will cost."""

import math
from collections.abc import Callable

from agis_core.estimate.cancellation import check_cancelled
from agis_core.estimate.schedule import BATCH_WORK
from agis_core.estimate.stage import TRUSTED_HITS
from agis_core.estimate.stopping import StoppingRule
from agis_core.estimate.sums import Sums
from agis_core.payments.sampling.exact_stratum import ExactStratum, for_the_rest
from agis_core.payments.sampling.learning import (
    single_levels,
    with_better_roots,
    with_branches,
    with_more_draws,
    with_time_bias,
)
from agis_core.payments.sampling.sampler import TreeOutcome, TreeSampler
from agis_core.query.query import Query
from agis_core.threads import map_ahead

PILOT_STREAMS = 1 << 50
LEAST_SAMPLES, MOST_SAMPLES = 256, 1 << 16  # at a time
LEAST_BATCHES = 4  # of a round of learning, for threads to share
TUNINGS = 2
BRANCHINGS, BRANCHING_WORK = 3, 1_000_000  # the second is for each trial
FEW_HITS = 1 / 4  # of the samples, below which branches are tried
# Branches are kept if they hit this often for their work. They save cache misses, which it omits.
LEAST_YIELD = 0.85
STRATUM_SHARE = 1 / 4  # of the work that sampling is expected to take
MOST_STRATUM_WORK = 400_000_000  # a timeout would find no estimate meanwhile
SCARCE = 100  # matches are, if sampling is expected to take this much work for each
ROUNDS, ROUND_SHARE = 4, 1 / 64  # of the work that sampling is expected to take
LEAST_ROUND, LIST_WORK = 1_000_000, 8  # the second is for each of the roots' lists
# The error bar allows for a sample worth the bound, or at most this many times a usual hit.
MOST_UNSEEN = 64


class TreePilot:
    def __init__(self, sampler: TreeSampler, query: Query, threads: int) -> None:
        self._seed, self._rule, self._threads = query.seed, StoppingRule(query), threads
        self._first = self._sampler = sampler
        self._stream, self._rounds = PILOT_STREAMS, 0 if sampler.is_listing else ROUNDS
        self._least_unseen = 0.0
        self._sums, self.work = Sums(), 0  # of the sampler as it is now
        is_branching = any(part.weights.draws["draws"].max() > 1 for part in sampler.parts)
        for _ in range(TUNINGS if is_branching else 0):
            (trial,) = self._run(LEAST_SAMPLES)
            self._adopt(with_time_bias(with_more_draws(self._sampler, trial), self._sums, [trial]))
        self._strata: list[ExactStratum] = []
        room = max(len(single_levels(part)) for part in self._sampler.parts)
        self._branchings = 0 if sampler.is_listing else min(room, BRANCHINGS)

    @property
    def is_trusted(self) -> bool:
        return self._has_hits or self._sampler.settled > 0

    @property
    def sample_work(self) -> float:
        return self.work / self._sums.samples

    @property
    def sampler(self) -> TreeSampler:
        most = max(int(BATCH_WORK / self.sample_work), 1)
        worst_case = self._sampler.worst_case * self._sampler.most_bias
        unseen = self._unseen_value
        return self._sampler._replace(most_samples=most, unseen_value=unseen, worst_case=worst_case)

    @property
    def expected_work(self) -> float:
        """With few hits, the least that can be expected."""
        sampler = self.sampler
        sums = sampler.of_whole_count(self._sums)
        if not self.is_trusted or sums.mean < self._rule.least_count:
            hits, worth = self._sums.hits + 1, float(sums.samples) / self._rule.epsilon
            sums = Sums(sums.samples + 1, hits * worth, hits * worth * worth, hits, worth)
        needed = self._rule.samples_needed(sums, sampler.worst_case)
        return min(needed * self.sample_work, 2.0**62)

    def extend(self, most_work: float) -> None:
        """Until it can be trusted, or has taken this much work."""
        while not self.work or (not self._has_hits and self.work < most_work):
            self._run(max(self._sums.samples, 2 * LEAST_SAMPLES))

    def branch(self) -> None:
        """While few samples hit and sampling will be long, try letting each go several ways."""
        while (
            self._branchings
            and self._has_hits
            and self._sums.hits < FEW_HITS * self._sums.samples
            and self.expected_work * ROUND_SHARE > 2 * BRANCHING_WORK
        ):
            self._try_branches()

    def extend_strata(self) -> None:
        """If matches are scarce, settle the roots that are quick to search."""
        work, sampler = self.expected_work, self._sampler._replace(unseen_value=self._unseen_value)
        is_scarce = (sampler.settled + self._sums.mean) * SCARCE <= work
        # Beside a settled count the rest would seem nil, unless hits have shown what to allow for.
        if sampler.is_listing or not (sampler.worst_case and is_scarce and self.is_trusted):
            return
        strata = self._strata = self._strata or [
            ExactStratum(sampler.rows, part, self._threads) for part in self._first.parts
        ]
        work = min(work * STRATUM_SHARE, MOST_STRATUM_WORK)
        if sum(each.extend(work / len(strata)) for each in strata):
            self._first = for_the_rest(self._first, strata)
            self._adopt(for_the_rest(sampler, strata))
            self._least_unseen = max(map(ExactStratum.least_worth, strata, self._first.parts))
            self.extend(work / 8)

    def learn(self, is_searched_within: Callable[[float], bool]) -> None:
        """Improve the roots' weights, for as long as that costs a small share of the sampling."""
        lists = sum(len(part.weights.lists) for part in self._sampler.parts)
        while self._rounds and self._has_hits:
            work = self.expected_work * ROUND_SHARE
            if work < LEAST_ROUND + LIST_WORK * lists or is_searched_within(8 * work):
                return
            self._rounds -= 1
            work, sample_work = min(work, self._longest_round), self.sample_work
            self._adopt(self._sampler)
            traced = self._run_for(work, sample_work, is_traced=True)
            if self._sums.hits:
                better = with_better_roots(self._first, self._sampler, self._sums, traced)
                self._adopt(with_time_bias(better, self._sums, traced))
            self._run_for(work / 4, sample_work, is_traced=False)

    def _try_branches(self) -> None:
        sample_work = self.sample_work
        self._run_for(BRANCHING_WORK, sample_work, is_traced=False)
        plain = self._sampler, self._sums, self.work
        wanted = LEAST_YIELD * self._sums.hits / self.work
        self._adopt(with_branches(self._sampler))
        self._run_for(BRANCHING_WORK, 2 * sample_work, is_traced=False)
        self._branchings -= 1
        if self._sums.hits < wanted * self.work:
            self._sampler, self._sums, self.work = plain
            self._branchings = 0

    @property
    def _longest_round(self) -> float:
        """Early ones are short, since each may cut the expected work many times over."""
        return 4 * LEAST_ROUND << 2 * (ROUNDS - 1 - self._rounds)

    def _run_for(self, work: float, sample_work: float, is_traced: bool) -> list[TreeOutcome]:
        """In batches, which are the same on any number of threads."""
        batches = max(math.ceil(work / BATCH_WORK), LEAST_BATCHES)
        samples = max(int(work / batches / sample_work), LEAST_SAMPLES // LEAST_BATCHES)
        return self._run(samples, batches, is_traced)

    def _run(self, samples: int, batches: int = 1, is_traced: bool = False) -> list[TreeOutcome]:
        def run_batch(stream: int) -> TreeOutcome:
            return self._sampler.run(self._seed, stream, min(samples, MOST_SAMPLES), is_traced)

        streams, outcomes = range(self._stream, self._stream + batches), []
        for outcome in map_ahead(run_batch, streams, min(self._threads, batches)):
            check_cancelled()
            self._sums, self.work = self._sums.plus(outcome.sums), self.work + outcome.work
            outcomes.append(outcome)
        self._stream = streams.stop
        return outcomes

    def _adopt(self, sampler: TreeSampler) -> None:
        self._sampler, self._sums, self.work = sampler, Sums(), 0

    @property
    def _has_hits(self) -> bool:
        return self._sums.hits >= TRUSTED_HITS

    @property
    def _unseen_value(self) -> float:
        usual = self._sums.sum_squares / self._sums.sum if self._sums.hits else 0.0
        bound = self._sampler.bound * self._sampler.most_bias
        unseen_value = max(min(bound, MOST_UNSEEN * usual), self._least_unseen)
        return unseen_value if self._has_hits else max(unseen_value, self._sampler.unseen_value)
