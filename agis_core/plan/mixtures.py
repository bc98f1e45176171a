"""How far a sampler distrusts its own weights.

Weights follow degrees, so they pass over a small, dense group of ordinary accounts. A run that
never meets such a group stops early and low, and a share of flatter draws is what finds it.
"""

from typing import NamedTuple

import numpy as np

from agis_core.estimate.stopping import caution
from agis_core.kernels.tables import Floats
from agis_core.pattern.pattern import Pattern, members
from agis_core.plan.layout import Layout


class DefensiveMixture(NamedTuple):
    tempered_shares: Floats  # added to the roots' weights, by weight^(1/2), ^(1/4), and so on
    flat_share: float  # added evenly to the weights of a later draw


SLIGHT = DefensiveMixture(np.array([0.03]), 0.0)
MODERATE = DefensiveMixture(np.array([0.0, 0.0, 0.0, 0.25]), 0.2)
STRONG = DefensiveMixture(np.array([0.2, 0.2, 0.2, 0.2]), 0.5)


def mixture_for(layout: Layout) -> DefensiveMixture:
    pattern = layout.pattern
    if pattern.selective or caution(pattern) > 1:
        return STRONG
    # Degrees and triangles foretell these well, but not how often other cycles close.
    return SLIGHT if len(layout.core) <= 2 or is_tree_of_cliques(pattern) else MODERATE


def is_tree_of_cliques(pattern: Pattern) -> bool:
    """Whether every cycle lies within a clique."""
    closed = [around | 1 << u for u, around in enumerate(pattern.edges)]
    blocks = {closed[u] & closed[v] for u, mask in enumerate(pattern.edges) for v in members(mask)}
    return sum(block.bit_count() - 1 for block in blocks) == pattern.size - 1
