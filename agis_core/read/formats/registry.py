"""The formats, and how to tell which one a file has: by its content, or else by its name."""

import re
from collections.abc import Callable
from typing import NamedTuple

from agis_core.errors import InputError
from agis_core.read.cells import SAMPLE_COLUMNS, sample_of, sampled
from agis_core.read.detect.roles import Ends, Role
from agis_core.read.formats import adjacency, arrow, excel, iso20022, networks, sparse
from agis_core.read.formats.dimacs import open_dimacs
from agis_core.read.formats.graphml import open_graphml
from agis_core.read.formats.jsonl import open_jsonl
from agis_core.read.formats.lg import open_lg
from agis_core.read.formats.metis import open_metis
from agis_core.read.formats.request import ReadRequest
from agis_core.read.formats.text_tables import open_table
from agis_core.read.options import ReadOptions
from agis_core.read.records import MARK
from agis_core.read.streams import File
from agis_core.read.table import EmptyError, Table, Verdict


class Format(NamedTuple):
    read: Callable[[ReadRequest], Table]
    suffixes: tuple[str, ...] = ()
    magic: bytes = b""  # a pattern for its first bytes
    opening: str = ""  # a pattern for its first lines that are neither blank nor comments
    has_columns: bool = False  # to choose from; the other formats fix the ends of their edges


_XML = r"(?s:<\?xml.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>|\s)*+"
# In the order in which they are tried. `options.FORMATS` has the same names.
FORMATS = {
    "parquet": Format(arrow.open_parquet, (".parquet", ".pq"), rb"PAR1\x15", has_columns=True),
    "feather": Format(
        arrow.open_feather, (".feather", ".arrow"), rb"ARROW1\0|FEA1|\xff{4}", has_columns=True
    ),
    "excel": Format(excel.open_workbook, (), rb"PK\x03\x04|\xd0\xcf\x11\xe0", has_columns=True),
    "mtx": Format(sparse.open_matrix_market, (".mtx",), rb"(?i)\s*%+\s*MatrixMarket\b"),
    "gexf": Format(networks.open_gexf, (".gexf",), opening=rf"{_XML}<(\w+:)?gexf"),
    "iso20022": Format(iso20022.open_iso20022, opening=f"<{iso20022.OPENING}", has_columns=True),
    "graphml": Format(open_graphml, (".graphml",), opening=r"<(\?xml|!--|!DOCTYPE|(\w+:)?graphml)"),
    "json": Format(networks.open_json, opening=networks.JSON_OPENING, has_columns=True),
    "jsonl": Format(
        open_jsonl,
        (".jsonl", ".ndjson"),
        opening=r"""\{\s*("|$)|\[\s*([{\["]|-?\d+\s*,|$)""",
        has_columns=True,
    ),
    "lg": Format(
        open_lg, (".lg",), opening=r"t\s+(#.*|\d+(\s+\d+)?)\s*\nv\s|(v\s+\d+\s+\S.*\n){2}"
    ),
    "pajek": Format(networks.open_pajek, opening=r"(?i:\*(vertices|network))\s"),
    "gml": Format(networks.open_gml, (".gml",), opening=r"((Creator|Version)\s.*\n)*graph\s*\["),
    "dimacs": Format(open_dimacs, opening=r"(c(\s.*)?\n)*+p\s+[a-z]+\s+\d+\s+\d+"),
    "metis": Format(open_metis, (".graph", ".metis", ".chaco")),
    "adjlist": Format(adjacency.open_lists, (".adjlist",)),
    "matrix": Format(adjacency.open_matrix),
    "transposed": Format(adjacency.open_transposed),
    "table": Format(open_table, has_columns=True),
}
SHEET_LAYOUTS = ("table", "adjlist", "matrix", "transposed")  # which a workbook may have too
# These would pass for something else, with nonsense for edges.
FOREIGN_OPENINGS = {
    "an OFX statement": rf"OFXHEADER\s*:|{_XML}<(\?OFX|OFX>)",
    "a SWIFT message, such as an MT940 statement": (
        r"\W?\{1:[FAL]\d\d|(.{0,40}\n){0,8}?\W?:20:.*(\n|@@):(2[135][A-Z]?|13[CD]):"
    ),
    "a NACHA (ACH) file": r"101[ \d]\d{9}.{10}\d{6}.{4}[A-Z0-9]094",
    "a BAI2 statement": r"01,.*/\n(88,.*\n)*02,",
    "a QIF file": r"!(Type:|Account\n|Option:)",
    "an HTML page": rf"{_XML}<(?i:html|table|meta|head|body|div|style)\b",
    "an XML spreadsheet": rf"{_XML}<(\w+:)?Workbook\b",
    "a DOT file": r"(/\*.*\n)*+(strict\s+)?(di)?graph\b[^\n,]*\n?\{",
    "a GDF file": r"nodedef>",
    "a LEDA file": r"LEDA\.GRAPH\n",
    "a UCINET file": r"(?i:dl[\s,]+n\s*=)",
    "an SQL dump": r"(--.*\n|/\*.*\n)*+(?i:insert into|create table|drop table) .*[(;]",
}
FOREIGN_SUFFIXES = {"a TGF file": ".tgf", "an LGL file": ".lgl"}


def open_file(file: File, role: Role, options: ReadOptions, threads: int) -> Table:
    request = ReadRequest(file, role, options, threads)
    name, rule, reason = (
        (options.format, "flags", "it was asked for") if options.format else _detect(request)
    )
    format_ = FORMATS[name]
    if not format_.has_columns and not isinstance(role, Ends):
        raise InputError(f"{file.origin} is a graph; give --labels a table of ids and labels.")
    if not format_.has_columns:
        request.refuse_named_ends(name)
    is_sheet = name in SHEET_LAYOUTS and re.match(FORMATS["excel"].magic, file.start)
    table = excel.open_workbook(request, format_.read) if is_sheet else format_.read(request)
    table.verdicts.insert(0, Verdict("format", name, rule, reason))
    if not table.sample and not format_.has_columns:
        first = next(table.rows(range(min(len(table.names), SAMPLE_COLUMNS))), None)
        columns = first.columns if first else []
        table.sample = sample_of([cells.take(sampled(len(cells))) for cells in columns])
    return table


def _detect(request: ReadRequest) -> tuple[str, str, str]:
    """A format's name, and the rule and the reason for it."""
    for name, format_ in FORMATS.items():
        if format_.magic and re.match(format_.magic, request.file.start):
            return name, "signature", "its first bytes say so"
    head = request.text.head()
    if not head.strip() and not any(line.strip() for _, line in request.text.lines()):
        raise EmptyError(f"{request.file.origin} is empty; check how it was made.")
    if sparse.BANNER.match(head):  # in another encoding
        return "mtx", "signature", "its first line says so"
    lines = (line.strip()[:2000] for line in head.splitlines())
    opening = "\n".join([line for line in lines if line and not MARK.match(line)][:200]) + "\n"
    foreign = [name for name, pattern in FOREIGN_OPENINGS.items() if re.match(pattern, opening)]
    foreign += [name for name, suffix in FOREIGN_SUFFIXES.items() if request.file.suffix == suffix]
    if foreign:
        raise InputError(
            f"{request.file.origin} is {foreign[0]}, which AGIS does not read; save it as CSV, or "
            "pass --format table if it is a list of edges."
        )
    for name, format_ in FORMATS.items():
        if format_.opening and re.match(format_.opening, opening, re.MULTILINE):
            return name, "opening", "its first lines have that form"
    for name, format_ in FORMATS.items():
        if request.file.suffix in format_.suffixes:
            return name, "suffix", f"its name ends in {request.file.suffix}"
    return "table", "default", "it has no mark of another format"
