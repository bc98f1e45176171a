"""A graph and the payments that have arrived since, as the matcher reads them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from agis_core.graph.arrays import Array, grown
from agis_core.graph.graph import Graph, frozen
from agis_core.graph.payments import ENTRY, PaymentLists, Payments, PaymentsView, payments_of
from agis_core.graph.schema import NO_TIME
from agis_core.kernels.live.arrivals import ARRIVAL
from agis_core.kernels.live.fresh_lists import Merge, merge_arrivals, remove_arrivals, sort_arrivals
from agis_core.kernels.payments.structs import Fresh, Records
from agis_core.payments.rows import PaymentRows, rows_of
from agis_core.prepare.appending.additions import Additions
from agis_core.prepare.appending.dictionaries import Dictionary
from agis_core.prepare.appending.idle_accounts import IdleAccounts
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.repeats import KnownPayments

# Memory that is never written to costs nothing, and moving the lists would hold up the stream.
LEAST_ENTRIES, MOST_FIRST_ENTRIES = 1 << 22, 1 << 27
SPARE_ACCOUNTS = 1 << 16


class Arrived(NamedTuple):
    """What became of a block. A self-loop, a repeat or a conflict gets no row."""

    first: int  # among the fresh rows
    places: Array  # in the block, of the payments that have rows
    repeats: int
    conflicts: list[int]  # likewise, of those that have the id of another payment


class LiveGraph:
    """Any number of threads may read it, but only while none adds to it or binds a watch."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.inputs = graph, InputSchema(graph)
        self.additions = Additions(graph, self.inputs)
        self.schema, self.known = self.additions.schema, KnownPayments(self.additions)
        self._idle, self._woken = IdleAccounts(self.additions), 0
        self._stored = rows_of(graph)
        self.stored_rows = self._stored.payments
        self._facts = np.empty((1 + len(self.schema.account_columns), 0), np.int64)
        self._start_lists()
        self.additions.warm_up()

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
        additions, arrived = self.additions, []
        for _, alike in groupby(blocks, lambda block: block.schema):
            own, first = list(alike), additions.size
            new, repeats, problems = self.known.add(pa.concat_batches(own))
            conflicts = np.array(list(problems), np.int64)
            for start, end in pairwise([0, *accumulate(map(len, own))]):
                places, own_repeats, own_conflicts = (
                    each[slice(*each.searchsorted([start, end]))] - start
                    for each in (new, repeats, conflicts)
                )
                arrived.append(Arrived(first, places, len(own_repeats), own_conflicts.tolist()))
                first += len(places)
        self._follow_additions()
        return arrived

    @contextmanager
    def trial(self, block: pa.RecordBatch) -> Iterator[tuple[Array, Records]]:
        """Give payments rows for a while, each as if it alone came next. Nothing may be bound.

        It yields the places of those that have rows, and their records of ARRIVAL. They are in no
        list until `list_trial`. If a column must be widened, that stays, and none gets a row.
        """
        additions, first = self.additions, self.additions.size
        accounts, texts = additions.accounts.mark(), additions.texts.mark()
        places = additions.add(block)
        end, additions.size = additions.size, first
        if additions.schema != self.schema:
            self._follow_additions()
            yield places[:0], self.arrivals(first, first)
            return
        self._admit_accounts()
        self._refer()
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
            self._woken = len(additions.accounts.fresh)

    def list_trial(self, arrivals: Records) -> None:
        self._list(arrivals)
        self._listed = arrivals

    def arrivals(self, first: int, end: int) -> Records:
        """Some of the fresh rows, as records of ARRIVAL."""
        additions, arrivals = self.additions, np.zeros(end - first, ARRIVAL)
        arrivals["payer"], arrivals["payee"] = additions.ends[:, first:end]
        arrivals["time"] = additions.codes[0, first:end]
        arrivals["latest"] = self._latest[first:end]
        arrivals["row"] = np.arange(self.stored_rows + first, self.stored_rows + end)
        arrivals["before"] = arrivals["row"] - 1
        return arrivals

    def view(self, *, reserves: bool) -> Graph:
        """To bind a query to. If it `reserves`, an id or a text gets its number before it comes."""

        def number(names: Dictionary, text: str) -> int | None:
            texts = pa.array([text.encode(errors="replace").decode()])
            code = int((names.number if reserves else names.find)(texts)[0])
            if reserves:
                self._merge()
            return None if code < 0 else code

        graph, own = self.graph, self.additions.payments
        stored = {each.name: getattr(own, each.name) for each in fields(own) if each.init}
        stored["schema"] = self.schema
        payments = _Payments(**stored, texts=self.additions.texts, number_of=number)
        return _View(
            *(graph.version, graph.directed, graph.label_names, graph.arrays),
            payments=payments,
            number_of=lambda id_: number(self.additions.accounts, id_),
        )

    def _follow_additions(self) -> None:
        if self.additions.schema != self.schema:  # some codes have changed
            self.schema = self.additions.schema
            if self.additions.tick != self._tick:
                self._start_lists()
        self._merge()

    def _start_lists(self) -> None:
        self._tick, entries = self.additions.tick, rows_of(self.graph).entries
        if self._tick != 1:
            entries = entries.copy()
            entries["time"] *= np.where(entries["time"] == NO_TIME, 1, self._tick)
        self._stored = self._stored._replace(entries=frozen(entries))
        self._entries = np.empty(min(2 * len(entries), MOST_FIRST_ENTRIES) + LEAST_ENTRIES, ENTRY)
        self._spans = np.zeros((0, 3, 3), np.int64)
        self._used, self._merged = np.zeros(1, np.int64), 0
        self._latest = np.empty(0, np.int64)
        self._merge()

    def _merge(self) -> None:
        """Bring the lists up to the additions."""
        additions, first = self.additions, self._merged
        self._admit_accounts()
        self._refer()
        if first == additions.size:
            return
        self._note_latest(first, additions.size)
        self._list(self.arrivals(first, additions.size))
        self._merged = additions.size

    def _list(self, arrivals: Records) -> None:
        items = np.empty((4, len(arrivals), 2), np.int64)
        merge = Merge(arrivals[arrivals["time"].argsort(kind="stable")], items, self._used)
        if (needed := sort_arrivals(self.rows, merge)) > len(self._entries):
            self._entries = grown(self._entries, int(self._used[0]), 2 * needed)
            self._refer()
        merge_arrivals(self.rows, merge)

    def _note_latest(self, first: int, end: int, *, alone: bool = False) -> None:
        if end > len(self._latest):
            self._latest = grown(self._latest, first, 2 * end)
        before = self._latest[first - 1] if first else self.additions.stored_times[1] * self._tick
        times = np.maximum(self.additions.codes[0, first:end], before)
        self._latest[first:end] = times if alone else np.maximum.accumulate(times)

    def _admit_accounts(self) -> None:
        accounts = self.additions.accounts
        if len(accounts) > len(self._spans):
            size = len(accounts) + accounts.stored // 2 + len(accounts.fresh) + SPARE_ACCOUNTS
            self._spans = grown(self._spans, len(self._spans), size)
        if (end := len(accounts.fresh)) > self._woken:
            if end > self._facts.shape[1]:
                self._facts = grown(self._facts, self._woken, 2 * end, axis=1)
            labels, values = self._idle.wake(accounts.fresh[self._woken :])
            self._facts[:, self._woken : end], self._woken = np.vstack([labels, values]), end

    def _refer(self) -> None:
        fresh = Fresh(self._spans, self._entries, self.additions.codes[1:], self._facts)
        self.rows: PaymentRows = self._stored._replace(
            values=self.additions.stored_values, fresh=fresh
        )


@dataclass(frozen=True, eq=False)
class _Payments(Payments):
    texts: Dictionary
    number_of: Callable[[Dictionary, str], int | None]

    def code_of(self, text: str) -> int | None:
        return self.number_of(self.texts, text)

    def _text_at(self, code: int) -> bytes:
        return self.texts.text_of(code).encode()


@dataclass(frozen=True, eq=False, repr=False)
class _View(PaymentsView):
    number_of: Callable[[str], int | None]

    def account_of(self, user_id: str) -> int | None:
        stored = super().account_of(user_id)
        return self.number_of(user_id) if stored is None else stored
