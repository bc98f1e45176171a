"""Store a graph with its changes: the arrays that preparing all their rows at once would give."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.graph.arrays import Array, Base
from agis_core.graph.deltas import Outline
from agis_core.graph.graph import ANY, NO_LABEL, OUT, frozen
from agis_core.graph.schema import MISSING, TEXT, Column, Schema
from agis_core.graph.store import FORMAT, Manifest, StoredGraph, version_of
from agis_core.kernels.prepare import adjacency
from agis_core.kernels.prepare.appending.stored import Paid, copy_payments
from agis_core.prepare import lists, statistics
from agis_core.prepare.appending.account_facts import say_anything
from agis_core.prepare.appending.additions import Additions
from agis_core.prepare.appending.delta_log import DeltaLog
from agis_core.prepare.appending.overlay import Overlay
from agis_core.prepare.appending.text_buffers import store_texts
from agis_core.prepare.arena import Arena, slices
from agis_core.prepare.pairs import Pairs, SortedPairs
from agis_core.prepare.payments.conversion import store_rates
from agis_core.prepare.payments.indexing import Unsorted, index_payments
from agis_core.prepare.payments.writer import rank_texts, text_rows
from agis_core.prepare.report import ReadReport
from agis_core.read.table import flags
from agis_core.resources import Resources


def paid_of(additions: Additions) -> Paid:
    own = additions.payments.lists
    assert own is not None
    offsets, values = own.offsets[: own.accounts + 1], frozen(additions.stored_values)
    return Paid(offsets, own.entries, values, additions.tick)


def merge_deltas(
    outline: Outline, work: Path, resources: Resources, digest: Callable[[Path], str]
) -> Path:
    """Returns a draft of the store, somewhere in the empty folder `work`."""
    overlay, arena = Overlay(outline), Arena(work, resources)
    overlay.redo(DeltaLog(outline).changes())
    MergedStore(overlay, arena).store(ReadReport.of(outline.manifest), digest)
    return arena.store


class MergedStore:
    def __init__(self, overlay: Overlay, arena: Arena) -> None:
        additions, self._facts = overlay.additions, overlay.facts
        assert isinstance(additions.graph, StoredGraph)
        self._additions, self._graph, self._arena = additions, additions.graph, arena
        self._schema, self._removed = additions.schema, additions.removed()
        self._has_schema = bool(self._graph.manifest.schema) or self._schema != Schema()
        self._label_names = sorted(self._facts.label_names)
        self._may_shrink = bool(len(self._removed) or additions.loosened)

    def store(self, report: ReadReport, digest: Callable[[Path], str]) -> Manifest:
        """As in preparing, a graph with payments leaves its statistics to the first query."""
        arena, graph = self._arena, self._graph
        arena.progress("Merging payments", None)
        rows = self._rows() if self._additions.payments.lists else self._pairs()
        ranks, labels, values = self._store_accounts(rows.ends)
        if rates := self._additions.rates:
            store_rates(rates, arena)
        if self._has_schema:
            self._store_texts(rows.values, values)
        if self._additions.payments.lists:
            arena.progress("Sorting payments", None)
            index_payments(
                rows, ranks, graph.directed, arena.allocate, arena.threads, arena.sort_size
            )
        else:
            rows.ends[:] = ranks[rows.ends]
        pairs = SortedPairs(self._packed(rows.ends), arena)
        by_id = np.arange(len(labels), dtype=np.int32)
        degrees = lists.store_shape(pairs, by_id, labels, graph.directed, arena)
        if not self._has_schema:
            base = Base._make(arena.stored[name] for name in Base._fields)
            statistics.derive(base, arena.tools)
        kept = report.rows - report.bad_rows - report.filtered_out - report.self_loops
        report.repeats = kept - (degrees.arcs if graph.directed else degrees.edges)
        report.labelled = int((labels != NO_LABEL).sum())
        return self._seal(report, digest)

    def _seal(self, report: ReadReport, digest: Callable[[Path], str]) -> Manifest:
        arena, old = self._arena, self._graph.manifest
        schema = self._schema if self._has_schema else None
        merged = [*report.settled.get("merge_ids", ())]
        merged += sorted(self._additions.accounts.merged - set(merged))
        report.settled = report.settled | {"merge_ids": merged}
        arrays = arena.describe(digest)
        manifest = replace(
            old,
            version=version_of(arrays, old.directed, self._label_names, schema),
            label_names=self._label_names,
            vertices=len(arena.stored["labels"]),
            edges=int(arena.stored["offsets"][ANY, -1]) // 2,
            arrays=arrays,
            report=old.report | asdict(report),
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            schema=asdict(schema) if schema else None,
            deltas=None,
            format=FORMAT,
        )
        manifest.write(arena.store)
        arena.progress("Saving", None)
        return manifest

    def _rows(self) -> Unsorted:
        additions, paid, zeros = self._additions, paid_of(self._additions), self._arena.zeros
        is_kept = zeros(np.bool_, additions.stored_rows + additions.size)
        is_kept[:] = True
        is_kept[self._removed] = False
        fresh = np.flatnonzero(is_kept[additions.stored_rows :])
        size = len(is_kept) - len(self._removed)
        stored = size - len(fresh)
        rows = Unsorted(
            zeros(np.int32, 2, size), zeros(np.int64, size), zeros(np.int64, len(paid.values), size)
        )
        copy_payments(paid, is_kept, *rows)
        rows.ends[:, stored:] = additions.ends[:, fresh]
        rows.times[stored:] = additions.codes[0, fresh]
        rows.values[:, stored:] = additions.codes[1:, fresh]
        return rows

    def _pairs(self) -> Unsorted:
        """For a graph that keeps only its shape."""
        additions, base = self._additions, self._graph.base
        offsets = base.offsets[OUT]
        stored = int(offsets[-1] - offsets[0])
        ends = self._arena.zeros(np.int32, 2, stored + additions.size)
        for part in slices(len(base.id_rank)):
            own = offsets[part.start : part.stop + 1]
            places = slice(own[0] - offsets[0], own[-1] - offsets[0])
            ends[0, places] = base.id_rank[part].repeat(np.diff(own))
            ends[1, places] = base.id_rank[base.neighbors[own[0] : own[-1]]]
        ends[:, stored:] = additions.ends[:, : additions.size]
        return Unsorted(ends, np.empty(0, np.int64), np.empty((0, 0), np.int64))

    def _store_accounts(self, ends: Array) -> tuple[Array, Array, Array]:
        """Returns each account's new number, and by those the labels and the values."""
        additions, arena, accounts = self._additions, self._arena, self._additions.accounts
        facts = self._facts.of(np.arange(len(accounts)))
        places = {name: place for place, name in enumerate(self._label_names)}
        # NO_LABEL indexes the last.
        renumbered = np.array([*map(places.get, self._facts.label_names), NO_LABEL], np.int32)
        self._facts.store_idle_labels(renumbered, arena)
        is_kept = np.ones(len(accounts), bool)
        if self._may_shrink:
            is_kept = say_anything(facts) | ~additions.are_loose(np.arange(len(accounts)))
            for part in slices(ends.shape[1]):
                is_kept[ends[:, part]] = True
        ids = accounts.plain(accounts.all(), accounts.merged)
        ranks, order = _store_sorted("id", ids, is_kept, arena)
        return ranks, renumbered[facts[0, order]], facts[1:, order]

    def _store_texts(self, values: Array, account_values: Array) -> None:
        schema, arena, texts = self._schema, self._arena, self._additions.texts
        idle = self._facts.idle_values(still_idle=True)
        holders = [
            *text_rows(schema.value_rows, values),
            *text_rows(schema.account_columns, account_values),
            *text_rows([*schema.account_columns, Column("id", TEXT)], idle),
        ]
        is_kept = np.ones(len(texts), bool)
        woken = self._facts.idle_values(still_idle=False)[-1]
        if self._may_shrink or len(woken):
            is_kept[slice(None) if self._may_shrink else woken] = False
            for codes in holders:
                is_kept[codes[codes != MISSING]] = True
        ranks, _ = _store_sorted("text", texts.all(), is_kept, arena)
        if texts.fresh or texts.renamed or not is_kept.all():
            rank_texts(holders, ranks)
        if schema.account_columns:
            for name, array in (("idle_account_values", idle), ("account_values", account_values)):
                arena.allocate(name, np.int64, array.shape)[:] = array

    def _packed(self, ends: Array) -> Iterator[Pairs]:
        ways = adjacency.FORWARD if self._graph.directed else adjacency.MUTUAL
        for part in slices(ends.shape[1]):
            pairs = np.empty(part.stop - part.start, np.uint64)
            yield pairs[: adjacency.pack_pairs(ends[0, part], ends[1, part], ways, pairs)]


def _store_sorted(name: str, texts: pa.Array, is_kept: Array, arena: Arena) -> tuple[Array, Array]:
    """Returns each text's rank among those that are kept, and the text that has each rank."""
    order = pc.sort_indices(texts).to_numpy().astype(np.int64)
    order = order[is_kept[order]]
    ordered, is_new = texts.take(order), np.ones(len(order), bool)
    if len(order):  # an erasure can make two texts equal
        is_new[1:] = flags(pc.not_equal(ordered[1:], ordered[:-1]))
    store_texts(name, ordered if is_new.all() else ordered.filter(is_new), arena.allocate)
    ranks = np.zeros(len(texts), np.int32)
    ranks[order] = is_new.cumsum() - 1
    return ranks, order[is_new]
