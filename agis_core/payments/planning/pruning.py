"""Give up early on a payment that a later step would refuse. None of this changes the matches."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.payments import GAPS, NO_NEXT, gap_code
from agis_core.kernels.payments.structs import NONE, PAID, RECEIVED
from agis_core.payments.planning.placement import Draft, Join
from agis_core.payments.planning.time_bounds import add_bounds
from agis_core.query.bound_pattern import BoundPattern

LOOKED_AT = 256  # rows
MOST_PASSING = 1 / 4  # where more roots pass, the lists are read anyway and tell more
LEAST_HOPS = 2  # a shorter way home is as quickly tried as looked up

Path = tuple[int, ...]  # of edges


def longest_gaps(pattern: BoundPattern, root: int, gaps: NDArray[np.uint32]) -> int:
    """The longest that the root's may be, in a word like theirs; NONE if too many would pass.

    In a short window nearly no root's accounts act again in time, and no list is read for those.
    """
    edges, most = pattern.motif.edges, pattern.timing.most
    if pattern.anchors or not edges[root].directed or not len(gaps):
        return NONE
    ends, codes = edges[root][:2], [NO_NEXT] * GAPS
    for at, (source, target, directed, *_) in enumerate(edges):
        if directed and most[at][root] <= 0 and (source in ends) != (target in ends):
            view, shared = (PAID, source) if source in ends else (RECEIVED, target)
            byte = 2 * ends.index(shared) + view
            codes[byte] = min(codes[byte], gap_code(max(most[root][at], 0)))
    seen = gaps.view(np.uint8).reshape(-1, GAPS)
    passing = np.count_nonzero((seen <= codes).all(axis=1))
    return int.from_bytes(codes, "little") if passing <= MOST_PASSING * len(seen) else NONE


def filter_roots(draft: Draft, longest_gaps: int) -> None:
    """By their gaps; or else by whether the second step has any payment near in time."""
    facts, most, joins = draft.facts, draft.pattern.timing.most, draft.joins
    facts["longest_gaps"] = longest_gaps
    facts["far_view"] = next((join.first_view for join in joins if join.pivot == 1), NONE)
    facts |= {"semijoin_view": NONE, "semijoin_low": 0, "semijoin_high": 0}
    if longest_gaps == NONE and len(joins) > 1 and joins[1].pivot == 0 and joins[1].is_directed:
        root, second = draft.edges[:2]
        facts["semijoin_view"] = joins[1].first_view
        facts["semijoin_low"], facts["semijoin_high"] = -most[second][root], most[root][second]


def look_ahead(draft: Draft) -> None:
    """A step that opens an account sees at once whether another list has that account too."""
    for level, step in enumerate(draft.steps):
        step["peek"], step["peek_view"], places = NONE, 0, (0, 0, 0)
        if closing := _closing_join(draft, level):
            step["peek"], step["peek_view"] = closing.pivot, closing.first_view
            places = add_bounds(draft, closing.edge, level)
        step["first_peek_lower"], step["first_peek_upper"], step["end_peek_upper"] = places


def _closing_join(draft: Draft, level: int) -> Join | None:
    join = draft.joins[level]
    if level and join.opens and draft.vertices[join.far] not in draft.pattern.anchors:
        for later in draft.joins[level + 1 :]:
            if later.far == join.far and later.pivot != join.pivot and later.is_directed:
                return later
    return None


def limit_hops(draft: Draft) -> None:
    """On a cycle, an account must be able to pay its way back to an end of the root in time."""
    home, paths = _ways_home(draft)
    for level, step in enumerate(draft.steps):
        step["hops"] = len(paths.get(level, ()))
        step["probes_back"] = step["hops"] >= LEAST_HOPS and _may_probe_back(draft, level, paths)
    root, most = draft.edges[0], draft.pattern.timing.most
    walks = [(draft.edges[level], *path) for level, path in paths.items()]
    edges = {edge for walk in walks for edge in walk}
    is_in_order = all(most[then][first] <= 0 for walk in walks for first, then in pairwise(walk))
    draft.facts |= {
        "home": home,
        "home_low": -max((most[edge][root] for edge in edges), default=0),
        "home_high": max((most[root][edge] for edge in edges), default=0),
        "home_in_order": home != NONE and is_in_order,
        "most_hops": max(map(len, paths.values()), default=0),
    }


def _may_probe_back(draft: Draft, level: int, paths: dict[int, Path]) -> bool:
    """That search avoids the placed accounts, so no way home from here on may pass through one."""
    join, edges = draft.joins[level], draft.pattern.motif.edges
    is_free = draft.steps[level]["anchor"] == NONE and not _closing_join(draft, level)
    passed = {edges[edge].source for at, path in paths.items() if at >= level for edge in path}
    return is_free and join.is_directed and passed.isdisjoint(draft.vertices[: join.far])


def _ways_home(draft: Draft) -> tuple[int, dict[int, Path]]:
    """The root's slot that most levels lead back to, with their paths; NONE if it would not pay."""
    if not len(draft.joins) >= len(draft.vertices) > 3:
        return NONE, {}
    opening = [level for level, join in enumerate(draft.joins) if level and join.opens]
    by_home = [
        {level: path for level in opening if (path := _shortest_path(draft, level, home))}
        for home in (0, 1)
    ]
    paths = max(by_home, key=len)
    if all(len(path) < LEAST_HOPS for path in paths.values()):
        return NONE, {}
    return by_home.index(paths), paths


def _shortest_path(draft: Draft, level: int, slot: int) -> Path | None:
    """Along later edges, from the level's far end to a slot."""
    queue: list[tuple[int, Path]] = [(draft.vertices[draft.joins[level].far], ())]
    for vertex, path in queue:
        if vertex == draft.vertices[slot]:
            return path
        for edge in draft.edges[level + 1 :]:
            source, target, directed, *_ = draft.pattern.motif.edges[edge]
            if directed and source == vertex and all(target != seen for seen, _ in queue):
                queue.append((target, (*path, edge)))
    return None
