"""Round counts onto a short geometric scale, so that a weight can be a table."""

from agis_core.graph.scale import EXACT_BELOW, STEPS_PER_OCTAVE
from agis_core.kernels.intrinsics import bit_length
from agis_core.kernels.jit import inlined


@inlined
def bucket(count: int) -> int:
    """The same as `graph.scale.buckets`, for one count."""
    shift = bit_length(count | EXACT_BELOW - 1) - 3
    return int(shift * STEPS_PER_OCTAVE + (count >> shift))
