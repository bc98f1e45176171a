"""The order in which a pattern's edges are joined."""

from typing import NamedTuple

from agis_core.query.bound_pattern import BoundPattern


class Order(NamedTuple):
    edges: tuple[int, ...]  # each after the first touches an earlier one
    pivot: int  # the end of the first that the roots are listed at


def order_edges(
    pattern: BoundPattern, root: int | None = None, pivot: int | None = None, hub: int | None = None
) -> Order:
    """Begin at an anchor or else the earliest edge, and close each cycle as soon as it can be.

    The lists of the vertex `hub` are followed only if no others lead on.
    """
    edges, most = pattern.motif.edges, pattern.timing.most
    ends = [1 << edge.source | 1 << edge.target for edge in edges]
    anchors = sum(1 << vertex for vertex in pattern.anchors)
    rank = [sum(gap <= 0 for gap in row) for row in most]  # how many edges come no later
    if root is None:
        root = min(range(len(edges)), key=lambda e: (-(ends[e] & anchors).bit_count(), rank[e]))
    order, placed = [root], ends[root]
    left = [edge for edge in range(len(edges)) if edge != root]

    def merit(edge: int) -> tuple[int, ...]:
        grown = placed | ends[edge]
        closed = sum(not ends[other] & ~grown for other in left)
        is_leaf = not any(ends[other] & grown & ~placed for other in left if other != edge)
        opens, leaves_hub = grown != placed, hub in edges[edge][:2]
        return opens, not grown & ~placed & anchors, leaves_hub, -closed, is_leaf, rank[edge]

    while left:
        touching = [edge for edge in left if ends[edge] & placed]
        order.append(min(touching, key=merit) if len(touching) > 1 else touching[0])
        left.remove(order[-1])
        placed |= ends[order[-1]]
    if pivot is None:
        wanted = ends[root] & anchors or ends[order[min(1, len(order) - 1)]]
        pivot = edges[root].source if wanted >> edges[root].source & 1 else edges[root].target
    return Order(tuple(order), pivot)
