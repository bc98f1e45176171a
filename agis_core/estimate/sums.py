"""What is kept of a number of samples."""

import math
from typing import NamedTuple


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
