"""What a graph knows of some accounts and pairs, besides the match that they are in."""

import numpy as np

from agis_core.graph.graph import ANY, Graph
from agis_core.graph.schema import NO_TIME
from agis_core.kernels.payments.structs import BY_PAIR
from agis_core.tables.columns import Columns, spread
from agis_core.tables.table_plan import Array

SAMPLED = 4096  # payments, from which the usual amounts and times are known


class AccountStatistics:
    """Every method takes arrays of accounts, and answers for each."""

    def __init__(self, graph: Graph, columns: Columns, amount: int | None) -> None:
        self._graph, self._columns, self._rows, self.amount = graph, columns, columns.rows, amount
        some = np.arange(0, columns.payments, columns.payments // SAMPLED + 1)
        self._amounts = np.sort(self.amounts(some))
        times = columns.times(some)
        times = times[times != NO_TIME]
        self.period = int(times.max() - times.min()) if len(times) else 0

    def amounts(self, rows: Array) -> Array:
        amount = self.amount
        return np.zeros(len(rows)) if amount is None else self._columns.amounts(amount, rows)

    def standing(self, rows: Array) -> Array:
        """The share of all payments that are smaller; an equal one counts half."""
        own, known = self.amounts(rows), self._amounts
        return (known.searchsorted(own) + known.searchsorted(own, "right")) / (2 * len(known))

    def counterparties(self, accounts: Array, way: int = ANY) -> Array:
        offsets, vertices = self._graph.base.offsets[way], self._rows.vertices[accounts]
        return np.asarray(offsets[vertices + 1] - offsets[vertices])

    def shared_counterparties(self, ones: Array, others: Array) -> Array:
        """Of pairs that have dealt with each other."""
        base, ends = self._graph.base, (self._rows.vertices[ones], self._rows.vertices[others])
        low, offsets = np.minimum(*ends), base.offsets[ANY]  # the low end has the shorter list
        slots = _seek(base.neighbors, offsets[low], offsets[low + 1], np.maximum(*ends))
        return np.asarray(self._graph.statistics.edge_triangles[slots])

    def paid_outside(self, payers: Array, payees: Array, starts: Array, ends: Array) -> Array:
        """Whether the one has paid the other before the start or after the end."""
        entries, (first, end) = self._rows.entries, self._lists(BY_PAIR, payers)
        first = _seek(entries["other"], first, end, payees)
        end = _seek(entries["other"], first, end, payees + 1)
        first = _seek(entries["time"], first, end, np.full(len(first), NO_TIME + 1))
        has_paid = end > first
        earliest, latest = (entries["time"][at * has_paid] for at in (first, end - 1))
        return np.asarray(has_paid & ((earliest < starts) | (latest > ends)))

    def turnover(self, view: int, accounts: Array, starts: Array, ends: Array) -> Array:
        """The sum that was paid, or received, from the start to the end."""
        entries, (first, end) = self._rows.entries, self._lists(view, accounts)
        first = _seek(entries["time"], first, end, starts)
        owners, places = spread(first, _seek(entries["time"], first, end, ends + 1))
        return np.bincount(owners, self.amounts(entries["row"][places]), len(accounts))

    def _lists(self, view: int, accounts: Array) -> tuple[Array, Array]:
        offsets = self._rows.offsets[view * self._columns.accounts :]
        return offsets[accounts], offsets[accounts + 1]


def _seek(values: Array, firsts: Array, ends: Array, keys: Array) -> Array:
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
