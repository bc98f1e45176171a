"""The .lg format of gSpan and GraMi: `v ID LABEL` and `e ID ID [LABEL]` lines. It is undirected."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from agis_core.read.formats.request import ReadRequest
from agis_core.read.table import Fault, Table, in_blocks, refusal
from agis_core.read.text import Text


def open_lg(request: ReadRequest) -> Table:
    text = request.text

    def table(kind: str, names: list[str]) -> Table:
        rows = partial(in_blocks, partial(_records, text, kind))
        return Table(text.origin, text.file.format_name(".lg"), names, (0, 1), rows)

    edges = table("e", ["source", "target", "label"])
    edges.directed, edges.notes = False, text.notes
    edges.labels = lambda: table("v", ["id", "label"])
    return edges


def _records(text: Text, kind: str) -> Iterator[tuple[Any, ...]]:
    begun = False
    for number, line in text.lines():
        words = line.split()
        if not words or words[0].startswith(("#", "%")):
            continue
        if words[0] == kind:
            # A vertex's label may hold spaces, or be followed by its degree.
            spaced = kind == "v" and not "".join(words[2:]).isdigit()
            yield number, *(line.split(maxsplit=2) if spaced else words)[1:], "", "", ""
        elif words[0] == "t" and begun and words[-1] != "-1":
            raise refusal(text.origin, number, "begins a second graph", "keep one in each file")
        elif words[0] not in ("t", "v", "e") and kind == "e":
            yield Fault(number, "begins with none of t, v and e")
        begun |= words[0] in ("v", "e")
