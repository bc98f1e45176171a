"""Prepare a graph: read its rows, number its vertices, write its arrays, and seal them."""

import logging
import shutil
from collections.abc import Callable, Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from agis_core.errors import InputError
from agis_core.graph.arrays import Base
from agis_core.graph.digests import hash_file
from agis_core.graph.graph import ANY
from agis_core.graph.store import (
    Manifest,
    check_store,
    version_of,
)
from agis_core.kernels import adjacency as kernels
from agis_core.prepare import lists, statistics
from agis_core.prepare.arena import Arena
from agis_core.prepare.identity import Finder, read_settled
from agis_core.prepare.ids import HashedIds, Ids
from agis_core.prepare.labels import Labels
from agis_core.prepare.pairs import Pairs, SortedPairs
from agis_core.prepare.prepared import is_prepared
from agis_core.prepare.report import Report, summary, warn
from agis_core.read.cleaning import EdgeCleaner
from agis_core.read.options import ReadOptions, describe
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
    report = Report()
    directed, label_names = _build(source, options, resources, arena, report)
    statistics.derive(Base._make(arena.stored[name] for name in Base._fields), arena.means)
    arrays = arena.describe(digest)
    manifest = Manifest(
        version=version_of(arrays, directed, label_names),
        directed=directed,
        vertices=len(arena.stored["labels"]),
        edges=int(arena.stored["offsets"][ANY, -1]) // 2,
        label_names=label_names,
        arrays=arrays,
        source=describe(source),
        options=options.given(),
        report=asdict(report),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
    )
    manifest.write(arena.store)
    # The library itself makes tiny graphs from lists, which are no news to anybody.
    log.log(logging.DEBUG if isinstance(source, list) else logging.INFO, "%s", summary(manifest))
    warn(manifest)
    arena.progress("Saving", None)
    return arena.store


def _copy(store: Path, copy: Path, digest: Callable[[Path], str]) -> Path:
    copy.mkdir()
    # What is checked is the copy, so that a fault in copying is caught too.
    manifest = check_store(store, lambda path: digest(shutil.copyfile(path, copy / path.name)))
    manifest.write(copy)
    return copy


def _build(
    source: Any, options: ReadOptions, resources: Resources, arena: Arena, report: Report
) -> tuple[bool, list[str]]:
    """Write the base arrays. Returns whether the graph is directed, and its labels."""
    arena.progress("Reading", None)
    # The labels file is opened first, so that a mistake in it costs no time.
    label_table = open_labels(options, resources, arena.new_path())
    table = open_edges(source, options, resources, arena.new_path())

    def read(ids: Ids) -> SortedPairs:
        report.start_counting()
        return SortedPairs(_read_pairs(table, options, ids, arena, report), arena)

    ids, pairs = read_settled(read, table, options, arena)
    directed = table.directed and not options.undirected
    report.take(table, options)
    if not ids.size:
        raise _no_edges(table, report)
    kept = report.rows - report.bad_rows - report.filtered_out - report.self_loops

    labels = Labels(ids, arena)
    if label_table := label_table or table.labels():
        labels.read(label_table, Finder(ids, table, options, arena), options, report)
    elif options.label_column or options.id_column:
        raise InputError(f"{table.origin} holds no labels; give a file of them with --labels.")

    degrees = lists.count_degrees(pairs, ids.size, arena)
    report.repeats = kept - (degrees.arcs if directed else degrees.edges)
    arena.progress("Numbering vertices", None)
    renumbered = lists.number_vertices(ids.store_sorted(), degrees.of, labels.of, arena)
    pairs = SortedPairs(lists.mirror(pairs, renumbered, arena), arena)
    lists.store_lists(pairs, degrees, directed, arena)
    return directed, labels.names


def _read_pairs(
    table: Table, options: ReadOptions, ids: Ids, arena: Arena, report: Report
) -> Iterator[Pairs]:
    cleaner = EdgeCleaner(table, options)
    ways = kernels.FORWARD if table.directed and not options.undirected else kernels.MUTUAL

    def digest(raw: Rows) -> tuple[Rows, list[HashedIds]]:
        rows = cleaner.clean(raw)
        return rows, [ids.hash(column) for column in rows.columns]

    for rows, ends in map_ahead(digest, table.rows(cleaner.columns), arena.threads):
        pairs = np.empty(len(rows), np.uint64)
        size = kernels.pack_pairs(*ids.number_ends(ends), ways, pairs)
        report.rows += len(rows) + rows.bad + rows.filtered_out
        report.bad_rows += rows.bad
        report.filtered_out += rows.filtered_out
        report.self_loops += len(rows) - size
        yield pairs[:size]


def _no_edges(table: Table, report: Report) -> InputError:
    if report.filtered_out:
        return InputError(f"--where leaves no edges of {table.origin}; loosen the filter.")
    return InputError(f"{table.origin} has no edges; give one row for each, such as `a,b`.")
