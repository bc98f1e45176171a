"""Prepare a graph: read its rows, number its vertices, write its arrays, and seal them."""

import logging
import shutil
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from agis_core.errors import InputError
from agis_core.graph.arrays import Base
from agis_core.graph.digests import hash_file
from agis_core.graph.graph import ANY
from agis_core.graph.schema import Schema
from agis_core.graph.store import (
    Manifest,
    check_store,
    version_of,
)
from agis_core.kernels.prepare import adjacency as kernels
from agis_core.prepare import lists, statistics
from agis_core.prepare.arena import Arena
from agis_core.prepare.identity import Finder, read_settled
from agis_core.prepare.ids import HashedIds, Ids
from agis_core.prepare.labels import Labels
from agis_core.prepare.pairs import Pairs, SortedPairs
from agis_core.prepare.payments.audit import RowAudit
from agis_core.prepare.payments.column_choice import choose_amount
from agis_core.prepare.payments.conversion import store_rates, with_currencies
from agis_core.prepare.payments.direction import with_direction
from agis_core.prepare.payments.time_column import with_time
from agis_core.prepare.payments.writer import PaymentWriter, notes_on
from agis_core.prepare.report import ReadReport, summary, warn
from agis_core.prepare.slicing import Slicer
from agis_core.read.cleaning import EdgeCleaner
from agis_core.read.options import ReadOptions, describe
from agis_core.read.paths import is_prepared, paths_in
from agis_core.read.rates import read_rates
from agis_core.read.sources import open_edges, open_labels
from agis_core.read.table import Rows, Table
from agis_core.resources import Resources
from agis_core.threads import map_ahead

log = logging.getLogger(__name__)


def prepare(
    source: Any,
    options: ReadOptions,
    resources: Resources,
    folder: Path,
    digest: Callable[[Path], str] = hash_file,
) -> Path:
    """Build a store somewhere in the empty `folder`, and return it for the caller to publish."""
    if is_prepared(source, options):
        return _copy(Path(source), folder / "graph", digest)
    arena = Arena(folder, resources)
    report = ReadReport()
    directed, label_names, schema = _build(source, options, resources, arena, report)
    if schema is None:  # a graph of payments may never be asked for a shape, so it waits until then
        statistics.derive(Base._make(arena.stored[name] for name in Base._fields), arena.tools)
    arrays = arena.describe(digest)
    manifest = Manifest(
        version=version_of(arrays, directed, label_names, schema),
        directed=directed,
        vertices=len(arena.stored["labels"]),
        edges=int(arena.stored["offsets"][ANY, -1]) // 2,
        label_names=label_names,
        arrays=arrays,
        source=describe(source),
        options=options.given(),
        report=asdict(report),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        schema=asdict(schema) if schema else None,
    )
    manifest.write(arena.store)
    # The library itself makes tiny graphs from lists, which are no news to anybody.
    is_tiny = isinstance(source, list) and not paths_in(source)
    log.log(logging.DEBUG if is_tiny else logging.INFO, "%s", summary(manifest))
    warn(manifest)
    arena.progress("Saving", None)
    return arena.store


def _copy(store: Path, copy: Path, digest: Callable[[Path], str]) -> Path:
    copy.mkdir()
    # What is checked is the copy, so that a fault in copying is caught too.
    manifest = check_store(store, lambda path: digest(shutil.copyfile(path, copy / path.name)))
    if manifest.deltas:
        raise InputError(f"{store} is not whole by itself; first run `agis graph compact NAME`.")
    manifest.write(copy)
    return copy


def _build(
    source: Any, options: ReadOptions, resources: Resources, arena: Arena, report: ReadReport
) -> tuple[bool, list[str], Schema | None]:
    """Write all but the statistics. Returns whether it is directed, its labels and its schema."""
    arena.progress("Reading", None)
    # The labels and the rates are opened first, so that a mistake in them costs no time.
    label_table = open_labels(options, resources, arena.new_path())
    rates, warnings = read_rates(options, resources, arena.new_path())
    table = open_edges(source, options, resources, arena.new_path())
    table.warnings += warnings
    table, direction = with_direction(with_time(table, options), options, may_turn=True)
    table, report.marked, converted = with_currencies(table, options, rates)

    def read(ids: Ids) -> tuple[SortedPairs, PaymentWriter, RowAudit]:
        report.start_counting()
        writer, audit = PaymentWriter(table, options, arena), RowAudit(table, options, direction)
        pairs = _read_pairs(table, options, ids, writer, audit, arena, report)
        return SortedPairs(pairs, arena), writer, audit

    ids, (pairs, writer, audit) = read_settled(read, table, options, arena)
    directed = table.directed and not options.undirected
    report.take(table, options)
    report.warnings += audit.warnings()
    report.settled |= {"direction": direction} if direction else {}
    if not ids.size:
        raise _no_edges(table, report)
    kept = report.rows - report.bad_rows - report.filtered_out - report.self_loops

    labels = Labels(ids, arena)
    if label_table := label_table or table.labels():
        labels.read(label_table, Finder(ids, table, options, arena), options, report, writer)
    elif options.label_column or options.id_column:
        raise InputError(f"{table.origin} holds no labels; give a file of them with --labels.")

    by_id = ids.store_sorted()
    degrees = lists.store_shape(pairs, by_id, labels.of, directed, arena)
    report.repeats = kept - (degrees.arcs if directed else degrees.edges)
    if not writer.is_wanted:
        return directed, labels.names, None
    schema = writer.store(lists.rank_ids(by_id, arena), directed)
    if rates:
        store_rates(rates, arena)
        kept_names = [column.name for column in schema.columns if column.name in converted]
        schema = replace(schema, base=rates.base, converted=tuple(kept_names))
    report.amount, notes = choose_amount(table, options, schema)
    report.notes += notes_on(schema, table) + notes + writer.notes
    report.warnings += writer.warnings
    report.time_forms, report.tied = writer.time_forms, writer.tied
    report.conventions = {name: own for name, own in writer.conventions.items() if own}
    return directed, labels.names, schema


def _read_pairs(
    table: Table,
    options: ReadOptions,
    ids: Ids,
    writer: PaymentWriter,
    audit: RowAudit,
    arena: Arena,
    report: ReadReport,
) -> Iterator[Pairs]:
    slicer = Slicer(table, options)
    cleaner = EdgeCleaner(table, options, [*writer.choice.indices, *audit.columns, *slicer.columns])
    ways = kernels.FORWARD if table.directed and not options.undirected else kernels.MUTUAL

    def digest(raw: Rows) -> tuple[Rows, list[HashedIds]]:
        if table.unit == "row":
            report.id_type = str(raw.columns[0].type).removeprefix("large_")
        rows = audit.apply(cleaner.clean(slicer.apply(raw)))
        return rows, [ids.hash(column) for column in rows.columns[:2]]

    for rows, ends in map_ahead(digest, table.rows(cleaner.columns), arena.threads):
        pairs = np.empty(len(rows), np.uint64)
        payers, payees = ids.number_ends(ends)
        size = kernels.pack_pairs(payers, payees, ways, pairs)
        writer.add_payments(rows, payers, payees)
        report.rows += len(rows) + rows.bad + rows.filtered_out
        report.bad_rows += rows.bad
        report.filtered_out += rows.filtered_out
        report.self_loops += len(rows) - size
        yield pairs[:size]


def _no_edges(table: Table, report: ReadReport) -> InputError:
    if report.filtered_out:
        return InputError(f"--where leaves no edges of {table.origin}; loosen the filter.")
    return InputError(f"{table.origin} has no edges; give one row for each, such as `a,b`.")
