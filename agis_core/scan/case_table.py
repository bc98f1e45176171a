"""A scan's table: a row for each case."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from agis_core.graph.currencies import currency_place
from agis_core.graph.schema import PER_SECOND
from agis_core.kernels.scan.activity import NONE
from agis_core.scan.case_ids import CaseIds
from agis_core.scan.merging import Merged
from agis_core.scan.reasons import Reasons
from agis_core.scan.search import Search
from agis_core.scan.traffic import Traffic
from agis_core.scan.typology_search import TypologySearch
from agis_core.tables.columns import Columns, batch_of, distinct_pairs, in_lists
from agis_core.tables.table_plan import Array


class CaseTable:
    def __init__(
        self,
        traffic: Traffic,
        columns: Columns,
        search: Search,
        cases: Merged,
        chosen: Array,
        is_recent: Array | None,
    ) -> None:
        """Of all the cases, it holds the `chosen` ones."""
        self._traffic, self._columns, self._search = traffic, columns, search
        self._cases, self._chosen, self._is_recent = cases, chosen, is_recent
        self._ids = CaseIds(traffic, columns, cases)
        self._reasons = Reasons(traffic, columns, search.names, isinstance(search, TypologySearch))

    def summary(self) -> dict[str, Any]:
        columns, schema, amount = self._columns, self._columns.schema, self._traffic.amount
        currency = currency_place(schema, amount)
        amount_name = None if amount is None else schema.columns[amount].name
        names, is_chosen = self._search.names, np.isin(self._cases.match_owners, self._chosen)
        matches = np.bincount(self._cases.matches.records["rule"][is_chosen], minlength=len(names))
        return {
            "cases": len(self._chosen),
            "accounts": columns.accounts,
            "payments": columns.payments,
            "matches": dict(zip(names, matches.tolist(), strict=True)),
            "time": schema.time.name if schema.time and columns.has_times else None,
            "ticks_per_second": PER_SECOND.get(schema.time.unit or "") if schema.time else None,
            "amount": amount_name,
            "currency": None if currency is None else schema.columns[currency].name,
            "base": schema.base if amount_name in schema.converted else None,
        }

    def batch(self, ranks: range) -> pa.RecordBatch:
        columns, traffic, size = self._columns, self._traffic, len(ranks)
        places = self._chosen[ranks.start : ranks.stop]
        cases = self._cases.take(places)
        owners, rows = cases.owners, traffic.rows[cases.payments]
        payers, payees = traffic.payers[cases.payments], traffic.payees[cases.payments]
        holders, accounts = distinct_pairs(np.tile(owners, 2), np.r_[payers, payees])
        names, reasons = self._reasons.of(cases)
        ends = [("payer", columns.ids(payers)), ("payee", columns.ids(payees))]
        of_payments = [*ends, *columns.of_payments(rows).items()]
        return batch_of(
            [
                ("rank", np.arange(ranks.start, ranks.stop) + 1),
                ("score", cases.scores.round(3)),
                ("rules", pa.array(names, pa.list_(pa.string()))),
                ("reason", pa.array(reasons, pa.string())),
                ("matches", np.diff(cases.match_offsets)),
                ("payments", np.diff(cases.payment_offsets)),
                *self._figures(cases),
                ("accounts", in_lists(holders, size, columns.ids(accounts))),
            ],
            ((f"payments.{name}", in_lists(owners, size, each)) for name, each in of_payments),
            [("id", pa.array(self._ids.of(places), pa.string())), *self._changes(cases)],
        )

    def _figures(self, cases: Merged) -> Iterator[tuple[str, Any]]:
        columns, traffic, size = self._columns, self._traffic, len(cases.scores)
        if traffic.amount is not None:
            sums = np.bincount(cases.owners, traffic.amounts[cases.payments], size)
            totals = sums / 10.0 ** columns.schema.columns[traffic.amount].decimals
            has_none = traffic.currency_of(cases.payments, cases.payment_offsets) == NONE
            yield "total", pa.array(totals, mask=has_none)
        if columns.has_times:
            starts, ends = columns.periods(traffic.rows[cases.payments], cases.owners, size)
            yield "start", columns.moments(starts)
            yield "end", columns.moments(ends)

    def _changes(self, cases: Merged) -> Iterator[tuple[str, Any]]:
        """A case is new if none of its matches had enough of its payments before."""
        if self._is_recent is not None:
            matches = cases.matches
            before = np.bincount(matches.owners, ~self._is_recent[matches.payments])
            is_old = before >= self._search.fewest(matches)
            olds = np.bincount(cases.match_owners, is_old, len(cases.scores))
            yield "change", pa.array(np.where(olds, "changed", "new"), pa.string())
