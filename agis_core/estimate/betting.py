"""An interval that is proved, at any stopping time, for samples from 0 up to a known bound.

Two gamblers bet on each sample: one that it falls below the true count, and one above. The games
are fair, so neither is likely ever to grow rich, and a count that would have made one rich is ruled
out. docs/method.md has the proof.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

from agis_core.estimate.stage import TRUSTED_HITS
from agis_core.estimate.sums import Sums

MOST_LOST = 0.8  # of a gambler's wealth, on one sample
MOST_WON = 1.5  # likewise; the sums that are kept would count a greater gain as a loss
# A pair of gamblers does best near the error that it aims at. These are multiples of epsilon, each
# with its share of delta. The coarser ones serve a count that is stopped early.
AIMS = ((1, 0.9), (8, 0.05), (64, 0.05))
COARSEST_AIM = 0.5


class Gambler(NamedTuple):
    """Sums over the samples. Its log wealth is at least ±(`stakes` * count - `staked`) - `loss`."""

    stakes: float = 0.0
    staked: float = 0.0  # each sample times its stake
    loss: float = 0.0

    def after(self, batch: Sums, stake: float, squares: float, worst: float) -> "Gambler":
        """`squares` and `worst` are of the samples' distances from the centre, against the bet."""
        return Gambler(
            self.stakes + stake * batch.samples,
            self.staked + stake * batch.sum,
            self.loss + _curvature(stake * worst) * stake * stake * squares,
        )


class Bets(NamedTuple):
    """By aim, the gamblers who limit the count from below and from above."""

    pairs: tuple[tuple[Gambler, Gambler], ...] = ((Gambler(), Gambler()),) * len(AIMS)

    def after(self, batch: Sums, past: Sums, bound: float, epsilon: float) -> "Bets":
        """The stakes follow `past`, which must hold none of the batch's samples."""
        if past.hits < TRUSTED_HITS:
            return self
        centre, pairs = past.mean, []
        squares = max(batch.sum_squares - centre * (2 * batch.sum - centre * batch.samples), 0.0)
        for (factor, _), (lower, upper) in zip(AIMS, self.pairs, strict=True):
            aim = min(factor * epsilon, max(COARSEST_AIM, epsilon))
            down, up = _stakes(past, bound, aim)
            lower = lower.after(batch, down, squares, worst=centre)
            upper = upper.after(batch, up, squares, worst=max(batch.largest - centre, 0.0))
            pairs.append((lower, upper))
        return Bets(tuple(pairs))

    def interval(self, delta: float) -> tuple[float, float]:
        low, high = 0.0, math.inf
        for (_, share), (lower, upper) in zip(AIMS, self.pairs, strict=True):
            riches = _log_riches(share * delta)
            if lower.stakes:
                low = max(low, (lower.staked - lower.loss - riches) / lower.stakes)
            if upper.stakes:
                high = min(high, (upper.staked + upper.loss + riches) / upper.stakes)
        return low, high

    @classmethod
    def from_wire(cls, pairs: Any) -> "Bets":
        return cls(tuple((Gambler(*lower), Gambler(*upper)) for lower, upper in pairs))


def samples_to_prove(sums: Sums, bound: float, epsilon: float, delta: float) -> float:
    """How many samples like these, of which some are hits, would prove an error of epsilon."""
    mean, variance = sums.mean, sums.deviation * sums.deviation
    margins = _margins(mean, epsilon)
    worsts = mean, max(min(sums.largest, bound) - mean, 0.0)
    gains = (
        stake * (margin - _curvature(stake * worst) * stake * variance)
        for stake, margin, worst in zip(_stakes(sums, bound, epsilon), margins, worsts, strict=True)
    )
    return _log_riches(AIMS[0][1] * delta) / min(gains)


def _margins(mean: float, error: float) -> tuple[float, float]:
    """How far the count may lie below and above an estimate that has this relative error."""
    return mean * error / (1 + error), mean * error / (1 - error)


def _stakes(past: Sums, bound: float, aim: float) -> tuple[float, float]:
    """Nearly Kelly's stakes for the lower and the upper gambler, but none that could ruin one."""
    mean, variance = past.mean, past.deviation * past.deviation
    (below, above), room = _margins(mean, aim), bound - mean
    return (
        1 / max(variance / below + mean, mean / MOST_LOST, room / MOST_WON),
        1 / max(variance / above + past.largest - mean, room / MOST_LOST, mean / MOST_WON),
    )


def _curvature(most_lost: float) -> float:
    """A c for which ln(1 + y) >= y - c * y², wherever y >= -most_lost."""
    return 1 / 2 + most_lost / (3 * (1 - most_lost))


@lru_cache(64)
def _log_riches(delta: float) -> float:
    """Maths libraries differ in their last bits, and two hosts must not."""
    return round(math.log(2 / delta), 9)
