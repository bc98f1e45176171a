"""From whatever the user gave to one table of edges, or of labels."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import pyarrow as pa

from agis_core.read import spelling
from agis_core.read.archives import files_in
from agis_core.read.cleaning import with_compound_ids
from agis_core.read.columns import column
from agis_core.read.detect.names import id_spaces
from agis_core.read.detect.roles import Ends, IdAndLabel, Role, UnclearColumnsError
from agis_core.read.formats.registry import open_file
from agis_core.read.objects import open_object
from agis_core.read.options import ReadOptions, describe, is_path
from agis_core.read.paths import lake_around, paths_in
from agis_core.read.several import join_kinds, join_parts
from agis_core.read.streams import File
from agis_core.read.table import Table
from agis_core.read.views import with_constants, with_gephi_directions
from agis_core.resources import Resources

Scratch = Callable[[], Path]


def open_edges(source: Any, options: ReadOptions, resources: Resources, spool: Path) -> Table:
    """Working copies, as of standard input, get paths that begin as `spool` does."""
    scratch = _paths_like(spool)
    if isinstance(source, Mapping) and source and all(map(_is_table, source.values())):
        tables = {
            str(kind): _one_of_several(own, options, resources, scratch)
            for kind, own in source.items()
        }
        table = join_kinds(tables, describe(source), options)
    else:
        table = _edges(source, options, resources, scratch)
        table = with_compound_ids(table, options.exact_ids)
    if options.kinds:
        table.kinds = tuple(options.kinds) if len(set(options.kinds)) == 2 else ()
    table.merged = tuple(options.merge_ids)
    if not options.exact_ids:
        _merge_standard_spellings(table)
    return table


def open_labels(options: ReadOptions, resources: Resources, spool: Path) -> Table | None:
    if options.labels is None:
        return None
    role = IdAndLabel(options.id_column, options.label_column)
    table = open_lookup(options.labels, role, options, resources, spool)
    return with_compound_ids(table, options.exact_ids)


def open_lookup(
    source: Any, role: Role, options: ReadOptions, resources: Resources, spool: Path
) -> Table:
    """A table of labels or of rates, which need not have the layout of the edges' table."""
    own = ReadOptions(encoding=options.encoding, exact_ids=options.exact_ids)
    return _open(source, role, own, resources, _paths_like(spool))


def _is_table(source: Any) -> bool:
    """Unlike a list of ids, as in a mapping from names to columns or from ids to neighbours."""
    if isinstance(source, list | tuple):
        return bool(source) and (isinstance(source[0], tuple | Mapping) or bool(paths_in(source)))
    return is_path(source) or hasattr(source, "columns")


def _edges(source: Any, options: ReadOptions, resources: Resources, scratch: Scratch) -> Table:
    role = Ends(options.source, options.target, options.columns)
    table = _open(source, role, options, resources, scratch)
    if not options.kinds and (spaces := id_spaces(*(table.names[at] for at in table.chosen))):
        table.kinds = spaces
    return table if options.undirected else with_gephi_directions(table)


def _one_of_several(
    source: Any, options: ReadOptions, resources: Resources, scratch: Scratch
) -> Table:
    """The flags that name columns apply to the kinds that have them."""
    try:
        return _edges(source, options, resources, scratch)
    except UnclearColumnsError:
        unnamed = replace(options, source=None, target=None, columns=())
        return _edges(source, unnamed, resources, scratch)


def _open(
    source: Any, role: Role, options: ReadOptions, resources: Resources, scratch: Scratch
) -> Table:
    if isinstance(source, Mapping) or not (paths := paths_in(source)):
        return open_object(source, role, options)

    def open_(file: File, role: Role) -> Table:
        return with_constants(open_file(file, role, options, resources.threads), file.partition)

    files = files_in(paths, resources.progress, scratch)
    if len(files) == 1:
        return open_(files[0], role)
    origin = str(source) if is_path(source) else describe(source)
    table = join_parts(files, open_, role, origin, options)
    if kind := lake_around(paths):  # a list may be what the table's own library gave
        table.warnings.append(
            f"These files are in a table of {kind}; unless its log names them as current, they "
            "may hold deleted or superseded rows."
        )
    return table


def _merge_standard_spellings(table: Table) -> None:
    """Where the sample already shows the need, the rows do not have to be read twice."""
    seen = {id_ for at in table.chosen for id_ in column(table.sample, at)}
    ids = pa.array(sorted(seen), pa.string())
    for standard in spelling.STANDARDS:
        if standard.name not in table.merged and len(standard.apply(ids).unique()) < len(ids):
            table.merged += (standard.name,)
            ids = standard.apply(ids).unique()


def _paths_like(spool: Path) -> Scratch:
    numbers = count()
    return lambda: spool.with_name(f"{spool.name}-{next(numbers)}")
