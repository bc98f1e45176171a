"""An account's history, as the moments at which money leaves it and the balance after each.

A backward trace is a forward one with time reversed: what the account received is what leaves it.
Ledgers are therefore ordered by a *key*, which is twice the time, and negated if it is backward.
That leaves room for money from outside, which comes just before the payments that it makes up.
"""

import threading
from collections.abc import Hashable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from agis_core.graph.graph import Graph
from agis_core.graph.schema import EXACT, NO_TIME
from agis_core.kernels.payments.structs import PAID, RECEIVED
from agis_core.payments.rows import rows_of
from agis_core.tables.table_plan import Array
from agis_core.tracing.amounts import Amounts

OUTSIDE = -1  # the row, and the other account, of money that no payment brought
BUSY_FROM, MOST_KEPT = 1 << 12, 1 << 22  # payments, of which each takes about 60 bytes

_KEPT: WeakKeyDictionary[Graph, dict[Hashable, "Ledger"]] = WeakKeyDictionary()
_keeping = threading.Lock()


class Side(NamedTuple):
    """What an account paid, or what it received, in order."""

    keys: Array
    amounts: Array
    rows: Array
    others: Array

    def taken(self, places: Array | slice) -> "Side":
        return Side._make(each[places] for each in self)


class Ledger:
    """The `onward` payments of one key make one moment."""

    def __init__(self, onward: Side, inward: Side, opening: int) -> None:
        self.onward, self._inward_keys = onward, inward.keys
        is_last = np.ones(len(onward.keys), bool)
        is_last[:-1] = onward.keys[1:] != onward.keys[:-1]
        self.lasts = is_last.nonzero()[0]
        self.keys = onward.keys[self.lasts]
        first = np.array([opening], np.int64 if opening < EXACT else object)
        self._came = np.concatenate([first, inward.amounts]).cumsum()
        # By moment. These two are running sums: of what has left, and of what outside made up.
        self.gone = onward.amounts.cumsum()[self.lasts]
        net = self._came[inward.keys.searchsorted(self.keys)] - self.gone
        self._made_up = np.maximum.accumulate(np.maximum(-net, 0))
        self.totals, self.balances = _steps(self.gone), net + self._made_up
        self.size, self.is_wide = len(onward.keys) + len(inward.keys), net.dtype == object
        # Of the balance, roughly. Money from outside is never dust, and so is never passed over.
        self.shares = np.asarray(self.totals / (self.totals + self.balances), float)
        self.shares[onward.rows[self.lasts] == OUTSIDE] = np.inf

    def payments_at(self, moment: int) -> Side:
        first = self.lasts[moment - 1] + 1 if moment else 0
        return self.onward.taken(slice(first, self.lasts[moment] + 1))

    def place_in_line(self, key: int) -> tuple[int, int]:
        """All that had come in before what came at this key, and all with that."""
        settled = self.keys.searchsorted(key, "right")
        made_up = int(self._made_up[settled - 1]) if settled else 0
        before, after = self._came[self._inward_keys.searchsorted([key, key + 1])].tolist()
        return before + made_up, after + made_up

    def reversed(self, inward: Side) -> "Ledger":
        """From the same `inward` as it was made of."""
        made_up = _steps(self._made_up)
        short = made_up.nonzero()[0]
        outside = np.full(len(short), OUTSIDE)
        own = Side(self.keys[short] - 1, made_up[short], outside, outside)
        closing = int(self._came[-1]) + int(made_up.sum()) - int(self.totals.sum())
        came = Side._make(map(np.concatenate, zip(inward, own, strict=True)))
        came = came.taken(came.keys.argsort(kind="stable"))
        return Ledger(_backwards(came), _backwards(self.onward), closing)


class Ledgers:
    """Those of busy accounts are kept with the graph, since most traces pass through them."""

    def __init__(self, graph: Graph, amounts: Amounts, backward: bool) -> None:
        self._rows, self._amounts, self._backward = rows_of(graph), amounts, backward
        self._kept = _KEPT.setdefault(graph, {})

    def of(self, account: int) -> Ledger:
        opening = self._amounts.opening(account)
        name = account, self._backward, self._amounts.place, self._amounts.decimals, opening
        if ledger := self._kept.get(name):
            return ledger
        received = self._side(RECEIVED, account)
        ledger = Ledger(self._side(PAID, account), received, opening)
        ledger = ledger.reversed(received) if self._backward else ledger
        if BUSY_FROM <= ledger.size <= MOST_KEPT and not ledger.is_wide:
            with _keeping:
                self._kept[name] = ledger
                while sum(each.size for each in self._kept.values()) > MOST_KEPT:
                    del self._kept[next(iter(self._kept))]
        return ledger

    def _side(self, view: int, account: int) -> Side:
        times, rows, others = self._rows.list_of(view, account)
        side = Side(2 * times, self._amounts.paid(rows), rows, others)
        is_kept = (side.amounts > 0) & (times != NO_TIME)
        return side if is_kept.all() else side.taken(is_kept)


def _steps(running: Array) -> Array:
    steps = running.copy()
    steps[1:] -= running[:-1]
    return steps


def _backwards(side: Side) -> Side:
    side = side.taken(slice(None, None, -1))
    return side._replace(keys=-side.keys)
