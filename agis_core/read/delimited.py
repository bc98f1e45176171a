"""CSV, TSV and whitespace edge lists. Arrow parses each regular block; the rest go line by line."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.read import columnar, spelling
from agis_core.read.columns import NUMBER, Ends, Role, column
from agis_core.read.dialect import (
    ASK_COMMENTS,
    MARK,
    Dialect,
    could_be_row,
    detect_dialect,
    is_remark,
)
from agis_core.read.options import MAX_LINE_BYTES, ReadOptions
from agis_core.read.records import SPACE, Record, records
from agis_core.read.table import SKIP, Fault, Rows, Table, refusal, shown
from agis_core.read.text import Block, Text
from agis_core.threads import map_ahead

QUOTE_IT = "put quotes around a value that holds the separator, or pass --skip-bad-rows"
FORMAT_NAMES = {",": "CSV", "\t": "TSV", SPACE: "whitespace-separated text"}


def open_delimited(text: Text, role: Role, options: ReadOptions, threads: int) -> Table:
    dialect = detect_dialect(text.lines(), role, options, text.origin)
    if options.columns:
        if len(options.columns) != len(dialect.names):
            raise InputError(
                f"--columns gives {counted(len(options.columns), 'name')}, but {text.origin} has "
                f"{counted(len(dialect.names), 'column')}; give one name for each."
            )
        dialect = replace(dialect, names=list(options.columns))
    named_by_user = role.first is not None and role.second is not None
    if not named_by_user:
        _refuse_adjacency_lists(dialect, text, role)
        _refuse_tuples(dialect, text)
    chosen = role.choose(dialect.names, dialect.sample, text.origin)
    if not named_by_user:
        _refuse_two_spellings(dialect, chosen, text, role)
    spellings = [spelling.float_spelling(column(dialect.sample, index)) for index in chosen]
    if any(spellings):
        text.notes.append("Whole numbers such as 7.0 were read as 7.")
    if dialect.titles:
        text.notes.append(f"Left out {counted(dialect.titles, 'line')} of title.")
    reader = Delimited(text, dialect, chosen, options.comments, named_by_user)

    def rows(columns: Sequence[int]) -> Iterator[Rows]:
        seen = 0
        for block in reader.rows(columns, threads):
            seen += len(block) + block.bad
            for place, pattern in enumerate(spellings):
                if pattern:
                    block.columns[place] = spelling.as_integers(block.columns[place], pattern)
            yield block
        if options.header is None and isinstance(role, Ends) and _begins_with_sizes(dialect, seen):
            problem = "could give the numbers of vertices and edges"
            raise refusal(text.origin, dialect.first_line, problem, role.header_fix)

    name = FORMAT_NAMES.get(dialect.separator, f"{dialect.separator!r}-separated text")
    name = text.file.format_name(name) + ", without a header" * (not any(dialect.names))
    table = Table(text.origin, name, dialect.names, chosen, rows, notes=text.notes)
    table.sample = dialect.sample
    table.decimal_comma_likely = dialect.separator == ";"
    return table


def _refuse_tuples(dialect: Dialect, text: Text) -> None:
    firsts = column(dialect.sample, 0)
    if firsts and all(re.fullmatch(r"[(\[][^)\]]*", cell) for cell in firsts):
        raise refusal(text.origin, dialect.first_line, "is in brackets", "write each edge as a,b")


def _refuse_two_spellings(
    dialect: Dialect, chosen: tuple[int, int], text: Text, role: Role
) -> None:
    ids = sorted({id_ for index in chosen for id_ in column(dialect.sample, index)})
    plain = spelling.ungrouped(pa.array(ids, pa.string())).to_pylist()
    if twice := sorted(set(plain).intersection(ids)):
        raise InputError(
            f"{text.origin} has both {shown(ids[plain.index(twice[0])])} and {shown(twice[0])}; "
            f"spell each id one way, or name the columns with {' and '.join(role.flags)} "
            "if these are two."
        )


def _begins_with_sizes(dialect: Dialect, rows: int) -> bool:
    """Whether the first row reads as `vertices edges`, and the other rows bear that out."""
    first, *others = dialect.sample or [[]]
    ids = {*column(others, 0), *column(others, 1)}
    if any(dialect.names) or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in {*first, *ids}):
        return False
    if rows < 4 or not first or rows - 1 not in (int(first[-1]), 2 * int(first[-1])):
        return False
    return len(ids) <= int(first[0]) >= max(map(int, ids), default=0)


def _refuse_adjacency_lists(dialect: Dialect, text: Text, role: Role) -> None:
    widths = {len(cells) for cells in dialect.sample if not any(map(MARK.match, cells))} - {0, 1}
    ends = {*column(dialect.sample, 0), *column(dialect.sample, 1)}
    ragged = len(widths) > 2 and len(ends.intersection(column(dialect.sample, 3))) > 0
    if not any(dialect.names) and (ragged or text.file.suffix == ".adjlist"):
        raise InputError(
            f"{text.origin} looks like adjacency lists; give one edge on each line, pass "
            f"--format metis, or name two columns with {' and '.join(role.flags)}."
        )


class Delimited:
    def __init__(
        self,
        text: Text,
        dialect: Dialect,
        chosen: tuple[int, int],
        comments: bool | None,
        any_width: bool,
    ) -> None:
        self._text = text
        self._dialect = dialect
        self._separator = dialect.separator
        self._width = len(dialect.names)
        self._chosen = chosen
        self._comments = comments
        self._has_header = any(dialect.names)
        full_rows = [cells for cells in dialect.sample if len(cells) == self._width]
        self._ids_are_numbers = "".join(column(full_rows, chosen[0])).isdigit()
        self._any_width = any_width and not self._has_header

    def rows(self, columns: Sequence[int], threads: int) -> Iterator[Rows]:
        def attempt(block: Block) -> tuple[Block, Rows | None]:
            return block, self._regular(block, columns)

        unclosed: Block | None = None
        for block, rows in map_ahead(attempt, columnar.cut_outside_quotes(self._body()), threads):
            if unclosed:
                block, rows = Block(unclosed.data + block.data, unclosed.line), None
            if rows is None:
                rows, unclosed = self._line_by_line(block, columns)
            yield rows
            if unclosed and len(unclosed.data) > MAX_LINE_BYTES:
                break
        if unclosed:
            raise self._broken_quotes(unclosed.line)

    def _body(self) -> Iterator[Block]:
        for block in self._text.blocks():
            if (block := block.from_line(self._dialect.first_line)).data:
                yield block

    def _regular(self, block: Block, columns: Sequence[int]) -> Rows | None:
        """The rows of a block in which every row is plain and whole, else None."""
        data = columnar.single_spaced(block.data) if self._separator == SPACE else block.data
        if self._may_have_comments(data) or not columnar.is_plainly_quoted(data, self._separator):
            return None
        padding = range(self._width, self._width + self._dialect.padding)
        table = columnar.parse(data, self._separator, padding.stop, {*columns, *padding})
        if table is None:
            return None
        numbers = np.arange(block.line, block.line + data.count(b"\n"))
        if table.num_rows < len(numbers):
            numbers = columnar.row_lines(block)
            if table.num_rows != len(numbers) or self._has_line_breaks(table):
                return None
        key = pc.utf8_trim_whitespace(table[str(self._chosen[0])])
        odd = pa.array(["", self._dialect.names[self._chosen[0]]])
        overflows = any(pc.max(pc.binary_length(table[str(at)])).as_py() for at in padding)
        if overflows or pc.any(pc.is_in(key, odd)).as_py():
            return None
        return Rows([table[str(index)].combine_chunks() for index in columns], numbers)

    def _has_line_breaks(self, table: pa.Table) -> bool:
        return any(pc.any(pc.match_substring(table[str(at)], "\n")).as_py() for at in self._chosen)

    def _may_have_comments(self, data: bytes) -> bool:
        if self._comments is False or not any(mark in data for mark in (b"#", b"%", b"/")):
            return False
        ending = r"\s" if self._dialect.marked_ids else ""
        before = r"(^|\s)" if self._separator == SPACE else r"(^|\n)[ \t]*"
        return columnar.matches(data, f"{before}(#+|%+|//){ending}")

    def _line_by_line(self, block: Block, columns: Sequence[int]) -> tuple[Rows, Block | None]:
        """A block's rows, and its tail if that ends inside quotes."""
        picked, faults, unclosed = [], [], None
        for record in records(block.lines(), self._separator, self._is_comment):
            line, cells = record.line, self._without_remark(record.cells)
            if record.unclosed:
                unclosed = block.from_line(line)
            elif not record.cells:
                # How many rows the quote swallowed is unknown, so this cannot be skipped.
                raise self._broken_quotes(line)
            elif fault := self._misfit(record._replace(cells=cells)):
                faults.append(fault)
            elif not self._repeats_header(cells):
                picked.append((line, *[cells[at] if at < len(cells) else "" for at in columns]))
        return Rows.of(picked, len(columns), faults), unclosed

    def _is_comment(self, number: int, line: str) -> bool:
        if self._comments is False or not MARK.match(line):
            return False
        if self._comments:
            return True
        # `# 17,18` or `#note` is a comment, but `#17,18` and `#,18` may well be rows.
        if is_remark(line):
            return True
        cells = next(records([(number, line)], self._separator, lambda *_: False)).cells
        if self._dialect.marked_ids or (cells and re.match(spelling.RUINED, cells[0])):
            return False
        unmarked = [MARK.sub("", cell, count=1) for cell in cells]
        if not could_be_row(cells, self._dialect.sample) or self._repeats_header(unmarked):
            return True
        raise refusal(self._text.origin, number, "could be a comment or a row", ASK_COMMENTS)

    def _without_remark(self, cells: list[str]) -> list[str]:
        if self._separator == SPACE and self._comments is not False and "#" in cells:
            return cells[: cells.index("#")]
        return cells

    def _repeats_header(self, cells: list[str]) -> bool:
        return self._has_header and cells == self._dialect.names

    def _misfit(self, record: Record) -> Fault | None:
        """A row of another width is fine only if its cells cannot have shifted."""
        size, extra = len(record.cells), record.cells[self._width :]
        if any("\n" in record.cells[at] for at in self._chosen if at < size):
            return Fault(record.line, "has a line break in an id or label", "check its quotes")
        if size > self._width:
            optional = not self._has_header and all(map(NUMBER.fullmatch, extra))
            if optional or self._any_width or MARK.match(extra[0]):
                return None
        elif size == self._width:
            # A separator within a value may have pushed an empty last cell over the edge.
            is_last_optional = self._has_header and max(self._chosen) < size - 1
            size = record.size - self._dialect.padding
            if size <= self._width or self._separator == SPACE or not is_last_optional:
                return None
        elif not self._is_suspect_when_short(record.cells):
            return None
        fix = QUOTE_IT if size > self._width else SKIP
        return Fault(record.line, f"has {counted(size, 'column')}, not {self._width}", fix)

    def _is_suspect_when_short(self, cells: list[str]) -> bool:
        last = max(self._chosen)
        if self._separator == SPACE and last > 1:
            return True  # any cell may be the missing one
        # A footer, such as `Exported by Ann, 2026`.
        return self._ids_are_numbers and last < len(cells) and not cells[self._chosen[0]].isdigit()

    def _broken_quotes(self, line: int) -> InputError:
        problem = "has a quote that does not close at the end of a value"
        return refusal(self._text.origin, line, problem, 'close it, and write an inner one as ""')
