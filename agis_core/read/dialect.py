"""Work out from its first lines how a text table is laid out. Where that is unclear, ask."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median_low

from agis_core.errors import InputError
from agis_core.read.columns import (
    NUMBER,
    THING,
    Ends,
    Role,
    Sample,
    are_twins,
    column,
    is_counter,
    shared,
)
from agis_core.read.options import ReadOptions
from agis_core.read.records import SPACE, Record, records
from agis_core.read.spelling import RUINED
from agis_core.read.table import refusal, shown

Lines = Sequence[tuple[int, str]]

SEPARATORS = ("\t", ";", "|", ",", SPACE)
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACE, "comma": ",", "semicolon": ";"}
SAMPLE_LINES = 2000
SAMPLE_BYTES = 1 << 19
TITLE_LINES = 30
MARK = re.compile(r"[ \t]*(#+|%+|//)")
RULE = re.compile(r"[-=+|: ]{3,}")
HEADER_WORDS = re.compile(
    f"(?=[a-z])({THING}|merchant|item|product|device|card|company|label|type|class|category|group|column"
    r"|col|field|weight|amount|time|date|value|first|second|left|right|[\W\d_]){1,12}"
)
ASK_COMMENTS = "pass --comments if such lines are comments, or --no-comments if they are rows"


@dataclass(frozen=True)
class Dialect:
    separator: str
    names: list[str]  # one for each column; all empty if there is no header
    first_line: int  # where the rows begin
    sample: Sample
    titles: int = 0  # lines left out above the header
    padding: int = 0  # empty cells that rows usually have after the last column
    marked_ids: bool = False  # whether ids are seen to begin with a comment mark


def detect_dialect(
    lines: Iterable[tuple[int, str]], role: Role, options: ReadOptions, origin: str
) -> Dialect:
    head = first_lines(lines)
    declared = re.fullmatch(r'"?sep=(.)"?\W*', head[0][1], re.IGNORECASE) if head else None
    head = head[1:] if declared else head
    given = options.separator or (declared[1] if declared else None)
    separator, rows, marked_ids = _best_split(head, given, role, options.comments)
    if not rows:
        hint = "pass --no-comments if its lines are rows" if head else "check how it was made"
        raise InputError(f"{origin} is empty{' but for comments' * bool(head)}; {hint}.")

    start, names = _find_header(rows, separator, role, options.header, origin)
    titles = start - bool(names)
    if start < len(rows) and names and RULE.fullmatch("".join(rows[start].cells)):
        start += 1
    sample = [row.cells for row in rows[start:]]
    marked = [(number, line) for number, line in head if MARK.match(line)]
    if not names and options.header is not False:
        comments = [(number, line) for number, line in marked if number < rows[0].line]
        names = _commented_header(comments, separator, sample, role)
        if not names and options.comments is None:
            _check_comments(comments, separator, sample, origin)
    # What looks like a comment right below the header is judged with the other rows.
    below = [number for number, _ in marked if start and number > rows[start - 1].line]
    first_line = min([rows[start].line if sample else rows[-1].line + 1, *below])
    size = median_low(row.size for row in rows[start:] or rows)
    names = _with_index(names, sample) if names else [""] * max(_width(sample), size, 2)
    padding = max(size - len(names), 0)
    return Dialect(separator, names, first_line, sample, titles, padding, marked_ids)


def _best_split(
    head: Lines, given: str | None, role: Role, comments: bool | None
) -> tuple[str, list[Record], bool]:
    """The separator, the rows that it gives, and whether ids begin with a comment mark."""
    splits = {
        separator: _split(head, separator, marks_are_comments=comments is not False)
        for separator in ([_separator(given)] if given else SEPARATORS)
    }
    separator = max(splits, key=lambda candidate: _fitness(candidate, splits[candidate], role))
    seconds = column([row.cells for row in splits[separator]], 1) if comments is None else []
    if not any(
        MARK.match(id_) and not (is_remark(id_) or re.match(RUINED, id_)) for id_ in seconds
    ):
        return separator, splits[separator], False
    unremarked = [(number, line) for number, line in head if not is_remark(line)]
    return separator, _split(unremarked, separator, marks_are_comments=False), True


def is_remark(line: str) -> bool:
    """Whether a comment mark stands by itself at the start, as it would in no id."""
    mark = MARK.match(line)
    return mark is not None and not line[mark.end() : mark.end() + 1].strip()


def could_be_row(cells: Sequence[str], sample: Sample) -> bool:
    """Whether a line that begins with a comment mark has the form of the table's rows."""
    if not sample:
        return len(cells) > 1
    is_word = len(cells) > 0 and _is_words(MARK.sub("", cells[0], count=1))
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


def _separator(given: str) -> str:
    separator = SEPARATOR_NAMES.get(given.lower(), given)
    if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
        raise InputError(f"--separator must be one character, tab or space, not {shown(given)}.")
    return separator


def _split(lines: Lines, separator: str, marks_are_comments: bool) -> list[Record]:
    return list(records(lines, separator, lambda _, s: marks_are_comments and bool(MARK.match(s))))


def _width(sample: Sample) -> int:
    """The most common number of cells; of equals, the later one's, since titles come first."""
    return Counter(map(len, reversed(sample))).most_common(1)[0][0] if sample else 0


def _fitness(separator: str, rows: list[Record], role: Role) -> tuple[bool, ...]:
    """The signs that a separator is the right one, the weightiest first."""
    sample = [row.cells for row in rows]
    header = _named_header(sample, separator, role)
    body = sample[header or 0 :]
    splits_most = 2 * sum(len(cells) > 1 for cells in body) >= len(body) > 0
    if separator == SPACE:
        plausible = 2 * sum(bool(re.search("[,;|]", "".join(c[:2]))) for c in body) <= len(body)
    else:
        # In `1 2,5` the comma is within a weight.
        plausible = not all(
            re.fullmatch(r"\d+\s+\d+(\s.*)?", c[0]) and NUMBER.fullmatch(c[1])
            for c in body
            if len(c) > 1
        )
    usable = splits_most and plausible
    even = len({len(cells) for cells in body[len(body) // 4 :]}) == 1
    if header is not None:
        # Spaces may stand in for tabs; otherwise the header has settled it.
        return usable, True, separator not in ("\t", SPACE) or all(len(c) > 1 for c in body)
    return usable, False, splits_most, shared(body, 0, 1) > 0 and even, even


def _named_header(sample: Sample, separator: str, role: Role) -> int | None:
    """The place of the first row that bears the usual names of columns."""
    width = _width(sample)
    for place, cells in enumerate(sample[:TITLE_LINES]):
        is_prose = separator == SPACE and len(cells) > width
        if len(cells) > 1 and not is_prose and role.is_header(cells):
            return place
    return None


def _find_header(
    rows: list[Record], separator: str, role: Role, header: bool | None, origin: str
) -> tuple[int, list[str]]:
    """The place of the first row of data, and the header's names if there is one."""
    sample = [row.cells for row in rows]
    if header is False:
        return 0, []
    place = _named_header(sample, separator, role)
    if place is not None:
        body = [cells for cells in sample[place:] if cells != sample[place]]
        if header is None and any(_is_like(cells, body) for cells in sample[:place]):
            problem = "looks like a header, but rows stand above it"
            raise refusal(origin, rows[place].line, problem, role.header_fix)
        if header is None and isinstance(role, Ends) and _is_units(body):
            problem = "could be a second row of headings"
            raise refusal(origin, rows[place + 1].line, problem, "delete it, or pass --header")
        return place + 1, sample[place]
    place = _title_length(sample)
    first, body = sample[place], sample[place + 1 :]
    verdict = header or _is_header(first, body)
    if verdict is None or (
        verdict and not header and body[1:] and _over_numbers(body[0], body[1:])
    ):
        problem = f"({shown(separator.join(first))}) could be a header or a row"
        raise refusal(origin, rows[place].line, problem, role.header_fix)
    if verdict and all(map(NUMBER.fullmatch, first)):
        return place + 1, []  # a line of sizes
    if verdict:
        return place + 1, first
    return (place if all(map(NUMBER.fullmatch, column(sample[place:], 0))) else 0), []


def _title_length(sample: Sample) -> int:
    """How many rows at the top are words that fit neither the table's width nor its values."""
    width = _width(sample)
    for place, cells in enumerate(sample[:TITLE_LINES]):
        body = sample[place + 1 :]
        names_rows = len(cells) == width - 1 > 1 and is_counter(column(body, 0))
        wordy = any(re.search(r"[^\W\d_]{2}", cell) for cell in cells[:2])
        if len(cells) == width or names_rows or not wordy or _recurs(cells, body):
            return place
    return 0


def _recurs(cells: Sequence[str], body: Sample) -> bool:
    others = [row for row in body if row != cells]
    ends = {*column(others, 0), *column(others, 1)}
    return any(cell in ends for cell in cells[:2])


def _is_like(cells: Sequence[str], body: Sample) -> bool:
    return len(cells) == _width(body) and (
        _recurs(cells, body) or all(map(NUMBER.fullmatch, cells))
    )


def _over_numbers(cells: Sequence[str], body: Sample) -> bool:
    """Whether these are words, of which one stands over a column of numbers."""
    if _recurs(cells, body) or any(map(NUMBER.fullmatch, cells)):
        return False
    columns = (column(body, index) for index, cell in enumerate(cells) if cell)
    return any(values and all(map(NUMBER.fullmatch, values)) for values in columns)


def _is_units(body: Sample) -> bool:
    """Whether the first row holds words where the others' first two columns hold numbers."""
    is_rule = bool(body) and RULE.fullmatch("".join(body[0])) is not None
    numbers = [*column(body[1:], 0), *column(body[1:], 1)]
    if is_rule or len(body) < 4 or not all(map(NUMBER.fullmatch, numbers)):
        return False
    return _over_numbers(body[0], body[1:])


def _is_header(first: list[str], body: Sample) -> bool | None:
    """Whether a row without the usual names is a header; None if that cannot be told."""
    if len(first) > 2 and not first[0] and body and is_counter(column(body, 0)):
        return True
    if len(body) > 2 and all(map(str.isdigit, first)) and 1 < len(first) < min(map(len, body)):
        return None  # perhaps the numbers of vertices and edges
    if not body or not first or _recurs(first, body) or any(map(NUMBER.fullmatch, first)):
        return False
    if _over_numbers(first, body):
        return True
    body = [row for row in body if row != first] or body
    values = {*column(body, 0), *column(body, 1)}
    ends = first[:2]
    if all(len(end) == 1 for end in ends):
        return not any(len(value) == 1 for value in values)  # `u,v` heads longer ids
    if set(map(_template, ends)) & set(map(_template, values)):
        return False
    if len(ends) == 2 and are_twins(*ends):
        return True
    if all(HEADER_WORDS.fullmatch(cell[:40].casefold()) and len(cell) < 40 for cell in ends):
        return True
    if not any(map(_is_words, ends)) and set(map(_shape, ends)) <= set(map(_shape, values)):
        return False
    if all(map(_is_words, ends)) and not any(map(_is_words, values)):
        return True
    return None


def _template(cell: str) -> str:
    return re.sub(r"\d+", "9", cell)


def _shape(cell: str) -> str:
    return re.sub(r"[^\W_]+", "9" if re.search(r"\d", cell) else "a", cell)


def _is_words(cell: str) -> bool:
    return re.fullmatch(r"([^\W\d]|[ -])+", cell) is not None


def _commented_header(comments: Lines, separator: str, sample: Sample, role: Role) -> list[str]:
    """The names in a last comment such as `# FromNodeId ToNodeId` or `#,source,target`."""
    for number, line in comments[-1:]:
        for text in (MARK.sub("", line, count=1).lstrip(" "), line):
            for row in _split([(number, text)], separator, marks_are_comments=False):
                if len(row.cells) == _width(sample) and role.is_header(row.cells):
                    return row.cells
    return []


def _check_comments(comments: Lines, separator: str, sample: Sample, origin: str) -> None:
    numbers = all(map(NUMBER.fullmatch, column(sample, 0)))
    glued = [(number, line) for number, line in comments if not is_remark(line)]
    for row in _split(glued, separator, marks_are_comments=False):
        if could_be_row(row.cells, sample) and (not numbers or _recurs(row.cells, sample)):
            raise refusal(origin, row.line, "could be a comment or a row", ASK_COMMENTS)


def _with_index(names: list[str], sample: Sample) -> list[str]:
    if len(names) == _width(sample) - 1 and len(sample) > 2 and is_counter(column(sample, 0)):
        return ["", *names]  # R gives its row names no heading
    return names
