"""A graph and the changes that have arrived since, as the matcher reads them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from agis_core.graph.arrays import Array, grown
from agis_core.graph.graph import Graph, frozen
from agis_core.graph.payments import PaymentLists, PaymentsView, payments_of
from agis_core.graph.schema import NO_TIME
from agis_core.kernels.live.fresh_lists import remove_arrivals
from agis_core.kernels.payments.structs import Records
from agis_core.payments.overlay_rows import OverlayRows
from agis_core.payments.rows import PaymentRows
from agis_core.prepare.appending.changes import ACCOUNTS, PAYMENTS, VOIDS, Change
from agis_core.prepare.appending.overlay import Applied
from agis_core.prepare.appending.repeats import NO_ROW


class Arrived(NamedTuple):
    """What became of a change. A self-loop, a repeat or a conflict gets no row."""

    first: int  # among the fresh rows
    places: Array  # in the block, of the payments that have rows
    repeats: int
    conflicts: list[int]  # likewise, of those that have the id of another, or of unknown voids


class LiveGraph(OverlayRows):
    """Any number of threads may read it, but only while none changes it or binds a watch."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        self.revision = 0  # grows when payments are removed, or accounts change
        self.load()
        self.additions.warm_up()
        self.known.rows_of(pa.array([""]))  # which indexes the ids of the deltas

    @classmethod
    def emptied(cls, graph: Graph) -> "LiveGraph":
        """With a graph's accounts, texts and columns, but no payments, to `replay` them."""
        own = payments_of(graph)
        assert own.lists is not None
        offsets, entries, sieve, repeats, waits = own.lists
        arrays = np.zeros_like(offsets), entries[:0], sieve[:0], repeats, waits[:0]
        lists = PaymentLists._make(map(frozen, arrays))
        none = replace(own, lists=lists, values=frozen(own.values[:, :0].copy()))
        parts = graph.version, graph.directed, graph.label_names, graph.arrays
        return cls(PaymentsView(*parts, payments=none))

    def replay(self, stored: PaymentRows, rows: Array) -> Arrived:
        """Add some rows of the graph that was `emptied`."""
        first, ends = self.additions.size, np.stack([stored.payers(rows), stored.payees(rows)])
        self.additions.add_coded(ends, [stored.times(rows), *stored.all_codes(rows)])
        self._merge()
        return Arrived(first, np.arange(len(rows)), 0, [])

    def add(self, blocks: Iterable[pa.RecordBatch]) -> list[Arrived]:
        """Many small blocks cost little more than one."""
        arrived = []
        for _, alike in groupby(blocks, lambda block: block.schema):
            own, first = list(alike), self.additions.size
            applied = self.apply(Change(PAYMENTS, pa.concat_batches(own)))
            conflicts = np.array(list(applied.conflicts), np.int64)
            for start, end in pairwise([0, *accumulate(map(len, own))]):
                places, own_repeats, own_conflicts = (
                    each[slice(*each.searchsorted([start, end]))] - start
                    for each in (applied.new, applied.repeats, conflicts)
                )
                arrived.append(Arrived(first, places, len(own_repeats), own_conflicts.tolist()))
                first += len(places)
        return arrived

    def change(self, change: Change) -> Arrived:
        """Of any kind. It holds at once, also for earlier payments that are not yet matched."""
        first, unknown = self.additions.size, []
        if change.kind == VOIDS:
            unknown = np.flatnonzero(self.known.rows_of(change.batch.column(0)) == NO_ROW).tolist()
        applied = self.apply(change)
        return Arrived(first, applied.new, len(applied.repeats), [*applied.conflicts, *unknown])

    def apply(self, change: Change) -> Applied:
        applied = super().apply(change)
        self._follow()
        self.remove(applied.voided)
        self.revision += len(applied.voided) > 0 or change.kind == ACCOUNTS
        return applied

    @contextmanager
    def trial(self, block: pa.RecordBatch) -> Iterator[tuple[Array, Records]]:
        """Give payments rows for a while, each as if it alone came next. Nothing may be bound.

        It yields the places of those that have rows, and their records of ARRIVAL. They are in no
        list until `list_trial`. If a column must be widened, that stays, and none gets a row.
        """
        additions, first = self.additions, self.additions.size
        accounts, texts = additions.accounts.mark(), additions.texts.mark()
        places = additions.add(additions.aligned(block))  # which adds no column
        end, additions.size = additions.size, first
        if additions.schema != self.schema:
            self._follow()
            yield places[:0], self.arrivals(first, first)
            return
        self._admit_accounts()
        self._note_latest(first, end, alone=True)
        arrivals = self.arrivals(first, end)
        arrivals["before"] = self.stored_rows + first - 1
        self._listed = arrivals[:0]
        try:
            yield places, arrivals
        finally:
            remove_arrivals(self.rows, self._listed)
            additions.accounts.forget(accounts)
            additions.texts.forget(texts)
            self.facts.forget()

    def list_trial(self, arrivals: Records) -> None:
        self._list(arrivals)
        self._listed = arrivals

    def arrivals(self, first: int, end: int) -> Records:
        """Some of the fresh rows, as records of ARRIVAL."""
        arrivals = self._arrivals(first, end)
        arrivals["latest"] = self._latest[first:end]
        arrivals["before"] = arrivals["row"] - 1
        return arrivals

    def first_time(self) -> int:
        """The earliest that is stored; or, as in a backtest, the first that was added."""
        latest = self._latest[: self._merged]
        added = latest[latest.searchsorted(NO_TIME, "right") :][:1].tolist()
        return int(min([self.additions.stored_times[0] * self._tick, *added]))

    def _start_lists(self) -> None:
        self._latest = np.empty(0, np.int64)
        super()._start_lists()

    def _merge(self) -> None:
        first = self._merged
        super()._merge()
        if first < self._merged:
            self._note_latest(first, self._merged)

    def _note_latest(self, first: int, end: int, *, alone: bool = False) -> None:
        if end > len(self._latest):
            self._latest = grown(self._latest, first, 2 * end)
        before = self._latest[first - 1] if first else self.additions.stored_times[1] * self._tick
        times = np.maximum(self.additions.codes[0, first:end], before)
        self._latest[first:end] = times if alone else np.maximum.accumulate(times)
