"""How wide an interval must be."""

import math
from functools import lru_cache
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from agis_core.estimate.sums import Sums

# The guarded rule's weight on the largest sample; docs/method.md has the reasoning.
OUTLIER_WEIGHT = 0.85


class Confidence(NamedTuple):
    """How many standard errors, and how many times the largest sample, an interval allows for."""

    normal: float
    outlier: float

    @classmethod
    @lru_cache(16)
    def of(cls, delta: float, guarded: bool = True) -> "Confidence":
        # Maths libraries differ in their last bits, and two hosts must not.
        normal = round(-NormalDist().inv_cdf(delta / 2), 9)
        return cls(normal, round(OUTLIER_WEIGHT * math.log(2 / delta), 9) * guarded)

    def margin(self, deviation: Any, sums: Sums) -> Any:
        """The half-width, for one deviation or an array of them."""
        spread, outlier = self.normal * deviation, self.outlier * sums.largest
        return np.sqrt(spread * spread * sums.samples + outlier * outlier) / sums.samples
