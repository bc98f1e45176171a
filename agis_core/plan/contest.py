"""Choose a sampler: try the likeliest, and when much is at stake let others compete with it."""

from collections.abc import Iterator, Sequence
from itertools import islice

from agis_core.estimate.stopping import StoppingRule
from agis_core.pattern.pattern import Pattern
from agis_core.pattern.symmetry import Symmetry
from agis_core.plan import published
from agis_core.plan.layout import Layout, arrange, lay_out, starting_edges, starting_vertices
from agis_core.plan.learning import learned
from agis_core.plan.pilot import Pilot, Trial, ranked
from agis_core.plan.problem import Problem
from agis_core.plan.samplers import Design, guided_sampler

FIRST_SAMPLES = 64
FIRST_WORK = 1_000_000
FIRST_ROUND = 1_000_000
PILOT_SHARE = 0.08
MOST_PILOT_WORK = 200_000_000  # at one go, since planning cannot be interrupted
RIVAL_WORK = 3_000_000  # a round takes on one new rival for each this much of its work
MOST_RIVALS = 10


class Contest:
    """Rounds of doubling work. After each, the better half of the field learns and goes on."""

    def __init__(self, problem: Problem, rule: StoppingRule, pilot: Pilot) -> None:
        self._problem, self._rule, self.pilot = problem, rule, pilot
        self._layouts = layouts(problem.symmetry, list(problem.anchors), problem.listing)
        self._field = [guided_sampler(problem, *next(self._layouts))]
        self._leader = Trial(self._field[0], pilot)
        self._spent, self._round_work = 0, FIRST_ROUND
        # Where tails are heavy, learning has much more to gain.
        self._share = PILOT_SHARE * min(rule.caution, 4)

    @property
    def design(self) -> Design:
        return self._field[0]

    @property
    def is_trusted(self) -> bool:
        return self._leader.is_trusted

    @property
    def sample_work(self) -> float:
        return self._leader.sample_work

    def refine(self, at_least: float, rival_work: float) -> float:
        """Spend a share of what is at stake. Returns the work that sampling is expected to take."""
        if not self._leader.work:
            self._leader.run(FIRST_WORK, FIRST_SAMPLES)
        limit = self._spent + MOST_PILOT_WORK
        while True:
            expected = max(self._leader.projected_work(self._rule), at_least)
            if self._spent + self._round_work > min(self._share * min(expected, rival_work), limit):
                return expected
            self._play_round()

    def _play_round(self) -> None:
        entries = islice(self._layouts, min(self._round_work // RIVAL_WORK, MOST_RIVALS))
        rivals = (guided_sampler(self._problem, *entry) for entry in entries)
        field = self._field + [rival for rival in rivals if not rival.is_empty]
        trials = [Trial(design, self.pilot).run(self._round_work / len(field)) for design in field]
        trials = ranked(trials, self._rule)
        self._leader = trials[0]
        if self._leader.is_trusted:
            del trials[(len(trials) + 1) // 2 :]
        self._field = [
            learned(self._problem, trial.design, trial.trace) if trial.is_trusted else trial.design
            for trial in trials
        ]
        self._spent += self._round_work
        self._round_work = min(2 * self._round_work, MOST_PILOT_WORK // 2)


def layouts(
    symmetry: Symmetry, anchored: Sequence[int], listing: bool
) -> Iterator[tuple[Layout, int]]:
    """Layouts with the width of their roots, the likeliest first."""
    clique = published.is_plain_clique(symmetry.pattern)
    unordered = []
    for start in [anchored] if anchored else _starts(symmetry.pattern):
        core, groups = arrange(symmetry, start, 0 if listing else 2)
        layout = lay_out(symmetry, core, groups, len(core) * clique)
        width = 1 if anchored else len(start)
        yield layout, width
        if layout.repeats > 1:
            unordered.append((core, groups, width))
    for core, groups, width in unordered:
        yield lay_out(symmetry, core, groups, len(core)), width


def _starts(pattern: Pattern) -> Iterator[Sequence[int]]:
    edges = starting_edges(pattern)
    # Edge cells know nothing of labels or direction, so such patterns try vertices first.
    plain = not pattern.directed and not any(pattern.labels)
    yield from edges[: 4 * plain]
    vertices = sorted(starting_vertices(pattern), key=lambda u: pattern.labels[u] is None)
    yield from ((u,) for u in vertices[:3])
    yield from edges[4 * plain :]
