"""What some watches would have raised on a graph's own history."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from agis_core.live.alert import Alert


@dataclass(kw_only=True)
class WatchRecord:
    """Of one watch, or of all together. The last three need known cases."""

    per_period: list[int]  # alerts
    held: int = 0  # by a cooldown
    capped: int = 0  # alerts whose search reached its limit of work
    accounts: Counter[str] = field(default_factory=Counter)  # by the ends of the alerts' payments
    true: int = 0  # alerts whose own payment is known, or is from or to a known account
    caught: set[str] = field(default_factory=set)  # the known ids that those alerts show
    touched: set[str] = field(default_factory=set)  # the schemes of those ids

    @property
    def alerts(self) -> int:
        return sum(self.per_period)


@dataclass(frozen=True, kw_only=True)
class Known:
    """The known cases, as far as they are among the replayed payments."""

    column: str | None  # that the ids are in, or None if they are accounts
    schemes: Mapping[str, set[str]]  # by id

    def ids_in(self, payment: Mapping[str, str]) -> Iterator[str]:
        ids = [payment[self.column]] if self.column else list(payment.values())[:2]
        return (id_ for id_ in ids if id_ in self.schemes)


@dataclass(frozen=True, kw_only=True, repr=False)
class Backtest:
    payments: int  # that were replayed
    unit: str  # of a period: "day", unless the times have no unit
    periods: list[str]  # those that have payments
    watches: dict[str, WatchRecord]
    total: WatchRecord
    known: Known | None
    alerts: list[Alert]  # empty if they were written to a file
    notes: list[str]

    @property
    def missed(self) -> list[str]:
        """The schemes that no true alert shows a part of."""
        schemes = set[str]().union(*self.known.schemes.values()) if self.known else set()
        return sorted(schemes - self.total.touched, key=lambda name: (len(name), name))

    def count(self, alert: Alert, period: int) -> None:
        caught = set[str]()
        if self.known and any(True for _ in self.known.ids_in(alert.payment)):
            shown = [alert.payment, *(one for each in alert.examples for one in each["payments"])]
            caught = {id_ for payment in shown for id_ in self.known.ids_in(payment)}
        for record in (self.watches[alert.watch], self.total):
            record.per_period[period] += 1
            record.capped += alert.at_least
            record.accounts.update(list(alert.payment.values())[:2])
            if self.known and caught:
                record.true += 1
                record.caught |= caught
                record.touched.update(*(self.known.schemes[id_] for id_ in caught))

    def __repr__(self) -> str:
        return f"<Backtest: {self.total.alerts:,} alerts on {self.payments:,} payments>"
