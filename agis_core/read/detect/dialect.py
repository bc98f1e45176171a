"""Work out from its first lines how a text table is laid out. Where that is unclear, ask."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import median_low
from typing import NamedTuple

from agis_core.read.columns import NUMBER, Sample, column
from agis_core.read.detect.evidence import is_counter, width_of
from agis_core.read.detect.header import RULE, find_header, is_words, recurs
from agis_core.read.detect.roles import Role
from agis_core.read.detect.separator import SEPARATORS, best_separator, given_separator
from agis_core.read.detect.strays import ROW_COUNT
from agis_core.read.options import ReadOptions
from agis_core.read.records import MARK, Record, records
from agis_core.read.spelling import FORMULA_ERROR
from agis_core.read.table import EmptyError, Verdict, refusal

Lines = Sequence[tuple[int, str]]

SAMPLE_LINES = 2000
SAMPLE_BYTES = 1 << 19


class Head(NamedTuple):
    """A file's first lines, and the rows that its separator makes of them."""

    lines: Lines
    separator: str
    rows: list[Record]
    marked_ids: bool  # whether ids are seen to begin with a comment mark
    verdict: Verdict


@dataclass(frozen=True)
class Dialect:
    separator: str
    names: list[str]  # one for each column; all empty if there is no header
    first_line: int  # where the rows begin
    sample: Sample
    titles: int = 0  # lines left out above the header
    padding: int = 0  # empty cells that rows usually have after the last column
    marked_ids: bool = False
    verdicts: list[Verdict] = field(default_factory=list)


def split_head(
    lines: Iterable[tuple[int, str]], role: Role, options: ReadOptions, origin: str
) -> Head:
    head = first_lines(lines)
    declared = re.fullmatch(r'"?sep=(.)"?\W*', head[0][1], re.IGNORECASE) if head else None
    head = head[1:] if declared else head
    head = head[:-1] if len(head) > 1 and ROW_COUNT.fullmatch(head[-1][1]) else head
    given = options.separator or (declared[1] if declared else _as_in_leader(head, role))
    splits = {
        separator: _split(head, separator, marks_are_comments=options.comments is not False)
        for separator in ([given_separator(given)] if given else SEPARATORS)
    }
    samples = {separator: [row.cells for row in rows] for separator, rows in splits.items()}
    separator, verdict = best_separator(samples, role)
    rows = splits[separator]
    marked_ids = options.comments is None and any(
        MARK.match(id_) and not (is_remark(id_) or re.match(FORMULA_ERROR, id_))
        for id_ in column(samples[separator], 1)
    )
    if marked_ids:
        unremarked = [(number, line) for number, line in head if not is_remark(line)]
        rows = _split(unremarked, separator, marks_are_comments=False)
    if not rows:
        hint = role.comments_fix if head else "check how it was made"
        raise EmptyError(f"{origin} is empty{' but for comments' * bool(head)}; {hint}.")
    return Head(head, separator, rows, marked_ids, verdict)


def _as_in_leader(head: Lines, role: Role) -> str | None:
    """The separator of a part that begins with the first part's header, which saves trying all."""
    names = list(role.leader.own_names) if role.leader and head else []
    return next((s for s in SEPARATORS[:-1] if names and head[0][1].split(s) == names), None)


def detect_dialect(head: Head, role: Role, options: ReadOptions, origin: str) -> Dialect:
    separator, rows = head.separator, head.rows
    start, names, verdict = find_header(rows, separator, role, options.header, origin)
    titles = start - bool(names)
    if start < len(rows) and names and RULE.fullmatch("".join(rows[start].cells)):
        start += 1
    sample = [row.cells for row in rows[start:]]
    marked = [(number, line) for number, line in head.lines if MARK.match(line)]
    if not names and options.header is not False:
        comments = [(number, line) for number, line in marked if number < rows[0].line]
        names = _commented_header(comments, separator, sample, role)
        if not names and options.comments is None:
            _check_comments(comments, separator, sample, role, origin)
    # What looks like a comment right below the header is judged with the other rows.
    below = [number for number, _ in marked if start and number > rows[start - 1].line]
    first_line = min([rows[start].line if sample else rows[-1].line + 1, *below])
    size = median_low(row.size for row in rows[start:] or rows)
    names = _with_index(names, sample) if names else [""] * max(width_of(sample), size, 2)
    padding = max(size - len(names), 0)
    verdicts = [head.verdict, verdict]
    return Dialect(separator, names, first_line, sample, titles, padding, head.marked_ids, verdicts)


def is_remark(line: str) -> bool:
    """Whether a comment mark stands by itself at the start, as it would in no id."""
    mark = MARK.match(line)
    return mark is not None and not line[mark.end() : mark.end() + 1].strip()


def could_be_row(cells: Sequence[str], sample: Sample) -> bool:
    """Whether a line that begins with a comment mark has the form of the table's rows."""
    if not sample:
        return len(cells) > 1
    is_word = len(cells) > 0 and is_words(MARK.sub("", cells[0], count=1))
    if is_word and all(map(NUMBER.fullmatch, column(sample, 0))):
        return False
    return len(cells) > 1 and any(len(cells) == len(row) for row in sample)


def first_lines(lines: Iterable[tuple[int, str]]) -> Lines:
    """The lines to judge a file by, without the blank ones."""
    head: list[tuple[int, str]] = []
    rows = size = 0
    for number, line in lines:
        if line.strip() and not (is_remark(line) and len(head) > 5 * SAMPLE_LINES):
            head.append((number, line))
            rows += not is_remark(line)
            size += len(line)
            if rows >= SAMPLE_LINES or (size > SAMPLE_BYTES and rows > 2):
                break
    return head


def _split(lines: Lines, separator: str, marks_are_comments: bool) -> list[Record]:
    return list(records(lines, separator, lambda _, s: marks_are_comments and bool(MARK.match(s))))


def _commented_header(comments: Lines, separator: str, sample: Sample, role: Role) -> list[str]:
    """The names in a last comment such as `# FromNodeId ToNodeId` or `#,source,target`."""
    for number, line in comments[-1:]:
        for text in (MARK.sub("", line, count=1).lstrip(" "), line):
            for row in _split([(number, text)], separator, marks_are_comments=False):
                if len(row.cells) == width_of(sample) and role.is_header(row.cells):
                    return row.cells
    return []


def _check_comments(
    comments: Lines, separator: str, sample: Sample, role: Role, origin: str
) -> None:
    numbers = all(map(NUMBER.fullmatch, column(sample, 0)))
    glued = [(number, line) for number, line in comments if not is_remark(line)]
    for row in _split(glued, separator, marks_are_comments=False):
        if could_be_row(row.cells, sample) and (not numbers or recurs(row.cells, sample)):
            raise refusal(origin, row.line, "could be a comment or a row", role.comments_fix)


def _with_index(names: list[str], sample: Sample) -> list[str]:
    if len(names) == width_of(sample) - 1 and len(sample) > 2 and is_counter(column(sample, 0)):
        return ["", *names]  # R gives its row names no heading
    return names
