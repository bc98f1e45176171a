"""A sampler for a query on payments, and what one batch of it finds."""

import math
import threading
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from agis_core.estimate.sums import Sums
from agis_core.kernels.payments.sampling import vectors
from agis_core.kernels.payments.sampling.drawing import SUMS, TRACE, Sampling, TreeBatch, sample
from agis_core.kernels.payments.sampling.vectors import DRAW, SampleVector, TreeWeights
from agis_core.kernels.payments.structs import ACCEPT, NONE, Floats, Listed, Records
from agis_core.payments.planning.plans import PhysicalPlan
from agis_core.payments.planning.problem import PaymentProblem
from agis_core.payments.rows import PaymentRows
from agis_core.payments.sampling.weighing import NOTHING
from agis_core.payments.sampling.weights import Forest, Weighed
from agis_core.payments.search.cursor import NO_ROOM, new_matchers, room_for, taken

MOST_BRANCHES = 1024  # of one sample, until a pilot has shown how few survive


class Part(NamedTuple):
    """One motif, with its share of the samples."""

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
    traces: list[Records]  # likewise, if they were asked for


class TreeSampler(NamedTuple):
    rows: PaymentRows
    parts: tuple[Part, ...]
    bound: float  # no sample of a bounded forest is worth more, and of another few are
    worst_case: float  # see `roots.py`
    is_listing: bool
    most_samples: int = 0  # in a batch
    unseen_value: float = 0.0  # the error bar allows for it, although no sample has had it
    settled: float = 0.0  # the matches that start where no sample does: see `exact_stratum.py`

    @property
    def nbytes(self) -> int:
        lists = sum(part.weights.lists.nbytes for part in self.parts)
        return lists + self.parts[0].weights.prefix_weights.nbytes

    @property
    def most_bias(self) -> float:
        """The most that its time biases multiply a sample's worth by."""
        biases = (part.weights.draws["time_bias"].tolist() for part in self.parts)
        return max(math.prod(max(time_bias, 1 / time_bias) for time_bias in own) for own in biases)

    def of_whole_count(self, sums: Sums) -> Sums:
        """With the settled matches added to each sample, and allowing for the unseen value."""
        samples, total, squares, hits, largest = sums
        return Sums(
            samples,
            total + samples * self.settled,
            squares + (2 * total + samples * self.settled) * self.settled,
            samples if self.settled else hits,
            max(largest, self.unseen_value) + self.settled,
        )

    def run(self, seed: int, stream: int, samples: int, is_traced: bool = False) -> TreeOutcome:
        sums, work, hits, frames, traces = np.zeros(1, SUMS), 0, [], [], []
        for motif, plan, weights, low, high in self.parts:
            matcher, checker = new_matchers(self.rows, plan, table=0)
            state, room, values = matcher.state[0], NO_ROOM, NOTHING
            if self.is_listing:
                room, values = room_for(plan.program, samples), np.empty(samples)
            else:
                state["in_bulk"] = plan.program.facts[0]["counts_last"]
            trace, before = np.empty(samples if is_traced else 0, TRACE), sums["samples"][0]
            batch = TreeBatch(seed, stream, samples, motif, low, high, sums, trace, room, values)
            vector = _memory.vector_for(len(matcher.frames))
            sample(Sampling(matcher, checker, weights, vector, batch))
            work += int(state["work"])
            frames.append(matcher.frames)
            traces.append(trace[: sums["samples"][0] - before])
            if listed := state["listed"]:
                hits.append((motif, taken(room, slice(listed)), values[:listed]))
        drawn, found, total, squares, largest = sums[0].item()
        return TreeOutcome(Sums(drawn, total, squares, found, largest), work, hits, frames, traces)


def sampler_for(
    problem: PaymentProblem, forest: Forest, weighed: Weighed, draws: int
) -> TreeSampler:
    """`draws` payments are tried wherever most are expected to fail at once."""
    roots = {motif: each for motif, each in weighed.roots.items() if each.trees}
    # Shares by the square root keep a short ring in view beside the many trees of a long one.
    cuts = [0.0, *accumulate(math.sqrt(each.trees) for each in roots.values())]
    parts, bound, worst_case, hubs = [], 0.0, 0.0, np.array(weighed.hubs, np.int64)
    for place, (motif, own) in enumerate(roots.items()):
        plan = forest.plans[motif]
        table = np.ones(len(plan.program.steps), DRAW)
        table["weights_id"] = forest.weights_ids[motif]
        table["draws"] = table["whole"] = _draws(plan, draws)
        low, high = cuts[place] / cuts[-1], cuts[place + 1] / cuts[-1]
        weights = TreeWeights(weighed.prefix_weights.ravel(), own.lists, table, hubs, forest.size)
        parts.append(Part(motif, plan, weights, low, high))
        may_probe = draws > 1 and (plan.program.steps["peek"] != NONE).any()
        bound = max(bound, math.inf if may_probe else own.most / (high - low))
        worst_case = max(worst_case, own.worst_case / (high - low))
    return TreeSampler(problem.rows, tuple(parts), bound, worst_case, problem.needs.listing)


def _draws(plan: PhysicalPlan, draws: int) -> list[int]:
    steps = plan.program.steps
    is_choosy = (steps["peek"] != NONE) | (steps["predicate"] != ACCEPT)
    is_choosy[0] = False
    while draws ** int(is_choosy.sum()) > MOST_BRANCHES:
        draws -= 1
    return [draws if each else 1 for each in is_choosy]
