"""How far a sampler distrusts its own weights.

Weights follow degrees and triangles. Where those do not predict a pattern's matches, a run could
pass over a group of ordinary accounts that holds many, and stop early and low. So some samples
start in the blocks that preparing found, and some follow much flatter weights.
"""

from functools import lru_cache
from typing import NamedTuple

from agis_core.query.pattern.pattern import Pattern, members
from agis_core.shapes.layout import Layout


class DefensiveMixture(NamedTuple):
    """Each share is added to weights that sum to 1."""

    tempered_share: float  # of the roots, by flatter weights
    tempering: int  # the square roots that flatten those
    flat_share: float  # of a later draw, evenly
    block_share: float  # of the roots, by the matches that their blocks could hold


SLIGHT = DefensiveMixture(tempered_share=0.03, tempering=1, flat_share=0.0, block_share=0.0)
WARY = DefensiveMixture(tempered_share=0.25, tempering=4, flat_share=0.2, block_share=0.3)
# A wedge join costs little from a quiet account, and a single match there makes a heavy sample.
WARY_OF_QUIET = WARY._replace(tempered_share=1.0)


def mixture_for(layout: Layout, root_width: int) -> DefensiveMixture:
    if layout.wedge_joins:
        return WARY_OF_QUIET
    # From a vertex, a few proxies would pass over the one edge that holds many triangles.
    pattern = layout.pattern
    is_tree = sum(map(int.bit_count, pattern.edges)) == 2 * (pattern.size - 1)
    return (
        SLIGHT
        if (root_width == 2 or is_tree) and is_predictable(pattern, layout.square_tail)
        else WARY
    )


@lru_cache(16)
def is_predictable(pattern: Pattern, square_tail: tuple[int, ...] = ()) -> bool:
    """Whether the degrees, and the triangles and squares on edges, say where the matches are."""
    if pattern.selective:
        return False
    kept = (1 << pattern.size) - 1 - sum(1 << u for u in square_tail)
    edges = [around & kept if kept >> u & 1 else 0 for u, around in enumerate(pattern.edges)]
    return _is_tree_of_cliques(edges, kept.bit_count()) or _hangs_on_one_edge(edges)


def _is_tree_of_cliques(edges: list[int], size: int) -> bool:
    """Whether every cycle lies within a clique."""
    closed = [around | 1 << u for u, around in enumerate(edges)]
    cliques = {closed[u] & closed[v] for u, mask in enumerate(edges) for v in members(mask)}
    return sum(map(int.bit_count, cliques)) - len(cliques) == size - 1


def _hangs_on_one_edge(edges: list[int]) -> bool:
    """Whether the ends of one edge touch all the others."""
    total = sum(around.bit_count() for around in edges) // 2
    return any(
        around.bit_count() + edges[v].bit_count() - 1 == total
        for around in edges
        for v in members(around)
    )
