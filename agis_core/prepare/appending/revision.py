"""The making of one version from another: as one more delta, or else as a whole store."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyarrow as pa

from agis_core.errors import InputError
from agis_core.graph.deltas import FOLDER, Deltas, Outline, delta_path
from agis_core.graph.digests import hash_file, hash_values
from agis_core.graph.payments import MAX_PAYMENTS, payments_of
from agis_core.graph.store import FORMAT, Manifest, StoredGraph
from agis_core.prepare.appending.additions import TOO_MANY
from agis_core.prepare.appending.changes import ACCOUNTS, DROP, PAYMENTS, Change, batch_of
from agis_core.prepare.appending.delta_keys import are_joined
from agis_core.prepare.appending.delta_log import DeltaLog
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.merged_store import MergedStore
from agis_core.prepare.appending.overlay import Applied, Overlay
from agis_core.prepare.appending.retention import KeptTimes, Retention
from agis_core.prepare.arena import Arena
from agis_core.prepare.payments.conversion import store_rates
from agis_core.prepare.report import ReadReport

SMALL_BASE = 1 << 16  # fewer payments are written again in less time than a process takes to start
MOST_FILES = 16  # of deltas, before the last ones are joined

Digest = Callable[[Path], str]


class Revision:
    """Of the version's deltas it reads only the rows that concern the coming changes.

    A delta never changes the schema, so that the base can stand for the version in any check. What
    does change it, such as a new column or more decimals, makes a whole store. So do changes that
    outnumber the base, which would be merged at once anyway.
    """

    def __init__(self, graph: StoredGraph, inputs: InputSchema, coming: Sequence[Change]) -> None:
        self._graph, self._inputs, self._log = graph, inputs, DeltaLog(graph)
        self._deltas, self._done = deltas_of(graph), list[Change]()
        self._is_whole = self._deltas.base_rows < max(SMALL_BASE, sum(each.size for each in coming))
        self._spoils_ids, self._dropped = False, 0
        self._start(self._log.changes() if self._is_whole else self._log.concerning(coming))

    @property
    def added(self) -> int:
        return self.overlay.additions.size - self.first_row

    @property
    def voided(self) -> int:
        return len(self.overlay.additions.voided) - len(self._voided)

    @property
    def payments(self) -> int:
        """That the new version has."""
        return self._deltas.payments + self.added - self.voided - self._dropped

    @property
    def self_loops(self) -> int:
        return self.overlay.additions.self_loops - self._self_loops

    @property
    def accounts(self) -> int:
        """That have had columns set."""
        ids = [batch[0].cast(pa.string()) for kind, batch in self._done if kind == ACCOUNTS]
        return len(pa.chunked_array(ids, pa.string()).unique())

    @property
    def new_columns(self) -> tuple[str, ...]:
        return self.overlay.additions.schema.later_columns[len(self._inputs.schema.later_columns) :]

    def apply(self, change: Change) -> Applied:
        applied = self.overlay.apply(change)
        self._done += applied.done
        return applied

    def add_regardless(self, block: pa.RecordBatch) -> int:
        """Even the payments whose ids are known. Returns how many those are."""
        known = len(block) - len(self.overlay.known.screen(block).new)
        self._spoils_ids |= known > 0
        self._done.append(Change(PAYMENTS, block))
        self.overlay.additions.add(block)
        return known

    def retain(self, days: float | None, *, may_drop_most: bool) -> Retention:
        """After the last change."""
        self._settle()
        if days is None:
            return Retention()
        additions = self.overlay.additions
        times, voided = KeptTimes(additions), list(additions.voided - self._voided)
        times.add(additions.codes[0, self.first_row : additions.size])
        times.void(additions.times_at(np.array(voided, np.int64)))
        retention = times.plan(days, may_drop_most=may_drop_most)
        if retention.dropped:
            additions.drop(retention.horizon)
            self._done.append(Change(DROP, batch_of(pa.array([retention.horizon]))))
            self._dropped = retention.dropped
        return retention

    def write(self, arena: Arena, report: ReadReport, digest: Digest) -> Path:
        """After `retain`. Returns the version's folder: a draft, unless nothing has changed."""
        old, deltas, additions = self._graph.manifest, self._deltas, self.overlay.additions
        if not any(len(change.batch) for change in self._done):
            return self._graph.folder
        report.rows += self.payments - deltas.payments + self.self_loops
        report.self_loops += self.self_loops
        if self.payments > MAX_PAYMENTS:
            raise InputError(TOO_MANY)
        if self.voided + self._dropped and not self.payments:
            raise InputError("That would leave the graph no payment; remove the graph instead.")
        if self._is_whole:
            MergedStore(self.overlay, arena).store(report, digest)
            return arena.store
        if additions.rates:
            store_rates(additions.rates, arena)
        manifest = replace(
            old,
            vertices=old.vertices + len(additions.accounts) - self.first_account,
            edges=old.edges + self._new_pairs(additions.size) - self._new_pairs(self.first_row),
            report=old.report | asdict(report),
        )
        deltas = replace(deltas, dropped=deltas.dropped + self._dropped, payments=self.payments)
        return write_delta(self._graph, self._done, manifest, deltas, arena)

    def _start(self, earlier: Iterable[Change]) -> None:
        self.overlay = Overlay(self._graph, self._inputs)
        additions = self.overlay.additions
        for change in earlier:
            if change.kind == ACCOUNTS and not self._is_whole:  # only that they exist matters
                additions.accounts.number(change.batch.column(0))
            else:
                self.overlay.redo([change])
        self.first_row, self.first_account = additions.size, len(additions.accounts)
        self._voided, self._self_loops = set(additions.voided), additions.self_loops

    def _settle(self) -> None:
        overlay, graph = self.overlay, self._graph
        is_reshaped = self._spoils_ids or overlay.additions.schema != payments_of(graph).schema
        if any(change.kind == ACCOUNTS for change in self._done):
            is_reshaped |= len(overlay.facts.label_names) != len(graph.label_names)
        if is_reshaped and not self._is_whole:
            self._is_whole = True
            if self._deltas.files:
                self._start(self._log.changes())
                self.overlay.redo(self._done)

    def _new_pairs(self, rows: int) -> int:
        """Among the first rows, the pairs of accounts that the base does not join."""
        ends = self.overlay.additions.ends[:, :rows]
        low, high = np.sort(ends[:, ~are_joined(self._graph, ends)], axis=0).astype(np.int64)
        return len(np.unique(low << 32 | high))


def deltas_of(graph: StoredGraph) -> Deltas:
    if isinstance(graph, Outline):
        return graph.deltas
    lists = payments_of(graph).lists
    rows = lists.payments if lists else graph.edges
    return Deltas(graph.version, rows, [], [], 0, rows)


def write_rebased(graph: Outline, earlier: Outline, merged: StoredGraph, arena: Arena) -> Path:
    """The same version as `graph`, but on the store that an earlier one merged into."""
    now, then = graph.manifest, earlier.manifest
    if rates := InputSchema(graph).rates:
        store_rates(rates, arena)
    manifest = replace(
        merged.manifest,
        vertices=merged.vertices + now.vertices - then.vertices,
        edges=merged.edges + now.edges - then.edges,
        report=now.report | {"settled": merged.manifest.report["settled"]},
    )
    dropped = graph.deltas.dropped - earlier.deltas.dropped
    deltas = replace(deltas_of(merged), dropped=dropped, payments=graph.deltas.payments)
    rest = DeltaLog(graph).after(sum(earlier.deltas.sizes))
    return write_delta(merged, rest, manifest, deltas, arena)


def write_delta(
    graph: StoredGraph, changes: Iterable[Change], manifest: Manifest, deltas: Deltas, arena: Arena
) -> Path:
    """A draft of the version that has one more delta than `graph`, with that file in it."""
    log, kept, sizes = DeltaLog(graph), len(deltas.files), deltas.sizes
    if kept >= MOST_FILES:  # a row is then written again only into a file of twice the size
        kept = next((at for at in range(kept) if sizes[at] <= sum(sizes[at + 1 :])), kept)
    draft = arena.new_path()
    size = log.write([*log.changes(kept), *changes], draft)
    files, sizes = [*deltas.files[:kept], hash_file(draft)], [*sizes[:kept], size]
    (arena.store / FOLDER).mkdir()
    draft.rename(delta_path(arena.store, files[-1]))
    arrays = arena.describe(hash_file)
    replace(
        manifest,
        version=hash_values(deltas.base, files, arrays)[:32],
        arrays=arrays,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        deltas=asdict(replace(deltas, files=files, sizes=sizes)),
        format=FORMAT,
    ).write(arena.store)
    return arena.store
