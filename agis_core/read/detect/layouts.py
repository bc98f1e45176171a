"""Tables that hold a graph, but not as one edge in each row."""

import re
from collections import Counter
from itertools import chain

from agis_core.read.columns import NUMBER, Sample, column
from agis_core.read.detect.evidence import is_counter, template, texture
from agis_core.read.detect.header import TITLE_LINES
from agis_core.read.detect.rules import Rule
from agis_core.read.detect.strays import names_a_total
from agis_core.read.records import MARK

ADJACENCY, MATRIX, TRANSPOSED = "adjlist", "matrix", "transposed"  # as --format names them
SPOKEN = {
    ADJACENCY: "adjacency lists",
    MATRIX: "an adjacency matrix",
    TRANSPOSED: "a transposed list of edges",
}
LIST_HEAD = re.compile(r"(\S+):(?:\s+(.*))?")  # as in `7: 8, 9`
WIDE = 100  # more columns than a table of payments has, if all of them are numbers


def title_length(rows: Sample) -> int:
    """How many short rows of words stand above a matrix, as they do above a pivot table."""
    for place, row in enumerate(rows[:TITLE_LINES]):
        filled = [cell for cell in row if cell]
        if len(filled) > 3:
            return place
        if not re.search(r"[^\W\d_]{2}", "".join(filled)) or len(filled) > 2:
            break
    return 0


def is_margin(name: str) -> bool:
    """Whether a pivot table may call its totals so."""
    return name == "All" or names_a_total(name)


def _is_named_matrix(rows: Sample) -> bool:
    top, *body = rows[title_length(rows) :]
    if len(body) < 2 or len(body[0]) - len(top) not in (0, 1):
        return False
    names = top[len(top) + 1 - len(body[0]) :]  # R leaves the corner out
    is_whole = len(body) == len(names) or len(body) < len(names) > WIDE
    entries = [cell for row in body[:20] for cell in row[1:] if cell]
    if len(names) < 3 or not is_whole or not all(map(NUMBER.fullmatch, entries)):
        return False
    # Three edges with weights, under the column numbers that pandas writes, are no matrix.
    if len(names) == 3 and is_counter(names) and not _is_binary(entries):
        return False
    firsts = column(body, 0)
    return (
        len(set(firsts)) == len(body)
        and len(set(names)) == len(names)
        and set(firsts) <= set(names)
    )


def _is_cross_table(rows: Sample) -> bool:
    """As a pivot table has it, where not every account is both a row and a column."""
    top, *body = rows[title_length(rows) :]
    if len(top) < 5 or len(body) < 3 or len(set(top)) < len(top):
        return False
    entries = [[*row[1:], *[""] * (len(top) - len(row))] for row in body[:100]]
    cells = list(chain.from_iterable(entries))
    if len(set(column(body, 0))) < len(body) or not all(map(NUMBER.fullmatch, filter(None, cells))):
        return False
    gaps = ("", "0", "0.0")
    has_no_targets = 4 * sum(row[0] in gaps for row in entries) > len(entries)
    # Adjacency lists have their gaps at the end, and ids where a table repeats its zeros.
    is_holed = any("" in row[1:] or len(set(row[1:])) < len(row) - 1 for row in body)
    return has_no_targets and is_holed and 3 * sum(cell in gaps for cell in cells) > len(cells)


def _is_bare_matrix(rows: Sample) -> bool:
    rows = rows[title_length(rows) :]
    width = len(rows[0])
    is_square = len(rows) == width or 3 < len(rows) < width > WIDE
    entries = list(chain.from_iterable(rows[:20]))
    if not is_square or width < 3 or {len(row) for row in rows} != {width}:
        return False
    return all(map(NUMBER.fullmatch, entries)) and (width > 4 or _is_binary(entries))


def _is_binary(entries: list[str]) -> bool:
    return {entry.removesuffix(".0") for entry in entries} <= {"0", "1"}


def _is_transposed(rows: Sample) -> bool:
    if len(rows) not in (2, 3) or len({len(row) for row in rows}) > 1:
        return False
    first, second = rows[0][1:], rows[1][1:]  # each may begin with its name
    if len(first) < (4 if len(rows) == 2 else 8):
        return False
    return len(set(map(texture, [*first, *second]))) == 1 and (
        len(first) > 20 or bool(set(first) & set(second))
    )


def _is_ragged(rows: Sample) -> bool:
    rows = [row for row in rows if not any(map(MARK.match, row))]
    widths = Counter(map(len, rows))
    if len(widths) < 2 or len(rows) - max(widths.values()) < min(2, len(rows) // 4):
        return False
    firsts = [row[0].removesuffix(":") for row in rows if row]
    later = [cell for row in rows for cell in row[2:]]
    known = {*firsts, *column(rows, 1)}
    if not later or "" in later or len(set(firsts)) < 0.95 * len(firsts):
        return False
    if sum(len(set(row[1:])) < len(row) - 1 for row in rows) > len(rows) // 10:
        return False
    are_alike = len(set(map(template, [*column(rows[1:], 1), *later]))) == 1
    recur = 3 * sum(cell in known for cell in later) > 2 * len(later)
    return recur or (are_alike and (len(widths) > 3 or not later[0].isdigit()))


def _has_list_heads(rows: Sample) -> bool:
    heads = [head[1] for row in rows if row and (head := LIST_HEAD.fullmatch(row[0]))]
    return len(set(heads)) == len(rows) > 2


def _has_even_lists(rows: Sample) -> bool:
    """As many neighbours for every vertex. Two could as well be a target and a weight."""
    width, firsts = len(rows[0]), set(column(rows, 0))
    if len(firsts) < max(len(rows), 6) or {len(row) for row in rows} != {width}:
        return False
    if width < (4 if rows[0][-1].isdigit() else 3) or any(len(set(row)) < width for row in rows):
        return False
    columns = [set(column(rows, at)) for at in range(1, min(width, 8))]
    spread = [len(values) for values in columns]
    inside = [len(values & firsts) for values in columns]
    return 2 * min(spread) > max(spread) and 2 * min(inside) > max(inside) > 2


NAMED_MATRIX: Rule[Sample] = Rule(
    "named matrix", MATRIX, "its rows and its columns have the same names", _is_named_matrix
)
EVEN_LISTS: Rule[Sample] = Rule(
    "even lists", ADJACENCY, "each id has one row, and every column holds ids", _has_even_lists
)
RULES: tuple[Rule[Sample], ...] = (
    NAMED_MATRIX,
    Rule("square", MATRIX, "it is a square of numbers", _is_bare_matrix),
    Rule("cross table", MATRIX, "it has names around numbers that are mostly 0", _is_cross_table),
    Rule("two long rows", TRANSPOSED, "it has a long row for each end", _is_transposed),
    Rule("ragged", ADJACENCY, "each id has one row, with any number of others", _is_ragged),
    Rule("colons", ADJACENCY, "each row begins with a new id and a colon", _has_list_heads),
    EVEN_LISTS,
)
