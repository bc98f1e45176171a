"""Run a scan's rules, and make a table with a row for each case."""

from collections import Counter, namedtuple
from collections.abc import Callable, Collection, Generator, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from agis_core.graph.graph import Graph
from agis_core.graph.schema import PER_SECOND
from agis_core.kernels.payments.structs import Listed
from agis_core.scan.account_statistics import AccountStatistics
from agis_core.scan.merging import Merged, merged
from agis_core.scan.reasons import Reasons
from agis_core.scan.request import ScanRequest
from agis_core.scan.scoring import MATCH, Found, Scored, Scorer, busy_from
from agis_core.scan.searches import SCORING_WORK, searches_for
from agis_core.tables.columns import Columns, batch_of, distinct_pairs, in_lists
from agis_core.tables.defaults import amount_in
from agis_core.tables.partitions import OverworkError, Partition
from agis_core.tables.table_plan import PAUSE, Array, Chunk, Chunks, TablePlan
from agis_core.tables.windows import Windows

MORE = "for more, shorten --within or raise --effort"
MOST_KEPT = 1 << 23  # payments of matches, at an effort of 1
CASES_A_BATCH = 2048

_Match = namedtuple("_Match", MATCH.names or ())  # type: ignore[misc]


class Scan(TablePlan):
    def __init__(self, graph: Graph, request: ScanRequest) -> None:
        super().__init__()
        self._graph, self._request, self._columns = graph, request, Columns(graph)
        self._dealings = AccountStatistics(graph, self._columns, amount_in(graph, request.amount))
        self._rules, self.notes = request.rules_on(graph)
        self.notes += self._columns.notes_on_sums(self._dealings.amount)
        self._busy, self._cuts = busy_from(self._dealings, self._columns), dict[int, set[int]]()
        self._parts = [part for at in range(len(self._rules)) for part in self._parts_of(at)]
        self.parts = len(self._parts)
        self._matches = np.zeros(len(self._rules), np.int64)

    def part(self, number: int) -> Iterator[Chunk]:
        """A chunk is a `Scored`; or one array, with a rule and the size whose search was cut."""
        return self._parts[number]()

    def table(self, chunks: Chunks) -> Iterator[pa.RecordBatch | None]:
        scored = yield from self._strongest(chunks)
        cases = yield from merged(scored, self._dealings, self._columns)
        found = len(cases.scores)
        shown = min(found, self._request.limit or found)
        if shown < found:
            self._left_out(f"These are the first {shown:,} of {found:,} cases.")
        self.summary = self._summary(found)
        for first in range(0, max(shown, 1), CASES_A_BATCH):
            yield self._batch(cases, range(first, min(first + CASES_A_BATCH, shown)))

    def _parts_of(self, number: int) -> Iterator[Callable[[], Iterator[Chunk]]]:
        rule = self._rules[number]
        self.notes += rule.query.notes_on(self._graph)
        scorer = Scorer(self._dealings, self._columns, rule, number)
        if rule.query.options.description.width:
            windows = Windows(self._graph, rule.query)
            yield from (partial(_widest, windows, shard, scorer) for shard in windows.shards)
            return
        narrowed: dict[int, list[int]] = {}
        for search in searches_for(self._graph, rule, self._busy, self._request.effort):
            cut = np.array([number, search.size])
            yield from (
                partial(_searched, s, search.most_work, scorer, cut) for s in search.partitions
            )
            if search.is_cut:
                self._cuts.setdefault(number, set()).add(search.size)
            if search.most_counterparties and not rule.is_unordered:
                narrowed.setdefault(search.most_counterparties, []).append(search.size)
        for most, sizes in narrowed.items():
            self._left_out(
                f"{self._search_for(number, sizes)} left out the accounts with over {most:,} "
                f"counterparties; {MORE}."
            )

    def _search_for(self, rule: int, sizes: Collection[int]) -> str:
        listed = ", ".join(map(str, sorted(sizes)))
        if 2 < len(sizes) == max(sizes) - min(sizes) + 1:
            listed = f"{min(sizes)} to {max(sizes)}"
        return f"The search for {self._rules[rule].name} with {listed} payments"

    def _strongest(self, chunks: Chunks) -> Generator[None, None, Scored]:
        """By descending score."""
        blocks, held, cuts = list[Scored](), 0, self._cuts
        most = int(MOST_KEPT * self._request.effort)
        for _, chunk in chunks:
            if len(chunk) == 1:
                cuts.setdefault(int(chunk[0][0]), set()).add(int(chunk[0][1]))
                continue
            blocks.append(block := Scored._make(chunk))
            self._matches[block.matches["rule"][0]] += len(block.matches)
            if (held := held + len(block.rows)) > 1.5 * most:
                blocks, held = [_best(blocks, most)], most
            yield
        scored = _best(blocks, most)
        for number, sizes in cuts.items():
            self._left_out(f"{self._search_for(number, sizes)} was cut short; {MORE}.")
        if weak := int(self._matches.sum()) - len(scored.matches):
            self._left_out(f"The {weak:,} weakest matches are in no case, to save memory; {MORE}.")
        return scored

    def _left_out(self, note: str) -> None:
        self.is_complete = False
        self.notes.append(note)

    def _summary(self, cases: int) -> dict[str, Any]:
        columns, amount = self._columns, self._dealings.amount
        rules = zip(self._rules, self._matches.tolist(), strict=True)
        return {
            "cases": cases,
            "accounts": columns.accounts,
            "payments": columns.payments,
            "matches": {rule.name: matches for rule, matches in rules},
            "time": columns.schema.time.name if columns.schema.time and columns.has_times else None,
            "ticks_per_second": self._ticks_per_second(),
            "amount": None if amount is None else columns.schema.columns[amount].name,
        }

    def _ticks_per_second(self) -> int | None:
        """Of the time column as tables show it."""
        time = self._columns.schema.time
        return PER_SECOND[time.unit] if time and time.unit else None

    def _batch(self, cases: Merged, ranks: range) -> pa.RecordBatch:
        columns, size = self._columns, len(ranks)
        offsets = cases.row_offsets[ranks.start : ranks.stop + 1]
        rows, owners = (
            cases.rows[offsets[0] : offsets[-1]],
            np.arange(size).repeat(np.diff(offsets)),
        )
        payers, payees = columns.rows.payers(rows), columns.rows.payees(rows)
        holders, accounts = distinct_pairs(np.tile(owners, 2), np.r_[payers, payees])
        names, reasons = self._described(cases, ranks)
        ends = [("payer", columns.ids(payers)), ("payee", columns.ids(payees))]
        of_payments = [*ends, *columns.of_payments(rows).items()]
        return batch_of(
            [
                ("rank", np.arange(ranks.start, ranks.stop) + 1),
                ("score", cases.scores[ranks.start : ranks.stop].round(3)),
                ("rules", pa.array(names, pa.list_(pa.string()))),
                ("reason", pa.array(reasons, pa.string())),
                ("matches", np.diff(cases.match_offsets[ranks.start : ranks.stop + 1])),
                ("payments", np.diff(offsets)),
                *self._figures(rows, owners, size),
                ("accounts", in_lists(holders, size, columns.ids(accounts))),
            ],
            ((f"payments.{name}", in_lists(owners, size, each)) for name, each in of_payments),
        )

    def _figures(self, rows: Array, owners: Array, size: int) -> Iterator[tuple[str, Any]]:
        columns, amount = self._columns, self._dealings.amount
        if amount is not None:
            totals = np.bincount(owners, columns.amounts(amount, rows), size)
            yield "total", totals / 10.0 ** columns.schema.columns[amount].decimals
        if columns.has_times:
            starts, ends = columns.periods(rows, owners, size)
            yield "start", columns.moments(starts)
            yield "end", columns.moments(ends)

    def _described(self, cases: Merged, ranks: range) -> tuple[list[list[str]], list[str]]:
        """Each case's rules, the strongest first, and its reason."""
        columns, per_second = self._columns, self._ticks_per_second()
        if per_second and columns.schema.time:
            per_second *= 10**columns.schema.time.decimals
        reasons = Reasons(self._rules, self._busy, per_second, columns.has_times)
        offsets = cases.match_offsets[ranks.start : ranks.stop + 1]
        strongest = list(map(_Match._make, cases.matches[offsets[:-1]].tolist()))
        rules = cases.matches["rule"][offsets[0] : offsets[-1]].tolist()
        own = [rules[first:end] for first, end in pairwise((offsets - offsets[0]).tolist())]
        return (
            [[self._rules[at].name for at in dict.fromkeys(each)] for each in own],
            [reasons.of(m, Counter(each[1:])) for m, each in zip(strongest, own, strict=True)],
        )


def _widest(windows: Windows, accounts: range, scorer: Scorer) -> Iterator[Chunk]:
    for wide in windows.widest(accounts):
        if wide is None or not len(wide.rows):
            yield PAUSE
        else:
            hubs = wide.centres[:, 0] if wide.centres.shape[1] == 1 else None
            yield scorer.score(Found(wide.owners, wide.rows, wide.widths, hubs))


def _searched(
    partition: Partition, most_work: float, scorer: Scorer, cut: Array
) -> Iterator[Chunk]:
    try:
        for listed in partition.blocks(most_work, SCORING_WORK):
            rows = (
                _unordered(listed, scorer.rule.query.ties)
                if scorer.rule.is_unordered
                else listed.rows
            )
            matches, size = rows.shape
            found = Found(np.arange(matches).repeat(size), rows.ravel())
            yield scorer.score(found) if matches else PAUSE
    except OverworkError:
        yield [cut]


def _unordered(rings: Listed, ties: bool) -> Array:
    """The rows of those rings whose time goes back more than once on the way round."""
    steps = np.roll(rings.times, -1, axis=1) - rings.times
    return np.asarray(rings.rows[(steps < (not ties)).sum(axis=1) > 1])


def _best(blocks: list[Scored], most_payments: int) -> Scored:
    scored = Scored.joined(blocks)
    blocks.clear()
    order = np.argsort(-scored.matches["score"], kind="stable")
    return scored.take(order[scored.matches["payments"][order].cumsum() <= most_payments])
