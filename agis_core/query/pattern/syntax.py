"""Read a pattern's text into the vertices and links that it states."""

import re
from itertools import pairwise
from typing import NamedTuple

from agis_core.errors import InputError
from agis_core.query.pattern import cypher
from agis_core.query.pattern.cypher import PROPERTIES, QUOTED, Details
from agis_core.query.pattern.pattern import MAX_VERTICES
from agis_core.query.pattern.presets import closest_preset, is_preset, resembles_preset

MAX_LINKS = 3 * MAX_VERTICES * (MAX_VERTICES - 1)  # more must repeat themselves

_GAP = re.compile(r"(?:[\s,;]+|(?<![^\s,;])#[^\n]*)*")
_BARE_VERTEX = re.compile(rf"(\w+)(?::([\w.]+|{QUOTED}))?(?:\s*+({PROPERTIES}))?")
_CYPHER_VERTEX = re.compile(
    rf"\(\s*+(\w*+)\s*+(?::\s*+([\w.-]+|{QUOTED})\s*+)?(?:({PROPERTIES})\s*+)?(\))?"
)
_ARROW = re.compile(rf"\s*+(<?-(?:(\[(?:{QUOTED}|[^\]\n])*+\])-|-)?>?)\s*+")
_HYPHENATED = re.compile(r"\w+(?:-\w+)*")
_LONG_WORD = re.compile(r"[A-Za-z]{3}")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff]")
_PLAIN = Details()  # of an edge with no brackets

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
    details: Details = _PLAIN


class Statements:
    """What a text states: each vertex's label, in order of first appearance, and the links.

    A path of several lengths is read at the one given by `hops`, or else its least.
    """

    def __init__(self, text: str, *, from_preset: bool = False, hops: int | None = None) -> None:
        self.labels: dict[str, str | None] = {}
        self.links: list[Link] = []
        self.conditions: list[str] = []
        self.anchors: dict[str, str] = {}
        self.lengths: range | None = None  # of that path
        self._text, self._hops = text, hops
        self._may_hide_preset = not from_preset and _LONG_WORD.search(text) is not None
        if control := _CONTROL.search(text):
            raise self._fault(control.start(), f"{control[0]!r} is not text; remove it")
        offset = self._skip_gap(0)
        while offset < len(text):
            if keyword := cypher.KEYWORD.match(text, offset):
                offset = self._skip_gap(self._read_clause(keyword))
                continue
            end = self._read_chain(offset)
            offset = self._skip_gap(end)
            if offset == end < len(text):
                raise self._expected(end, "an edge such as - or ->, a space or a comma")

    def _skip_gap(self, offset: int) -> int:
        gap = _GAP.match(self._text, offset)
        return gap.end() if gap else offset

    def _read_clause(self, keyword: re.Match[str]) -> int:
        text, word, start = self._text, (keyword[1] or "match").lower(), keyword.end()
        if word == "where":
            ends = (found.start() for found in cypher.RETURN.finditer(text, start) if found[1])
            end = next(ends, len(text))
            self.conditions.append(text[start:end].strip().rstrip(";"))
            return end
        if word == "return" and not cypher.PLAIN_RETURN.fullmatch(text, start):
            raise self._fault(start, "only a count of matches is returned; write RETURN count(*)")
        return len(text) if word == "return" else start

    def _read_chain(self, start: int) -> int:
        """Read `a`, `a->b-c` or `!a->b`, and return where it ends."""
        text = self._text
        forbidden = text[start] == "!"
        if self._may_hide_preset:
            self._refuse_preset_name(start)
        left, end = self._read_vertex(self._skip_gap(start + 1) if forbidden else start)
        links_before = len(self.links)
        while arrow := _ARROW.match(text, end):
            heads, details = self._read_arrow(arrow)
            right, end = self._read_vertex(arrow.end())
            link = Link(left, right, any(heads), forbidden, arrow.start(1), details)
            for hop in self._hops_of(link) if details.hops != _PLAIN.hops else [link]:
                if heads != (True, False):
                    self.links.append(hop)
                if heads[0]:
                    self.links.append(hop._replace(source=hop.target, target=hop.source))
            left = right
        if forbidden and len(self.links) != links_before + 1:
            raise self._fault(start, "! must forbid exactly one edge; write !a-b or !a->b for each")
        if forbidden and self.links[-1].details[1:] != _PLAIN[1:]:
            raise self._fault(start, "a forbidden edge has no type or length; write !a->b")
        return end

    def _read_arrow(self, arrow: re.Match[str]) -> tuple[tuple[bool, bool], Details]:
        heads = _HEADS.get(arrow[1].replace(arrow[2] or "[]", ""))
        if heads is None:
            fault = f"{arrow[1]} is ambiguous; write a-b for either direction or a<->b for both"
            raise self._fault(arrow.start(1), fault)
        try:
            return heads, cypher.read_details(arrow[2]) if arrow[2] else _PLAIN
        except ValueError as error:
            raise self._fault(arrow.start(1), str(error)) from None

    def _hops_of(self, path: Link) -> list[Link]:
        """A path's edges, with new vertices between them."""
        lengths = path.details.hops
        if path.source == path.target and lengths.stop > 2:  # no ring is shorter than 2
            lengths = range(max(lengths.start, 2), lengths.stop)
        if len(lengths) > 1:
            if self.lengths:
                fault = "only one path may have a range of lengths; give this one a single length"
                raise self._fault(path.offset, fault)
            self.lengths = lengths
        stops = [path.source]
        for _ in range(self._hops or lengths[0] if len(lengths) > 1 else lengths[0])[1:]:
            stops.append(self._unused_name())
            self.labels[stops[-1]] = None
            if len(self.labels) > MAX_VERTICES:
                fault = f"the path makes over {MAX_VERTICES} vertices; shorten it"
                raise self._fault(path.offset, fault)
        pairs = pairwise([*stops, path.target])
        return [path._replace(source=source, target=target) for source, target in pairs]

    def _read_vertex(self, offset: int) -> tuple[str, int]:
        vertex = _BARE_VERTEX.match(self._text, offset) or self._match_cypher_vertex(offset)
        name, label = vertex[1] or self._unused_name(), vertex[2]
        if label is None:
            if self._text.startswith(":", vertex.end()):
                raise self._expected(vertex.end() + 1, 'a label such as mule or "high risk"')
            self.labels.setdefault(name, None)
        else:
            self._give_label(name, cypher.unquoted(label), vertex.start(2))
        if vertex[3]:
            self._give_properties(name, vertex[3], vertex.start(3))
        if len(self.labels) > MAX_VERTICES:
            raise self._fault(offset, f"{name} is one vertex too many; use at most {MAX_VERTICES}")
        if len(self.links) >= MAX_LINKS:
            raise self._fault(offset, f"there are over {MAX_LINKS} edges; state each only once")
        return name, vertex.end()

    def _match_cypher_vertex(self, offset: int) -> re.Match[str]:
        vertex = _CYPHER_VERTEX.match(self._text, offset)
        if vertex is None:
            raise self._expected(offset, "a vertex such as a or (a:mule)")
        if not vertex[4]:
            raise self._expected(vertex.end(), "the ) of a vertex such as (a) or (a:mule)")
        return vertex

    def _give_label(self, name: str, label: str, offset: int) -> None:
        earlier = self.labels.get(name)
        if earlier not in (None, label):
            raise self._fault(offset, f"{name} is both {earlier!r} and {label!r}; keep one label")
        self.labels[name] = label

    def _give_properties(self, name: str, text: str, offset: int) -> None:
        try:
            properties = cypher.read_properties(text)
        except ValueError as error:
            raise self._fault(offset, str(error)) from None
        for key, value in properties:
            if key != "id":
                self.conditions.append(cypher.equality(key, value, name))
            elif self.anchors.setdefault(name, cypher.unquoted(value)) != cypher.unquoted(value):
                raise self._fault(offset, f"{name} has two ids; keep one")

    def _unused_name(self) -> str:
        """A name for Cypher's anonymous vertex, `()`."""
        number = 1
        while f"_{number}" in self.labels or f"_{number}" in self._text:
            number += 1
        return f"_{number}"

    def _refuse_preset_name(self, offset: int) -> None:
        """`4-cliqe` is well formed, as an edge between 4 and cliqe, but nobody means that."""
        match = _HYPHENATED.match(self._text, offset)
        if match is None:
            return
        words = match[0]
        alone = not self.labels and self._skip_gap(match.end()) == len(self._text)
        if not (alone or "-" in words) or not resembles_preset(words, alone=alone):
            return
        if is_preset(words):
            raise self._fault(offset, f"the preset {words} must stand alone; write out its edges")
        closest = closest_preset(words)
        advice = f"did you mean {closest}?" if closest else "`agis patterns` lists them."
        raise InputError(f"There is no preset {words!r}; {advice}")

    def _expected(self, offset: int, wanted: str) -> PatternError:
        found = repr(self._text[offset]) if offset < len(self._text) else "its end"
        return self._fault(offset, f"found {found} in place of {wanted}")

    def _fault(self, offset: int, fault: str) -> PatternError:
        return PatternError.at(self._text, offset, fault)
