"""An account's history, as the moments at which money leaves it and the balance after each.

A backward trace is a forward one with time reversed: what the account received is what leaves it.
Ledgers are therefore ordered by a *key*, which is twice the time, and negated if it is backward.
That leaves room for money from outside, which comes just before the payments that it makes up.
"""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from agis_core.graph.schema import EXACT, NO_TIME
from agis_core.kernels.payments.structs import PAID, RECEIVED
from agis_core.payments.rows import PaymentRows
from agis_core.tables.table_plan import Array
from agis_core.tracing.amounts import Amounts

OUTSIDE = -1  # the row, and the other account, of money that no payment brought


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


class Ledgers(NamedTuple):
    rows: PaymentRows
    amounts: Amounts
    backward: bool
    latest: int  # the last time that matters

    def of(self, account: int) -> Ledger:
        paid, latest = self._side(PAID, account, self.latest), self.latest
        if not self.backward:
            latest = int(paid.keys[-1]) // 2 if len(paid.keys) else NO_TIME
        received = self._side(RECEIVED, account, latest)
        ledger = Ledger(paid, received, self.amounts.opening(account))
        return ledger.reversed(received) if self.backward else ledger

    def _side(self, view: int, account: int, latest: int) -> Side:
        times, rows, others = self.rows.list_of(view, account)
        timed = slice(bisect_right(times, NO_TIME), bisect_right(times, latest))
        side = Side(2 * times[timed], self.amounts.paid(rows[timed]), rows[timed], others[timed])
        is_kept = side.amounts > 0
        return side if is_kept.all() else side.taken(is_kept)


def _steps(running: Array) -> Array:
    steps = running.copy()
    steps[1:] -= running[:-1]
    return steps


def _backwards(side: Side) -> Side:
    side = side.taken(slice(None, None, -1))
    return side._replace(keys=-side.keys)
