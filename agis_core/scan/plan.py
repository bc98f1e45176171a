"""Run a scan's search, and make a table with a row for each case."""

from collections.abc import Generator, Iterator, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa

from agis_core.graph.graph import Graph
from agis_core.graph.schema import LATEST
from agis_core.query.bound_pattern import window_of
from agis_core.query.query import Query
from agis_core.scan.case_table import CaseTable
from agis_core.scan.matches import Matches
from agis_core.scan.merging import merged
from agis_core.scan.notes import notes_on_amounts, notes_on_times
from agis_core.scan.request import ScanRequest
from agis_core.scan.rule_search import MORE, RuleSearch
from agis_core.scan.search import Search
from agis_core.scan.traffic import Traffic
from agis_core.scan.typology_search import TypologySearch
from agis_core.tables.columns import Columns
from agis_core.tables.partitions import listing_problem, partitions_of
from agis_core.tables.table_plan import PAUSE, Array, Chunk, Chunks, TablePlan

# The payments of matches that are kept at an effort of 1; the larger holds.
MOST_KEPT, KEPT_A_PAYMENT = 1 << 23, 4
CASES_A_BATCH = 2048


class Scan(TablePlan):
    def __init__(self, graph: Graph, request: ScanRequest) -> None:
        super().__init__()
        self._graph, self._request = graph, request
        self._columns = columns = Columns(graph, request.first_query.options)
        rules, self.notes = request.rules_on(graph)
        amount, schema = request.amount_on(graph), columns.schema
        within = None if rules else request.options.get("within")
        window = LATEST if within is None or not schema.time else window_of(within, schema.time)
        traffic = Traffic(graph, columns, amount, min(window, LATEST), with_links=bool(rules))
        self._traffic = traffic
        self.notes += (*notes_on_amounts(traffic, columns), *columns.notes_on_histories())
        self._is_around = self._touching(request.around) if request.around else None
        self._search: Search
        if rules:
            self.notes += (note for rule in rules for note in rule.query.notes_on(graph))
            self._search = RuleSearch(graph, traffic, rules, request.effort)
        else:
            self.notes += notes_on_times(traffic, columns)
            is_scanned, query = traffic.moves_money, request.each_payment
            if query.where:
                self.notes += query.notes_on(graph)
                is_scanned &= self._passing(query)
            decimals = 0 if amount is None else schema.columns[amount].decimals
            threshold = Decimal(str(request.threshold)).scaleb(decimals)
            self._search = TypologySearch(
                traffic, is_scanned, self._is_around, threshold, request.effort
            )
        self.parts = len(self._search.parts)

    def part(self, number: int) -> Iterator[Chunk]:
        for found in self._search.parts[number]():
            if isinstance(found, Matches):
                yield found
            else:
                yield PAUSE if found is None else [found]

    def table(self, chunks: Chunks) -> Iterator[pa.RecordBatch | None]:
        request, traffic = self._request, self._traffic
        matches, cuts = yield from self._strongest(chunks)
        cases = yield from merged(traffic, self._search, matches)
        for note in self._search.left_out(cuts):
            self._left_out(note)
        is_recent = None if request.since is None else self._passing(request.recent(self._graph))
        is_chosen = np.ones(len(cases.scores), np.bool_)
        for is_wanted in (self._is_around, is_recent):
            if is_wanted is not None:
                is_chosen &= cases.holds_any(is_wanted)
        chosen = np.flatnonzero(is_chosen)
        found = len(chosen)
        shown = min(found, request.limit or found)
        if shown < found:
            self._left_out(f"These are the first {shown:,} of {found:,} cases.")
        table = CaseTable(traffic, self._columns, self._search, cases, chosen, is_recent)
        self.summary = table.summary()
        for first in range(0, max(shown, 1), CASES_A_BATCH):
            yield table.batch(range(first, min(first + CASES_A_BATCH, shown)))

    def _passing(self, query: Query) -> Array:
        """By payment, whether it is a match of this query."""
        passes = np.zeros(self._columns.payments, np.bool_)
        for partition in partitions_of(listing_problem(self._graph, query)):
            for listed in partition.blocks():
                passes[listed.rows] = True
        return np.asarray(passes[self._traffic.rows])

    def _touching(self, ids: Sequence[str]) -> Array:
        accounts = [each for each in map(self._graph.account_of, ids) if each is not None]
        return np.isin(self._traffic.payers, accounts) | np.isin(self._traffic.payees, accounts)

    def _strongest(self, chunks: Chunks) -> Generator[None, None, tuple[Matches, list[Array]]]:
        """As many matches as may be kept, and what the parts say that they left out."""
        blocks, cuts, held, found = list[Matches](), list[Array](), 0, 0
        most = int(max(MOST_KEPT, KEPT_A_PAYMENT * len(self._traffic.rows)) * self._request.effort)
        for _, chunk in chunks:
            if len(chunk) == 1:
                cuts.append(chunk[0])
                continue
            blocks.append(block := Matches._make(chunk))
            held, found = held + len(block.payments), found + len(block.records)
            if held > 1.5 * most:
                blocks, held = [_best(blocks, most)], most
            yield
        matches = _best(blocks, most)
        if weak := found - len(matches.records):
            self._left_out(f"The {weak:,} weakest matches are in no case, to save memory; {MORE}.")
        return matches, cuts

    def _left_out(self, note: str) -> None:
        self.is_complete = False
        self.notes.append(note)


def _best(blocks: list[Matches], most_payments: int) -> Matches:
    """The strongest first."""
    matches = Matches.joined(blocks)
    blocks.clear()
    order = np.argsort(-matches.records["bits"], kind="stable")
    return matches.take(order[matches.records["size"][order].cumsum() <= most_payments])
