"""Open a graph from a file, a prepared folder or an object in memory."""

import logging
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from agis_core.catalog.cache import Cache
from agis_core.catalog.catalog import Catalog
from agis_core.catalog.entry import NAME
from agis_core.catalog.stores import open_store
from agis_core.errors import InputError
from agis_core.graph import folders, overwrites
from agis_core.graph.deltas import DeltaGraph
from agis_core.graph.digests import Digests
from agis_core.graph.graph import Graph
from agis_core.graph.store import Manifest, StoredGraph, is_store
from agis_core.read.options import ReadOptions
from agis_core.read.paths import is_prepared, is_stream, paths_in
from agis_core.resources import Progress, Resources

log = logging.getLogger(__name__)


def open_graph(
    path: Any,
    labels: Any = None,
    label_column: str | None = None,
    *,
    id_column: str | None = None,
    source: str | None = None,
    target: str | None = None,
    undirected: bool = False,
    where: Sequence[str] = (),
    decimal: str | None = None,
    date_order: str | None = None,
    skip_bad_rows: bool = False,
    format: str | None = None,
    separator: str | None = None,
    header: bool | None = None,
    comments: bool | None = None,
    encoding: str | None = None,
    columns: Sequence[str] = (),
    time: str | None = None,
    time_unit: str | None = None,
    keep: Sequence[str] | None = None,
    sheet: str | None = None,
    kinds: Sequence[str] = (),
    merge_ids: Sequence[str] = (),
    exact_ids: bool = False,
    rates: Any = None,
    base: str | None = None,
    timezone: str | None = None,
    sequence: str | None = None,
    direction: str | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Graph:
    """Open a graph. A file is prepared on first use and then cached.

    `path` is a file, an archive, a folder of parts, a glob or a list of those; a prepared folder;
    a name from `agis graph add`; "-" for standard input; or an object: a pandas, Polars or Arrow
    table, a NumPy array or list of pairs, a SciPy sparse matrix, or a NetworkX or igraph graph.
    A dict joins files or tables as the types of edge that its keys name. `labels` is a file, a
    table, or a dict from id to label. `rates` is likewise, from currency to its worth in `base`.
    The other arguments are the reading flags of `agis prepare`; see docs/input.md.
    """
    given = locals()
    options = ReadOptions(**{each.name: given[each.name] for each in fields(ReadOptions)})
    path = path_of(path) if isinstance(path, str) else path
    return open_source(path, options, Resources.of(memory, threads, progress))


def path_of(graph: str) -> str:
    """A path stands for itself, and NAME or NAME@VERSION for a version's folder."""
    name, at, version = graph.partition("@")
    if NAME.fullmatch(name) and not Path(graph).exists():
        catalog = Catalog()
        if line := catalog.lines().get(name):
            return str(catalog.folder / (catalog.find(name, version) if at else line.entry.version))
    return graph


def whole_path_of(graph: str) -> str:
    """Likewise, but a folder that can be copied: a version with deltas is merged."""
    folder = Path(path := path_of(graph))
    if is_store(folder) and Manifest.read(folder).deltas:
        opened = _open(folder, ReadOptions(), Resources.of())
        assert isinstance(opened, DeltaGraph)
        return str(opened.merged.folder)
    return path


@overwrites.keeping_inputs()
def open_source(source: Any, options: ReadOptions, resources: Resources) -> StoredGraph:
    graph = _open(source, options, resources)
    has_deltas = graph.manifest.deltas is not None
    shared = Catalog(graph.folder.parent.parent).files_of(graph.version) if has_deltas else []
    overwrites.reading([*graph.folder.rglob("*"), *shared, Catalog().index])
    return replace(graph, inputs=overwrites.inputs_so_far())


def _open(source: Any, options: ReadOptions, resources: Resources) -> StoredGraph:
    data_dir = folders.data_dir()
    if is_prepared(source, options):
        folder = Path(source).resolve()
        if Manifest.read(folder).deltas:  # which are elsewhere in its catalog
            return Catalog(folder.parent.parent).open(folder.name)
        return open_store(Path(source), Digests(data_dir).of)
    cache = Cache(data_dir)
    parent = Path(tempfile.gettempdir())
    if paths_in(source) and _can_write(cache.folder):
        parent = cache.folder
    lookups = options.lookups.values()
    if _is_files(source) and all(not isinstance(x, Mapping) and _is_files(x) for x in lookups):
        if parent == cache.folder:
            return cache.open(source, options, resources)
        log.warning("Cannot write to %s, so nothing is cached; set AGIS_DATA_DIR.", data_dir)

    from agis_core.prepare.stages import prepare

    with folders.staging(parent) as work:
        return open_store(prepare(source, options, resources, work))


def prepare_to(source: Any, folder: Path, options: ReadOptions, resources: Resources) -> Manifest:
    """Prepare a graph into a folder that is new, or empty."""
    from agis_core.prepare.stages import prepare

    folder = folder.resolve()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists; remove it, or name a new folder.")
    with folders.staging(folder.parent) as work:
        draft = prepare(source, options, resources, work, Digests(folders.data_dir()).of)
        folders.publish(draft, folder)
    return Manifest.read(folder)


def _is_files(source: Any) -> bool:
    paths = paths_in(source)
    return paths is not None and not any(map(is_stream, paths))


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # the files read may be private
    except OSError:
        return False
    return os.access(folder, os.W_OK)
