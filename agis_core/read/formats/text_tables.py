"""Open CSV, TSV and whitespace edge lists, unless they turn out to hold a graph in another way."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.read import spelling
from agis_core.read.cells import SAMPLE_ROWS
from agis_core.read.columns import Sample, column
from agis_core.read.detect import layouts
from agis_core.read.detect.dialect import Dialect, Head, detect_dialect, split_head
from agis_core.read.detect.header import named_header
from agis_core.read.detect.roles import Ends
from agis_core.read.detect.rules import Rule, first_rule
from agis_core.read.formats import adjacency, sparse
from agis_core.read.formats.delimited import Delimited
from agis_core.read.formats.request import ReadRequest
from agis_core.read.records import MARK, SPACE, records
from agis_core.read.table import Rows, Table, refusal
from agis_core.read.text import Text

FORMAT_NAMES = {",": "CSV", "\t": "TSV", SPACE: "whitespace-separated text"}
KONECT = re.compile(r"\s*%\s*(sym|asym|bip)(\s+(\w*(weighted|signed)|positive|dynamic)\b|\s*\n)")


def open_table(request: ReadRequest) -> Table:
    text, options = request.text, request.options
    is_edges = isinstance(request.role, Ends)
    if is_edges and (konect := KONECT.match(text.head())):
        return _open_konect(request, konect[1])
    head = split_head(text.lines(), request.role, options, text.origin)
    layout = _layout(head, request) if is_edges and options.format is None else None
    if layout is None:
        return _open_delimited(request, head)
    if layout is not layouts.NAMED_MATRIX:
        raise InputError(
            f"{text.origin} looks like {layouts.SPOKEN[layout.verdict]}, as {layout.reason}; pass "
            f"--format {layout.verdict} if so, or --format table if each row is one edge."
        )
    request.refuse_named_ends(layout.verdict)
    table = adjacency.open_matrix(request)
    table.verdicts += [head.verdict, layout.on("layout")]
    return table


def _layout(head: Head, request: ReadRequest) -> Rule[Sample] | None:
    rows = [row.cells for row in head.rows if row.cells]
    header = named_header(rows, head.separator, request.role)
    if not rows or (header is not None and len(rows[header]) >= max(map(len, rows))):
        return None
    rule = first_rule(layouts.RULES, rows[header + 1 :] or rows if header is not None else rows)
    is_doubtful = rule is layouts.EVEN_LISTS and (request.role.is_named or request.role.names)
    return None if is_doubtful else rule


def _open_konect(request: ReadRequest, kind: str) -> Table:
    role = replace(
        request.role, first=request.options.source or "1", second=request.options.target or "2"
    )
    request = replace(
        request, role=role, options=replace(request.options, header=False, comments=True)
    )
    table = _open_delimited(
        request, split_head(request.text.lines(), role, request.options, request.file.origin)
    )
    table = replace(table, format=request.file.format_name("KONECT"), directed=kind == "asym")
    return sparse.two_sided(table) if kind == "bip" else table


def _open_delimited(request: ReadRequest, head: Head) -> Table:
    text, role, options = request.text, request.role, request.options
    dialect = detect_dialect(head, role, options, text.origin)
    if not role.is_named:
        _refuse_tuples(dialect, text)

    def rows(columns: Sequence[int]) -> Iterator[Rows]:
        seen = 0
        for block in reader.rows(columns, request.threads):
            seen += len(block) + block.bad
            for place in floats:
                block.columns[place] = spelling.without_points(block.columns[place])
            yield block
        may_have_sizes = options.header is None and isinstance(role, Ends) and not role.leader
        if may_have_sizes and _begins_with_sizes(dialect, seen):
            problem = "could give the numbers of vertices and edges"
            raise refusal(text.origin, dialect.first_line, problem, role.header_fix)

    name = FORMAT_NAMES.get(dialect.separator, f"{dialect.separator!r}-separated text")
    name = text.file.format_name(name) + ", without a header" * (not any(dialect.names))
    table = Table(text.origin, name, dialect.names, (0, 1), rows, notes=text.notes)
    table.verdicts = list(dialect.verdicts)
    table.sample = [*dialect.sample, *_later_rows(text, head, dialect)]
    table.decimal_comma_likely = dialect.separator == ";"
    role.choose(table)
    floats = [
        place
        for place, index in enumerate(table.chosen)
        if spelling.is_float_column(column(dialect.sample, index)) and not options.exact_ids
    ]
    if floats:
        table.notes.append("Whole numbers such as 7.0 were read as 7.")
    if dialect.titles:
        table.notes.append(f"Left out {counted(dialect.titles, 'line')} of title.")
    reader = Delimited(text, dialect, table.chosen, role, options)
    return table


def _later_rows(text: Text, head: Head, dialect: Dialect) -> Sample:
    """Rows spread over the first block, since the first lines of a sorted file are all alike."""
    lines = list(next(text.blocks()).from_line(head.lines[-1][0] + 1).lines())
    found = (
        next(records([line], dialect.separator, lambda _, text: bool(MARK.match(text))), None)
        for line in lines[:: max(1, len(lines) // SAMPLE_ROWS)]
    )
    return [row.cells for row in found if row and row.size == len(dialect.names) + dialect.padding]


def _refuse_tuples(dialect: Dialect, text: Text) -> None:
    firsts = column(dialect.sample, 0)
    if firsts and all(re.fullmatch(r"[(\[][^)\]]*", cell) for cell in firsts):
        raise refusal(text.origin, dialect.first_line, "is in brackets", "write each edge as a,b")


def _begins_with_sizes(dialect: Dialect, rows: int) -> bool:
    """Whether the first row reads as `vertices edges`, and the other rows bear that out."""
    first, *others = dialect.sample or [[]]
    ids = {*column(others, 0), *column(others, 1)}
    if any(dialect.names) or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in {*first, *ids}):
        return False
    if rows < 4 or not first or rows - 1 not in (int(first[-1]), 2 * int(first[-1])):
        return False
    return len(ids) <= int(first[0]) >= max(map(int, ids), default=0)
