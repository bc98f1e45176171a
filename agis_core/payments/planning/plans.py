"""Plan the search for one motif: the passes, in their order."""

from collections.abc import Hashable
from copy import copy
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.payments import structs
from agis_core.kernels.payments.structs import NONE, EdgeProgram, Records
from agis_core.payments.planning import pruning, shortcuts
from agis_core.payments.planning.lowering import lower_bans, lower_predicates
from agis_core.payments.planning.ordering import Order, order_edges
from agis_core.payments.planning.placement import Draft, Fields
from agis_core.payments.planning.symmetry import break_symmetry, relations_of, uniqueness
from agis_core.payments.planning.time_bounds import bound_times
from agis_core.query.bound_pattern import BoundPattern
from agis_core.query.conditions.predicates import owners_of, renamed, signature

NO_GAPS = np.empty(0, np.uint32)


class PhysicalPlan(NamedTuple):
    """A program, and the one that checks its matches."""

    program: EdgeProgram
    checker: EdgeProgram


class LogicalPlan:
    """A bound pattern that has one assignment for each match, and its best physical plan."""

    def __init__(self, pattern: BoundPattern, gaps: NDArray[np.uint32] = NO_GAPS) -> None:
        # 1. Choose the order in which the edges are joined.
        self.order = order_edges(pattern)
        # 2. Break the pattern's symmetry, so that each match is found once.
        self.uniqueness = uniqueness(pattern, self.order.edges)
        self.pattern = break_symmetry(pattern, self.uniqueness, self.order.pivot)
        self.relations = relations_of(pattern)
        # 3. Where the graph's gaps rule out most roots, list those as the gaps are: by payer.
        root = self.order.edges[0]
        longest_gaps = pruning.longest_gaps(self.pattern, root, gaps)
        if longest_gaps != NONE:
            self.order = self.order._replace(pivot=pattern.motif.edges[root].source)
        program = self._program(self.order, longest_gaps)
        self.physical = PhysicalPlan(program, program)

    def _program(self, order: Order, longest_gaps: int = NONE) -> EdgeProgram:
        # 4. Give each edge a step, and each vertex a slot.
        draft = Draft(self.pattern, self.uniqueness, order)
        # 5. Push each demand down to the first step that can meet it.
        bound_times(draft)
        bans = lower_bans(draft)
        comparisons, terms = lower_predicates(draft, has_bans=bool(bans))
        # 6. Give up early on what a later step would refuse.
        pruning.filter_roots(draft, longest_gaps)
        pruning.look_ahead(draft)
        pruning.limit_hops(draft)
        # 7. Mark the steps that need not try each payment.
        shortcuts.take_first_payments(draft)
        shortcuts.count_last_step(draft)
        return EdgeProgram(
            _records([draft.facts], structs.FACTS),
            _records(draft.steps, structs.STEP),
            np.array(draft.bounds, structs.BOUND),
            np.array(bans, structs.BAN),
            np.array(comparisons, structs.COMPARISON),
            np.array(terms, structs.TERM),
            np.array([draft.levels[edge] for edge in range(len(order.edges))], np.int64),
            np.array(draft.vertices, np.int64),
            self.relations,
        )

    def rooted(self, edge: int, pivot: int | None = None, hub: int | None = None) -> PhysicalPlan:
        """The same matches, found from another edge."""
        program = self._program(order_edges(self.pattern, edge, pivot, hub))
        return self.physical._replace(program=program)

    def for_sampling(self) -> "LogicalPlan":
        """With its roots listed where a cycle closes: a pilot learns most about that account."""
        program = self.physical.program
        closing = (step for step in program.steps if not step["opens"] and step["far"] > 1)
        if self.pattern.anchors or {int(step["pivot"]) for step in closing} & {0, 1} != {1}:
            return self
        other = copy(self)
        other.order = self.order._replace(pivot=int(program.vertices[1]))
        other.physical = self.physical._replace(program=self._program(other.order))
        return other

    def own_predicates(self, level: int) -> tuple[Hashable, ...]:
        """What a step asks of its payment alone, in a form that is equal for equal demands."""
        if not self.pattern.predicates:
            return ()
        step, vertices = self.physical.program.steps[level], self.physical.program.vertices
        edge = {int(step["edge"]): 0}
        ends = {int(vertices[step["pivot"]]): 0, int(vertices[step["far"]]): 1}
        own = []
        for predicate in self.pattern.predicates:
            its_edges, its_vertices = owners_of(predicate)
            if its_edges <= edge.keys() and its_vertices <= ends.keys():
                own.append(signature(renamed(predicate, edge, ends)))
        return tuple(own)


def _records(rows: list[Fields], dtype: np.dtype[np.void]) -> Records:
    """Raises KeyError for a field that no pass has set."""
    return np.array(list(map(itemgetter(*dtype.names or ()), rows)), dtype)
