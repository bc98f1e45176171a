"""Write a graph back as tables: its payments, and what is known of its accounts."""

from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.graph import folders, overwrites
from agis_core.graph.currencies import AS_WRITTEN
from agis_core.graph.deltas import DeltaGraph
from agis_core.graph.graph import NO_LABEL
from agis_core.graph.payments import payments_of
from agis_core.graph.schema import EXACT, MISSING, NUMBER, UNREAD
from agis_core.graph.store import StoredGraph
from agis_core.prepare.appending.input_schema import PLAIN_ENDS
from agis_core.prepare.appending.overlay import Overlay
from agis_core.prepare.report import ReadReport
from agis_core.release import RELEASE
from agis_core.tables.columns import Columns, batch_of
from agis_core.tables.writing import has_formulas, write

ROWS_AT_ONCE = 1 << 16
DEFUSED = (
    "Texts that a spreadsheet would run as formulas begin with an added apostrophe; "
    "Parquet keeps them as they are."
)


class Exported(NamedTuple):
    version: str
    payments: int
    accounts: int
    accounts_file: Path | None  # none if the accounts have no columns or labels
    notes: list[str]  # what the files do not give back as it was given


@overwrites.keeping_inputs()
def export(graph: StoredGraph, path: Path, format_: str) -> Exported:
    """The payments go to `path` in time order, and the accounts to a file beside it."""
    overwrites.reading(graph.inputs)
    version, graph = graph.version, graph.merged if isinstance(graph, DeltaGraph) else graph
    columns = Columns(graph)
    notes = [*_lacking(graph), *columns.notes_on_values()]

    def noting(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            if format_ == "csv" and DEFUSED not in notes and has_formulas(batch):
                notes.append(DEFUSED)
            yield batch

    def store(batches: Iterator[pa.RecordBatch], file: Path) -> None:
        about = {"graph_version": version, "release": RELEASE, "notes": notes}
        with folders.whole_file(file) as sink:
            deque(write(noting(batches), lambda: about, sink, format_), 0)

    has_accounts = graph.label_names or columns.schema.account_columns
    beside = path.with_stem(f"{path.stem}-accounts") if has_accounts else None
    for file in (path, beside):
        if file and file.is_file():  # it may be the graph's source, which a catalog does not know
            raise InputError(f"{file} exists already; remove it, or export under another name.")
    store(_payments(columns), path)
    if not beside:
        return Exported(version, columns.payments, 0, None, notes)
    accounts = _accounts(graph, columns, notes)
    store((accounts.slice(at, ROWS_AT_ONCE) for at in _starts(len(accounts))), beside)
    return Exported(version, columns.payments, len(accounts), beside, notes)


def _starts(size: int) -> range:
    return range(0, max(size, 1), ROWS_AT_ONCE)


def _payments(columns: Columns) -> Iterator[pa.RecordBatch]:
    """A converted amount has its own name as it was written, so that it fits its currency."""
    schema, stored = columns.schema, columns.rows
    ends = schema.ends if len(set(filter(None, schema.ends))) == 2 else PLAIN_ENDS
    names = {name + AS_WRITTEN: name for name in schema.converted}
    names |= {name: f"{name}_{schema.base}" for name in schema.converted}
    order = stored.times().argsort(kind="stable")
    for start in _starts(len(order)):
        rows = order[start : start + ROWS_AT_ONCE]
        ids = columns.ids(stored.payers(rows)), columns.ids(stored.payees(rows))
        values = ((names.get(name, name), own) for name, own in columns.of_payments(rows).items())
        yield batch_of(zip(ends, ids, strict=True), values)


def _accounts(graph: StoredGraph, columns: Columns, notes: list[str]) -> pa.RecordBatch:
    """With those that have no payment yet."""
    overlay = Overlay(graph)
    accounts, facts = overlay.additions.accounts, overlay.facts
    accounts.number(facts.idle_ids())
    labels, *values = facts.of(np.arange(len(accounts)))
    own = {"id": accounts.all().cast(pa.string())}
    if graph.label_names:
        names = pa.array(graph.label_names).take(pa.array(labels, mask=labels == NO_LABEL))
        own[overlay.inputs.label_column] = names
    for column, codes in zip(columns.schema.account_columns, values, strict=True):
        if column.kind != UNREAD:
            own[column.name] = columns.of_accounts(column, codes)
        if column.kind == NUMBER and (np.abs(codes[codes != MISSING]) >= EXACT).any():
            notes.append(f"Long numbers in the accounts' {column.name} are rounded to 17 digits.")
    return pa.record_batch(own)


def _lacking(graph: StoredGraph) -> Iterator[str]:
    payments, report = payments_of(graph), ReadReport.of(graph.manifest)
    schema = payments.schema
    if not payments.lists and report.repeats:
        yield "The graph keeps only its shape, so each edge is written once."
    if schema.time and schema.time.is_sequenced:
        yield f"The decimals of {schema.time.name} are the order that --sequence gave its ties."
    if zone := graph.manifest.options.get("timezone"):
        yield f"Times are in UTC, not in {zone}, so read them back without --timezone."
    every = (*filter(None, [schema.time]), *schema.columns, *schema.account_columns)
    if names := [*schema.left_out, *(each.name for each in every if each.kind == UNREAD)]:
        yield f"The graph does not keep these columns of its source: {', '.join(names)}."
    rows = {"self-loop": report.self_loops, "bad row": report.bad_rows}
    rows["filtered row"] = report.filtered_out
    yield from (f"It left out {counted(n, kind)} of its source." for kind, n in rows.items() if n)
    if graph.manifest.options.get("skip_bad_rows"):
        if names := [each.name for each in every if each.has_gaps]:
            yield f"Any value that could not be read is empty, in: {', '.join(names)}."
    elif schema.time and schema.time.has_gaps and schema.time.fault:
        yield f"Some times are empty: {schema.time.fault}"
