"""Whether a table has a header, and where."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from agis_core.read.columns import NUMBER, Sample, column
from agis_core.read.detect.evidence import is_counter, template, width_of
from agis_core.read.detect.names import THING, are_twins
from agis_core.read.detect.roles import Ends, Role
from agis_core.read.detect.rules import Rule, first_rule
from agis_core.read.records import SPACE, Record
from agis_core.read.table import Verdict, refusal, shown

QUESTION = "first row"
HEADER, ROW, UNCLEAR = "a header", "a row", "unclear"
TITLE_LINES = 30
RULE = re.compile(r"[-=+|: ]{3,}")
HEADER_WORDS = re.compile(
    f"(?=[a-z])({THING}|merchant|item|product|device|card|company|label|type|class|category|group"
    r"|column|col|field|weight|amount|time|date|value|first|second|left|right|[\W\d_]){1,12}"
)


class Header(NamedTuple):
    start: int  # the place of the first row of data
    names: list[str]  # none if there is no header
    verdict: Verdict


class Top:
    """A first row without the usual names, over the other rows."""

    def __init__(self, first: Sequence[str], body: Sample, separator: str) -> None:
        self.first, self.ends, self.body, self.separator = first, first[:2], body, separator

    @cached_property
    def ids(self) -> set[str]:
        others = [row for row in self.body if row != self.first] or self.body
        return {*column(others, 0), *column(others, 1)}

    @property
    def counts_columns(self) -> bool:
        """Whether it is 0,1,2, which pandas writes for columns without names."""
        counted = [str(place) for place in range(max(len(self.first), 2))]
        return self.separator != SPACE and len(self.body) > 2 and self.first == counted

    @property
    def stands_out(self) -> bool:
        """Whether the other rows are unlike 0,1,2."""
        thirds = column(self.body, 2) if len(self.first) > 2 else []
        is_alone = not self.ids & {"0", "1", "2"}
        return is_alone or len(self.first) > 3 or (bool(thirds) and min(map(len, thirds)) > 1)

    @property
    def are_letters(self) -> bool:
        return all(len(end) == 1 for end in self.ends)


RULES: tuple[Rule[Top], ...] = (
    Rule(
        "index",
        HEADER,
        "its first cell is empty, over row numbers",
        lambda t: len(t.first) > 2 and not t.first[0] and t.body and is_counter(column(t.body, 0)),
    ),
    Rule(
        "sizes",
        UNCLEAR,
        "it may give the numbers of vertices and edges",
        lambda top: (
            len(top.body) > 2
            and all(map(str.isdigit, top.first))
            and 1 < len(top.first) < min(map(len, top.body))
        ),
    ),
    Rule(
        "column numbers",
        UNCLEAR,
        "it may number the columns",
        lambda top: top.counts_columns and top.stands_out,
    ),
    Rule("alone", ROW, "it is the only one", lambda top: not top.body or not top.first),
    Rule("ids recur", ROW, "its ids are in other rows", lambda top: recurs(top.first, top.body)),
    Rule("number", ROW, "it holds a number", lambda top: any(map(NUMBER.fullmatch, top.first))),
    Rule(
        "over numbers",
        HEADER,
        "a word stands over a column of numbers",
        lambda top: _over_numbers(top.first, top.body),
    ),
    Rule(
        "letters as ids",
        ROW,
        "it has single letters, as other rows do",
        lambda top: top.are_letters and any(len(id_) == 1 for id_ in top.ids),
    ),
    Rule("letters", HEADER, "single letters stand over longer ids", lambda top: top.are_letters),
    Rule(
        "like the ids",
        ROW,
        "it differs from other ids only in its digits",
        lambda top: set(map(template, top.ends)) & set(map(template, top.ids)),
    ),
    Rule(
        "twin names",
        HEADER,
        "it names one thing twice",
        lambda top: len(top.ends) == 2 and are_twins(*top.ends),
    ),
    Rule(
        "header words",
        HEADER,
        "it is made of words such as id and account",
        lambda top: all(
            len(end) < 40 and HEADER_WORDS.fullmatch(end.casefold()) for end in top.ends
        ),
    ),
    Rule(
        "shaped as ids",
        ROW,
        "it is punctuated as other ids are",
        lambda top: (
            not any(map(is_words, top.ends))
            and set(map(_shape, top.ends)) <= set(map(_shape, top.ids))
        ),
    ),
    Rule(
        "words over codes",
        HEADER,
        "it has words, and the other rows have none",
        lambda top: all(map(is_words, top.ends)) and not any(map(is_words, top.ids)),
    ),
)


def find_header(
    rows: list[Record], separator: str, role: Role, header: bool | None, origin: str
) -> Header:
    sample = [row.cells for row in rows]
    if header is False:
        return Header(0, [], Verdict(QUESTION, ROW, "flags", "--no-header says so"))
    place = named_header(sample, separator, role)
    if place is not None:
        if header is None:
            _check_around(rows, place, role, origin)
        verdict = Verdict(QUESTION, HEADER, "usual names", "it names the columns that are needed")
        return Header(place + 1, sample[place], verdict)
    place = _title_length(sample)
    first, body = sample[place], sample[place + 1 :]
    verdict = Verdict(QUESTION, HEADER, "flags", "--header says so")
    if not header:
        rule = first_rule(RULES, Top(first, body, separator))
        has_two = rule and rule.verdict == HEADER and body[1:] and _over_numbers(body[0], body[1:])
        if rule is None or rule.verdict == UNCLEAR or has_two:
            problem = f"({shown(separator.join(first))}) could be a header or a row"
            problem += f", as {rule.reason}" if rule and rule.verdict == UNCLEAR else ""
            raise refusal(origin, rows[place].line, problem, role.header_fix)
        verdict = rule.on(QUESTION)
    if verdict.verdict == HEADER:  # a line of sizes or of column numbers names nothing
        return Header(place + 1, [] if all(map(NUMBER.fullmatch, first)) else first, verdict)
    is_titled = all(map(NUMBER.fullmatch, column(sample[place:], 0)))
    return Header(place if is_titled else 0, [], verdict)


def named_header(sample: Sample, separator: str, role: Role) -> int | None:
    """The place of the first row that bears the usual names of columns."""
    width = width_of(sample)
    for place, cells in enumerate(sample[:TITLE_LINES]):
        is_prose = separator == SPACE and len(cells) > width
        is_wide_enough = len(cells) > 1 or width == role.least_columns == 1
        if is_wide_enough and not is_prose and role.is_header(cells):
            return place
    return None


def _check_around(rows: list[Record], place: int, role: Role, origin: str) -> None:
    body = [row.cells for row in rows[place:] if row.cells != rows[place].cells]
    if any(_is_like(row.cells, body) for row in rows[:place]):
        problem = "looks like a header, but rows stand above it"
        raise refusal(origin, rows[place].line, problem, "move it to the top, or delete it")
    if isinstance(role, Ends) and _is_units(body):
        problem = "could be a second row of headings"
        raise refusal(origin, rows[place + 1].line, problem, "delete it, or pass --header")


def _title_length(sample: Sample) -> int:
    """How many rows at the top are words that fit neither the table's width nor its values."""
    width = width_of(sample)
    for place, cells in enumerate(sample[:TITLE_LINES]):
        body = sample[place + 1 :]
        names_rows = len(cells) == width - 1 > 1 and is_counter(column(body, 0))
        wordy = any(re.search(r"[^\W\d_]{2}", cell) for cell in cells[:2])
        if len(cells) == width or names_rows or not wordy or recurs(cells, body):
            return place
    return 0


def recurs(cells: Sequence[str], body: Sample) -> bool:
    others = [row for row in body if row != cells]
    ends = {*column(others, 0), *column(others, 1)}
    return any(cell in ends for cell in cells[:2])


def _is_like(cells: Sequence[str], body: Sample) -> bool:
    return len(cells) == width_of(body) and (
        recurs(cells, body) or all(map(NUMBER.fullmatch, cells))
    )


def _over_numbers(cells: Sequence[str], body: Sample) -> bool:
    """Whether these are words, of which one stands over a column of numbers."""
    if recurs(cells, body) or any(map(NUMBER.fullmatch, cells)):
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


def _shape(cell: str) -> str:
    return re.sub(r"[^\W_]+", "9" if re.search(r"\d", cell) else "a", cell)


def is_words(cell: str) -> bool:
    return re.fullmatch(r"([^\W\d]|[ -])+", cell) is not None
