"""Give a name a new version that has some changes, with no need of the old files."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from agis_core.catalog.catalog import Catalog
from agis_core.catalog.entry import Entry, Lineage
from agis_core.catalog.log import LogEntry
from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.graph import folders
from agis_core.graph.deltas import Outline
from agis_core.graph.store import StoredGraph
from agis_core.prepare.appending.blocks import open_table, read_blocks
from agis_core.prepare.appending.changes import ACCOUNTS, PAYMENTS, REPLACEMENTS, Change, joined
from agis_core.prepare.appending.corrections import NO_IDS
from agis_core.prepare.appending.erasing import Erased, erase, whole_overlay
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.merged_store import MergedStore
from agis_core.prepare.appending.repeated_files import (
    AGAIN,
    apply_rows,
    question_spellings,
    settle_overlap,
)
from agis_core.prepare.appending.retention import Retention
from agis_core.prepare.appending.revision import Revision, write_rebased
from agis_core.prepare.arena import Arena
from agis_core.prepare.payments.id_column import no_longer_ids
from agis_core.prepare.report import ReadReport
from agis_core.read.rates import read_rates
from agis_core.resources import Resources

SETTLED = {
    "labels",
    "label_column",
    "id_column",
    "undirected",
    "keep",
    "kinds",
    "merge_ids",
    "sequence",
}


class Appended(NamedTuple):
    entry: Entry
    payments: int | None  # that the version has; None if it keeps only its shape
    added: int
    dropped: int  # for their age
    overdue: int  # likewise old, but kept, because they are most of the graph
    notes: list[str]
    voided: int = 0  # or replaced
    accounts: int = 0  # that had columns set


class Conflict(NamedTuple):
    """A payment that a fold leaves out, because another has its id."""

    place: int  # among the rows of the fold's changes
    problem: str
    payment: dict[str, str]


class Appending:
    """One change to a name. Nobody else appends to it or folds into it meanwhile."""

    def __init__(self, catalog: Catalog, name: str, work: Path, resources: Resources) -> None:
        self._catalog, self._resources = catalog, resources
        self._entry, self.lineage = catalog.trace(name)
        # If a query has merged the version, that is a compaction for free.
        graph = (catalog.merged(self._entry.version) or catalog.open(self._entry.version)).outline
        assert isinstance(graph, StoredGraph)
        self._graph, self._report = graph, ReadReport.of(graph.manifest)
        self._arena = Arena(work, resources)

    @property
    def inputs(self) -> InputSchema:
        return InputSchema(self._graph)

    def append(
        self, source: Any, changes: Mapping[str, Any], *, again: bool, replace: bool = False
    ) -> Appended:
        """`changes` are reading options that differ from the first file's."""
        if refused := SETTLED & changes.keys():
            flag = min(refused).replace("_", "-")
            raise InputError(f"--{flag} was settled when the graph was added; leave it out.")
        inputs, report = InputSchema(self._graph, changes), self._report
        if (time := inputs.schema.time) and changes.get("time_unit") not in (None, time.unit):
            raise InputError(
                "--time-unit was settled when the graph was added; write the times as its own are."
            )
        warnings = self._renew_rates(inputs) if changes.keys() & {"rates", "base"} else []
        self._arena.progress("Reading", None)
        table = open_table(inputs, source, self._resources, self._arena.new_path())
        coming, lines, bad, filtered_out, repeats = [], [], 0, 0, 0
        for block, rows in read_blocks(inputs, table):
            coming.append(Change(REPLACEMENTS if replace else PAYMENTS, block))
            lines.append(rows.numbers)
            bad, filtered_out = bad + rows.bad, filtered_out + rows.filtered_out
        revision = Revision(self._graph, inputs, coming)
        if replace and not revision.overlay.known.id_name:
            raise InputError(NO_IDS)
        for change, numbers in zip(coming, lines, strict=True):
            if again:
                repeats += revision.add_regardless(change.batch)
                continue
            known, conflicts = apply_rows(revision, change)
            repeats += known
            if conflicts:
                place, problem = min(conflicts.items())
                raise table.error(numbers[place], problem, f"mend it, or {AGAIN}")
        report.last_day = inputs.last_day_of(change.batch for change in coming)
        report.bad_rows += bad
        report.filtered_out += filtered_out
        report.rows += bad + filtered_out
        left_out = {"bad row": bad, "filtered row": filtered_out, "self-loop": revision.self_loops}
        notes = [f"Left out {counted(rows, kind)}." for kind, rows in left_out.items() if rows]
        notes += warnings + table.warnings + question_spellings(revision, table.origin)
        if revision.voided:
            cause = "The file" if replace else "A later status"
            notes.append(f"{cause} replaced {counted(revision.voided, 'payment')}.")
        retention = revision.retain(self.lineage.keep_days, may_drop_most=False)
        if not again:
            notes += settle_overlap(revision, table.origin, retention.horizon, repeats)
        elif repeats and (id_name := revision.overlay.known.id_name):
            notes.append(no_longer_ids(id_name, repeats))
        done = self._publish(revision, "append", self._edited, retention)
        return done._replace(notes=notes + done.notes)

    def _renew_rates(self, inputs: InputSchema) -> list[str]:
        """They replace the graph's, for these payments and for later ones. Returns warnings."""
        if not inputs.rates or inputs.options.base != inputs.rates.base:
            had = f"in {inputs.rates.base}" if inputs.rates else "as they were written"
            raise InputError(f"The graph holds its amounts {had}; add it again to change that.")
        inputs.rates, warnings = read_rates(inputs.options, self._resources, self._arena.new_path())
        return warnings

    def keep(self, days: float | None) -> Appended:
        """From now on, hold only the last so many days; or with None, everything."""
        revision = Revision(self._graph, InputSchema(self._graph), [])
        retention = revision.retain(days, may_drop_most=True)
        return self._publish(revision, "keep", replace(self._edited, keep_days=days), retention)

    def correct(self, changes: Iterable[Change]) -> Appended:
        """Changes of any kind, in their order. If one conflicts, none is made."""

        def refuse(conflicts: list[Conflict]) -> None:
            place, problem, _ = conflicts[0]
            raise InputError(f"Row {place + 1:,} of the changes {problem}; none was made.")

        return self._make(changes, "correct", self._edited, refuse)

    def fold(
        self,
        changes: Iterable[Change],
        folded: str,
        streamed: int,
        set_aside: Callable[[list[Conflict]], None],
    ) -> Appended:
        lineage = replace(self.lineage, folded=folded, streamed=streamed)
        return self._make(changes, "fold", lineage, set_aside)

    def erase(self, account: str, clear: Sequence[str]) -> Erased:
        """It writes the whole graph, unless nothing there names the account."""
        overlay, report = whole_overlay(self._graph), self._report
        erased = erase(overlay, account, clear)
        if not erased.is_change:
            return erased
        if not erased.mentions.may_be_a_count:  # these may quote a row
            quoting = [report.notes, report.warnings, report.verdicts]
            report.notes, report.warnings, report.verdicts = erased.mentions.removed_from(quoting)
        MergedStore(overlay, self._arena).store(report, self._catalog.digest)
        event = LogEntry("erase", accounts=1)
        self._catalog.advance(
            self._entry.name, self.lineage, self._arena.store, self._edited, event
        )
        return erased

    def rebase(self, earlier: Outline, merged: StoredGraph) -> None:
        """Make the store that an earlier version merged into the base of this one."""
        graph, draft = self._graph, self._graph.folder
        if isinstance(graph, Outline) and graph.deltas.base == earlier.deltas.base:
            draft = write_rebased(graph, earlier, merged, self._arena)
        if draft.name != self._entry.version:
            event = LogEntry("compact")
            self._catalog.advance(self._entry.name, self.lineage, draft, self.lineage, event)

    @property
    def _edited(self) -> Lineage:
        return replace(self.lineage, edits=self.lineage.edits + 1)

    def _make(
        self,
        changes: Iterable[Change],
        action: str,
        lineage: Lineage,
        set_aside: Callable[[list[Conflict]], None],
    ) -> Appended:
        inputs, coming, first = InputSchema(self._graph), list(joined(changes)), 0
        revision = Revision(self._graph, inputs, coming)
        for change in coming:
            if conflicts := revision.apply(change).conflicts.items():
                shown = _account_row if change.kind == ACCOUNTS else inputs.record_at
                set_aside(
                    [Conflict(first + n, why, shown(change.batch, n)) for n, why in conflicts]
                )
            first += change.size
        retention = revision.retain(lineage.keep_days, may_drop_most=False)
        return self._publish(revision, action, lineage, retention)

    def _publish(
        self, revision: Revision, action: str, lineage: Lineage, retention: Retention
    ) -> Appended:
        draft = revision.write(self._arena, self._report, self._catalog.digest)
        if action == "fold":
            folders.trickle(self._arena.store)
        event = LogEntry(
            action, revision.added, revision.voided, retention.dropped, revision.accounts
        )
        entry = self._catalog.advance(self._entry.name, self.lineage, draft, lineage, event)
        notes = retention.notes(entry.name, lineage.keep_days)
        notes += (f"{entry.name} has a new column, {name}." for name in revision.new_columns)
        payments = revision.payments if revision.overlay.additions.payments.lists else None
        counts = payments, event.added, event.dropped, retention.overdue
        return Appended(entry, *counts, notes, event.voided, event.accounts)


def _account_row(batch: pa.RecordBatch, place: int) -> dict[str, str]:
    account, column, _, value = (cells[place].as_py() for cells in batch.columns)
    return {"id": account, column: value}


@contextmanager
def appending(catalog: Catalog, name: str, resources: Resources) -> Iterator[Appending]:
    name = catalog.resolve(name).name
    with folders.staging(catalog.folder) as work, catalog.name_lock(name):
        yield Appending(catalog, name, work, resources)
