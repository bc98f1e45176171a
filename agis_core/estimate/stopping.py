"""When the samples so far are enough, and what interval they support."""

import math
from typing import NamedTuple

from agis_core.estimate.betting import Bets, samples_to_prove
from agis_core.estimate.collectors import needs_of
from agis_core.estimate.confidence import Confidence
from agis_core.estimate.sums import Sums
from agis_core.query.options import PUBLISHED_METHODS
from agis_core.query.query import Query

LEAST_SAMPLES = 256
# A block may have room for far more matches than it holds. After this many samples, divided by
# epsilon, the blocks have had a fair look.
MOST_WARY_SAMPLES = 800

# The samples of a good sampler, when the count is large.
LARGE = 2.0**64
TYPICAL = Sums(samples=4, sum=4 * LARGE, sum_squares=5 * LARGE**2, hits=4, largest=2 * LARGE)


class Interval(NamedTuple):
    low: float
    high: float
    error: float  # the estimate's, relative to any count between them


class StoppingRule:
    """The paper's test (Algorithm 1), a guarded form of it, or for bounded samples a proof."""

    def __init__(self, query: Query) -> None:
        self.epsilon, self._delta = query.epsilon, query.delta
        self.guarded = query.method not in PUBLISHED_METHODS
        self.confidence = Confidence.of(query.delta, self.guarded)
        self.least_hits = needs_of(query).least_hits
        # Below this, one match that no sample met would be an error of epsilon. So `auto` searches.
        self.least_count = 1 / query.epsilon if query.method == "auto" else 0.0

    def margin(self, sums: Sums) -> float:
        return float(self.confidence.margin(sums.deviation, sums))

    def error(self, sums: Sums) -> float | None:
        """The relative error reached, once the samples can support one."""
        if sums.samples < LEAST_SAMPLES or not sums.hits:
            return None
        mean, margin = sums.mean, self.margin(sums)
        # The promise is relative to the true count, which may be as low as mean - margin.
        least = mean - margin if self.guarded else mean
        return margin / least if margin < mean else None

    def measured(self, sums: Sums) -> Interval | None:
        if (error := self.error(sums)) is None:
            return None
        margin = self.margin(sums)
        return Interval(sums.mean - margin, sums.mean + margin, error)

    def proved(self, sums: Sums, bets: Bets) -> Interval | None:
        """Around the mean of these samples, once the bets have ruled out a count of 0."""
        mean, (low, high) = sums.mean, bets.interval(self._delta)
        low, high = min(low, mean), max(high, mean)
        return Interval(low, high, max(mean / low - 1, 1 - mean / high)) if low else None

    def is_proved(self, sums: Sums, bets: Bets) -> bool:
        interval = self.proved(sums, bets)
        is_narrow = interval is not None and interval.error <= self.epsilon
        return is_narrow and sums.hits >= self.least_hits and sums.mean >= self.least_count

    def is_met(self, sums: Sums, worst_case: float = 0.0) -> bool:
        """`worst_case` is what one sample could be worth, were a dense block full of matches."""
        error = self.error(sums)
        if error is None or error > self.epsilon or sums.hits < self.least_hits:
            return False
        is_ruled_out = sums.samples >= self._samples_to_rule_out(sums, worst_case)
        return is_ruled_out and sums.mean >= self.least_count

    def samples_needed(
        self, sums: Sums = TYPICAL, worst_case: float = 0.0, bound: float = 0.0
    ) -> float:
        """How many like these would be enough, or with a `bound` prove it: with no hits, none."""
        if not sums.hits or sums.mean < self.least_count:
            return math.inf
        for_hits = self.least_hits * sums.samples / sums.hits
        if bound:
            return max(samples_to_prove(sums, bound, self.epsilon, self._delta), for_hits)
        allowed = sums.mean * self.epsilon / (1 + self.epsilon if self.guarded else 1)
        spread = self.confidence.normal * sums.deviation / allowed
        outlier = self.confidence.outlier * sums.largest / allowed
        half = spread * spread / 2
        needed = half + math.sqrt(half * half + outlier * outlier)
        return max(needed, LEAST_SAMPLES, for_hits, self._samples_to_rule_out(sums, worst_case))

    def _samples_to_rule_out(self, sums: Sums, worst_case: float) -> float:
        """So many would hardly all miss a block that holds a share epsilon of the count."""
        needed = self.confidence.outlier * worst_case / sums.mean
        return min(needed, MOST_WARY_SAMPLES) / self.epsilon
