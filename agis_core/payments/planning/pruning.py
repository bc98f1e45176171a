"""Pass over the roots whose accounts do not act again in time, by the waits that are stored.

In a short window that is nearly all of them, and no list is read for those.
"""

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.payments import NO_NEXT, WAITS, wait_code
from agis_core.kernels.payments.structs import NONE, PAID, RECEIVED
from agis_core.query.bound_pattern import BoundPattern

LOOKED_AT = 256  # rows
MOST_PASSING = 1 / 4  # where more roots pass, the lists are read anyway and tell more


def longest_waits(pattern: BoundPattern, root: int, waits: NDArray[np.uint32]) -> int:
    """The longest that the root's may be, in a word like theirs; NONE if too many would pass."""
    edges, most, codes = pattern.motif.edges, pattern.timing.most, [NO_NEXT] * WAITS
    if pattern.anchors or not edges[root].directed or not len(waits):
        return NONE
    ends = edges[root][:2]
    for at, (source, target, directed, *_) in enumerate(edges):
        if directed and most[at][root] <= 0 and (source in ends) != (target in ends):
            view, shared = (PAID, source) if source in ends else (RECEIVED, target)
            byte = 2 * ends.index(shared) + view
            codes[byte] = min(codes[byte], wait_code(max(most[root][at], 0)))
    seen = waits[:: len(waits) // LOOKED_AT + 1].copy().view(np.uint8).reshape(-1, WAITS)
    passing = np.count_nonzero((seen <= codes).all(axis=1))
    return int.from_bytes(codes, "little") if passing <= MOST_PASSING * len(seen) else NONE
