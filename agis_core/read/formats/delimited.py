"""The rows of a text table. Arrow parses each regular block; the rest go line by line."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.read.columns import NUMBER, column
from agis_core.read.detect import strays
from agis_core.read.detect.dialect import Dialect, could_be_row, is_remark
from agis_core.read.detect.roles import Ends, Role
from agis_core.read.formats import columnar
from agis_core.read.options import MAX_LINE_BYTES, ReadOptions
from agis_core.read.records import MARK, SPACE, Record, records
from agis_core.read.spelling import FORMULA_ERROR
from agis_core.read.table import SKIP, Fault, Rows, flags, refusal, shown
from agis_core.read.text import Block, Text
from agis_core.threads import map_ahead

QUOTE_IT = "put quotes around a value that holds the separator, or pass --skip-bad-rows"


def _other_record(_: int) -> tuple[str, str]:
    return "looks like a header or footer record", strays.FIX


class Delimited:
    def __init__(
        self,
        text: Text,
        dialect: Dialect,
        chosen: tuple[int, int],
        role: Role,
        options: ReadOptions,
    ) -> None:
        self._text = text
        self._dialect = dialect
        self._separator = dialect.separator
        self._width = len(dialect.names)
        self._chosen = chosen
        self._role = role
        self._comments = options.comments
        self._has_header = any(dialect.names)
        full_rows = [cells for cells in dialect.sample if len(cells) == self._width]
        self._ids_are_numbers = "".join(column(full_rows, chosen[0])).isdigit()
        self._any_width = role.is_named and not self._has_header
        self._strays = strays.Strays(dialect.names, chosen, dialect.sample)
        self._has_totals = isinstance(role, Ends) and not options.exact_ids
        self._row_count: tuple[int, int] | None = None  # its line, and what it says

    def rows(self, columns: Sequence[int], threads: int) -> Iterator[Rows]:
        """Each block is held until the next has rows, since the last ones may be a footer."""
        held, last, seen, bad = None, Block(b"", 0), 0, 0
        around = self._strays.batch_records() if self._has_totals else []
        for block, rows in self._blocks([*columns, 0] if around else columns, threads):
            if around:
                types = pc.utf8_trim_whitespace(rows.columns.pop())
                rows.reject(flags(pc.is_in(types, pa.array(around))), _other_record)
            if not seen and self._has_totals and 0 not in self._chosen:
                self._reject_other_records(rows, block, slice(1), 0)
            seen, bad = seen + len(rows), bad + rows.bad
            if held is not None and len(rows):
                yield held
                held = None
            if held is None:
                held, last = rows, block
            elif rows.bad:
                held.bad, held.fault = held.bad + rows.bad, held.fault or rows.fault
        if held is not None:
            if self._has_totals:
                before = seen - len(held)
                self._reject_footers(held, seen)
                self._reject_other_records(held, last, slice(-strays.LAST_ROWS, None), before)
            if self._row_count and (stated := self._row_count[1]) != seen + bad:
                problem = f"is a footer that counts {stated:,} rows, but there are {seen + bad:,}"
                held.bad, held.fault = (
                    held.bad + 1,
                    held.fault or Fault(self._row_count[0], problem),
                )
            yield held

    def _reject_other_records(self, rows: Rows, block: Block, part: slice, before: int) -> None:
        others = np.zeros(len(rows), bool)
        for row in range(len(rows))[part]:
            block = block.from_line(int(rows.numbers[row]))
            cells = next(
                records(block.lines(), self._separator, lambda *_: False), Record(0, [])
            ).cells
            others[row] = bool(cells) and (
                self._strays.is_other_record(cells) or self._strays.is_trailer(cells, before + row)
            )
        if others.sum() < strays.LAST_ROWS:  # or else the column has just moved on
            rows.reject(others, _other_record)

    def _reject_footers(self, rows: Rows, seen: int) -> None:
        last = slice(max(len(rows) - strays.LAST_ROWS, 0), None)
        footers = np.zeros(len(rows), bool)
        ends = zip(*(cells[last].to_pylist() for cells in rows.columns[:2]), strict=True)
        footers[last] = [
            self._strays.is_footer(source.strip(), target.strip(), above)
            for above, (source, target) in enumerate(ends, seen - len(footers[last]))
        ]
        sources = rows.columns[0]
        rows.reject(
            footers,
            lambda row: (f"looks like a footer ({shown(sources[row].as_py())})", strays.FIX),
        )

    def _blocks(self, columns: Sequence[int], threads: int) -> Iterator[tuple[Block, Rows]]:
        def attempt(block: Block) -> tuple[Block, Rows | None]:
            return block, self._regular(block, columns)

        unclosed: Block | None = None
        for block, rows in map_ahead(attempt, columnar.cut_outside_quotes(self._body()), threads):
            if unclosed:
                block, rows = Block(unclosed.data + block.data, unclosed.line), None
            if rows is None:
                rows, unclosed = self._line_by_line(block, columns)
            yield block, rows
            if unclosed and len(unclosed.data) > MAX_LINE_BYTES:
                break
        if unclosed:
            raise self._broken_quotes(unclosed.line)

    def _body(self) -> Iterator[Block]:
        """Without a last line such as `(12 rows)`, which is kept in `_row_count`."""
        for block in self._text.blocks():
            block = block.from_line(self._dialect.first_line)
            last = block.data[-200:].rstrip().rpartition(b"\n")[2]
            if found := strays.ROW_COUNT.fullmatch(last.decode(errors="replace")):
                start = block.data.rindex(last)
                self._row_count = block.line_at(start), int(found[1])
                block = Block(block.data[:start], block.line)
            if block.data:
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
        overflows = any(pc.max(pc.binary_length(table[str(at)])).as_py() for at in padding)
        if overflows or self._strays.may_be_among(*(table[str(at)] for at in self._chosen)):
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
            elif self._repeats_header(cells) or (self._has_totals and strays.is_ruling(cells)):
                continue
            elif self._has_totals and self._strays.is_other_header(cells):
                # The rows below it would be misread, so this cannot be skipped either.
                fix = "split the file there and give both parts, whose columns are matched by name"
                raise refusal(self._text.origin, line, "is a second header, unlike the first", fix)
            elif fault := self._misfit(record._replace(cells=cells)) or self._total(line, cells):
                faults.append(fault)
            else:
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
        if self._dialect.marked_ids or (cells and re.match(FORMULA_ERROR, cells[0])):
            return False
        unmarked = [MARK.sub("", cell, count=1) for cell in cells]
        if not could_be_row(cells, self._dialect.sample) or self._repeats_header(unmarked):
            return True
        problem = "could be a comment or a row"
        raise refusal(self._text.origin, number, problem, self._role.comments_fix)

    def _without_remark(self, cells: list[str]) -> list[str]:
        if self._separator == SPACE and self._comments is not False and "#" in cells:
            return cells[: cells.index("#")]
        return cells

    def _repeats_header(self, cells: list[str]) -> bool:
        return self._has_header and (
            cells == self._dialect.names or self._strays.repeats_header(cells)
        )

    def _total(self, line: int, cells: list[str]) -> Fault | None:
        return self._strays.total(line, cells) if self._has_totals else None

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
