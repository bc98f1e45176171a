"""Have the kernels of tables and baselines ready before the first job, as a worker must."""

import numpy as np

from agis_core.kernels.run import shuffling
from agis_core.kernels.tables.arms import Events, widths_at_ends


def compile_tables() -> None:
    longs = np.empty(0, np.int64)
    none = Events(longs, longs, longs)
    widths_at_ends(none, none, 0, 0, longs, longs)
    rng, edges = np.zeros(1, np.uint64), longs.reshape(0, 2)
    shuffling.start(rng, 0, 0)
    shuffling.shuffle(longs, rng)
    shuffling.note_edges(edges, longs)
    shuffling.swap_ends(edges, False, longs, 0, rng)
