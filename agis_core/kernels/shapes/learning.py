"""Learn from a pilot's samples which classes of vertices a draw should favour."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.shapes.sampling import Trace
from agis_core.kernels.shapes.structs import Floats

# Each group is judged as if it had also held this many hits of the average kind.
PRIOR_HITS = 4.0
# A group that showed nothing may yet hold rare, heavy samples.
LEAST_RATIO = 0.4


class Grouping(NamedTuple):
    vertex_class: NDArray[np.int32]
    group: NDArray[np.int32]  # by class


class Corrections(NamedTuple):
    """By group."""

    ratios: Floats
    draws: Floats


@kernel
def learn_level(
    trace: Trace, level: int, grouping: Grouping, boosts: Floats, out: Corrections
) -> None:
    """Find the factors for one level's weights that would most lower the second moment.

    Over the pilot's draws they average 1. `boosts` says how much likelier earlier corrections have
    made each sample, and is kept up to date. `out` starts as zeros.
    """
    draws = total = squares = 0.0
    for sample, value in enumerate(trace.values):
        if trace.matches[sample, level] >= 0:
            group = _group(grouping, trace.matches[sample, level])
            out.draws[group] += boosts[sample]
            out.ratios[group] += value * value / boosts[sample]
            draws += boosts[sample]
            total += value
            squares += value * value / boosts[sample]
    prior, scale = PRIOR_HITS * (squares / total) * (draws / total), 0.0
    for group in range(len(out.ratios)):
        second_moment = (out.ratios[group] / squares * draws + prior) / (out.draws[group] + prior)
        out.ratios[group] = max(math.sqrt(second_moment), LEAST_RATIO)
        scale += out.ratios[group] * out.draws[group] / draws
    for group in range(len(out.ratios)):
        out.ratios[group] /= scale
    for sample in range(len(boosts)):
        if trace.matches[sample, level] >= 0:
            boosts[sample] *= out.ratios[_group(grouping, trace.matches[sample, level])]


@inlined
def _group(grouping: Grouping, vertex: int) -> int:
    return int(grouping.group[grouping.vertex_class[vertex]])
