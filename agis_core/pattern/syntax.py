"""Read a pattern's text into the vertices and links that it states."""

import re
from typing import NamedTuple

from agis_core.errors import InputError
from agis_core.pattern.pattern import MAX_VERTICES
from agis_core.pattern.presets import closest_preset, preset_text, resembles_preset

MAX_LINKS = 3 * MAX_VERTICES * (MAX_VERTICES - 1)  # more must repeat themselves

_GAP = re.compile(r"(?:[\s,;]+|(?<![^\s,;])#[^\n]*)*")
_QUOTED = r""""[^"\n]+"|'[^'\n]+'|`[^`\n]+`"""
_BARE_VERTEX = re.compile(rf"(\w+)(?::([\w.]+|{_QUOTED}))?")
_CYPHER_VERTEX = re.compile(rf"\(\s*+(\w*+)\s*+(?::\s*+([\w.-]+|{_QUOTED})\s*+)?(\))?")
_ARROW = re.compile(r"\s*+(<?-(?:\[[^\]\n]*+\]-|-)?>?)\s*+")
_NAMED_EDGE = re.compile(r"\[\s*+\w*+\s*+\]")
_HYPHENATED = re.compile(r"\w+(?:-\w+)*")
_LONG_WORD = re.compile(r"[A-Za-z]{3}")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff]")

# Whether an arrow has a head at its (left, right) end.
_HEADS = {
    "-": (False, False),
    "--": (False, False),
    "->": (False, True),
    "-->": (False, True),
    "<-": (True, False),
    "<--": (True, False),
    "<->": (True, True),
}


class PatternError(InputError):
    """A fault at one place in a pattern's text: `line` is that line and `column` counts from 1."""

    line = ""
    column = 1

    @classmethod
    def at(cls, text: str, offset: int, fault: str) -> "PatternError":
        start = text.rfind("\n", 0, offset) + 1
        column = offset - start + 1
        place = f"column {column}"
        if "\n" in text.rstrip():
            number = text.count("\n", 0, offset) + 1
            place = f"line {number}, {place}"
        error = cls(f"At {place} of the pattern, {fault}.")
        error.line, error.column = text[start:].partition("\n")[0].rstrip("\r"), column
        return error


class Link(NamedTuple):
    source: str
    target: str
    directed: bool
    forbidden: bool
    offset: int


class Statements:
    """What a text states: each vertex's label, in order of first appearance, and the links."""

    def __init__(self, text: str, *, from_preset: bool = False) -> None:
        self.labels: dict[str, str | None] = {}
        self.links: list[Link] = []
        self._text = text
        self._may_hide_preset = not from_preset and _LONG_WORD.search(text) is not None
        if control := _CONTROL.search(text):
            raise self._fault(control.start(), f"{control[0]!r} is not text; remove it")
        offset = self._skip_gap(0)
        while offset < len(text):
            end = self._read_chain(offset)
            offset = self._skip_gap(end)
            if offset == end < len(text):
                raise self._expected(end, "an edge such as - or ->, a space or a comma")

    def _skip_gap(self, offset: int) -> int:
        gap = _GAP.match(self._text, offset)
        return gap.end() if gap else offset

    def _read_chain(self, start: int) -> int:
        """Read `a`, `a->b-c` or `!a->b`, and return where it ends."""
        text = self._text
        forbidden = text[start] == "!"
        if self._may_hide_preset:
            self._refuse_preset_name(start)
        left, end = self._read_vertex(self._skip_gap(start + 1) if forbidden else start)
        links_before = len(self.links)
        while arrow := _ARROW.match(text, end):
            backward, forward = _HEADS.get(arrow[1]) or self._bracketed_heads(arrow)
            right, end = self._read_vertex(arrow.end())
            if forward or not backward:
                self.links.append(Link(left, right, forward, forbidden, arrow.start(1)))
            if backward:
                self.links.append(Link(right, left, True, forbidden, arrow.start(1)))
            left = right
        if forbidden and len(self.links) != links_before + 1:
            raise self._fault(start, "! must forbid exactly one edge; write !a-b or !a->b for each")
        return end

    def _read_vertex(self, offset: int) -> tuple[str, int]:
        vertex = _BARE_VERTEX.match(self._text, offset) or self._match_cypher_vertex(offset)
        name, label = vertex[1] or self._unused_name(), vertex[2]
        if label is None:
            if self._text.startswith(":", vertex.end()):
                raise self._expected(vertex.end() + 1, 'a label such as mule or "high risk"')
            self.labels.setdefault(name, None)
        else:
            self._give_label(name, label[1:-1] if label[0] in "\"'`" else label, vertex.start(2))
        if len(self.labels) > MAX_VERTICES:
            raise self._fault(offset, f"{name} is one vertex too many; use at most {MAX_VERTICES}")
        if len(self.links) >= MAX_LINKS:
            raise self._fault(offset, f"there are over {MAX_LINKS} edges; state each only once")
        return name, vertex.end()

    def _match_cypher_vertex(self, offset: int) -> re.Match[str]:
        vertex = _CYPHER_VERTEX.match(self._text, offset)
        if vertex is None:
            raise self._expected(offset, "a vertex such as a or (a:mule)")
        if not vertex[3]:
            raise self._expected(vertex.end(), "the ) of a vertex such as (a) or (a:mule)")
        return vertex

    def _give_label(self, name: str, label: str, offset: int) -> None:
        earlier = self.labels.get(name)
        if earlier not in (None, label):
            raise self._fault(offset, f"{name} is both {earlier!r} and {label!r}; keep one label")
        self.labels[name] = label

    def _unused_name(self) -> str:
        """A name for Cypher's anonymous vertex, `()`."""
        number = 1
        while f"_{number}" in self.labels or f"_{number}" in self._text:
            number += 1
        return f"_{number}"

    def _bracketed_heads(self, arrow: re.Match[str]) -> tuple[bool, bool]:
        plain = _NAMED_EDGE.sub("", arrow[1])
        if plain in _HEADS:
            return _HEADS[plain]
        if "[" in plain:
            fault = "edges have no types, lengths or properties; write -[]-> for each edge"
        else:
            fault = f"{arrow[1]} is ambiguous; write a-b for either direction or a<->b for both"
        raise self._fault(arrow.start(1), fault)

    def _refuse_preset_name(self, offset: int) -> None:
        """`4-cliqe` is well formed, as an edge between 4 and cliqe, but nobody means that."""
        match = _HYPHENATED.match(self._text, offset)
        if match is None:
            return
        words = match[0]
        alone = not self.labels and self._skip_gap(match.end()) == len(self._text)
        if not (alone or "-" in words) or not resembles_preset(words, alone=alone):
            return
        if preset_text(words):
            raise self._fault(offset, f"the preset {words} must stand alone; write out its edges")
        closest = closest_preset(words)
        advice = f"did you mean {closest}?" if closest else "`agis patterns` lists them."
        raise InputError(f"There is no preset {words!r}; {advice}")

    def _expected(self, offset: int, wanted: str) -> PatternError:
        found = repr(self._text[offset]) if offset < len(self._text) else "its end"
        return self._fault(offset, f"found {found} in place of {wanted}")

    def _fault(self, offset: int, fault: str) -> PatternError:
        return PatternError.at(self._text, offset, fault)
