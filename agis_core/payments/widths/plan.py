"""Plan an open width, for counts, tables and watches alike."""

from functools import cached_property

import numpy as np

from agis_core.graph.graph import Graph
from agis_core.kernels.payments.structs import NO_DUPLICATES, NONE, Integers, Records
from agis_core.kernels.payments.widths.sweeps import Accounts, Paths, Sweep
from agis_core.payments.planning.plans import LogicalPlan, PhysicalPlan
from agis_core.query.bound_pattern import BoundPattern, bind_pattern
from agis_core.query.match_options import MatchOptions


class Arm:
    """One kind of arm: a payment to or from the centre, or a path between its two accounts."""

    def __init__(self, pattern: BoundPattern, centre: tuple[str, ...], first_edge: int) -> None:
        names = pattern.motif.shape.names
        self.pattern = pattern._replace(by_accounts=False)
        self.centre = [names.index(name) for name in centre]  # its vertices that are the centre
        (self.other,) = set(range(len(names))) - set(self.centre)
        self.name = names[self.other]
        self.edges = range(first_edge, first_edge + len(pattern.motif.edges))  # among all arms'

    @cached_property
    def plan(self) -> PhysicalPlan:
        """It lists every such arm, by the centre's first account."""
        return LogicalPlan(self.pattern).rooted(0, self.centre[0])


class WidthPlan:
    def __init__(self, graph: Graph, options: MatchOptions) -> None:
        width = options.description.width
        assert width is not None
        self.width = width
        self.pattern = pattern = bind_pattern(graph, options, options.motifs[0])
        self.centre = [pattern.motif.shape.names.index(name) for name in width.centre]
        self.window = pattern.timing.window
        self._gap = int(not options.ties) if options.order and pattern.motif.timed else NONE
        self.arms: list[Arm] = []
        for motif in width.arms:
            first_edge = sum(len(arm.edges) for arm in self.arms)
            self.arms.append(Arm(bind_pattern(graph, options, motif), width.centre, first_edge))
        # Where a sweep is not enough, the pattern itself is searched at each centre that it finds.
        self.whole: PhysicalPlan | None = None
        if options.width_needs_search and not pattern.is_impossible:
            whole = at_centre(pattern._replace(by_accounts=True), self.centre)
            self.whole = with_duplicates(whole.physical)

    def sweep(self, accounts: int, out: Records, is_measured: bool = False) -> Sweep:
        inside, sizes = np.zeros((2, accounts), np.int32), np.zeros(3, np.int64)
        return Sweep(self.width.least, self.window, self._gap, is_measured, inside, sizes, out)

    def accounts_of(self, centres: Records) -> Integers:
        """For each record of CENTRE, its one or two accounts."""
        return np.column_stack([centres[end] for end in ("account", "partner")[: len(self.centre)]])


def at_centre(pattern: BoundPattern, centre: list[int]) -> LogicalPlan:
    """Anchored at stand-ins: 0 for the centre's account, and 1 for its partner."""
    return LogicalPlan(pattern._replace(anchors={vertex: at for at, vertex in enumerate(centre)}))


def with_duplicates(plan: PhysicalPlan) -> PhysicalPlan:
    """For where it does no harm to meet a match twice."""
    plan.program.facts["duplicates"] = NO_DUPLICATES
    return plan


def paths_of(accounts: Accounts, times: Integers, latest: Accounts) -> Paths:
    """With the room that a sweep of them needs."""
    earlier, items = np.empty(len(times), np.int32), np.empty((3, len(times), 2), np.int64)
    return Paths(accounts, times, latest, earlier, items)
