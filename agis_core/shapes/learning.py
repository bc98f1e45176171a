"""Correct a sampler's guessed weights by what its pilot found."""

import numpy as np

from agis_core.graph.graph import frozen
from agis_core.kernels.shapes.draws import BY_RANK, UNIFORM
from agis_core.kernels.shapes.learning import Corrections, Grouping, learn_level
from agis_core.kernels.shapes.sampling import Trace
from agis_core.kernels.shapes.structs import Floats
from agis_core.shapes.problem import Problem
from agis_core.shapes.proposals import Proposal, reweighed

# No weight falls below this share of its guess. A pilot seldom meets a class's rare, heavy samples,
# so each round would lower its weight again, and make those samples heavier still.
LEAST_SHARE = 0.5


def learned(problem: Problem, proposal: Proposal, trace: Trace) -> Proposal:
    """Level by level, coarse classes and then fine ones."""
    stored, weights = problem.graph.statistics, proposal.sampler.weights
    width = proposal.sampler.roots.width
    parents = stored.coarse_of_fine
    coarse = Grouping(weights.vertex_class, parents)
    fine = Grouping(weights.vertex_class, frozen(np.arange(len(parents), dtype=np.int32)))
    by_class, ends = weights.by_class.copy(), proposal.ends.copy()
    boosts = np.ones(len(trace.values))

    def ratios(level: int, grouping: Grouping, groups: int) -> Floats:
        corrections = Corrections(np.zeros(groups), np.zeros(groups))
        learn_level(trace, level, grouping, boosts, corrections)
        return corrections.ratios

    for level in range(len(problem.anchors), len(proposal.layout.core)):
        if level < width == 2:
            ends[level] *= ratios(level, coarse, ends.shape[1])
        elif not level or weights.draws["kind"][level] not in (UNIFORM, BY_RANK):
            by_class[level] *= ratios(level, coarse, stored.coarse_classes.shape[1])[parents]
            by_class[level] *= ratios(level, fine, len(parents))
    for table, guessed in zip((by_class, ends), proposal.guessed, strict=True):
        np.maximum(table, LEAST_SHARE * guessed, out=table)
    return reweighed(problem, proposal, by_class, ends)
