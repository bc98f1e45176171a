"""A graph with changes laid over it, as the matcher reads it. Nothing is merged or written."""

import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from mmap import PAGESIZE

import numpy as np
import pyarrow as pa

from agis_core.graph.arrays import Array, grown
from agis_core.graph.deltas import Outline
from agis_core.graph.graph import Graph, frozen
from agis_core.graph.payments import ENTRY, Payments, PaymentsView
from agis_core.graph.schema import MISSING, NO_TIME
from agis_core.graph.store import load_pages
from agis_core.kernels.live.arrivals import ARRIVAL
from agis_core.kernels.live.fresh_lists import (
    Merge,
    Removal,
    merge_arrivals,
    remove_rows,
    room_to_remove,
    sort_arrivals,
)
from agis_core.kernels.payments.structs import BY_PAIR, PAID, RECEIVED, Fresh, Records
from agis_core.payments.rows import PaymentRows, rows_of
from agis_core.prepare.appending.account_facts import say_anything
from agis_core.prepare.appending.additions import Additions
from agis_core.prepare.appending.delta_log import DeltaLog
from agis_core.prepare.appending.dictionaries import Dictionary
from agis_core.prepare.appending.overlay import Overlay
from agis_core.prepare.arena import slices

# Memory that is never written to costs nothing, and moving the lists would hold up the stream.
LEAST_ENTRIES, MOST_FIRST_ENTRIES = 1 << 22, 1 << 28
SPARE_ACCOUNTS = 1 << 16


class OverlayRows(Overlay):
    """`graph` has the arrays of the version's base, and its deltas are the first fresh rows."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        self.redo(DeltaLog(self.graph).changes())
        self._stored = rows_of(self.graph)
        self.stored_rows = self._stored.payments
        self._start_lists()

    def load(self) -> None:
        """Take now the page faults that would hold up the first thousands of payments."""
        stored, base, memory = self._stored, self.graph.base, os.sysconf("SC_PHYS_PAGES") * PAGESIZE
        read = stored.offsets, stored.entries, stored.bloom, stored.values
        load_pages([*read, base.id_offsets, base.id_bytes], memory // 2)
        self._spans[: len(self.additions.accounts)] += 0

    def _arrivals(self, first: int, end: int) -> Records:
        """With the fields of ARRIVAL that a list needs."""
        additions, arrivals = self.additions, np.zeros(end - first, ARRIVAL)
        arrivals["payer"], arrivals["payee"] = additions.ends[:, first:end]
        arrivals["time"] = additions.codes[0, first:end]
        arrivals["row"] = np.arange(self.stored_rows + first, self.stored_rows + end)
        return arrivals

    def view(self, *, reserves: bool) -> Graph:
        """To bind a query to. If it `reserves`, an id or a text gets its number before it comes."""

        def number(names: Dictionary, text: str) -> int | None:
            texts = pa.array([text.encode(errors="replace").decode()])
            code = int((names.number if reserves else names.find)(texts)[0])
            if reserves:
                self._merge()
            return None if code < 0 else code

        def account_of(user_id: str) -> int | None:
            account = self._stored_graph.account_of(user_id)
            account = number(accounts, user_id) if account is None else account
            if account is None:
                ids = pa.array([user_id.encode(errors="replace").decode()])
                account = int(accounts.find_any_spelling(ids)[0])
            return account if reserves or (account >= 0 and not self._has_left(account)) else None

        graph, own, accounts = self.graph, self.additions.payments, self.additions.accounts
        stored = {each.name: getattr(own, each.name) for each in fields(own) if each.init}
        stored["schema"] = self.schema
        payments = _Payments(**stored, additions=self.additions, number_of=number)
        return _View(
            *(graph.version, graph.directed, tuple(self.facts.label_names), graph.arrays),
            payments=payments,
            number_of=account_of,
        )

    @property
    def _stored_graph(self) -> Graph:
        return self.graph.stored if isinstance(self.graph, Outline) else self.graph

    def _has_left(self, account: int) -> bool:
        """As it would in a merge."""
        own = np.array([account])
        if any(self.rows.sizes_now(view, own)[0] for view in (PAID, RECEIVED)):
            return False
        return bool(self.additions.are_loose(own)[0] and not say_anything(self.facts.of(own))[0])

    def _start_lists(self) -> None:
        self._tick, entries = self.additions.tick, rows_of(self.graph).entries
        self.schema = self.additions.schema
        if self._tick != 1:
            entries = entries.copy()
            entries["time"] *= np.where(entries["time"] == NO_TIME, 1, self._tick)
        self._stored = self._stored._replace(entries=frozen(entries))
        self._entries = np.empty(min(2 * len(entries), MOST_FIRST_ENTRIES) + LEAST_ENTRIES, ENTRY)
        self._spans = np.zeros((0, 3, 3), np.int64)
        self._used, self._merged = np.zeros(1, np.int64), 0
        self._merge()
        self.remove(self.additions.removed())

    def _follow(self) -> None:
        """After any change."""
        self.schema = self.additions.schema
        if self.additions.tick != self._tick:
            self._start_lists()
        self._merge()

    def _merge(self) -> None:
        """Bring the lists up to the additions."""
        self._admit_accounts()
        if self._merged < self.additions.size:
            self._list(self._arrivals(self._merged, self.additions.size))
            self._merged = self.additions.size

    def _admit_accounts(self) -> None:
        accounts = self.additions.accounts
        if len(accounts) > len(self._spans):
            size = 2 * len(accounts) - accounts.stored // 2 + SPARE_ACCOUNTS
            self._spans = grown(self._spans, len(self._spans), size)
        self.facts.wake()
        self._refer()

    def _list(self, arrivals: Records) -> None:
        items = np.empty((4, len(arrivals), 2), np.int64)
        merge = Merge(arrivals[arrivals["time"].argsort(kind="stable")], items, self._used)
        self._make_room(sort_arrivals(self.rows, merge))
        merge_arrivals(self.rows, merge)

    def remove(self, rows: Array) -> None:
        if not len(rows):
            return
        payers, payees = map(np.unique, self.additions.ends_at(rows))
        by_view = ((PAID, payers), (RECEIVED, payees), (BY_PAIR, payers))
        lists = [np.column_stack([np.full(len(own), view), own]) for view, own in by_view]
        is_removed = np.zeros(self.stored_rows + self._merged, bool)  # few pages are touched
        is_removed[rows] = True
        removal = Removal(np.concatenate(lists), is_removed, self._used)
        self._make_room(room_to_remove(self.rows, removal))
        remove_rows(self.rows, removal)

    def _make_room(self, needed: int) -> None:
        if needed > len(self._entries):
            self._entries = grown(self._entries, int(self._used[0]), 2 * needed)
            self._refer()

    def _refer(self) -> None:
        fresh = Fresh(self._spans, self._entries, self.additions.codes[1:], self.facts.fresh)
        labels, values = self.facts.stored
        self.rows: PaymentRows = self._stored._replace(
            values=self.additions.stored_values, account_values=values, labels=labels, fresh=fresh
        )


@dataclass(frozen=True, eq=False)
class _Payments(Payments):
    additions: Additions
    number_of: Callable[[Dictionary, str], int | None]

    def code_of(self, text: str) -> int | None:
        return self.number_of(self.additions.texts, text)

    def beside(self, place: int, other: int) -> list[int]:
        additions, found = self.additions, set[int]()
        is_kept = np.ones(additions.stored_rows + additions.size, bool)
        is_kept[additions.removed()] = False
        stored, fresh = np.split(is_kept, [additions.stored_rows])
        for values, own in ((additions.stored_values, stored), (additions.codes[1:], fresh)):
            for part in slices(len(own)):
                is_given = own[part] & (values[place, part] != MISSING)
                found.update(np.unique(values[other, part][is_given]).tolist())
        return sorted(found)

    def _text_at(self, code: int) -> bytes:
        return self.additions.texts.text_of(code).encode()


@dataclass(frozen=True, eq=False, repr=False)
class _View(PaymentsView):
    number_of: Callable[[str], int | None]

    def account_of(self, user_id: str) -> int | None:
        return self.number_of(user_id)
