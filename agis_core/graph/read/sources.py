"""Find the reader for a source."""

from pathlib import Path
from typing import Any

from agis_core.graph.options import ReadOptions, Resources, is_path
from agis_core.graph.read import objects
from agis_core.graph.read.columns import Ends, IdAndLabel, Role
from agis_core.graph.read.delimited import open_delimited
from agis_core.graph.read.lg import open_lg
from agis_core.graph.read.streams import File
from agis_core.graph.read.table import Table
from agis_core.graph.read.text import Text


def open_edges(source: Any, options: ReadOptions, resources: Resources, spool: Path) -> Table:
    return _open(source, Ends(options.source, options.target), options, resources, spool)


def open_labels(options: ReadOptions, resources: Resources, spool: Path) -> Table | None:
    if options.labels is None:
        return None
    role = IdAndLabel(options.id_column, options.label_column)
    return _open(options.labels, role, ReadOptions(encoding=options.encoding), resources, spool)


def _open(
    source: Any, role: Role, options: ReadOptions, resources: Resources, spool: Path
) -> Table:
    if not is_path(source):
        return objects.open_object(source, role, options)
    path = Path(source)
    text = Text(File.at(path, spool, resources.progress), options.encoding)
    if text.file.suffix == ".lg":
        return open_lg(text)
    return open_delimited(text, role, options, resources.threads)
