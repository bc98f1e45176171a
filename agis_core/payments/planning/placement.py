"""Give each edge a step and each vertex a slot, in a draft that the later passes fill in."""

from typing import NamedTuple

from agis_core.kernels.payments.structs import NONE, PAID, RECEIVED
from agis_core.payments.planning.ordering import Order
from agis_core.payments.planning.symmetry import Uniqueness
from agis_core.query.bound_pattern import BoundPattern
from agis_core.query.conditions.predicates import EACH, owners_of

Fields = dict[str, int]  # of a record in `kernels/payments/structs.py`
Bound = tuple[int, int, bool]  # the fields of BOUND


class Join(NamedTuple):
    """An edge, as its step lists it."""

    edge: int
    pivot: int
    far: int
    opens: bool
    first_view: int
    last_view: int

    @property
    def is_directed(self) -> bool:
        return self.first_view == self.last_view

    def is_parallel_to(self, other: "Join") -> bool:
        return self.pivot == other.pivot and self.far == other.far


class Draft:
    def __init__(self, pattern: BoundPattern, uniqueness: Uniqueness, order: Order) -> None:
        self.pattern, self.uniqueness = pattern, uniqueness
        self.edges = order.edges  # by level
        self.vertices = [order.pivot]  # by slot
        self.joins = [self._join(edge) for edge in order.edges]
        self.slots = [self.vertices.index(vertex) for vertex in range(len(self.vertices))]
        self.levels = {edge: level for level, edge in enumerate((*order.edges, EACH))}
        self._placed_at = [0, *(level for level, join in enumerate(self.joins) if join.opens)]
        # Each with the edges and the vertices that it reads.
        self.predicates = [(each, *owners_of(each)) for each in pattern.predicates]
        self.bounds: list[Bound] = []
        self.steps = [self._step(level, join) for level, join in enumerate(self.joins)]
        self.facts: Fields = {
            "anchor": pattern.anchors.get(order.pivot, NONE),
            "duplicates": uniqueness.duplicates,
            "by_accounts": pattern.by_accounts,
        }

    def level_of(self, edges: set[int], vertices: set[int]) -> int:
        """The first at which all these are placed."""
        placed = (self._placed_at[self.slots[vertex]] for vertex in vertices)
        return max([0, *(self.levels[edge] for edge in edges), *placed])

    def _join(self, edge: int) -> Join:
        source, target, directed, *_ = self.pattern.motif.edges[edge]
        new = [end for end in (source, target) if end not in self.vertices]
        self.vertices += new
        # A closing step looks first in the lists of its older end, which are in the cache.
        pivot, far = sorted((self.vertices.index(source), self.vertices.index(target)))
        view = PAID if self.vertices[pivot] == source else RECEIVED
        views = (view, view) if directed else (PAID, RECEIVED)
        return Join(edge, pivot, far, bool(new), *views)

    def _step(self, level: int, join: Join) -> Fields:
        step, anchors = join._asdict(), self.pattern.anchors
        step["anchor"] = anchors.get(self.vertices[join.far], NONE) if join.opens else NONE
        step["has_twin"] = any(map(join.is_parallel_to, self.joins[:level]))
        return step
