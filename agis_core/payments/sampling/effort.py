"""How many payments a sample draws at each level. More lower its variance, but not its bound."""

import numpy as np

from agis_core.kernels.payments.probing import BLOOM_WORK
from agis_core.kernels.payments.structs import ACCEPT, NONE, RANGE_WORK, Records
from agis_core.payments.sampling.sampler import Part, TreeOutcome, TreeSampler

DRAWS = 4  # of a sample at each level where most fail, at an effort of 1
MOST_DRAWS, MOST_CHANGE = 512, 8  # for one partial match
ONWARD_WORK = 500  # of opening another account, after a payment has passed the Bloom filter


def with_effort(sampler: TreeSampler, trial: TreeOutcome, effort: float) -> TreeSampler:
    """To judge by how many of the trial's draws survived."""
    pairs = zip(sampler.parts, trial.frames, strict=True)
    return sampler._replace(parts=tuple(_with_effort(*pair, effort) for pair in pairs))


def _with_effort(part: Part, frames: Records, effort: float) -> Part:
    """A level makes up for those lost before it, so a rare first cycle gets many seconds."""
    table, steps = part.weights.draws.copy(), part.plan.program.steps
    growth = 1 / max(int(frames["laid"][0]), 1)  # from the trial's numbers to one new sample's
    for level in range(1, len(steps)):
        step, frame, draws = steps[level], frames[level], int(table["draws"][level])
        if frame["tried"] and (step["opens"] or step["predicate"] != ACCEPT):
            affordable = DRAWS * effort / (growth * frame["allowed"])
            useful = min(effort, 1) / (growth * max(frame["laid"], 0.5))  # for one survivor
            change = min(affordable, useful, MOST_CHANGE)
            table["draws"][level] = new = min(max(round(draws * change), 1), MOST_DRAWS)
            # Other draws find nothing else in a range that was drawn whole.
            growth *= 1 + (new / draws - 1) * frame["tried"] / frame["allowed"]
    table["whole"] = _longest_whole(steps, table["draws"])
    return part._replace(weights=part.weights._replace(draws=table))


def _longest_whole(steps: Records, draws: Records) -> Records:
    """A Bloom filter rules accounts out so quickly that a whole range may cost little more."""
    opens_later = steps["opens"][::-1].cumsum()[::-1] > 1
    onward = np.where(opens_later, ONWARD_WORK, RANGE_WORK)
    # The range that costs twice what the draws do.
    whole = 2 * (RANGE_WORK * draws + onward) / (BLOOM_WORK + onward / draws)
    return np.where((steps["peek"] != NONE) & (draws > 1), whole, draws)
