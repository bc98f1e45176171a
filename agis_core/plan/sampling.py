"""Choose a sampler: try the likeliest, and when much is at stake let others compete with it."""

from collections.abc import Iterator, Sequence
from itertools import islice

from agis_core.estimate.stopping import StoppingRule
from agis_core.pattern.pattern import Pattern
from agis_core.pattern.symmetry import Symmetry
from agis_core.plan import published
from agis_core.plan.layout import Layout, arrange, lay_out, starting_edges, starting_vertices
from agis_core.plan.pilot import Pilot, Trial, ranked
from agis_core.plan.problem import Problem
from agis_core.plan.samplers import guided_sampler

FIRST_SAMPLES = 32
FIRST_WORK = 2_000_000
PILOT_SHARE = 0.15
MOST_PILOT_WORK = 150_000_000
ENTRY_WORK = 1_000_000  # to build a rival and see a little of it
MOST_RIVALS = 12


class Contest:
    def __init__(self, problem: Problem, rule: StoppingRule, pilot: Pilot) -> None:
        self._problem, self._rule, self._pilot = problem, rule, pilot
        self._layouts = layouts(problem.symmetry, list(problem.anchors), problem.listing)
        self._trials = [self._enter(*next(self._layouts)).run(FIRST_WORK, FIRST_SAMPLES)]

    @property
    def leader(self) -> Trial:
        return self._trials[0]

    @property
    def projected_work(self) -> float:
        return self.leader.projected_work(self._rule)

    def refine(self, rival_work: float) -> None:
        """Spend a share of what is at stake, in doubling rounds that each halve the field."""
        if self.leader.design.is_empty:
            return
        round_work = 2 * ENTRY_WORK
        while self._pilot.work + round_work <= self._allowance(rival_work):
            room = min(round_work // ENTRY_WORK - 1, MOST_RIVALS)
            field = self._trials + [self._enter(*entry) for entry in islice(self._layouts, room)]
            if len(field) == 1 and self.leader.is_trusted:
                return
            field = ranked([trial.run(round_work / len(field)) for trial in field], self._rule)
            self._trials = field[: (len(field) + 1) // 2] if field[0].is_trusted else field
            round_work *= 2

    def _allowance(self, rival_work: float) -> float:
        return min(PILOT_SHARE * min(self.projected_work, rival_work), MOST_PILOT_WORK)

    def _enter(self, layout: Layout, root_width: int) -> Trial:
        return Trial(guided_sampler(self._problem, layout, root_width), self._pilot)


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


def _starts(pattern: Pattern) -> list[Sequence[int]]:
    edges: list[Sequence[int]] = list(starting_edges(pattern))
    vertices: list[Sequence[int]] = [(u,) for u in starting_vertices(pattern)]
    labelled = [start for start in vertices if pattern.labels[start[0]] is not None]
    # Edge cells know nothing of labels or direction.
    first = labelled[:3] or vertices[: pattern.directed or not edges]
    return list(dict.fromkeys([*first, *edges[:4], *vertices[:2], *edges[4:]]))
