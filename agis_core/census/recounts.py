"""Which shapes to count again, and how closely, so that the margins add up to a given total."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from agis_core.estimate.result import Result


class _Candidate(NamedTuple):
    pattern: str
    share: float
    error: float
    leeway: float  # for the least work in all, each new epsilon is in proportion to this


def recount_epsilons(results: Sequence[Result], total_error: float) -> dict[str, float]:
    """By pattern, the epsilons that bring the sum of share * error down in the fewest samples."""
    total = math.fsum(result.estimate or 0 for result in results)
    candidates = [
        _candidate(result, result.estimate / total, result.error)
        for result in results
        if result.estimate and result.error
    ]
    candidates.sort(key=lambda shape: shape.leeway / shape.error)
    if math.fsum(shape.share * shape.error for shape in candidates) <= total_error:
        return {}
    # A recount starts from nothing, so a small gain is not worth one: try every cut.
    cuts = [(candidates[:cut], candidates[cut:]) for cut in range(1, len(candidates) + 1)]
    again, kept = min(cuts, key=lambda cut: _samples(cut[0], cut[1], total_error))
    scale = _room(kept, total_error) / _weight(again)
    # Maths libraries differ in their last bits, and two hosts must not.
    return {shape.pattern: float(f"{max(scale * shape.leeway, 1e-12):.3g}") for shape in again}


def _candidate(result: Result, share: float, error: float) -> _Candidate:
    variance = max(result.samples, 1) * error**2  # an epsilon takes variance / epsilon**2 samples
    return _Candidate(result.pattern, share, error, (variance / share) ** (1 / 3))


def _samples(again: list[_Candidate], kept: list[_Candidate], total_error: float) -> float:
    room = _room(kept, total_error)
    return _weight(again) ** 3 / room**2 if room > 0 else math.inf


def _room(kept: list[_Candidate], total_error: float) -> float:
    return total_error - math.fsum(shape.share * shape.error for shape in kept)


def _weight(again: list[_Candidate]) -> float:
    return math.fsum(shape.share * shape.leeway for shape in again)
