"""A sampler for a query on payments, and what one batch of it finds."""

import math
import threading
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from agis_core.estimate.sums import Sums
from agis_core.kernels.payments.sampling import vectors
from agis_core.kernels.payments.sampling.drawing import SUMS, Sampling, TreeBatch, sample
from agis_core.kernels.payments.sampling.vectors import DRAW, SampleVector, TreeWeights
from agis_core.kernels.payments.structs import ACCEPT, NONE, Floats, Listed, Records
from agis_core.payments.planning.plans import PhysicalPlan
from agis_core.payments.planning.problem import PaymentProblem
from agis_core.payments.rows import PaymentRows
from agis_core.payments.sampling.weighing import NOTHING
from agis_core.payments.sampling.weights import Forest, Weighed
from agis_core.payments.search.cursor import NO_RETURNS, NO_ROOM, new_matchers, room_for, taken

MOST_BRANCHES = 1024  # of one sample, until a pilot has shown how few survive
LEAST_SHARE = 2.0**-30  # of the largest part's; a far smaller one would be rounded away
ROUNDED_UP = 1 + 2.0**-20  # far more than a sample's arithmetic can add to it


class Part(NamedTuple):
    """One motif in one phase, with its share of the samples."""

    motif: int
    plan: PhysicalPlan
    weights: TreeWeights
    low: float
    high: float


class _Memory(threading.local):
    """A thread's room for sample vectors, which its later batches use again."""

    depths = 0

    def vector_for(self, depths: int) -> SampleVector:
        if depths > self.depths:
            self.vector = SampleVector(
                matches=np.empty(depths * vectors.MOST_MATCHES, vectors.PARTIAL_MATCH),
                picks=np.empty(vectors.MOST_MATCHES, vectors.PICK),
                seeks=np.empty(2 * vectors.MOST_MATCHES, vectors.SEEK),
                open=np.empty(2 * vectors.MOST_MATCHES, np.int64),
                values=np.empty(vectors.VECTOR_SIZE),
                rng=np.empty(1, np.uint64),
            )
            self.depths = depths
        return self.vector


_memory = _Memory()


class TreeOutcome(NamedTuple):
    sums: Sums
    work: int
    hits: list[tuple[int, Listed, Floats]]  # if they are listed: by motif, with their values
    frames: list[Records]  # by part


class TreeSampler(NamedTuple):
    rows: PaymentRows
    parts: tuple[Part, ...]
    bound: float  # no sample is worth more
    is_listing: bool
    most_samples: int = 0  # in a batch
    # If not 0, the interval is only measured, and allows for a sample worth this and not the bound.
    unseen_value: float = 0.0

    @property
    def nbytes(self) -> int:
        lists = sum(part.weights.lists.nbytes for part in self.parts)
        shared = {id(part.weights.prefix_weights.base): part.weights for part in self.parts}
        return lists + sum(weights.prefix_weights.nbytes for weights in shared.values())

    def run(self, seed: int, stream: int, samples: int) -> TreeOutcome:
        sums, work, hits, frames = np.zeros(1, SUMS), 0, [], []
        for part, (motif, plan, weights, low, high) in enumerate(self.parts):
            matcher, checker = new_matchers(self.rows, plan, NO_RETURNS)
            state, room, values = matcher.state[0], NO_ROOM, NOTHING
            if self.is_listing:
                room, values = room_for(plan.program, samples), np.empty(samples)
            else:
                state["in_bulk"] = plan.program.facts[0]["counts_last"]
            batch = TreeBatch(seed, stream, samples, part, low, high, sums, room, values)
            vector = _memory.vector_for(len(matcher.frames))
            sample(Sampling(matcher, checker, weights, vector, batch))
            work += int(state["work"])
            frames.append(matcher.frames)
            if listed := state["listed"]:
                hits.append((motif, taken(room, slice(listed)), values[:listed]))
        drawn, found, total, squares, largest = sums[0].item()
        assert largest <= self.bound, "a sample is above the bound that proves its interval"
        return TreeOutcome(Sums(drawn, total, squares, found, largest), work, hits, frames)


def sampler_for(
    problem: PaymentProblem, forest: Forest, phases: list[Weighed], draws: int
) -> TreeSampler:
    """`draws` payments are tried wherever most are expected to fail at once."""
    totals = {motif: math.fsum(each.roots[motif][-1] for each in phases) for motif in forest.plans}
    present = [(motif, each) for motif in totals for each in phases if each.roots[motif][-1]]
    # Shares by the square root keep a short ring in view beside the many trees of a long one.
    shares = [float(each.roots[motif][-1]) / math.sqrt(totals[motif]) for motif, each in present]
    least = LEAST_SHARE * max(shares, default=0.0)
    cuts, parts, bound = [0.0, *accumulate(max(share, least) for share in shares)], [], 0.0
    for place, (motif, (prefix_weights, roots, hubs)) in enumerate(present):
        plan = forest.plans[motif]
        table = np.ones(len(plan.program.steps), DRAW)
        table["weights_id"] = forest.weights_ids[motif]
        table["draws"] = table["whole"] = _draws(plan, draws)
        low, high = cuts[place] / cuts[-1], cuts[place + 1] / cuts[-1]
        weights = TreeWeights(
            prefix_weights.ravel(), roots[motif], table, np.array(hubs, np.int64), forest.size
        )
        parts.append(Part(motif, plan, weights, low, high))
        bound = max(bound, float(roots[motif][-1]) / (high - low) * ROUNDED_UP)
    return TreeSampler(problem.rows, tuple(parts), bound, problem.needs.listing)


def _draws(plan: PhysicalPlan, draws: int) -> list[int]:
    steps = plan.program.steps
    is_choosy = (steps["peek"] != NONE) | (steps["predicate"] != ACCEPT)
    is_choosy[0] = False
    while draws ** int(is_choosy.sum()) > MOST_BRANCHES:
        draws -= 1
    return [draws if each else 1 for each in is_choosy]
