"""Follow traced money through time. It visits only the accounts that the money reaches."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from heapq import heapify, heappop, heappush
from itertools import count
from typing import NamedTuple

from agis_core.errors import InputError
from agis_core.tracing.ledger import OUTSIDE
from agis_core.tracing.policies import Policy

MOST_CARRIERS = 500_000  # payments; memory grows with them
EVENTS_A_STEP = 64
LEAVES, ARRIVES = 0, 1  # in their order at one key


class Carrier(NamedTuple):
    """A payment that carries traced money from one account to another, in the trace's direction."""

    key: int
    row: int
    sender: int
    receiver: int
    part: int
    hops: int


@dataclass
class Holder:
    policy: Policy | None  # None if it keeps what reaches it
    first_key: int
    hops: int
    received: int = 0
    kept: int = 0  # which can go no further
    dust: int = 0
    due: int | None = None  # the key at which it is next looked at

    @property
    def holds(self) -> int:
        return self.kept + (self.policy.held if self.policy else 0)


class Following:
    def __init__(self, policy_of: Callable[[int], Policy | None], least: int, end: int) -> None:
        """`end` is the last key that counts."""
        self._policy_of, self._least, self._end = policy_of, max(least, 1), end
        self.holders: dict[int, Holder] = {}
        self.carriers: list[Carrier] = []
        self.met_again = 0  # traced money that a later start payment carries as its own
        self._start_rows: set[int] = set()
        self._events: list[tuple[int, int, int]] = []  # of an account, or of a carrier by number

    def run(self, starts: Sequence[Carrier]) -> Iterator[None]:
        """It pauses between steps."""
        self._start_rows = {start.row for start in starts}
        self._events = [(start.key, LEAVES, start.sender) for start in starts]
        heapify(self._events)
        for start in starts:
            self._carry(start)
        for step in count(1):
            if not self._events:
                break
            key, event, number = heappop(self._events)
            if event == ARRIVES:
                self._arrive(self.carriers[number])
            elif number in self.holders:
                self._leave(number, key)
            if not step % EVENTS_A_STEP:
                yield
        for holder in self.holders.values():
            self._catch_up(holder, self._end + 1)

    def _carry(self, carrier: Carrier) -> None:
        if len(self.carriers) == MOST_CARRIERS:
            raise InputError(
                f"The money spreads over more than {MOST_CARRIERS:,} payments; "
                "raise --least, or shorten --within."
            )
        heappush(self._events, (carrier.key, ARRIVES, len(self.carriers)))
        self.carriers.append(carrier)

    def _arrive(self, carrier: Carrier) -> None:
        key, _, _, account, part, hops = carrier
        if (holder := self.holders.get(account)) is None:
            holder = self.holders[account] = Holder(self._policy_of(account), key, hops)
        holder.received, holder.hops = holder.received + part, min(holder.hops, hops)
        if holder.policy is None:
            holder.kept += part
            return
        self._catch_up(holder, key + 1)
        holder.policy.receive(key, part)
        self._schedule(account, holder, holder.policy)

    def _leave(self, account: int, key: int) -> None:
        holder = self.holders[account]
        if (policy := holder.policy) is None:
            return
        self._catch_up(holder, key)
        keys, moment = policy.ledger.keys, policy.moment
        if moment < len(keys) and keys[moment] == key and (part := policy.settle()):
            _, amounts, rows, others = (own.tolist() for own in policy.ledger.payments_at(moment))
            total = sum(amounts)
            for amount, row, other in zip(amounts, rows, others, strict=True):
                share = part * amount // total
                part, total = part - share, total - amount  # so the shares add up to the part
                if row == OUTSIDE:
                    holder.kept += share
                elif row in self._start_rows:
                    self.met_again += share
                elif share < self._least:
                    holder.dust += share
                else:
                    self._carry(Carrier(key, row, account, other, share, holder.hops + 1))
        self._schedule(account, holder, policy)

    def _catch_up(self, holder: Holder, key: int) -> None:
        """Pass the moments before the key. None was due, so all that left in them is dust."""
        if policy := holder.policy:
            moment = int(policy.ledger.keys.searchsorted(key))
            holder.dust += policy.skip_to(max(moment, policy.moment))

    def _schedule(self, account: int, holder: Holder, policy: Policy) -> None:
        keys = policy.ledger.keys
        if policy.held and (moment := policy.next_moment(self._least)) < len(keys):
            key = int(keys[moment])
            if key <= self._end and key != holder.due:
                holder.due = key
                heappush(self._events, (key, LEAVES, account))
