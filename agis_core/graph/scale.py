"""The geometric scale on which degrees and triangle counts are rounded into buckets."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

EXACT_BELOW = 8
STEPS_PER_OCTAVE = 4
BUCKETS = 120  # enough for any count below 2**31


def buckets(counts: NDArray[Any]) -> NDArray[np.int64]:
    """Each count's bucket. Only 0 is in bucket 0."""
    whole = counts.astype(np.int64)
    shift = np.frexp(whole | EXACT_BELOW - 1)[1].astype(np.int64) - 3
    return np.asarray(shift * STEPS_PER_OCTAVE + (whole >> shift))


def _middles() -> NDArray[np.float64]:
    index = np.arange(BUCKETS)
    shift = np.maximum(index // STEPS_PER_OCTAVE - 1, 0)
    lowest = (index - shift * STEPS_PER_OCTAVE) << shift
    return np.asarray(lowest + ((1 << shift) - 1) / 2)


MIDDLES = _middles()  # by bucket, the middle of its counts
