"""What each batch index means. Work is counted by the kernels, in rough nanoseconds."""

import math
from typing import NamedTuple

UNLIMITED = 2**62
BATCH_WORK = 4_000_000  # a batch of costly samples ends early, so that every call is short
TYPICAL_WORK = 500  # of one sample
SMALLEST_BATCH, LARGEST_BATCH = 256, 65_536
BATCHES_PER_DOUBLING = 16
MOST_DOUBLINGS = (LARGEST_BATCH // SMALLEST_BATCH).bit_length() - 1
FIRST_BATCH = 12  # divided by epsilon: a little more than the least that could meet the rule


class Schedule(NamedTuple):
    """Batches sample until `sample_batches`; the next `search_batches` make one whole search."""

    sample_batches: int
    search_batches: int
    automorphisms: int
    stage_start: int = 0  # the first batch of the sampler now in use
    worst_case: float = 0.0  # what one of its samples could be worth, were a block full of matches
    bound: float = 0.0  # if not 0, no sample is worth more, and the interval is to be proved
    least_samples: int = 0  # of a batch, in a stage that is known to be long


class Pace:
    """Sampling batches grow geometrically: the stopping rule looks often, but not too often."""

    def __init__(self, epsilon: float, least: int = 0) -> None:
        self._first = int(min(max(FIRST_BATCH / epsilon, SMALLEST_BATCH, least), LARGEST_BATCH))

    def samples(self, index: int) -> int:
        return min(self._first << min(index // BATCHES_PER_DOUBLING, MOST_DOUBLINGS), LARGEST_BATCH)

    def batches_holding(self, samples: int) -> int:
        """How many of the first batches hold this many samples."""
        return self.batches_for(samples, 0, sample_work=1)

    def work(self, index: int, sample_work: float) -> float:
        return min(self.samples(index) * sample_work, max(BATCH_WORK, sample_work))

    def batches_for(self, work: float, first: int, sample_work: float) -> int:
        """How many batches from `first` it takes to do this much work."""
        index = first
        while True:
            each = self.work(index, sample_work)
            alike = BATCHES_PER_DOUBLING - index % BATCHES_PER_DOUBLING
            if work <= alike * each or self.samples(index) == LARGEST_BATCH:
                return index - first + math.ceil(min(max(work, 0) / each, 2**52))
            work, index = work - alike * each, index + alike
