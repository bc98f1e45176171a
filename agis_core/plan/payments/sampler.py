"""A sampler for a query on payments, and what one batch of it finds."""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from agis_core.estimate.sums import Sums
from agis_core.kernels.payments.sampling.drawing import DRAW, SUMS, Batch, Weights, sample
from agis_core.kernels.payments.tables import ACCEPT, NONE, Floats, Listed, Rows
from agis_core.plan.payments.problem import Problem
from agis_core.plan.payments.program import Route
from agis_core.plan.payments.scans import NO_ROOM, new_matchers, room_for
from agis_core.plan.payments.weights import NOTHING, Forest, Weighed

MOST_BRANCHES = 1024  # of one sample


class Part(NamedTuple):
    """One motif, with its share of the samples."""

    motif: int
    route: Route
    weights: Weights
    low: float
    high: float


class Outcome(NamedTuple):
    sums: Sums
    work: int
    hits: list[tuple[int, Listed, Floats]]  # if they are listed: by motif, with their values


class Sampler(NamedTuple):
    rows: Rows
    parts: tuple[Part, ...]
    bound: float  # no sample is worth more
    is_listing: bool
    most_samples: int = 0  # in a batch
    feared: float = 0.0  # a value that the error bar allows for, although no sample has had it

    @property
    def nbytes(self) -> int:
        lists = sum(part.weights.lists.nbytes for part in self.parts)
        return lists + self.parts[0].weights.planes.nbytes

    def run(self, seed: int, stream: int, samples: int) -> Outcome:
        sums, rng, work, hits = np.zeros(1, SUMS), np.empty(1, np.uint64), 0, []
        for motif, route, weights, low, high in self.parts:
            matcher, judge = new_matchers(self.rows, route, table=0)
            state, room, values = matcher.state[0], NO_ROOM, NOTHING
            if self.is_listing:
                room, values = room_for(route.program, samples), np.empty(samples)
            else:
                state["in_bulk"] = route.program.facts[0]["counts_last"]
            batch = Batch(seed, stream, samples, motif, low, high, rng, sums)
            sample(matcher, judge, weights, batch, room, values)
            work += int(state["work"])
            if listed := state["listed"]:
                hits.append((motif, Listed._make(each[:listed] for each in room), values[:listed]))
        drawn, found, total, squares, largest = sums[0].item()
        return Outcome(Sums(drawn, total, squares, found, largest), work, hits)


def sampler_for(problem: Problem, forest: Forest, weighed: Weighed, draws: int) -> Sampler:
    """`draws` payments are tried wherever most are expected to fail at once."""
    totals = {motif: float(lists[-1]) for motif, lists in weighed.lists.items() if lists[-1]}
    # Shares by the square root keep a short ring in view beside the many trees of a long one.
    roots = [math.sqrt(total) for total in totals.values()]
    cuts = [0.0, *accumulate(roots)]
    parts = []
    for place, motif in enumerate(totals):
        route = problem.templates[motif].route
        table = np.array(list(zip(forest.planes[motif], _draws(route, draws), strict=True)), DRAW)
        weights = Weights(weighed.planes, weighed.lists[motif], table)
        parts.append(
            Part(motif, route, weights, cuts[place] / cuts[-1], cuts[place + 1] / cuts[-1])
        )
    bound = max(roots, default=0.0) * cuts[-1]
    return Sampler(problem.rows, tuple(parts), bound, problem.needs.listing)


def _draws(route: Route, draws: int) -> list[int]:
    steps = route.program.steps
    is_choosy = (steps["peek"] != NONE) | (steps["test"] != ACCEPT)
    is_choosy[0] = False
    while draws ** int(is_choosy.sum()) > MOST_BRANCHES:
        draws -= 1
    return [draws if each else 1 for each in is_choosy]
