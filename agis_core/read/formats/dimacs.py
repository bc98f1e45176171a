"""DIMACS: a line `p KIND VERTICES EDGES`, then `e U V` for an edge or `a U V WEIGHT` for an arc."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from agis_core.errors import InputError
from agis_core.read.formats.request import ReadRequest
from agis_core.read.table import Fault, Table, in_blocks, refusal
from agis_core.read.text import Text


def open_dimacs(request: ReadRequest) -> Table:
    text = request.text
    first = next((words[0] for _, words in _lines(text) if words[0] in ("e", "a")), "e")
    rows = partial(in_blocks, partial(_records, text, first))
    name, names = text.file.format_name("DIMACS"), ["source", "target", "weight"]
    return Table(text.origin, name, names, (0, 1), rows, directed=first == "a", notes=text.notes)


def _lines(text: Text) -> Iterator[tuple[int, list[str]]]:
    split = ((number, line.split()) for number, line in text.lines())
    return ((n, words) for n, words in split if words and words[0][0] not in "c#%")


def _records(text: Text, mark: str) -> Iterator[tuple[Any, ...]]:
    lines, seen = _lines(text), 0
    first, words = next(lines, (1, []))
    if len(words) != 4 or words[0] != "p" or not words[3].isdecimal() or len(words[3]) > 18:
        problem = "is not a DIMACS problem line"
        raise refusal(text.origin, first, problem, "mend it, or pass --format table")
    promised = int(words[3])
    for number, words in lines:
        if words[0] == mark or words[0].isdecimal():  # PACE leaves the mark out
            seen += 1
            yield number, *words[words[0] == mark :][:3], "", "", ""
        elif words[0] not in ("n", "v"):
            yield Fault(number, f"does not begin with {mark}")
    # Some collections list each edge from both ends, and count it once or twice.
    if seen not in ((promised,) if mark == "a" else (promised, 2 * promised, promised / 2)):
        raise InputError(
            f"{text.origin} is truncated or corrupt: line {first} promises {promised:,} edges "
            f"and it has {seen:,}; copy it again, or mend that line."
        )
