"""Find the reader for a source."""

import re
from pathlib import Path
from typing import Any

from agis_core.errors import InputError
from agis_core.read import matrix
from agis_core.read.columns import Ends, IdAndLabel, Role
from agis_core.read.delimited import open_delimited
from agis_core.read.graphml import open_graphml
from agis_core.read.jsonl import open_jsonl
from agis_core.read.lg import open_lg
from agis_core.read.metis import open_metis
from agis_core.read.objects import open_object
from agis_core.read.options import ReadOptions, is_path
from agis_core.read.parquet import MAGIC, open_parquet
from agis_core.read.streams import File
from agis_core.read.table import Table
from agis_core.read.text import Text
from agis_core.resources import Resources

# Matched against the first lines that are neither blank nor comments.
OPENINGS = {
    "graphml": r"<(\?xml|!--|!DOCTYPE|(\w+:)?graphml)",
    "jsonl": r"""\{\s*("|$)|\[\s*([{\["]|-?\d+\s*,|$)""",
    "lg": r"t\s+(#.*|\d+(\s+\d+)?)\s*\nv\s|(v\s+\d+\s+\S.*\n){2}",
}
# These would pass for tables, with nonsense for edges.
FOREIGN_OPENINGS = {
    "Pajek": r"(?i)\*(vertices|network)\s",
    "GML": r'(Creator ".*\n)?(Version .*\n)?graph\s*\[',
    "DOT": r"(strict\s+)?(di)?graph\b[^\n,]*\n?\{",
    "DIMACS": r"(c( .*)?\n)*p\s+[a-z]+\s+\d+\s+\d+",
    "GDF": r"nodedef>",
}
SUFFIXES = {
    **dict.fromkeys((".graph", ".metis", ".chaco"), "metis"),
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    **dict.fromkeys((".jsonl", ".ndjson"), "jsonl"),
    ".graphml": "graphml",
    ".mtx": "mtx",
    ".lg": "lg",
}


def open_edges(source: Any, options: ReadOptions, resources: Resources, spool: Path) -> Table:
    return _open(source, Ends(options.source, options.target), options, resources, spool)


def open_labels(options: ReadOptions, resources: Resources, spool: Path) -> Table | None:
    if options.labels is None:
        return None
    role = IdAndLabel(options.id_column, options.label_column)
    # The two files need not share a layout.
    return _open(options.labels, role, ReadOptions(encoding=options.encoding), resources, spool)


def detect_format(text: Text) -> str:
    """By content where that tells, else by the file's name."""
    head = text.head()
    if not head.strip():
        raise InputError(f"{text.origin} is empty; check how it was made.")
    if matrix.BANNER.match(head):
        return "mtx"
    lines = (line.strip()[:500] for line in head.splitlines())
    opening = "\n".join([line for line in lines if line[:1] not in ("", "#", "%")][:200]) + "\n"
    for name, pattern in OPENINGS.items():
        if re.match(pattern, opening, re.MULTILINE):
            return name
    for name, pattern in FOREIGN_OPENINGS.items():
        if re.match(pattern, opening):
            raise InputError(
                f"{text.origin} looks like a {name} file, which AGIS does not read; "
                "export it as CSV or GraphML, or pass --format table if it is a list of edges."
            )
    return SUFFIXES.get(text.file.suffix, "table")


def _open(
    source: Any, role: Role, options: ReadOptions, resources: Resources, spool: Path
) -> Table:
    if not is_path(source):
        return open_object(source, role, options)
    file = File.at(Path(source), spool, resources.progress)
    if file.path.is_dir() or (options.format is None and file.begins_with(MAGIC + b"\x15")):
        return open_parquet(file.path, file.origin, role, resources.progress)
    text = Text(file, options.encoding)
    format_ = options.format or detect_format(text)
    if format_ == "parquet":
        return open_parquet(file.path, file.origin, role, resources.progress)
    if format_ == "jsonl":
        return open_jsonl(text, role, resources.threads)
    if format_ == "table":
        if konect := isinstance(role, Ends) and matrix.KONECT.match(text.head()):
            return matrix.open_konect(text, konect[1], options, resources.threads)
        return open_delimited(text, role, options, resources.threads)
    if not isinstance(role, Ends):
        raise InputError(f"{file.origin} is a graph; give --labels a table of ids and labels.")
    return _open_graph_format(format_, text, options, resources.threads)


def _open_graph_format(format_: str, text: Text, options: ReadOptions, threads: int) -> Table:
    if options.source is not None or options.target is not None:
        raise InputError(
            f"{text.origin} is in the format {format_}, which fixes the ends of its edges; "
            "leave out --source and --target, or pass --format table."
        )
    if format_ == "mtx":
        return matrix.open_matrix_market(text, threads)
    if format_ == "graphml":
        return open_graphml(text, options)
    return open_metis(text) if format_ == "metis" else open_lg(text)
