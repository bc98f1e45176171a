"""Read a pattern's text into the vertices and links that it states."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import NamedTuple

from agis_core.errors import InputError
from agis_core.query.pattern import cypher
from agis_core.query.pattern.cypher import PROPERTIES, QUOTED, Details
from agis_core.query.pattern.cypher_lists import Scope, unrolled
from agis_core.query.pattern.pattern import MAX_VERTICES
from agis_core.query.pattern.presets import closest_preset, is_preset, resembles_preset

MAX_LINKS = 3 * MAX_VERTICES * (MAX_VERTICES - 1)  # more must repeat themselves

_GAP = re.compile(r"(?:[\s,;]+|(?<![^\s,;])#[^\n]*)*")
_BARE_VERTEX = re.compile(rf"(\w+)(?::([\w.]+|{QUOTED}))?(?:\s*+({PROPERTIES}))?")
_CYPHER_VERTEX = re.compile(
    rf"\(\s*+(\w*+)\s*+(?::\s*+([\w.-]+|{QUOTED})\s*+)?(?:({PROPERTIES})\s*+)?(\))?"
)
_ARROW = re.compile(rf"\s*+(<?-(?:(\[(?:{QUOTED}|[^\]\n])*+\])-|-)?>?)\s*+")
_GROUP = re.compile(r"\s*+(\()(?=\s*+\()")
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


class _Where(NamedTuple):
    text: str
    offset: int
    scope: Scope  # inside a path that repeats, what its names stand for this time


class Statements:
    """What a text states: each vertex's label, in order of first appearance, and the links.

    A path of several lengths is read at the one given by `hops`, or else its least.
    """

    def __init__(
        self, text: str, *, from_preset: bool = False, hops: int | None = None, start: int = 0
    ) -> None:
        self.labels: dict[str, str | None] = {}
        self.links: list[Link] = []
        self.anchors: dict[str, str] = {}
        self.notes: list[str] = []
        self.lengths: range | None = None  # of that path
        self._wheres: list[_Where] = []
        self._lists: dict[str, list[str]] = {}
        self._chains: list[list[str]] = []  # the vertices along each
        self._made_up_names = (f"_{number}" for number in count(1))
        self._text, self._hops, self._start = text, hops, start
        self._may_hide_preset = not from_preset and _LONG_WORD.search(text) is not None
        if control := _CONTROL.search(text):
            raise self._fault(control.start(), f"{control[0]!r} is not text; remove it")
        offset = self._skip_gap(start)
        while offset < len(text):
            keyword = cypher.KEYWORD.match(text, offset)
            if keyword and not keyword["path"]:
                offset = self._skip_gap(self._read_clause(keyword))
                continue
            end = self._read_path(keyword) if keyword else self._read_chain(offset)
            offset = self._skip_gap(end)
            if offset == end < len(text):
                raise self._expected(end, "an edge such as - or ->, a space or a comma")

    @property
    def edge_names(self) -> list[str]:
        """Of the links that are not forbidden: as given, or else e1, e2, ... as written."""
        required = (link for link in self.links if not link.forbidden)
        return [link.details.name or f"e{at}" for at, link in enumerate(required, 1)]

    def conditions(self) -> Iterator[str]:
        for text, offset, scope in self._wheres:
            names = [*self.labels, *self.edge_names]
            with self._faults_at(offset):
                condition = unrolled(text, {**self._lists, **scope}, names[0])
                if condition != text and len(set(names)) < len(names):
                    raise ValueError("two parts have one name, perhaps e1 or e2; rename one")
            yield condition

    def _skip_gap(self, offset: int) -> int:
        gap = _GAP.match(self._text, offset)
        return gap.end() if gap else offset

    def _read_clause(self, keyword: re.Match[str]) -> int:
        text, word, start = self._text, keyword[1].lower().split()[0], keyword.end()
        if word in cypher.UNSUPPORTED:
            raise self._fault(keyword.start(), cypher.UNSUPPORTED[word])
        with self._faults_at(start):
            if word == "where":
                end = cypher.end_of_where(text, start)
                self._wheres.append(_Where(text[start:end].strip().rstrip(";"), start, {}))
                return end
            if word == "return":
                self.notes += cypher.notes_on_return(text[start:])
                return len(text)
        return start

    def _read_path(self, keyword: re.Match[str]) -> int:
        """Read `p = (a)-->(b)`."""
        if keyword["shortest"]:
            raise self._fault(keyword.start("shortest"), cypher.UNSUPPORTED["shortest"])
        edges_before = len(self.edge_names)
        end = self._read_chain(keyword.end())
        self._lists[f"nodes({keyword['path']})"] = self._chains[-1]
        self._lists[f"relationships({keyword['path']})"] = self.edge_names[edges_before:]
        return end

    def _read_chain(self, start: int) -> int:
        """Read `a`, `a->b-c` or `!a->b`, and return where it ends."""
        text = self._text
        forbidden = text[start] == "!"
        if self._may_hide_preset:
            self._refuse_preset_name(start)
        end = self._skip_gap(start + 1) if forbidden else start
        first, end = self._anonymous(end) if _GROUP.match(text, end) else self._read_vertex(end)
        self._chains.append([first])
        links_before = len(self.links)
        while step := _ARROW.match(text, end) or (not forbidden and _GROUP.match(text, end)):
            end = self._read_group(step) if step.re is _GROUP else self._read_edge(step, forbidden)
        if forbidden and len(self.links) != links_before + 1:
            raise self._fault(start, "! must forbid exactly one edge; write !a-b or !a->b for each")
        if forbidden and self.links[-1].details[1:] != _PLAIN[1:]:
            raise self._fault(start, "a forbidden edge has no type or length; write !a->b")
        return end

    def _read_edge(self, arrow: re.Match[str], forbidden: bool) -> int:
        offset, chain, end = arrow.start(1), self._chains[-1], arrow.end()
        heads = _HEADS.get(arrow[1].replace(arrow[2] or "[]", ""))
        if heads is None:
            fault = f"{arrow[1]} is ambiguous; write a-b for either direction or a<->b for both"
            raise self._fault(offset, fault)
        details = _PLAIN
        if arrow[2]:
            with self._faults_at(offset):
                details = cypher.read_details(arrow[2])
        if not details.hops and cypher.QUANTIFIER.match(self._text, end):
            lengths, end = self._read_quantifier(end)
            details = details._replace(hops=lengths)
        right, end = self._read_vertex(end)
        hop = details._replace(name="") if details.hops else details
        for (stop,) in self._repeats(right, details.hops, offset) if details.hops else [[right]]:
            if heads != (True, False):
                self.links.append(Link(chain[-1], stop, any(heads), forbidden, offset, hop))
            if heads[0]:
                self.links.append(Link(stop, chain[-1], True, forbidden, offset, hop))
            chain.append(stop)
            is_listed = details.hops and details.name and not forbidden
            scope = {details.name: self.edge_names[-1]} if is_listed else {}
            if details.where or scope:
                wheres = [_Where(details.where, offset, {})] if details.where else []
                self._note_repeat(wheres, scope)
        return end

    def _read_group(self, group: re.Match[str]) -> int:
        """Read `((u)-[t]->(v) WHERE ...){2,4}`, whose ends are the vertices on either side."""
        text, offset, chain = self._text, group.start(1), self._chains[-1]
        with self._faults_at(offset):
            close = cypher.closing(text, offset)
        unit = None if self._start else Statements(text[:close], start=offset + 1)
        if unit is None or not unit._can_repeat:
            raise self._fault(offset, "only one plain path can repeat, with no id and no length")
        lengths, end = self._read_quantifier(close + 1)
        has_vertex = text.startswith("(", end) and not _GROUP.match(text, end)
        right, end = self._read_vertex(end) if has_vertex else self._anonymous(end)
        if len(unit.labels) < len(own := unit._chains[0]):
            raise self._fault(offset, "a path that repeats must not come back to its own vertex")
        for stops in self._repeats(right, lengths, offset, len(own) - 1):
            names = dict(zip(own, [chain[-1], *stops], strict=True))
            chain += stops
            for each, label in unit.labels.items():
                if label is not None:
                    self._give_label(names[each], label, offset)
            for link in unit.links:
                moved = link._replace(source=names[link.source], target=names[link.target])
                self.links.append(moved._replace(details=link.details._replace(name="")))
                if link.details.name:
                    names[link.details.name] = self.edge_names[-1]
            self._note_repeat(unit._wheres, names)
        return len(text[:end].rstrip())

    @property
    def _can_repeat(self) -> bool:
        is_one_chain = len(self._chains) == 1 and bool(self.links)
        return is_one_chain and not (self._lists or self.anchors or self.lengths)

    def _read_quantifier(self, offset: int) -> tuple[range, int]:
        if (found := cypher.QUANTIFIER.match(self._text, offset)) is None:
            raise self._expected(offset, "how often it repeats, such as {2,4}")
        with self._faults_at(offset):
            # Cypher's {,4} starts at 0, unlike its *..4.
            return cypher.read_lengths(found[1] or "0", found[3 if found[2] else 1]), found.end()

    def _note_repeat(self, wheres: list[_Where], scope: dict[str, str]) -> None:
        """Outside a path that repeats, each of its names is a list of all that it stood for."""
        self._wheres += (where._replace(scope=scope) for where in wheres)
        for name, value in scope.items():
            if name in self._text:  # a made-up name is free again outside
                self._lists.setdefault(name, []).append(value)

    def _repeats(self, target: str, lengths: range, offset: int, size: int = 1) -> list[list[str]]:
        """The vertices that each repeat of `size` edges leads to: new ones, and then the target."""
        is_ring = self._chains[-1][-1] == target
        if is_ring and size == 1 and lengths.stop > 2:  # no ring is shorter than 2
            lengths = range(max(lengths.start, 2), lengths.stop)
        if len(lengths) > 1:
            if self.lengths:
                fault = "only one path may have a range of lengths; give this one a single length"
                raise self._fault(offset, fault)
            self.lengths = lengths
        repeats = self._hops if self._hops and len(lengths) > 1 else lengths[0]
        stops = [*(self._anonymous(offset)[0] for _ in range(1, repeats * size)), target]
        for _ in range(min((lengths[-1] - repeats) * size, MAX_VERTICES)):
            self._unused_name()  # so that a later vertex has the same name at every length
        return [stops[at : at + size] for at in range(0, len(stops), size)]

    def _anonymous(self, offset: int) -> tuple[str, int]:
        """A vertex that takes up no text."""
        self.labels[name := self._unused_name()] = None
        if len(self.labels) > MAX_VERTICES:
            raise self._fault(offset, f"the path makes over {MAX_VERTICES} vertices; shorten it")
        return name, offset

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
        with self._faults_at(offset):
            properties = cypher.read_properties(text)
        for key, value in properties:
            if key != "id":
                self._wheres.append(_Where(cypher.equality(key, value, name), offset, {}))
            elif self.anchors.setdefault(name, cypher.unquoted(value)) != cypher.unquoted(value):
                raise self._fault(offset, f"{name} has two ids; keep one")

    def _unused_name(self) -> str:
        """A name for Cypher's anonymous vertex, `()`."""
        return next(name for name in self._made_up_names if name not in self._text)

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

    @contextmanager
    def _faults_at(self, offset: int) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise self._fault(offset, str(error)) from None

    def _expected(self, offset: int, wanted: str) -> PatternError:
        found = repr(self._text[offset]) if offset < len(self._text) else "its end"
        return self._fault(offset, f"found {found} in place of {wanted}")

    def _fault(self, offset: int, fault: str) -> PatternError:
        return PatternError.at(self._text, offset, fault)
