"""Tables of falling powers: the ways to choose several neighbours in turn."""

import numpy as np

from agis_core.graph.scale import BUCKETS, EXACT_BELOW, MIDDLES
from agis_core.kernels.shapes.structs import Floats
from agis_core.kernels.shapes.weighing import LEAST_FACTOR
from agis_core.query.pattern.pattern import MAX_VERTICES


def _falling_powers() -> Floats:
    """By power and bucket, never 0."""
    table = np.ones((MAX_VERTICES, BUCKETS))
    for power in range(1, MAX_VERTICES):
        table[power] = table[power - 1] * np.maximum(MIDDLES - power + 1, LEAST_FACTOR)
    return table


POWERS_OF_MEANS = _falling_powers()
# A bucket that is a single count can be too few.
FALLING_POWERS = POWERS_OF_MEANS * (
    np.arange(BUCKETS) >= np.minimum(np.arange(MAX_VERTICES), EXACT_BELOW)[:, None]
)
NO_TABLE = np.empty((0, 0))
