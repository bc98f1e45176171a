"""When the samples so far are enough, and what interval they support."""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from agis_core.estimate.query import PUBLISHED_METHODS, Query
from agis_core.pattern.pattern import Pattern, members

LEAST_SAMPLES = 256
LEAST_SELECTIVE_SAMPLES = 2048  # enough to look beyond the hubs that the weights favour
# The guarded rule's weight on the largest sample; docs/accuracy.md has the reasoning.
OUTLIER_WEIGHT = 0.85
TOP_HITS = 200_000  # the matches that a sampled ranking rests on


class Sums(NamedTuple):
    samples: int = 0
    sum: float = 0.0
    sum_squares: float = 0.0
    hits: int = 0  # the samples above 0
    largest: float = 0.0

    def plus(self, other: "Sums") -> "Sums":
        return Sums(
            self.samples + other.samples,
            self.sum + other.sum,
            self.sum_squares + other.sum_squares,
            self.hits + other.hits,
            max(self.largest, other.largest),
        )

    @property
    def mean(self) -> float:
        return self.sum / self.samples if self.samples else 0.0

    @property
    def deviation(self) -> float:
        # Rounding can take a variance of 0 below it.
        return math.sqrt(max(self.sum_squares / self.samples - self.mean * self.mean, 0.0))


TYPICAL = Sums(samples=4, sum=4.0, sum_squares=5.0, hits=4, largest=2.0)  # of a good sampler


class Confidence(NamedTuple):
    """How many standard errors, and how many times the largest sample, an interval allows for."""

    normal: float
    outlier: float

    @classmethod
    def of(cls, delta: float, caution: float = 1) -> "Confidence":
        # Maths libraries differ in their last bits, and two hosts must not.
        normal = round(-NormalDist().inv_cdf(delta / 2), 9)
        return cls(normal, round(OUTLIER_WEIGHT * math.log(2 / delta), 9) * caution)

    def margin(self, deviation: Any, sums: Sums) -> Any:
        """The half-width, for one deviation or an array of them."""
        spread, outlier = self.normal * deviation, self.outlier * sums.largest
        return np.sqrt(spread * spread * sums.samples + outlier * outlier) / sums.samples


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
        self.least_hits = TOP_HITS if query.top else 1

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
