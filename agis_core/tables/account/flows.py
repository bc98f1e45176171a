"""An account's payments in or out, added up exactly: in all, by counterparty and by period."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.graph.currencies import currency_place
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.graph.schema import EXACT, MISSING
from agis_core.payments.rows import Entries
from agis_core.tables.columns import Columns
from agis_core.tables.table_plan import Array

Flow = dict[str, Any]  # `payments`, and `sums` as decimal text by currency, which may be ""
WIDE_DIGITS = 66  # so that a sum of any number of payments has at most 76


class Flows:
    """Amounts in different currencies are never added."""

    def __init__(
        self, graph: Graph, columns: Columns, entries: Entries, amount: int | None
    ) -> None:
        self._payments, self._others = payments_of(graph), entries.others
        schema, rows = columns.schema, entries.rows
        self._currency = currency_place(schema, amount)
        is_converted = amount is not None and schema.columns[amount].name in schema.converted
        self._only_currency = schema.base if is_converted else ""
        self._currencies = np.zeros(len(rows), np.int64)
        if self._currency is not None:
            self._currencies = columns.rows.codes(self._currency, rows)
        self._amounts = pa.nulls(len(rows), pa.decimal128(38, 0))
        if amount is not None:
            self._amounts = _decimals(columns, amount, rows)
        self.without_amount = self._amounts.null_count if amount is not None else 0

    def total(self) -> Flow:
        return self.by(np.zeros(len(self._others), np.int8), [0])[0]

    def by(self, keys: Array, wanted: Sequence[int]) -> list[Flow]:
        """For each wanted key, of the payments that have it."""
        flows: dict[int, Flow] = {key: {"payments": 0, "sums": {}} for key in wanted}
        for group in self._grouped(keys, np.isin(keys, wanted)).to_pylist():
            flow = flows[group["key"]]
            flow["payments"] += group["count_all"]
            if group["amount_sum"] is not None:
                flow["sums"][self._name(group["currency"])] = f"{group['amount_sum']:f}"
        return [flow | {"sums": dict(sorted(flow["sums"].items()))} for flow in flows.values()]

    def main_counterparties(self, most: int) -> tuple[int, list[int], str]:
        """How many there are, the main ones, and whether they are ranked by sum or by payments."""
        groups = self._grouped(self._others, np.ones(len(self._others), bool))
        ranked_by, measure = "sum", "amount_sum"
        if len(groups["currency"].unique()) > 1 or groups[measure].null_count == len(groups):
            groups = groups.group_by("key", use_threads=False).aggregate([("count_all", "sum")])
            ranked_by, measure = "payments", "count_all_sum"
        order = [(measure, "descending"), ("key", "ascending")]
        main = groups["key"].take(pc.sort_indices(groups, order)[:most])
        return len(groups), main.to_pylist(), ranked_by

    def _grouped(self, keys: Array, is_wanted: Array) -> pa.Table:
        table = pa.table({"key": keys, "currency": self._currencies, "amount": self._amounts})
        groups = table.filter(is_wanted).group_by(["key", "currency"], use_threads=False)
        return groups.aggregate([([], "count_all"), ("amount", "sum")])

    def _name(self, code: int) -> str:
        if self._currency is None:
            return self._only_currency
        return self._payments.shown(self._payments.schema.columns[self._currency], code)


def _decimals(columns: Columns, place: int, rows: Array) -> pa.Array:
    column, codes = columns.schema.columns[place], columns.rows.codes(place, rows)
    is_missing = codes == MISSING
    if place not in columns.schema.long_columns and ((abs(codes) < EXACT) | is_missing).all():
        whole = pa.array(codes, mask=is_missing).cast(pa.decimal128(38, 0))
        return whole.view(pa.decimal128(38, column.decimals))
    texts = columns.exact(place, rows)
    points = pc.binary_length(pc.ascii_ltrim(texts, "-0123456789"))  # each fraction with its point
    try:
        return texts.cast(pa.decimal256(WIDE_DIGITS, (pc.max(points).as_py() or 1) - 1))
    except pa.ArrowInvalid:
        problem = f"{column.name} has over {WIDE_DIGITS} digits, too many to add exactly"
        raise InputError(f"{problem}; name another column with --amount.") from None
