"""GraphML, as a stream: its edges, their direction, and attributes by name."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from agis_core.read.columns import label_attribute
from agis_core.read.formats.request import ReadRequest
from agis_core.read.formats.xml_stream import XmlStream
from agis_core.read.table import Table, in_blocks, refusal
from agis_core.read.text import Text

MAX_KEYS = 1000
IDS = {"node": ("id",), "edge": ("source", "target")}


@dataclass
class _Element:
    line: int
    attributes: dict[str, str]
    data: dict[str, str] = field(default_factory=dict)


@dataclass
class _Key:
    name: str
    domain: str
    default: str = ""


def open_graphml(request: ReadRequest) -> Table:
    text, options = request.text, request.options
    header = _Parser(text, "node")
    next(header.elements(), None)
    names = [key.name for key in header.keys_of("node").values()]
    renamed = _igraph_names(text, names)

    def table(kind: str, chosen: tuple[int, int]) -> Table:
        names = [*IDS[kind], *(key.name for key in header.keys_of(kind).values())]
        rows = partial(in_blocks, partial(_records, text, kind, options.undirected, renamed))
        return Table(text.origin, text.file.format_name("GraphML"), names, chosen, rows)

    def labels() -> Table | None:
        def values(index: int) -> Iterator[str]:
            return (record[index + 2] for record in _records(text, "node", False, {}))

        index = label_attribute(names, values, options.label_column, text.origin)
        return None if index is None else table("node", (0, index + 1))

    edges = table("edge", (0, 1))
    edges.directed, edges.labels = header.directed is not False, labels
    if renamed:
        edges.notes.append("Vertices are known by their attribute `name`, as in igraph.")
    return edges


def _igraph_names(text: Text, attributes: list[str]) -> dict[str, str]:
    """igraph numbers its nodes n0, n1, ... and keeps their own ids in the attribute `name`."""
    names: dict[str, str] = {}
    for _, id_, *data in _records(text, "node", False, {}) if "name" in attributes else ():
        if id_ != f"n{len(names)}":
            return {}
        names[id_] = data[attributes.index("name")].strip()
    return names if len(set(names.values()) - {""}) == len(names) else {}


def _records(
    text: Text, kind: str, undirected: bool, renamed: dict[str, str]
) -> Iterator[tuple[Any, ...]]:
    parser = _Parser(text, kind)
    for element in parser.elements():
        ids = [element.attributes.get(name, "") for name in IDS[kind]]
        ids = [renamed.get(id_, id_) for id_ in ids]
        data = [element.data.get(id_, key.default) for id_, key in parser.keys_of(kind).items()]
        yield element.line, *ids, *data
        own = element.attributes.get("directed")
        if kind == "node" or undirected or own is None:
            continue
        if own in ("false", "0") and parser.directed:
            yield element.line, *reversed(ids), *data
        elif own in ("true", "1") and not parser.directed:
            problem = "has a directed edge in an undirected graph"
            fix = 'pass --undirected, or set edgedefault="directed"'
            raise refusal(text.origin, element.line, problem, fix)


class _Parser(XmlStream[_Element]):
    """Collects the nodes or the edges of a document, and what it declares before them."""

    def __init__(self, text: Text, kind: str) -> None:
        super().__init__(text)
        self.directed: bool | None = None
        self._kind = kind
        self._keys: dict[str, _Key] = {}
        self._open: list[tuple[str, _Element]] = []

    def keys_of(self, kind: str) -> dict[str, _Key]:
        return {id_: key for id_, key in self._keys.items() if key.domain in (kind, "all")}

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self._open and tag != "graphml":
            self._refuse("does not begin a GraphML document", "export it as GraphML or CSV")
        if self._open and self._open[-1][0] in ("data", ""):
            tag = ""  # another schema's markup, such as a drawing
        elif tag == "hyperedge":
            self._refuse("has a hyperedge", "give edges with two ends")
        elif tag == "key" and self.directed is None:
            if len(self._keys) >= MAX_KEYS:
                self._refuse(f"passes the limit of {MAX_KEYS:,} keys", "remove some")
            id_ = attributes.get("id", "")
            self._keys[id_] = _Key(attributes.get("attr.name", id_), attributes.get("for", "all"))
        elif tag == "graph" and len(self._open) == 1:
            if self.directed is not None:
                self._refuse("begins a second graph", "keep one in each file")
            self.directed = attributes.get("edgedefault") != "undirected"
        self._open.append((tag, _Element(self._expat.CurrentLineNumber, attributes)))

    def _end(self, text: str) -> None:
        tag, element = self._open.pop()
        outer, parent = self._open[-1] if self._open else ("", element)
        if tag == "data":
            parent.data[element.attributes.get("key", "")] = text
        elif tag == "default" and outer == "key" and self.directed is None:
            self._keys[parent.attributes.get("id", "")].default = text
        elif tag == self._kind and outer == "graph":
            self._finished.append(element)
