"""How Python reads payments. `kernels/payments/store.py` is the same for kernels."""

import threading
from typing import Any, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.graph import OUT, Graph, frozen
from agis_core.graph.payments import PaymentLists, payments_of
from agis_core.graph.ranges import seek, spread
from agis_core.graph.schema import NO_TIME
from agis_core.kernels.payments.structs import BY_PAIR, PAID, Store

Array = NDArray[Any]


class Entries(NamedTuple):
    """Payments from the lists of some accounts, one list after another."""

    owners: Array  # for each, the place of its list's account among those that were asked for
    times: Array
    rows: Array
    others: Array


class PaymentRows(Store):
    """What kernels are given. These methods know the stored payments, and not the fresh ones."""

    __slots__ = ()

    @property
    def accounts(self) -> int:
        return len(self.vertices)

    @property
    def payments(self) -> int:
        return len(self.entries) // 3

    @property
    def account_limit(self) -> int:
        """Above the number of any account, fresh ones too."""
        return self.accounts if self.fresh is None else len(self.fresh.spans)

    @property
    def account_columns(self) -> int:
        return len(self.account_values)

    @property
    def value_bytes(self) -> int:
        return self.values.nbytes

    def payers(self, rows: Array) -> Array:
        return self.starts(PAID).searchsorted(rows, "right") - 1

    def payees(self, rows: Array) -> Array:
        return np.asarray(self.entries["other"][rows])

    def times(self, rows: Array | slice = slice(None)) -> Array:
        return np.asarray(self.entries["time"][: self.payments][rows])

    def codes(self, column: int, rows: Array | slice = slice(None)) -> Array:
        """The stored values of one of the schema's `value_rows`."""
        return np.asarray(self.values[column][rows])

    def all_codes(self, rows: Array) -> Array:
        """By column and payment."""
        return self.values.take(rows, axis=1)

    def account_code(self, column: int, account: int) -> int:
        return int(self.account_values[column, account])

    def starts(self, view: int) -> Array:
        """The place where each account's list starts, and then where the last one ends."""
        return self.offsets[view * self.accounts :][: self.accounts + 1]

    def sizes(self, view: int) -> Array:
        return np.diff(self.starts(view))

    def sizes_now(self, view: int, accounts: Array) -> Array:
        """Of these accounts' lists in a live graph, with their fresh payments."""
        assert self.fresh is not None
        starts, (start, end, limit) = self.starts(view), self.fresh.spans[accounts, view].T
        stored = starts.take(accounts + 1, mode="clip") - starts.take(accounts, mode="clip")
        return np.where(limit > 0, end - start, stored)

    def most_repeats(self, view: int) -> Array:
        """By account, the most payments with one other account."""
        return self.repeats[view * self.accounts :][: self.accounts]

    def some_gaps(self, about: int) -> NDArray[np.uint32]:
        """The gaps to the next payment, of evenly spaced rows: see `PaymentLists`."""
        return self.gaps[:: self.payments // about + 1].copy()

    def listed(self, view: int, accounts: range) -> Entries:
        """Their whole lists."""
        starts = self.starts(view)[accounts.start : accounts.stop + 1]
        owners = np.arange(len(accounts)).repeat(np.diff(starts))
        return self._entries(owners, slice(starts[0], starts[-1]))

    def list_of(self, view: int, account: int) -> tuple[Array, Array, Array]:
        """The times, rows and other accounts of one whole list. Nothing is copied."""
        start, end = self.starts(view)[account : account + 2].tolist()
        entries = self.entries[start:end]
        return entries["time"], entries["row"], entries["other"]

    def during(self, view: int, accounts: Array, earliest: Array, latest: Array) -> Entries:
        """Each account's payments between its own two times, which are included."""
        starts, times = self.starts(view), self.entries["time"]
        end = starts[accounts + 1]
        first = seek(times, starts[accounts], end, earliest)
        return self._entries(*spread(first, seek(times, first, end, latest + 1)))

    def first_and_last(self, payers: Array, payees: Array) -> tuple[Array, Array, Array]:
        """Whether each payer has paid its payee at a known time, and if so when first and last."""
        starts, others, times = self.starts(BY_PAIR), self.entries["other"], self.entries["time"]
        first = seek(others, starts[payers], starts[payers + 1], payees)
        end = seek(others, first, starts[payers + 1], payees + 1)
        first = seek(times, first, end, np.full(len(first), NO_TIME + 1))
        has_paid = end > first
        return has_paid, times[np.where(has_paid, first, 0)], times[np.where(has_paid, end - 1, 0)]

    def with_account_column(self, codes: Array) -> Self:
        return self._replace(account_values=frozen(np.vstack([*self.account_values, codes])))

    def with_columns(self, place: int, count: int) -> tuple[Self, Array]:
        """A copy with more columns from `place` on, and those columns to fill in."""
        values = np.empty((len(self.values) + count, self.payments), np.int64)
        values[:place], values[place + count :] = self.values[:place], self.values[place:]
        return self._replace(values=frozen(values)), values[place : place + count]

    def with_fresh(self, live: "PaymentRows", codes: Array) -> Self:
        """With the accounts of `live`, and its fresh payments, which have these codes by column."""
        assert live.fresh is not None
        fresh = live.fresh._replace(values=codes)
        return self._replace(fresh=fresh, account_values=live.account_values, labels=live.labels)

    def _entries(self, owners: Array, places: Array | slice) -> Entries:
        entries = self.entries[places]
        return Entries(owners, entries["time"], entries["row"], entries["other"])


_ROWS: WeakKeyDictionary[Graph, PaymentRows] = WeakKeyDictionary()
_making = threading.Lock()


def rows_of(graph: Graph) -> PaymentRows:
    if (rows := _ROWS.get(graph)) is None:
        with _making:
            rows = _ROWS[graph] = _ROWS.get(graph) or _rows(graph)
    return rows


def _rows(graph: Graph) -> PaymentRows:
    payments, base = payments_of(graph), graph.base
    lists = payments.lists or _lists_of_pairs(graph)
    return PaymentRows(
        *lists, payments.values, payments.account_values, base.labels, base.id_vertex
    )


def _lists_of_pairs(graph: Graph) -> PaymentLists:
    """For a graph that kept no rows: one payment for each edge."""
    from agis_core.prepare.payments.indexing import Unsorted, index_payments

    offsets = graph.base.offsets[OUT]
    payers = np.arange(graph.vertices, dtype=np.int32).repeat(np.diff(offsets))
    ends = np.stack([payers, graph.base.neighbors[offsets[0] : offsets[-1]]])
    if not graph.directed:
        ends = np.ascontiguousarray(ends[:, ends[0] < ends[1]])
    size, arrays = ends.shape[1], dict[str, NDArray[Any]]()
    index_payments(
        Unsorted(ends, np.zeros(size, np.int64), np.empty((0, size), np.int64)),
        graph.base.id_rank,
        graph.directed,
        lambda name, dtype, shape: arrays.setdefault(name, np.zeros(shape, dtype)),
    )
    return PaymentLists.of(arrays)
