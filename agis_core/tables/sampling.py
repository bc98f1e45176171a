"""A uniform sample: those of lowest random priority, among all or among the hits."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from agis_core.estimate.cancellation import check_cancelled
from agis_core.graph.graph import Graph
from agis_core.payments.planning.problem import PaymentProblem
from agis_core.payments.sampling.sampler import TreeSampler, sampler_for
from agis_core.payments.sampling.weights import Forest
from agis_core.tables.table_plan import Array

LONG_SEARCH = 200_000_000  # a shorter one is simply run
SAMPLES, PILOT_STREAM, TRUSTED_HITS = 4096, 1 << 50, 100
PILOT_SHARE, LONGEST_PILOT = 1 / 8, 2e10  # of the search's work, and in work
DOUBT = 1e6  # an estimate from any number of hits is so many times too high once in so many runs
PLENTY = 16  # times the sample's size: with fewer matches, the same ones would keep being drawn


class Matches(NamedTuple):
    motif: Array  # one number
    accounts: Array  # by match and vertex
    rows: Array  # by match and edge

    def take(self, places: Array) -> "Matches":
        return Matches(self.motif, self.accounts[places], self.rows[places])


def priorities_of(keys: Array, seed: int) -> Array:
    """A random 64-bit number for each row of keys, the same wherever that row is met."""
    priorities = _scrambled(np.full(len(keys), seed, np.uint64))
    for column in keys.T:
        priorities = _scrambled(priorities ^ column.astype(np.uint64))
    return priorities


def _scrambled(bits: Array) -> Array:
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return np.asarray(bits ^ bits >> np.uint64(31))


class RejectionSampler(NamedTuple):
    """A hit is worth one over its chance. Kept with a chance in proportion, all are as likely."""

    sampler: TreeSampler
    seed: int
    wanted: int

    @classmethod
    def if_cheaper(
        cls, graph: Graph, problem: PaymentProblem, seed: int, size: int | None, search_work: float
    ) -> "RejectionSampler | None":
        if size is None or search_work < LONG_SEARCH or (forest := Forest(problem)).is_too_large:
            return None
        sampler = sampler_for(problem, forest, forest.weigh(graph, 1), draws=1)
        if not sampler.parts:
            return None
        hits, work, worth = 0, 0, 0.0
        for done in count(1):
            check_cancelled()
            sums, spent, *_ = sampler.run(seed, PILOT_STREAM + done, SAMPLES)
            hits, work, worth = hits + sums.hits, work + spent, worth + sums.sum
            assured = worth if hits >= TRUSTED_HITS else worth / DOUBT
            is_cheaper = size * work * sampler.bound < search_work * assured
            if is_cheaper and assured / (done * SAMPLES) > PLENTY * (size + TRUSTED_HITS):
                return cls(sampler, seed, size + 1)
            spent = max(work, done * SAMPLES)
            if hits >= TRUSTED_HITS or spent > min(PILOT_SHARE * search_work, LONGEST_PILOT):
                break
        return None

    def blocks(self) -> Iterator[Matches | None]:
        """At least the wanted number of different matches. Priorities then choose."""
        seen: set[bytes] = set()
        for stream in count():
            for motif, listed, values in self.sampler.run(self.seed, stream, SAMPLES).hits:
                draws = np.column_stack(np.broadcast_arrays(stream, motif, np.arange(len(values))))
                chances = priorities_of(draws, self.seed) / 2.0**64
                new = []
                for place in np.flatnonzero(chances * self.sampler.bound < values).tolist():
                    if (key := listed.rows[place].tobytes()) not in seen:
                        seen.add(key)
                        new.append(place)
                yield Matches(np.array([motif]), listed.accounts[new], listed.rows[new])
            if len(seen) >= self.wanted:
                return
            yield None
