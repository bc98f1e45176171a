"""Give a name a new version that holds more payments, with no need of the old files."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
from filelock import FileLock

from agis_core.catalog.catalog import Catalog
from agis_core.catalog.entry import Entry
from agis_core.catalog.lineage import Lineage
from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.graph import folders
from agis_core.graph.store import StoredGraph
from agis_core.prepare.appending.additions import Additions
from agis_core.prepare.appending.form import Form, open_table, read_blocks
from agis_core.prepare.appending.overlap import question_spellings, settle_overlap
from agis_core.prepare.appending.storing import Union, earliest_kept
from agis_core.prepare.arena import Arena
from agis_core.prepare.report import ReadReport
from agis_core.resources import Resources

SETTLED = {"labels", "label_column", "id_column", "undirected", "keep", "kinds", "merge_ids"}


class Appended(NamedTuple):
    entry: Entry
    added: int  # payments
    dropped: int  # for their age
    notes: list[str]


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
        form, report = Form(self._graph, changes), self._report
        additions = Additions(self._graph, form)
        self._arena.progress("Reading", None)
        table = open_table(form, source, self._resources, self._arena.new_path())
        bad = filtered_out = 0
        for block, rows in read_blocks(form, table):
            additions.add(block, drop_repeats=False)
            bad, filtered_out = bad + rows.bad, filtered_out + rows.filtered_out
        report.bad_rows, report.filtered_out = (
            report.bad_rows + bad,
            report.filtered_out + filtered_out,
        )
        report.rows += bad + filtered_out
        left_out = {"bad row": bad, "filtered row": filtered_out, "self-loop": additions.self_loops}
        notes = [f"Left out {counted(rows, kind)}." for kind, rows in left_out.items() if rows]
        notes += table.warnings + question_spellings(additions, form, table.origin)
        earliest = earliest_kept(additions, self.lineage.keep_days)
        notes += [] if again else settle_overlap(additions, table.origin, earliest)
        edited = replace(self.lineage, edits=self.lineage.edits + 1)
        return self._publish(additions, edited, is_fold=False)._replace(notes=notes)

    def keep(self, days: float | None) -> Appended:
        """From now on, hold only the last so many days; or with None, everything."""
        edited = replace(self.lineage, edits=self.lineage.edits + 1, keep_days=days)
        return self._publish(Additions(self._graph, Form(self._graph)), edited, is_fold=False)

    def fold(self, blocks: Iterable[pa.RecordBatch], folded: str, streamed: int) -> Appended:
        """Nobody waits for a fold, so it spares the first query the statistics."""
        additions = Additions(self._graph, Form(self._graph))
        for block in blocks:
            additions.add(block, drop_repeats=True)
        lineage = replace(self.lineage, folded=folded, streamed=streamed)
        return self._publish(additions, lineage, is_fold=True)

    def _publish(self, additions: Additions, lineage: Lineage, *, is_fold: bool) -> Appended:
        union = Union(additions, self._arena, earliest_kept(additions, lineage.keep_days))
        self._report.rows += additions.size + additions.self_loops
        self._report.self_loops += additions.self_loops
        union.store(self._report, self._catalog.digest, derive=is_fold)
        if is_fold:
            folders.trickle(self._arena.store)
        entry = self._catalog.advance(self._entry.name, self.lineage, self._arena.store, lineage)
        return Appended(entry, additions.size, union.dropped, [])


@contextmanager
def appending(catalog: Catalog, name: str, resources: Resources) -> Iterator[Appending]:
    name = catalog.resolve(name).name
    with folders.staging(catalog.folder) as work, FileLock(catalog.folder / f".name-{name}.lock"):
        yield Appending(catalog, name, work, resources)
