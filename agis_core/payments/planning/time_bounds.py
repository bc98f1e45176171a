"""Turn the limits between the payments' times into bounds on each step's range."""

from agis_core.payments.planning.placement import Bound, Draft
from agis_core.query.timing import FOREVER


def bound_times(draft: Draft) -> None:
    timing = draft.pattern.timing
    for level, (edge, step) in enumerate(zip(draft.edges, draft.steps, strict=True)):
        step["earliest"], step["latest"] = timing.earliest[edge], timing.latest[edge]
        step["first_lower"], step["first_upper"], step["end_upper"] = add_bounds(draft, edge, level)


def add_bounds(draft: Draft, edge: int, level: int) -> tuple[int, int, int]:
    """Those that the levels before this one set on an edge. Returns their places."""
    first_lower = len(draft.bounds)
    draft.bounds += _bounds(draft, edge, level, is_upper=False)
    first_upper = len(draft.bounds)
    draft.bounds += _bounds(draft, edge, level, is_upper=True)
    return first_lower, first_upper, len(draft.bounds)


def _bounds(draft: Draft, edge: int, level: int, is_upper: bool) -> list[Bound]:
    """Without those that others imply."""
    most, precedes = draft.pattern.timing.most, draft.uniqueness.precedes

    def gap(first: int, second: int) -> int:
        return most[first][second] if is_upper else most[second][first]

    def is_by_row(other: int) -> bool:
        pair = (edge, other) if is_upper else (other, edge)
        return pair in precedes and not gap(other, edge)

    kept = [other for other in draft.edges[:level] if gap(other, edge) < FOREVER]
    for other in kept.copy():
        ways = (via for via in kept if via != other and gap(other, via) < FOREVER)
        is_implied = any(gap(other, via) + gap(via, edge) <= gap(other, edge) for via in ways)
        if is_implied and not is_by_row(other):
            kept.remove(other)
    sign = 1 if is_upper else -1
    return [(draft.levels[other], sign * gap(other, edge), is_by_row(other)) for other in kept]
