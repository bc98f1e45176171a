"""Run a trace, and make a table with a row for each account that the money reached."""

import math
from collections import defaultdict
from collections.abc import Generator, Iterator

import numpy as np
import pyarrow as pa

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.graph.graph import Graph
from agis_core.graph.schema import LATEST, NO_TIME, PER_SECOND
from agis_core.tables.columns import Columns, batch_of, in_lists
from agis_core.tables.table_plan import Chunks, UndividedPlan
from agis_core.tracing.amounts import PER_UNIT, Amounts
from agis_core.tracing.filters import Filter
from agis_core.tracing.following import MOST_CARRIERS, Carrier, Following
from agis_core.tracing.ledger import Ledgers
from agis_core.tracing.policies import POLICIES, Policy
from agis_core.tracing.requests import TraceRequest, one_payment

ACCOUNTS_A_BATCH = 4096
USUAL_LEAST = 1000  # the mean start payment is so many times `least`


class TracePlan(UndividedPlan):
    def __init__(self, graph: Graph, request: TraceRequest) -> None:
        super().__init__()
        self._graph, self._request, self._columns = graph, request, Columns(graph)
        self._step = -2 if request.backward else 2  # from a time to its key
        amount, balance = request.amount_on(graph), request.balance_on(graph)
        self._amounts, schema = Amounts(self._columns, amount, balance), self._columns.schema
        for column, noun in ((schema.columns[amount], "amount"), (schema.time, "time")):
            if column and column.has_gaps:
                self.notes.append(f"Rows with no {noun} are left out, of balances too.")
        if balance is not None:
            name = schema.account_columns[balance].name
            self.notes.append(f"Balances start at {name}; for 0, give an empty --balance.")

    def table(self, chunks: Chunks) -> Iterator[pa.RecordBatch | None]:
        request, amounts = self._request, self._amounts
        starts, end = self._in_window((yield from self._starts()))
        total = sum(start.part for start in starts)
        least = total // len(starts) // USUAL_LEAST
        if request.least is not None:
            least = math.ceil(amounts.part_of(request.least))
        ledgers = Ledgers(self._graph, amounts, request.backward)
        stops = request.stops_on(self._graph)
        is_stop = stops and Filter(self._graph, stops).passes_account

        def policy_of(account: int) -> Policy | None:
            if is_stop and is_stop(account):
                return None
            return POLICIES[request.policy](ledgers.of(account))

        following = Following(policy_of, least, end)
        yield from following.run(starts)
        self._sum_up(following, len(starts), total, least)
        yield from self._batches(following)

    def _starts(self) -> Generator[None, None, list[Carrier]]:
        start, stored = self._request.start, self._columns.rows
        rows = yield from Filter(self._graph, one_payment(self._graph, [start])).all_rows()
        if not 0 < len(rows) <= MOST_CARRIERS:
            picked = (
                f"over {MOST_CARRIERS:,} payments" if len(rows) else "no payment to another account"
            )
            raise InputError(f"The start {start!r:.80} picks {picked}; check it.")
        ends = (stored.payers(rows), stored.payees(rows))[:: -1 if self._request.backward else 1]
        columns = stored.times(rows), rows, *ends, self._amounts.paid(rows)
        starts = [
            Carrier(self._step * time, row, sender, receiver, amount * PER_UNIT, 1)
            for time, row, sender, receiver, amount in zip(
                *(c.tolist() for c in columns), strict=True
            )
            if time != NO_TIME and amount > 0
        ]
        needs = "a time and a positive amount"
        if not starts:
            raise InputError(f"The start {start!r:.80} picks no payment that has {needs}.")
        self._leave_out(len(rows) - len(starts), f"each needs {needs}")
        return starts

    def _in_window(self, starts: list[Carrier]) -> tuple[list[Carrier], int]:
        """With the window's last key."""
        end = min(min(starts).key + 2 * self._request.window_on(self._graph), 2 * LATEST)
        inside = [start for start in starts if start.key <= end]
        self._leave_out(len(starts) - len(inside), "the window counts from the first")
        return inside, end

    def _leave_out(self, starts: int, reason: str) -> None:
        if starts:
            self.is_complete = False
            self.notes.append(f"Left out {counted(starts, 'start payment')}: {reason}.")

    def _sum_up(self, following: Following, starts: int, total: int, least: int) -> None:
        text, schema = self._amounts.text, self._columns.schema
        time, amount = schema.time, schema.columns[self._amounts.place].name
        assert time is not None
        dust = sum(holder.dust for holder in following.holders.values())
        self.summary = {
            "starts": starts,
            "traced": text(total - following.met_again),
            "dust": text(dust),
            "least": text(least),
            "base": schema.base if amount in schema.converted else None,
            "decimals": self._amounts.decimals,
            "accounts": len(following.holders),
            "payments": len(following.carriers),
            "ticks_per_second": PER_SECOND[time.unit] if time.unit else None,
        }
        if dust:
            self.is_complete = False
            self.notes.append(
                f"{text(dust)} is dust: it was not followed, as it moved in parts under "
                f"{text(least)}; for more, lower --least."
            )
        if self._request.stop_at and all(each.policy for each in following.holders.values()):
            self.notes.append("No account that the money reached passes --stop-at.")
        if following.met_again:
            self.notes.append(
                f"{text(following.met_again)} passed through more than one start payment, "
                "and is counted once."
            )
        if self._amounts.has_rounded_a_balance:
            self.notes.append("Long opening balances are rounded to 17 digits.")

    def _batches(self, following: Following) -> Iterator[pa.RecordBatch]:
        """By what the accounts hold. Each row lists the payments that brought the money."""
        holders, columns, brought = following.holders, self._columns, defaultdict(list)
        for carrier in sorted(following.carriers):
            brought[carrier.receiver].append(carrier)
        ranked = sorted(holders, key=lambda own: (-holders[own].holds, holders[own].hops, own))
        largest = max(holder.received for holder in holders.values())
        for first in range(0, len(ranked), ACCOUNTS_A_BATCH):
            accounts = ranked[first : first + ACCOUNTS_A_BATCH]
            own = [holders[account] for account in accounts]
            carriers = [carrier for account in accounts for carrier in brought[account]]
            owners = np.arange(len(own)).repeat([len(brought[account]) for account in accounts])
            rows = np.array([carrier.row for carrier in carriers])
            of_payments = [
                ("payer", columns.ids(columns.rows.payers(rows))),
                ("payee", columns.ids(columns.rows.payees(rows))),
                ("carried", self._amounts.column([each.part for each in carriers], largest)),
                *columns.of_payments(rows).items(),
            ]
            yield batch_of(
                [
                    ("id", columns.ids(np.array(accounts))),
                    ("holds", self._amounts.column([each.holds for each in own], largest)),
                    ("received", self._amounts.column([each.received for each in own], largest)),
                    ("hops", [each.hops for each in own]),
                    (
                        "reached",
                        columns.moments(np.array([h.first_key // self._step for h in own])),
                    ),
                    ("dust", self._amounts.column([each.dust for each in own], largest)),
                    ("stopped", [each.policy is None for each in own]),
                ],
                ((f"payments.{name}", in_lists(owners, len(own), c)) for name, c in of_payments),
            )
