"""Describe one account. The table lists its main counterparties, and its summary has the rest."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from agis_core.figures import counted
from agis_core.graph.currencies import AS_WRITTEN
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.graph.schema import NO_TIME, NUMBER, PER_SECOND
from agis_core.kernels.payments.structs import PAID, RECEIVED
from agis_core.payments.rows import Entries
from agis_core.query.links import link_codes
from agis_core.report.values import as_moment
from agis_core.tables.account.flows import Flows
from agis_core.tables.account.patterns import run_search, searches_on
from agis_core.tables.account.periods import periods_of
from agis_core.tables.account.request import AccountRequest
from agis_core.tables.columns import Columns
from agis_core.tables.defaults import amount_in, usual_options
from agis_core.tables.request import account_in
from agis_core.tables.table_plan import Chunk, Chunks, TablePlan

VIEWS = {"in": RECEIVED, "out": PAID}
TABLE = pa.schema(
    {"way": "string", "id": "string", "payments": "int64", "currency": "string", "sum": "string"}
)


class AccountPlan(TablePlan):
    """Each part searches for one pattern."""

    def __init__(self, graph: Graph, request: AccountRequest) -> None:
        super().__init__()
        self._graph, self._request, self._columns = graph, request, Columns(graph)
        self._payments, self._amount = payments_of(graph), amount_in(graph, request.amount)
        self._account = account_in(graph, request.id)
        self._options, self.notes = usual_options(graph, request.options)
        if self._payments.lists:
            self._options["per"] = "payments"
        else:
            self.notes.append("The graph keeps no rows, so each pair counts as one payment.")
        self._searches = searches_on(graph, self._amount, "order" in self._options)
        self.parts = len(self._searches)

    def part(self, number: int) -> Iterator[Chunk]:
        search, request = self._searches[number], self._request
        return run_search(self._graph, search, request.id, self._options, request.effort)

    def table(self, chunks: Chunks) -> Iterator[pa.RecordBatch | None]:
        patterns = []
        for number, (outcome,) in chunks:
            count, is_cut = outcome.tolist()
            search = self._searches[number]._asdict()
            patterns.append({**search, "count": count, "at_least": bool(is_cut)})
            yield None
        if any(each["at_least"] for each in patterns):
            self.is_complete = False
            self.notes.append("Counts with 'at least' were cut short; search longer with --effort.")
        lists = {way: self._list(way) for way in VIEWS}
        flows = {way: self._flows(lists[way], self._amount) for way in VIEWS}
        self.summary = {"id": self._id(self._account), **self._own_values(), **self._ends(lists)}
        for way in VIEWS:
            self.summary[way] = self._one_way(way, lists[way], flows[way])
            yield None
        self.summary |= self._activity(lists, flows)
        self.summary |= {"patterns": patterns, "pattern_options": self._options}
        yield pa.RecordBatch.from_pylist(list(self._rows()), TABLE)

    def _list(self, way: str) -> Entries:
        """Without links, which are no payments."""
        rows, schema = self._columns.rows, self._columns.schema
        entries = rows.listed(VIEWS[way], range(self._account, self._account + 1))
        if schema.type_place is None:
            return entries
        types = rows.codes(schema.type_place, entries.rows)
        is_link = np.isin(types, list(link_codes(self._payments)))
        if is_link.any():
            self.notes.append(f"Left out {counted(int(is_link.sum()), 'link')} {way}.")
        return Entries._make(each[~is_link] for each in entries)

    def _flows(self, entries: Entries, amount: int | None) -> Flows:
        return Flows(self._graph, self._columns, entries, amount)

    def _id(self, account: int) -> str:
        return self._graph.id_of(int(self._columns.rows.vertices[account]))

    def _own_values(self) -> dict[str, Any]:
        schema, amount = self._columns.schema, self._amount
        return {
            "columns": dict(self._payments.shown_account(self._account)),
            "amount": None if amount is None else schema.columns[amount].name,
        }

    def _one_way(self, way: str, entries: Entries, flows: Flows) -> dict[str, Any]:
        if flows.without_amount:
            self.notes.append(
                f"No amount is known of {flows.without_amount:,} of the payments {way}."
            )
        found, schema = flows.total(), self._columns.schema
        if (name := self.summary["amount"]) in schema.converted:
            written = amount_in(self._graph, name + AS_WRITTEN)
            found["as_written"] = self._flows(entries, written).total()["sums"]
        number, main, ranked_by = flows.main_counterparties(self._request.limit)
        own = zip(main, flows.by(entries.others, main), strict=True)
        listed = [{"id": self._id(account), **flow} for account, flow in own]
        return found | {"accounts": number, "main": listed, "ranked_by": ranked_by}

    def _ends(self, lists: dict[str, Entries]) -> dict[str, Any]:
        """The first and the last payment, of those that have a time."""
        ends = []
        for way, entries in lists.items() if self._columns.has_times else ():
            dated = np.flatnonzero(entries.times != NO_TIME)
            if undated := len(entries.times) - len(dated):
                self.notes.append(f"No time is known of {undated:,} of the payments {way}.")
            for at in (*dated[:1], *dated[-1:]):
                ends.append((entries.times[at], entries.rows[at], way, entries.others[at]))
        if not ends:
            return {"first": None, "last": None}
        return {"first": self._payment(*min(ends)), "last": self._payment(*max(ends))}

    def _payment(self, time: int, row: int, way: str, other: int) -> dict[str, Any]:
        found = {"way": way, "id": self._id(other), "values": dict(self._payments.shown_row(row))}
        column = self._columns.schema.time
        if column and column.kind == NUMBER and column.unit:
            found["date"] = str(as_moment(column.value_of(int(time)), PER_SECOND[column.unit]))
        return found

    def _activity(self, lists: dict[str, Entries], flows: dict[str, Flows]) -> dict[str, Any]:
        times = np.concatenate([entries.times for entries in lists.values()])
        times, time = times[times != NO_TIME], self._columns.schema.time
        if time is None or not self._columns.has_times or not len(times):
            return {"period": None, "activity": []}
        periods = periods_of(time, int(times.min()), int(times.max()))
        activity: list[dict[str, Any]] = [{"start": start} for start in periods.starts]
        for way, entries in lists.items():
            keys = periods.ends.searchsorted(entries.times, "right")
            keys[entries.times == NO_TIME] = -1
            for period, flow in zip(
                activity, flows[way].by(keys, range(len(activity))), strict=True
            ):
                period[way] = flow
        return {"period": periods.length, "activity": activity}

    def _rows(self) -> Iterator[dict[str, Any]]:
        """A counterparty has one for each currency, and each of those counts all its payments."""
        for way in VIEWS:
            for each in self.summary[way]["main"]:
                for currency, total in (each["sums"] or {"": None}).items():
                    yield {**each, "way": way, "currency": currency or None, "sum": total}
