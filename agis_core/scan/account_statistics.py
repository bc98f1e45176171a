"""What a graph knows of some accounts and pairs, besides the match that they are in."""

import numpy as np

from agis_core.graph.graph import ANY, Graph
from agis_core.graph.ranges import seek
from agis_core.graph.schema import NO_TIME
from agis_core.tables.columns import Columns
from agis_core.tables.table_plan import Array

SAMPLED = 4096  # payments, from which the usual amounts and times are known


class AccountStatistics:
    """Every method takes arrays of accounts, and answers for each."""

    def __init__(self, graph: Graph, columns: Columns, amount: int | None) -> None:
        self._graph, self._columns, self._rows, self.amount = graph, columns, columns.rows, amount
        some = np.arange(0, columns.payments, columns.payments // SAMPLED + 1)
        self._amounts = np.sort(self.amounts(some))
        times = columns.rows.times(some)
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
        slots = seek(base.neighbors, offsets[low], offsets[low + 1], np.maximum(*ends))
        return np.asarray(self._graph.statistics.edge_triangles[slots])

    def paid_outside(self, payers: Array, payees: Array, starts: Array, ends: Array) -> Array:
        """Whether the one has paid the other before the start or after the end."""
        has_paid, earliest, latest = self._rows.first_and_last(payers, payees)
        return np.asarray(has_paid & ((earliest < starts) | (latest > ends)))

    def turnover(self, view: int, accounts: Array, starts: Array, ends: Array) -> Array:
        """The sum that was paid, or received, from the start to the end."""
        listed = self._rows.during(view, accounts, starts, ends)
        return np.bincount(listed.owners, self.amounts(listed.rows), len(accounts))
