"""When the samples so far are enough, and what interval they support."""

import math

from agis_core.estimate.collectors import needs_of
from agis_core.estimate.confidence import Confidence
from agis_core.estimate.query import PUBLISHED_METHODS, Query
from agis_core.estimate.sums import Sums
from agis_core.pattern.pattern import Pattern, members

LEAST_SAMPLES = 256
LEAST_SELECTIVE_SAMPLES = 2048  # enough to look beyond the hubs that the weights favour


TYPICAL = Sums(samples=4, sum=4.0, sum_squares=5.0, hits=4, largest=2.0)  # of a good sampler


def caution(pattern: Pattern) -> int:
    """How much more to fear samples that are larger than any seen so far.

    No stored statistic foretells how many neighbours two unjoined vertices share. A pattern that
    needs three or more of them raises that number to a power, which makes its tail heavy.
    """
    edges = pattern.edges
    shared = [
        (around & edges[v]).bit_count()
        for u, around in enumerate(edges)
        for v in members(~around & (1 << u) - 1)
    ]
    return (min(max([2, *shared]), 4) - 1) ** 2


class StoppingRule:
    """The paper's test (Algorithm 1), or for our own samplers a guarded form of it."""

    def __init__(self, query: Query) -> None:
        self.epsilon = query.epsilon
        self.guarded = query.method not in PUBLISHED_METHODS
        self.caution = caution(query.shape) * self.guarded
        self.confidence = Confidence.of(query.delta, self.caution)
        selective = self.guarded and query.shape.selective
        self.least_samples = LEAST_SELECTIVE_SAMPLES if selective else LEAST_SAMPLES
        self.least_hits = needs_of(query).least_hits

    def margin(self, sums: Sums) -> float:
        return float(self.confidence.margin(sums.deviation, sums))

    def error(self, sums: Sums) -> float | None:
        """The relative error reached, once the samples can support one."""
        if sums.samples < self.least_samples or not sums.hits:
            return None
        mean, margin = sums.mean, self.margin(sums)
        # The promise is relative to the true count, which may be as low as mean - margin.
        return margin / (mean - margin * self.guarded) if margin < mean else None

    def is_met(self, sums: Sums) -> bool:
        error = self.error(sums)
        return error is not None and error <= self.epsilon and sums.hits >= self.least_hits

    def samples_needed(self, sums: Sums = TYPICAL) -> float:
        """How many samples like these would meet the rule."""
        if not sums.hits:
            return math.inf
        allowed = sums.mean * self.epsilon / (1 + self.epsilon * self.guarded)
        spread = self.confidence.normal * sums.deviation / allowed
        outlier = self.confidence.outlier * sums.largest / allowed
        half = spread * spread / 2
        needed = half + math.sqrt(half * half + outlier * outlier)
        return max(needed, self.least_samples, self.least_hits * sums.samples / sums.hits)
