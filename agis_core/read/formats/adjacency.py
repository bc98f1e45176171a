"""Tables with a row for each vertex or each end: adjacency lists, matrices, transposed edges."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

from agis_core.errors import InputError
from agis_core.read.columns import NUMBER
from agis_core.read.detect import strays
from agis_core.read.detect.dialect import is_remark, split_head
from agis_core.read.detect.evidence import texture
from agis_core.read.detect.header import is_words, recurs
from agis_core.read.detect.layouts import LIST_HEAD, NAMED_MATRIX, is_margin, title_length
from agis_core.read.formats.request import ReadRequest
from agis_core.read.records import MARK, Record, records
from agis_core.read.table import Fault, Table, in_blocks, refusal, shown

Edges = Iterator[tuple[Any, ...]]


def open_lists(request: ReadRequest) -> Table:
    """Each row is a vertex, then those that it has an edge to."""
    rows, (top, *body) = _rows(request)
    has_header = request.options.header
    if has_header is None:
        is_odd = not recurs(top, body) and all(map(is_words, top))
        has_header = is_odd and bool(re.search("(?i)neighbo|adjacen|target", " ".join(top[1:])))
        has_header |= is_odd and bool(body) and not any(is_words(row[0]) for row in body)
    neighbours = {cell for row in (top, *body) for cell in row[1:]}

    def is_total(vertex: str) -> bool:
        is_named_so = strays.names_a_total(vertex) and not request.options.exact_ids
        return is_named_so and vertex not in neighbours

    def edges() -> Edges:
        for place, (line, (vertex, *others), *_) in enumerate(rows()):
            if head := LIST_HEAD.fullmatch(vertex):
                vertex, others = head[1], [cell.strip("[],") for cell in (head[2] or "", *others)]
            if is_total(vertex):
                yield Fault(line, f"looks like a total ({shown(vertex)})", strays.FIX)
            elif place or not has_header:
                cells = (other for other in others if other not in ("", ":", "->"))
                yield from ((line, vertex, other.rstrip(",")) for other in cells)

    return _table(request, "adjacency lists", ["source", "target"], edges)


def open_matrix(request: ReadRequest) -> Table:
    """Each entry that is not zero is an edge from its row to its column."""
    rows, sample = _rows(request)
    titles = title_length(sample)
    top = sample[titles]
    has_names = request.options.header
    if has_names is None:
        has_names = bool(NAMED_MATRIX.applies(sample)) or not all(map(NUMBER.fullmatch, top))
    has_corner = not top[0] or len(top) == max(map(len, sample))  # R leaves it out
    names = top[has_corner:] if has_names else [str(at) for at in range(len(top))]
    has_totals = has_names and not request.options.exact_ids
    targets = names[:-1] if has_totals and _has_margin(names, sample[titles + 1 :]) else names

    def edges() -> Edges:
        height = 0
        for line, cells, size, _ in islice(rows(), titles + has_names, None):
            vertex, entries = (cells[0], cells[1:]) if has_names else (str(height), cells)
            is_total = has_totals and is_margin(vertex) and vertex not in targets
            height += not is_total
            if is_total and vertex == names[-1]:
                continue
            if is_total:
                yield Fault(line, f"looks like a total ({shown(vertex)})", strays.FIX)
            elif not len(entries) <= len(names) <= size - has_names:
                yield Fault(line, f"does not have {len(names):,} entries")
            elif odd := [entry for entry in set(entries) if entry and not NUMBER.fullmatch(entry)]:
                yield Fault(line, f"has {odd[0][:40]!r} where a matrix has numbers")
            else:
                zeros = set(filter(_is_zero, set(entries)))
                pairs = zip(targets, entries, strict=False)
                yield from ((line, vertex, to, entry) for to, entry in pairs if entry not in zeros)
        if height != len(targets) and (not has_names or NAMED_MATRIX.applies(sample)):
            raise InputError(
                f"{request.file.origin} is truncated, or no square matrix: it has {height:,} "
                f"rows and {len(targets):,} columns; copy it again, or name its rows and columns."
            )

    table = _table(request, "an adjacency matrix", ["row", "column", "value"], edges)
    if targets is not names:
        table.notes.append(f"Left out the totals, {shown(names[-1])}.")
    return table


def _has_margin(names: list[str], body: list[list[str]]) -> bool:
    """Whether the last column is named as totals are, and is filled in each row that has edges."""
    busy = (row for row in body if not all(map(_is_zero, row[1:])))
    is_named_so = bool(names) and is_margin(names[-1])
    return is_named_so and all(len(row) > len(names) and not _is_zero(row[-1]) for row in busy)


def _is_zero(entry: str) -> bool:
    return not entry or bool(NUMBER.fullmatch(entry) and not float(entry.replace(",", ".")))


def open_transposed(request: ReadRequest) -> Table:
    """A row of sources, a row of targets, and perhaps one of weights."""
    rows, _ = _rows(request)

    def edges() -> Edges:
        stream = rows()
        lines = [record.cells for record, _ in zip(stream, range(4), strict=False)]
        if len(lines) not in (2, 3) or len(set(map(len, lines))) > 1:
            raise InputError(
                f"{request.file.origin} is not two or three rows of one length; leave out --format."
            )
        columns = list(zip(*lines, strict=True))
        is_named = request.role.has_usual_names(columns[0]) or (
            len(columns) > 1 and texture(columns[0][0]) == "word" != texture(columns[1][0])
        )
        for cells in columns[
            is_named if request.options.header is None else request.options.header :
        ]:
            yield 1, *cells, ""

    return _table(request, "a transposed list of edges", ["source", "target", "weight"], edges)


def _rows(request: ReadRequest) -> tuple[Callable[[], Iterator[Record]], list[list[str]]]:
    """A way to go through all the rows, and the first of them."""
    text, options = request.text, request.options
    head = split_head(text.lines(), request.role, options, text.origin)

    def is_comment(_: int, line: str) -> bool:
        if options.comments is False or not MARK.match(line):
            return False
        return not head.marked_ids or is_remark(line)

    def rows() -> Iterator[Record]:
        for record in records(text.lines(), head.separator, is_comment):
            if not record.cells:
                raise refusal(text.origin, record.line, "has a broken quote", "close it")
            if record.line >= head.rows[0].line:
                yield record

    return rows, [row.cells for row in head.rows if row.cells] or [[""]]


def _table(
    request: ReadRequest, format_: str, names: list[str], edges: Callable[[], Edges]
) -> Table:
    name, rows = request.file.format_name(format_), partial(in_blocks, edges)
    return Table(request.file.origin, name, names, (0, 1), rows, notes=request.text.notes)
