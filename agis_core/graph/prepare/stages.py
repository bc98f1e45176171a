"""Prepare a graph: read its rows, number its vertices, write its arrays, and seal them."""

import logging
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from agis_core.errors import InputError
from agis_core.graph import statistics
from agis_core.graph.digests import hash_file
from agis_core.graph.folders import staging
from agis_core.graph.graph import ANY, frozen
from agis_core.graph.opening import is_prepared
from agis_core.graph.options import ReadOptions, Resources, describe
from agis_core.graph.prepare import lists
from agis_core.graph.prepare.ids import HashedIds, Ids
from agis_core.graph.prepare.labels import Labels
from agis_core.graph.prepare.pairs import Pairs, SortedPairs
from agis_core.graph.prepare.workspace import Workspace
from agis_core.graph.read.cleaning import EdgeCleaner
from agis_core.graph.read.sources import open_edges, open_labels
from agis_core.graph.read.table import Rows, Table
from agis_core.graph.report import Report, summary
from agis_core.graph.store import (
    BASE_ARRAYS,
    Manifest,
    StoredGraph,
    array_path,
    check_store,
    version_of,
)
from agis_core.graph.threads import map_ahead
from agis_core.kernels import adjacency as kernels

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
    workspace = Workspace(folder, resources)
    report = Report()
    directed, label_names = _build(source, options, resources, workspace, report)
    statistics.derive(
        dict(workspace.stored), workspace.allocate, workspace.threads, workspace.progress
    )
    arrays = _describe_arrays(workspace, digest)
    manifest = Manifest(
        version=version_of(arrays, directed, label_names),
        directed=directed,
        vertices=len(workspace.stored["labels"]),
        edges=int(workspace.stored["offsets"][ANY, -1]) // 2,
        label_names=label_names,
        arrays=arrays,
        source=describe(source),
        options=options.given(),
        report=asdict(report),
        created=datetime.now(UTC).isoformat(timespec="seconds"),
    )
    manifest.write(workspace.store)
    # The library itself makes tiny graphs from lists, which are no news to anybody.
    log.log(logging.DEBUG if isinstance(source, list) else logging.INFO, "%s", summary(manifest))
    workspace.progress("Saving", None)
    return workspace.store


def with_statistics(graph: StoredGraph) -> StoredGraph:
    """A graph from an earlier release, with the arrays that this one needs derived afresh."""
    log.warning("%s is from an earlier AGIS; prepare it again to open it faster.", graph.folder)
    base = {name: graph.arrays[name] for name in BASE_ARRAYS}
    with staging(Path(tempfile.gettempdir())) as folder:
        workspace = Workspace(folder, Resources.of())
        statistics.derive(base, workspace.allocate, workspace.threads)
    derived = {name: frozen(array) for name, array in workspace.stored.items()}
    return replace(graph, arrays=MappingProxyType(base | derived))


def _copy(store: Path, copy: Path, digest: Callable[[Path], str]) -> Path:
    copy.mkdir()
    # What is checked is the copy, so that a fault in copying is caught too.
    manifest = check_store(store, lambda path: digest(shutil.copyfile(path, copy / path.name)))
    manifest.write(copy)
    return copy


def _build(
    source: Any, options: ReadOptions, resources: Resources, workspace: Workspace, report: Report
) -> tuple[bool, list[str]]:
    """Write the base arrays. Returns whether the graph is directed, and its labels."""
    workspace.progress("Reading", None)
    # The labels file is opened first, so that a mistake in it costs no time.
    label_table = open_labels(options, resources, workspace.new_path())
    table = open_edges(source, options, resources, workspace.new_path())
    ids = Ids(workspace)
    pairs = SortedPairs(_read_pairs(table, options, ids, workspace, report), workspace)
    directed = table.directed and not options.undirected
    report.format, report.notes = table.format, list(table.notes)
    report.columns = [table.column_name(index) for index in table.chosen]
    if not ids.size:
        raise _no_edges(table, report)
    kept = report.rows - report.bad_rows - report.filtered_out - report.self_loops

    labels = Labels(ids, workspace)
    if label_table := label_table or table.labels():
        labels.read(label_table, options, report)
    elif options.label_column or options.id_column:
        raise InputError(f"{table.origin} holds no labels; give a file of them with --labels.")

    degrees = lists.count_degrees(pairs, ids.size, workspace)
    report.repeats = kept - (degrees.arcs if directed else degrees.edges)
    workspace.progress("Numbering vertices", None)
    renumbered = lists.number_vertices(ids.store_sorted(), degrees.of, labels.of, workspace)
    pairs = SortedPairs(lists.mirror(pairs, renumbered, workspace), workspace)
    lists.store_lists(pairs, degrees, directed, workspace)
    return directed, labels.names


def _read_pairs(
    table: Table, options: ReadOptions, ids: Ids, workspace: Workspace, report: Report
) -> Iterator[Pairs]:
    cleaner = EdgeCleaner(table, options)
    ways = kernels.FORWARD if table.directed and not options.undirected else kernels.BOTH

    def digest(raw: Rows) -> tuple[Rows, list[HashedIds]]:
        rows = cleaner.clean(raw)
        return rows, [ids.hash(column) for column in rows.columns]

    for rows, ends in map_ahead(digest, table.rows(cleaner.columns), workspace.threads):
        pairs = np.empty(len(rows), np.uint64)
        size = kernels.pack_pairs(ids.number(ends[0]), ids.number(ends[1]), ways, pairs)
        report.rows += len(rows) + rows.bad + rows.filtered_out
        report.bad_rows += rows.bad
        report.filtered_out += rows.filtered_out
        report.self_loops += len(rows) - size
        yield pairs[:size]


def _no_edges(table: Table, report: Report) -> InputError:
    if report.filtered_out:
        return InputError(f"--where leaves no edges of {table.origin}; loosen the filter.")
    return InputError(f"{table.origin} has no edges; give one row for each, such as `a,b`.")


def _describe_arrays(
    workspace: Workspace, digest: Callable[[Path], str]
) -> dict[str, dict[str, Any]]:
    workspace.progress("Hashing", None)
    paths = [array_path(workspace.store, name) for name in workspace.stored]
    digests = map_ahead(digest, paths, workspace.threads)
    return {
        name: {"dtype": array.dtype.str, "shape": list(array.shape), "sha256": sha256}
        for (name, array), sha256 in zip(workspace.stored.items(), digests, strict=True)
    }
