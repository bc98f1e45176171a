"""What each batch index means. Work is counted by the kernels, in rough nanoseconds."""

import math
from typing import NamedTuple

UNLIMITED = 2**62
BATCH_WORK = 4_000_000  # a batch of costly samples ends early, so that every call is short
TYPICAL_WORK = 500  # of one sample
FIRST_BATCH = 256
BATCHES_PER_DOUBLING = 6


class Schedule(NamedTuple):
    """Batches sample until `sample_batches`; the next `search_batches` make one whole search."""

    sample_batches: int
    search_batches: int
    automorphisms: int


def batch_samples(index: int) -> int:
    """Batches grow geometrically, so the stopping rule looks often but not too often."""
    return FIRST_BATCH << min(index // BATCHES_PER_DOUBLING, 8)


def batch_work(index: int, sample_work: float) -> float:
    return min(batch_samples(index) * sample_work, max(BATCH_WORK, sample_work))


def batches_for(work: float, first: int, sample_work: float) -> int:
    """How many sampling batches from `first` it takes to do this much work."""
    index = first
    while work > 0 and batch_samples(index) < batch_samples(UNLIMITED):
        work -= batch_work(index, sample_work)
        index += 1
    return index - first + math.ceil(min(max(work, 0) / batch_work(index, sample_work), 2**52))
