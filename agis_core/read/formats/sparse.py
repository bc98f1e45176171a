"""Matrix Market: an edge list whose first line says what kind of graph it holds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.read.cells import as_text
from agis_core.read.detect.dialect import Dialect
from agis_core.read.detect.roles import Ends
from agis_core.read.formats.delimited import Delimited
from agis_core.read.formats.request import ReadRequest
from agis_core.read.options import ReadOptions
from agis_core.read.records import SPACE
from agis_core.read.table import SKIP, Rows, Table, flags, refusal
from agis_core.read.text import Text

BANNER = re.compile(r"\s*%+\s*MatrixMarket\b(.*)", re.IGNORECASE)


def open_matrix_market(request: ReadRequest) -> Table:
    text = request.text
    banner = BANNER.match(text.head())
    kind = set(banner[1].lower().split() if banner else ())
    if "array" in kind:
        raise InputError(f"{text.origin} is a dense matrix; save it in coordinate form.")
    line, (height, width, entries) = _size(text)
    names = ["row", "column"] if "pattern" in kind else ["row", "column", "value"]
    dialect = Dialect(SPACE, [""] * len(names), line + 1, sample=[])
    reader = Delimited(text, dialect, (0, 1), Ends(), ReadOptions(comments=True, exact_ids=True))

    def rows(columns: Sequence[int]) -> Iterator[Rows]:
        seen = 0
        for block in reader.rows(columns, request.threads):
            seen += len(block) + block.bad
            _check_indices(block, 0, height)
            _check_indices(block, 1, width)
            yield block
        if seen != entries:
            raise InputError(
                f"{text.origin} is truncated or corrupt: line {line} promises {entries:,} "
                f"entries and it has {seen:,}; copy it again, or mend that line."
            )

    name = text.file.format_name("Matrix Market")
    table = Table(text.origin, name, names, (0, 1), rows, notes=text.notes)
    table.directed = not kind & {"symmetric", "skew-symmetric", "hermitian"}
    return table if height == width else two_sided(table)


def _size(text: Text) -> tuple[int, list[int]]:
    content = ((n, line) for n, line in text.lines() if line.strip()[:1] not in ("", "%", "#"))
    number, line = next(content, (1, ""))
    if not re.fullmatch(r"\s*([0-9]{1,18}\s+){2}[0-9]{1,18}\s*", line):
        problem = "is not a Matrix Market size line (rows, columns, entries)"
        raise refusal(text.origin, number, problem, "mend it, or pass --format table")
    return number, [int(word) for word in line.split()]


def _check_indices(rows: Rows, place: int, size: int) -> None:
    cells = rows.columns[place]
    digits = pc.if_else(pc.match_substring_regex(cells, r"^\d{1,18}$"), cells, "0")
    indices = rows.columns[place] = digits.cast(pa.int64())
    outside = flags(pc.or_(pc.less(indices, 1), pc.greater(indices, size)))
    rows.reject(outside, lambda _: (f"has no index from 1 to {size} in column {place + 1}", SKIP))


def two_sided(table: Table) -> Table:
    """Where each side is numbered from 1, the same number on both is two vertices."""

    def rows(columns: Sequence[int]) -> Iterator[Rows]:
        for block in table.rows(columns):
            for place, side in enumerate("LR"):
                ids = as_text(block.columns[place], table.column_name(place), table.origin)
                named = pc.binary_join_element_wise(side, ids, "")
                block.columns[place] = pc.if_else(pc.equal(ids, ""), "", named)
            yield block

    table.notes.append("It is bipartite, so its ids are L1, L2, ... and R1, R2, ...")
    return replace(table, rows=rows)
