"""The traced money in one account, and how much of it leaves at each moment under each policy."""

from abc import ABC, abstractmethod
from collections import deque
from typing import NamedTuple

import numpy as np

from agis_core.kernels.tracing.dust import MOST_HELD, held_after
from agis_core.tracing.amounts import PER_UNIT
from agis_core.tracing.ledger import Ledger

LOOKED_AHEAD = 8192  # moments


class Policy(ABC):
    """Traced parts are rounded down, and what is cut off stays in the account."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.held = 0
        self.moment = 0  # the first that is not settled

    def receive(self, key: int, part: int) -> None:
        self.held += part

    def settle(self) -> int:
        """Returns the traced part of this moment's payments."""
        at, ledger = self.moment, self.ledger
        part = self._part(int(ledger.totals[at]), int(ledger.balances[at]))
        self.held, self.moment = self.held - part, at + 1
        return part

    def next_moment(self, least: int) -> int:
        """No earlier one has a traced part of `least`, unless more arrives."""
        return self.moment

    def skip_to(self, moment: int) -> int:
        """One that is not past `next_moment`. Returns what has left on the way."""
        self.moment = moment
        return 0

    @abstractmethod
    def _part(self, total: int, balance: int) -> int:
        """Of the total that is paid, which leaves this balance."""

    def _first_of(self, is_due: np.ndarray) -> int:
        return self.moment + (int(is_due.argmax()) if is_due.any() else len(is_due))


class Proportional(Policy):
    def _part(self, total: int, balance: int) -> int:
        return self.held * total // (total + balance)

    def next_moment(self, least: int) -> int:
        enough = min(least, 2 * self.held) / self.held * 0.999  # floats only say where to look
        return self._first_of(self.ledger.shares[self.moment :][:LOOKED_AHEAD] >= enough)

    def skip_to(self, moment: int) -> int:
        before = held = self.held
        if held and moment > self.moment:
            skipped = slice(self.moment, moment)
            totals, balances = self.ledger.totals[skipped], self.ledger.balances[skipped]
            if held < MOST_HELD and not self.ledger.is_wide:
                held = held_after(held, totals, balances)
            else:
                for total, balance in zip(totals.tolist(), balances.tolist(), strict=True):
                    held -= held * total // (total + balance)
        self.held, self.moment = held, moment
        return before - held


class First(Policy):
    def _part(self, total: int, balance: int) -> int:
        return min(self.held, total * PER_UNIT)


class Last(Policy):
    def _part(self, total: int, balance: int) -> int:
        return max(self.held - balance * PER_UNIT, 0)

    def next_moment(self, least: int) -> int:
        needed = -(-self.held // PER_UNIT)
        return self._first_of(self.ledger.balances[self.moment :][:LOOKED_AHEAD] < needed)


class _Lot(NamedTuple):
    """What is left of the money that came at one time: where it stands in line, and its part."""

    start: int
    end: int
    part: int


class Fifo(Policy):
    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger)
        self._lots = deque[_Lot]()

    def receive(self, key: int, part: int) -> None:
        self.held += part
        start, end = self.ledger.place_in_line(key)
        if self._lots and self._lots[-1].end == end:
            part += self._lots.pop().part
        self._lots.append(_Lot(start, end, part))

    def _part(self, total: int, balance: int) -> int:
        gone, lots, part = int(self.ledger.gone[self.moment]), self._lots, 0
        while lots and lots[0].end <= gone:
            part += lots.popleft().part
        if lots and lots[0].start < gone:
            start, end, own = lots[0]
            taken = own * (gone - start) // (end - start)
            lots[0], part = _Lot(gone, end, own - taken), part + taken
        return part

    def next_moment(self, least: int) -> int:
        return max(int(self.ledger.gone.searchsorted(self._lots[0].start, "right")), self.moment)


POLICIES: dict[str, type[Policy]] = {
    "proportional": Proportional,
    "fifo": Fifo,
    "first": First,
    "last": Last,
}
