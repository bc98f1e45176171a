"""Work on many ranges of one array at once."""

import numpy as np

from agis_core.graph.arrays import Array


def spread(firsts: Array, ends: Array) -> tuple[Array, Array]:
    """For every place in some ranges: the number of its range, and the place."""
    sizes = ends - firsts
    owners = np.arange(len(sizes)).repeat(sizes)
    return owners, np.arange(len(owners)) + (ends - sizes.cumsum())[owners]


def seek(values: Array, firsts: Array, ends: Array, keys: Array) -> Array:
    """In each of many sorted ranges, the first place whose value is not below the key."""
    firsts, ends = firsts.copy(), ends.copy()
    open_ = np.flatnonzero(firsts < ends)
    while len(open_):
        low, high = firsts[open_], ends[open_]
        middle = (low + high) >> 1
        is_below = values[middle] < keys[open_]
        low, high = np.where(is_below, middle + 1, low), np.where(is_below, high, middle)
        firsts[open_], ends[open_] = low, high
        open_ = open_[low < high]
    return firsts
