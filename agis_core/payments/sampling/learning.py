"""Improve a sampler from a pilot's samples. Any outcome leaves it unbiased."""

import numpy as np

from agis_core.estimate.sums import Sums
from agis_core.kernels.payments.probing import BLOOM_WORK
from agis_core.kernels.payments.structs import ACCEPT, NONE, RANGE_WORK, Records
from agis_core.payments.sampling.sampler import Part, TreeOutcome, TreeSampler

MOST_DRAWS, MOST_CHANGE = 512, 8
ONWARD_WORK = 500  # of opening another account, after a payment has passed the Bloom filter
BRANCHES = 4
MOST_TIME_BIAS = 5.0
EVEN_HITS = 8  # that a time bias is taken to have had, before any trial
KEPT_SHARE = 0.4  # of the roots' first weights, which guard against what no pilot has met


def with_more_draws(sampler: TreeSampler, trial: TreeOutcome) -> TreeSampler:
    """At the levels where few of the trial's draws survived."""
    return sampler._replace(parts=tuple(map(_with_more_draws, sampler.parts, trial.frames)))


def _with_more_draws(part: Part, frames: Records) -> Part:
    """Each level makes up for those lost before it, so a rare first cycle gets many seconds."""
    table, steps = part.weights.draws.copy(), part.plan.program.steps
    growth = 1 / max(int(frames["laid"][0]), 1)
    for level in range(1, len(steps)):
        step, frame, draws = steps[level], frames[level], int(table["draws"][level])
        if frame["tried"] and (step["opens"] or step["predicate"] != ACCEPT):
            change = min(1 / (growth * max(frame["laid"], 0.5)), MOST_CHANGE)
            table["draws"][level] = more = min(round(draws * max(change, 1)), MOST_DRAWS)
            # More draws find nothing more in a range that was drawn whole.
            growth *= 1 + (more / draws - 1) * frame["tried"] / frame["allowed"]
    return _drawing(part, table)


def with_branches(sampler: TreeSampler) -> TreeSampler:
    """Where few samples hit, each goes several ways. They then share the cost of their start."""
    return sampler._replace(parts=tuple(map(_with_branches, sampler.parts)))


def single_levels(part: Part) -> list[int]:
    """Those after the root that have only one draw, and lead on to a further account."""
    opening = np.flatnonzero(part.plan.program.steps["opens"]).tolist()
    return [level for level in opening[1:-1] if part.weights.draws["draws"][level] == 1]


def _with_branches(part: Part) -> Part:
    table = part.weights.draws.copy()
    table["draws"][single_levels(part)[-1:]] = BRANCHES
    return _drawing(part, table)


def _drawing(part: Part, table: Records) -> Part:
    """A Bloom filter rules accounts out so quickly that a whole range may cost little more."""
    steps, draws = part.plan.program.steps, table["draws"]
    opens_later = steps["opens"][::-1].cumsum()[::-1] > 1
    onward = np.where(opens_later, ONWARD_WORK, RANGE_WORK)
    # The range that costs twice what the draws do.
    whole = 2 * (RANGE_WORK * draws + onward) / (BLOOM_WORK + onward / draws)
    table["whole"] = np.where((steps["peek"] != NONE) & (draws > 1), whole, draws)
    return part._replace(weights=part.weights._replace(draws=table))


def with_time_bias(sampler: TreeSampler, sums: Sums, trials: list[TreeOutcome]) -> TreeSampler:
    """Draw more from a range's start, or from its end, as the trials' matches suggest.

    Weights give each payment a whole window for those that follow it. A match has one window for
    all, and so its first payments come early in their ranges.
    """
    if not sums.hits:
        return sampler
    doubt, parts = EVEN_HITS / 2 * sums.sum_squares / sums.sum, []
    for place, part in enumerate(sampler.parts):
        table = part.weights.draws.copy()
        early, late = (
            sum(trial.frames[place][end][1:-1] for trial in trials) + doubt
            for end in ("early", "late")
        )
        table["time_bias"][1:] = np.clip(early / late, 1 / MOST_TIME_BIAS, MOST_TIME_BIAS)
        parts.append(part._replace(weights=part.weights._replace(draws=table)))
    return sampler._replace(parts=tuple(parts))


def with_better_roots(
    first: TreeSampler, last: TreeSampler, sums: Sums, traced: list[TreeOutcome]
) -> TreeSampler:
    """Weigh each root's list by the root mean square of the last sampler's values there.

    A list that had few samples is taken to be average. So what is learnt is mostly which heavy
    accounts hold fewer matches than trees, and which light ones hold more.
    """
    mean_square = sums.sum_squares / sums.samples
    doubt = mean_square / (sums.mean * sums.mean)  # samples, for each that counts as a hit
    parts = []
    for place, (old, part) in enumerate(zip(first.parts, last.parts, strict=True)):
        trace = np.concatenate([each.traces[place] for each in traced])
        size = len(old.weights.lists)
        seen = np.bincount(trace["list"], trace["value"] * trace["value"], size) / mean_square
        squares = (seen + doubt) / (np.bincount(trace["list"], minlength=size) + doubt)
        learnt = (np.diff(part.weights.lists, prepend=0) * np.sqrt(squares)).cumsum()
        kept = old.weights.lists
        lists = KEPT_SHARE * kept + (1 - KEPT_SHARE) * kept[-1] / (learnt[-1] or 1) * learnt
        parts.append(part._replace(weights=part.weights._replace(lists=lists)))
    bound, worst_case = first.bound / KEPT_SHARE, first.worst_case / KEPT_SHARE
    return last._replace(parts=tuple(parts), bound=bound, worst_case=worst_case)
