"""Choose a proposal: try the likeliest, and for a long query compare others with it."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from agis_core.estimate.stopping import StoppingRule
from agis_core.query.pattern.pattern import Pattern
from agis_core.query.pattern.symmetry import Symmetry
from agis_core.shapes import published
from agis_core.shapes.layout import (
    MOST_GROUPS,
    Layout,
    arrange,
    lay_out,
    square_tail_layout,
    starting_edges,
    starting_vertices,
)
from agis_core.shapes.learning import learned
from agis_core.shapes.mixtures import is_predictable
from agis_core.shapes.pilot import Pilot, Trial, ranked
from agis_core.shapes.problem import Problem
from agis_core.shapes.proposals import Proposal, guided_proposal
from agis_core.shapes.running import NO_TRACE

# The first look at the likeliest proposal ends at whichever of these comes first.
FIRST_SAMPLES, FIRST_WORK = 64, 1_000_000
FIRST_ROUND = 1_000_000  # a round of less work would cost more in Python than in samples
PILOT_SHARE = 0.08  # of the work that the query is expected to take
MOST_PILOT_WORK = 200_000_000  # at one go, since planning cannot be interrupted
CANDIDATE_WORK = 3_000_000  # a round adds one candidate for each this much of its work
MOST_CANDIDATES = 10  # new to one round
EDGE_STARTS, VERTEX_STARTS = 4, 3  # later ones seldom win, so they wait for the other kind


class Selection:
    """Successive halving: after each round, the better half learns and gets twice the work."""

    def __init__(self, problem: Problem, rule: StoppingRule, pilot: Pilot) -> None:
        self._problem, self._rule, self.pilot = problem, rule, pilot
        self._layouts = layouts(problem.symmetry, list(problem.anchors), problem.needs.listing)
        self._candidates = [guided_proposal(problem, *next(self._layouts))]
        self._best = Trial(self._candidates[0], pilot)
        self._spent, self._round_work, self._least_work = 0, FIRST_ROUND, 0.0

    @property
    def proposal(self) -> Proposal:
        return self._candidates[0]

    @property
    def is_trusted(self) -> bool:
        return self._best.is_trusted

    @property
    def sample_work(self) -> float:
        return self._best.sample_work

    @property
    def expected_work(self) -> float:
        """Of sampling until the rule is met."""
        return max(self._best.projected_work(self._rule), self._least_work)

    def expect_at_least(self, work: float) -> None:
        self._least_work = work

    def improve(self, search_work: float = math.inf) -> None:
        """Run rounds while they cost only a share of the cheaper of sampling and searching."""
        if not self._best.work:
            self._best.run(FIRST_WORK, FIRST_SAMPLES)
            if self._has_wedge_join_waiting():  # it enters at once: see `WEDGE_JOIN_FAVOUR`
                self._run_round(least_new=1)
        limit = self._spent + MOST_PILOT_WORK
        while self._spent + self._round_work <= min(
            PILOT_SHARE * min(self.expected_work, search_work), limit
        ):
            self._run_round()

    def _has_wedge_join_waiting(self) -> bool:
        waiting = list(islice(self._layouts, 1))
        self._layouts = chain(waiting, self._layouts)
        return any(layout.wedge_joins for layout, _ in waiting)

    def _run_round(self, least_new: int = 0) -> None:
        room = max(min(self._round_work // CANDIDATE_WORK, MOST_CANDIDATES), least_new)
        new = (guided_proposal(self._problem, *entry) for entry in islice(self._layouts, room))
        candidates = self._candidates + [proposal for proposal in new if not proposal.is_empty]
        work = self._round_work / len(candidates)
        trials = ranked([Trial(each, self.pilot).run(work) for each in candidates], self._rule)
        self._best = trials[0]
        if self._best.is_trusted:
            del trials[(len(trials) + 1) // 2 :]
        self._candidates = [
            learned(self._problem, trial.proposal, trial.trace)
            if trial.is_trusted
            else trial.proposal
            for trial in trials
        ]
        self._best.trace = NO_TRACE  # megabytes, which would last as long as the query
        self._spent += self._round_work
        self._round_work = min(2 * self._round_work, MOST_PILOT_WORK // 2)


def layouts(
    symmetry: Symmetry, anchored: Sequence[int], listing: bool
) -> Iterator[tuple[Layout, int]]:
    """Layouts with the width of their roots, the likeliest first."""
    pattern = symmetry.pattern
    has_square_tail = None if anchored or listing else square_tail_layout(symmetry)
    if has_square_tail and is_predictable(pattern, has_square_tail.square_tail):
        yield has_square_tail, 2
    clique = published.is_plain_clique(pattern)
    most_groups = 0 if listing else MOST_GROUPS  # a listing needs every vertex drawn
    reordered = []
    for start in [anchored] if anchored else _starts(pattern):
        core, groups = arrange(symmetry, start, most_groups)
        width = 1 if anchored else len(start)
        ordered = len(core) if clique else 0
        if not clique and width == 1 and not anchored and _opens_on_triplets(symmetry, core):
            ordered = 3
        layout = lay_out(symmetry, core, groups, ordered)
        yield layout, width
        if layout.repeats > 1:
            reordered.append((core, groups, len(core), width))
        if ordered and not clique:
            reordered.append((core, groups, 0, width))
        if width == 1 and (by_wedges := arrange(symmetry, start, most_groups, True))[0] != core:
            yield lay_out(symmetry, *by_wedges, 0), width
    for core, groups, ordered, width in reordered:
        yield lay_out(symmetry, core, groups, ordered), width


def _opens_on_triplets(symmetry: Symmetry, core: Sequence[int]) -> bool:
    """Whether the first three vertices make a triangle, and can all change places.

    It is then best drawn from its lowest vertex. From a hub, a few proxies would pass over the
    edges that hold most of the matches, and leave rare, heavy samples.
    """
    if len(core) < 3 or not symmetry.pattern.edges[core[0]] >> core[1] & 1:
        return False
    first, second = symmetry.orbits(core)[:2]
    return bool(
        first >> core[1] & second >> core[2] & 1 and symmetry.pattern.edges[core[1]] >> core[2] & 1
    )


def _starts(pattern: Pattern) -> Iterator[Sequence[int]]:
    # Edge cells know nothing of blocks, so they serve only where blocks cannot hide matches.
    edges = starting_edges(pattern) if is_predictable(pattern) else []
    # Nor do they know of direction, so such patterns try vertices first.
    early = 0 if pattern.directed else EDGE_STARTS
    yield from edges[:early]
    yield from ((u,) for u in starting_vertices(pattern)[:VERTEX_STARTS])
    yield from edges[early:]
