"""Have the kernels of findings and baselines ready before the first job, as a worker must."""

import numpy as np

from agis_core.kernels.run import shuffling
from agis_core.kernels.tables.history import Past
from agis_core.tables.features.history import NO_AMOUNTS, events, seen_before


def compile_findings() -> None:
    longs = np.empty(0, np.int64)
    none = events(longs, longs, longs)
    seen_before(Past(none, none, NO_AMOUNTS, 0, 0), none, 0)
    rng, edges = np.zeros(1, np.uint64), longs.reshape(0, 2)
    shuffling.start(rng, 0, 0)
    shuffling.shuffle(longs, rng)
    shuffling.note_edges(edges, longs)
    shuffling.swap_ends(edges, False, longs, 0, rng)
