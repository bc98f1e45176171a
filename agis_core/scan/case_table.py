"""A scan's table: a row for each case."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from agis_core.graph.currencies import currency_place
from agis_core.graph.schema import NO_TIME, PER_SECOND
from agis_core.kernels.scan.activity import NONE
from agis_core.scan.matches import Matches
from agis_core.scan.merging import Merged
from agis_core.scan.reasons import Reasons
from agis_core.scan.search import Search
from agis_core.scan.surprise import BAR
from agis_core.scan.traffic import Traffic
from agis_core.scan.typology_search import TypologySearch
from agis_core.tables.columns import Columns, batch_of, distinct_pairs, in_lists
from agis_core.tables.table_plan import Array


class CaseTable:
    """Its batches must be asked for in order."""

    def __init__(
        self,
        traffic: Traffic,
        columns: Columns,
        search: Search,
        cases: Merged,
        is_recent: Array | None,
    ) -> None:
        self._traffic, self._columns, self._names = traffic, columns, search.names
        self._cases, self._is_recent, self._ids = cases, is_recent, Counter[str]()
        time = columns.schema.time
        self._per_second = PER_SECOND[time.unit] if time and time.unit else None
        ticks = self._per_second * 10**time.decimals if time and self._per_second else None
        are_typologies = isinstance(search, TypologySearch)
        self._reasons = Reasons(traffic, columns, search.names, are_typologies, ticks)

    def summary(self) -> dict[str, Any]:
        columns, schema, amount = self._columns, self._columns.schema, self._traffic.amount
        currency = currency_place(schema, amount)
        amount_name = None if amount is None else schema.columns[amount].name
        matches = np.bincount(self._cases.matches.records["rule"], minlength=len(self._names))
        return {
            "cases": len(self._cases.scores),
            "accounts": columns.accounts,
            "payments": columns.payments,
            "matches": dict(zip(self._names, matches.tolist(), strict=True)),
            "time": schema.time.name if schema.time and columns.has_times else None,
            "ticks_per_second": self._per_second,
            "amount": amount_name,
            "currency": None if currency is None else schema.columns[currency].name,
            "base": schema.base if amount_name in schema.converted else None,
        }

    def batch(self, ranks: range) -> pa.RecordBatch:
        columns, traffic, size = self._columns, self._traffic, len(ranks)
        cases = self._cases.take(np.arange(ranks.start, ranks.stop))
        owners, rows = cases.owners, traffic.rows[cases.payments]
        payers, payees = traffic.payers[cases.payments], traffic.payees[cases.payments]
        holders, accounts = distinct_pairs(np.tile(owners, 2), np.r_[payers, payees])
        names, reasons = self._reasons.of(cases.matches, cases.match_offsets)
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
            [("id", pa.array(self._ids_of(cases), pa.string())), *self._changes(cases)],
        )

    def _figures(self, cases: Merged) -> Iterator[tuple[str, Any]]:
        columns, traffic, size = self._columns, self._traffic, len(cases.scores)
        if traffic.amount is not None:
            sums = np.bincount(cases.owners, traffic.amounts[cases.payments], size)
            totals = sums / 10.0 ** columns.schema.columns[traffic.amount].decimals
            is_mixed = traffic.currency_of(cases.payments, cases.payment_offsets) == NONE
            yield "total", pa.array(totals, mask=is_mixed)
        if columns.has_times:
            starts, ends = columns.periods(traffic.rows[cases.payments], cases.owners, size)
            yield "start", columns.moments(starts)
            yield "end", columns.moments(ends)

    def _ids_of(self, cases: Merged) -> list[str]:
        """A hash of the payment that began each case, which later payments do not change."""
        traffic, columns = self._traffic, self._columns
        firsts = _first_payments(traffic, cases)
        ends = (columns.ids(each[firsts]).to_pylist() for each in (traffic.payers, traffic.payees))
        times = traffic.times[firsts]
        moments = columns.moments(times).to_pylist() if columns.has_times else [None] * len(times)
        ids = []
        for payer, payee, moment in zip(*ends, moments, strict=True):
            moment = float(moment) if isinstance(moment, int) else moment
            key = hashlib.sha256(f"{payer}\0{payee}\0{moment}".encode()).hexdigest()[:12]
            self._ids[key] += 1
            ids.append(key if self._ids[key] == 1 else f"{key}-{self._ids[key]}")
        return ids

    def _changes(self, cases: Merged) -> Iterator[tuple[str, Any]]:
        """A case is new if none of its matches was whole before."""
        if self._is_recent is not None:
            is_old = ~_any_in(self._is_recent, cases.matches)
            olds = np.bincount(cases.match_owners, is_old, len(cases.scores))
            yield "change", pa.array(np.where(olds, "changed", "new"), pa.string())


def _any_in(is_chosen: Array, matches: Matches) -> Array:
    return np.bincount(matches.owners, is_chosen[matches.payments], len(matches.records)) > 0


def _first_payments(traffic: Traffic, cases: Merged) -> Array:
    """Each case's first in a strong match. Weak matches come and go as the graph grows."""
    matches, owners = cases.matches, cases.match_owners
    bits = matches.records["bits"]
    is_strong = bits >= np.minimum(bits[cases.match_offsets[:-1]][owners], 2 * BAR)
    is_candidate = is_strong[matches.owners] & (traffic.times[matches.payments] != NO_TIME)
    firsts = cases.payments[cases.payment_offsets[1:] - 1]
    np.minimum.at(firsts, owners[matches.owners][is_candidate], matches.payments[is_candidate])
    return np.asarray(firsts)
