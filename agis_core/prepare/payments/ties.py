"""How often equal times hide whether money came into an account before it left."""

import numpy as np

from agis_core.graph.arrays import Array
from agis_core.graph.schema import NO_TIME

JUDGED = 20_000  # payments; more only where they all have one time


def tied_share(ends: Array, times: Array) -> float:
    """Of the payments around the median time, those made just when their payer was paid."""
    some = np.sort(times[:: 1 + len(times) // JUDGED])
    if not len(some := some[some != NO_TIME]):
        return 0
    start = max(0, (len(some) - len(some) * JUDGED // len(times)) // 2)
    rows = np.flatnonzero(
        (some[start] <= times) & (times <= some[-1 - start]) | (times == some[start])
    )
    rows = rows[: 10 * JUDGED]
    moments = np.unique(times[rows], return_inverse=True)[1]
    paid, received = (moments << 32 | accounts[rows] for accounts in ends)
    return float(np.isin(paid, received).mean())
