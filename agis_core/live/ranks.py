"""Where a time or an amount stands among the payments that had arrived by some row.

It depends on those payments alone, and not on which of them are stored. So a score is the same on
every worker and in a backtest.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agis_core.graph.arrays import Array
from agis_core.graph.currencies import currency_place
from agis_core.graph.schema import PER_SECOND, Column
from agis_core.kernels.live.judging.rarity import add_ranks
from agis_core.live.live_graph import LiveGraph
from agis_core.tables.columns import floats_of
from agis_core.tables.defaults import amount_in

SHORTEST_RUN, LONGEST_RUN = 1 << 9, 1 << 20  # of rows that are sorted together
# Times are taken to the minute and amounts to 14 bits, so that few values stand for many rows.
AMOUNT_MASK = -1 << 38


class _Run(NamedTuple):
    keys: Array  # ascending, each once
    below: Array  # for each, how many are less; and then how many there are

    @classmethod
    def of(cls, keys: Array) -> "_Run":
        keys, counts = np.unique(keys, return_counts=True)
        return cls(keys, np.append(0, counts.cumsum()))

    @classmethod
    def merged(cls, runs: list["_Run"]) -> "_Run":
        keys, places = np.unique(np.concatenate([run.keys for run in runs]), return_inverse=True)
        counts = np.bincount(places, np.concatenate([np.diff(run.below) for run in runs]))
        return cls(keys, np.append(0, counts.astype(np.int64).cumsum()))

    def ranks(self, keys: Array) -> Array:
        return self.below[np.stack([self.keys.searchsorted(keys, s) for s in ("left", "right")])]


class Ranking:
    """Of one row of the fresh codes: the time, or a column. Any number of threads may use it."""

    def __init__(self, live: LiveGraph, place: int, keys_of: Callable[[Array], Array]) -> None:
        self._place, self._keys_of = place, keys_of
        read = partial(live.rows.codes, place - 1) if place else live.rows.times
        starts = range(0, max(live.stored_rows, 1), LONGEST_RUN)
        parts = (read(slice(start, start + LONGEST_RUN)) for start in starts)
        self._stored = _Run.merged([_Run.of(keys_of(part)) for part in parts])
        self._runs: dict[tuple[int, int], _Run] = {}

    def ranks(self, live: LiveGraph, codes: Array, newest: Array) -> Array:
        """How many rows up to its `newest` are below each code, and how many are not above it."""
        keys, fresh = self._keys_of(codes), live.additions.codes[self._place]
        ends = newest + 1 - live.stored_rows
        settled, kept = int(ends.min()) // SHORTEST_RUN * SHORTEST_RUN, self._runs
        self._runs = runs = {
            (start, end): kept.get((start, end)) or _Run.of(self._keys_of(fresh[start:end]))
            for start, end in _runs_up_to(settled)
        }
        ranks = sum((run.ranks(keys) for run in runs.values()), self._stored.ranks(keys))
        add_ranks(self._keys_of(fresh[settled : ends.max()]), ends - settled, keys, ranks)
        return ranks


class Ranks:
    """It lasts while the live graph's schema does."""

    def __init__(self, live: LiveGraph) -> None:
        self.schema = schema = live.schema
        self.amount = amount_in(live.view(reserves=False), None, allows_gaps=True)
        self.currency = currency_place(schema, self.amount)
        self.times, self.amounts = Ranking(live, 0, partial(_time_keys, schema.time)), None
        if self.amount is not None:
            keys_of = partial(_amount_keys, schema.columns[self.amount])
            self.amounts = Ranking(live, 1 + self.amount, keys_of)


_KEPT: WeakKeyDictionary[LiveGraph, Ranks] = WeakKeyDictionary()


def ranks_of(live: LiveGraph) -> Ranks:
    if (ranks := _KEPT.get(live)) is None or ranks.schema != live.schema:
        ranks = _KEPT[live] = Ranks(live)
    return ranks


def _runs_up_to(end: int) -> Iterator[tuple[int, int]]:
    """Each is as long as a power of two, so that most of them stay as the rows grow."""
    start = 0
    while start < end:
        size = min(1 << (end - start).bit_length() - 1, LONGEST_RUN)
        yield start, start + size
        start += size


def _time_keys(time: Column | None, codes: Array) -> Array:
    if time is None or time.unit is None:
        return np.asarray(codes / 10.0 ** (time.decimals if time else 0))
    return np.asarray(codes // (60.0 * PER_SECOND[time.unit] * 10**time.decimals))


def _amount_keys(column: Column, codes: Array) -> Array:
    amounts = floats_of(codes) / 10.0**column.decimals
    return np.asarray((amounts.view(np.int64) & AMOUNT_MASK).view(np.float64))
