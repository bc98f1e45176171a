"""The matching order and the decision function of Lee and Lee's AGIS, as published.

The paper's auxiliary arrays are `steps`. Its other algorithms are `published_weight` and `sample`
in kernels/shapes, the orientation of cliques in `published_proposal`, and `StoppingRule`.

Where the paper leaves a choice, we floor a clustering coefficient at half of one over the degree,
break ties by the pattern's numbering, and first test for convergence after 256 samples. It reports
three uniform steps for 5-cycle-triangle, where our reading of that shape has one.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from agis_core.query.pattern.pattern import Pattern, members


class Auxiliaries(NamedTuple):
    """A vertex in the order, with the sizes of its auxiliary sets (Definition 5)."""

    vertex: int
    backward: int  # edges to matched vertices
    forward: int  # edges to unmatched ones
    internal: int  # edges of a spanning forest among those unmatched neighbours
    second_hop: int  # their edges to vertices two hops away
    certainty: Fraction

    def is_weighted(self, beta: float) -> bool:
        """The decision function. A step with nothing ahead would weigh all candidates alike."""
        return self.forward > 0 and self.certainty >= Fraction(str(beta))


def matching_order(pattern: Pattern, first: Sequence[int] = ()) -> list[int]:
    """Algorithm 2: always take the vertex with the largest unmatched one-hop structure."""
    order = list(first)
    rest = (1 << pattern.size) - 1 - sum(1 << u for u in order)

    def score(u: int) -> int:
        hop = pattern.edges[u] & rest
        return hop.bit_count() + _edge_ends(pattern, hop, hop) // 2

    while rest:
        order.append(
            max((u for u in members(rest) if not order or pattern.edges[u] & ~rest), key=score)
        )
        rest ^= 1 << order[-1]
    return order


def steps(pattern: Pattern, order: Sequence[int]) -> list[Auxiliaries]:
    result, rest = [], (1 << pattern.size) - 1
    for u in order:
        hop = pattern.edges[u] & rest
        far = _component(pattern, u, rest) & ~hop & ~(1 << u)
        backward = (pattern.edges[u] & ~rest).bit_count()
        internal, second_hop = _forest_edges(pattern, hop), _edge_ends(pattern, hop, far)
        sure = certainty(pattern, far, rest)
        result.append(Auxiliaries(u, backward, hop.bit_count(), internal, second_hop, sure))
        rest ^= 1 << u
    return result


def certainty(pattern: Pattern, far: int, rest: int) -> Fraction:
    """How well one hop's statistics can foresee the unmatched part, whose `far` end they miss."""
    far_edges = _edge_ends(pattern, far, -1) - _edge_ends(pattern, far, far) // 2
    return 1 - Fraction(far_edges - far.bit_count(), rest.bit_count())


def is_plain_clique(pattern: Pattern) -> bool:
    complete = all(mask.bit_count() == pattern.size - 1 for mask in pattern.edges)
    return complete and not pattern.directed and len(set(pattern.labels)) == 1


def _edge_ends(pattern: Pattern, sources: int, targets: int) -> int:
    return sum((pattern.edges[u] & targets).bit_count() for u in members(sources))


def _component(pattern: Pattern, start: int, within: int) -> int:
    seen, frontier = 0, 1 << start
    while frontier:
        seen |= frontier
        for u in members(frontier):
            frontier |= pattern.edges[u] & within
        frontier &= ~seen
    return seen


def _forest_edges(pattern: Pattern, vertices: int) -> int:
    edges = vertices.bit_count()
    while vertices:
        vertices &= ~_component(pattern, members(vertices)[0], vertices)
        edges -= 1
    return edges
