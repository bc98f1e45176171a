"""Give a name a new version that holds more payments, with no need of the old files."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
from filelock import FileLock

from agis_core.catalog.catalog import Catalog
from agis_core.catalog.entry import Entry, Lineage
from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.graph import folders
from agis_core.graph.store import StoredGraph
from agis_core.prepare.appending.additions import Additions
from agis_core.prepare.appending.blocks import open_table, read_blocks
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.merged_store import MergedStore
from agis_core.prepare.appending.repeated_files import AGAIN, question_spellings, settle_overlap
from agis_core.prepare.appending.repeats import KnownPayments
from agis_core.prepare.appending.retention import Retention, plan_retention
from agis_core.prepare.arena import Arena
from agis_core.prepare.payments.id_column import no_longer_ids
from agis_core.prepare.report import ReadReport
from agis_core.read.rates import read_rates
from agis_core.resources import Resources

SETTLED = {"labels", "label_column", "id_column", "undirected", "keep", "kinds", "merge_ids"}


class Appended(NamedTuple):
    entry: Entry
    added: int  # payments
    dropped: int  # for their age
    overdue: int  # likewise old, but kept, because they are most of the graph
    notes: list[str]


class Conflict(NamedTuple):
    """A payment that a fold leaves out, because another has its id."""

    place: int  # among the fold's payments
    problem: str
    payment: dict[str, str]


class Appending:
    """One change to a name. Nobody else appends to it or folds into it meanwhile."""

    def __init__(self, catalog: Catalog, name: str, work: Path, resources: Resources) -> None:
        self._catalog, self._resources = catalog, resources
        self._entry, self.lineage = catalog.trace(name)
        graph = catalog.open(self._entry.version)
        assert isinstance(graph, StoredGraph)
        self._graph, self._report = graph, ReadReport.of(graph.manifest)
        self._arena = Arena(work, resources)

    def append(self, source: Any, changes: Mapping[str, Any], *, again: bool) -> Appended:
        """`changes` are reading options that differ from the first file's."""
        if refused := SETTLED & changes.keys():
            flag = min(refused).replace("_", "-")
            raise InputError(f"--{flag} was settled when the graph was added; leave it out.")
        inputs, report = InputSchema(self._graph, changes), self._report
        warnings = self._renew_rates(inputs) if changes.keys() & {"rates", "base"} else []
        additions = Additions(self._graph, inputs)
        self._arena.progress("Reading", None)
        table = open_table(inputs, source, self._resources, self._arena.new_path())
        known = KnownPayments(additions)
        bad = filtered_out = repeats = 0
        for block, rows in read_blocks(inputs, table):
            screened = known.screen(block)
            if screened.conflicts and not again:
                place, problem = min(screened.conflicts.items())
                raise table.error(rows.numbers[place], problem, f"mend it, or {AGAIN}")
            repeats += len(block) - len(screened.new)
            additions.add(block if again or not repeats else block.take(screened.new))
            bad, filtered_out = bad + rows.bad, filtered_out + rows.filtered_out
        report.bad_rows += bad
        report.filtered_out += filtered_out
        report.rows += bad + filtered_out
        left_out = {"bad row": bad, "filtered row": filtered_out, "self-loop": additions.self_loops}
        notes = [f"Left out {counted(rows, kind)}." for kind, rows in left_out.items() if rows]
        notes += warnings + table.warnings + question_spellings(additions, inputs, table.origin)
        retention = plan_retention(additions, self.lineage.keep_days, may_drop_most=False)
        if not again:
            notes += settle_overlap(
                additions, table.origin, retention.horizon, repeats, known.id_name
            )
        elif repeats and known.id_name:
            notes.append(no_longer_ids(known.id_name, repeats))
        edited = replace(self.lineage, edits=self.lineage.edits + 1)
        done = self._publish(additions, edited, retention, is_fold=False)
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
        additions = Additions(self._graph, InputSchema(self._graph))
        edited = replace(self.lineage, edits=self.lineage.edits + 1, keep_days=days)
        retention = plan_retention(additions, days, may_drop_most=True)
        return self._publish(additions, edited, retention, is_fold=False)

    def fold(
        self,
        blocks: Iterable[pa.RecordBatch],
        folded: str,
        streamed: int,
        set_aside: Callable[[list[Conflict]], None],
    ) -> Appended:
        """Nobody waits for a fold, so it spares the first query the statistics."""
        inputs = InputSchema(self._graph)
        additions, first = Additions(self._graph, inputs), 0
        known = KnownPayments(additions)
        for block in blocks:
            found = known.add(block).conflicts.items()
            left = [Conflict(first + at, why, inputs.record_at(block, at)) for at, why in found]
            if left:
                set_aside(left)
            first += len(block)
        del known  # storing has use for its memory
        lineage = replace(self.lineage, folded=folded, streamed=streamed)
        retention = plan_retention(additions, lineage.keep_days, may_drop_most=False)
        return self._publish(additions, lineage, retention, is_fold=True)

    def _publish(
        self, additions: Additions, lineage: Lineage, retention: Retention, *, is_fold: bool
    ) -> Appended:
        merged = MergedStore(additions, self._arena, retention.earliest)
        self._report.rows += additions.size + additions.self_loops
        self._report.self_loops += additions.self_loops
        merged.store(self._report, self._catalog.digest, derive=is_fold)
        if is_fold:
            folders.trickle(self._arena.store)
        entry = self._catalog.advance(self._entry.name, self.lineage, self._arena.store, lineage)
        notes = retention.notes(entry.name, lineage.keep_days)
        return Appended(entry, additions.size, merged.dropped, retention.overdue, notes)


@contextmanager
def appending(catalog: Catalog, name: str, resources: Resources) -> Iterator[Appending]:
    name = catalog.resolve(name).name
    with folders.staging(catalog.folder) as work, FileLock(catalog.folder / f".name-{name}.lock"):
        yield Appending(catalog, name, work, resources)
