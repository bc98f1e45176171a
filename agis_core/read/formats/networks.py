"""GML, GEXF, Pajek and JSON documents. NetworkX reads them, whole and in memory."""

import io
import json
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from xml.etree import ElementTree

from agis_core.errors import InputError
from agis_core.json_text import with_unique_keys
from agis_core.read.detect.roles import Ends
from agis_core.read.formats.request import ReadRequest
from agis_core.read.objects import open_object
from agis_core.read.table import Table

MAX_DOCUMENT_BYTES = 256 << 20
GEXF_ADDRESS = r"https?://(www\.)?gexf\.net/1\.\d(draft)?"
# An array of records, an object over several lines, or one that lists nodes or links.
JSON_OPENING = (
    r'\[\s*[{\[]|\{\n|\{(?![^\n]*\n\{")'
    r'(?=[^\n]*"((nodes|links|edges)"\s*:\s*\[\s*[{\]]|graph"\s*:\s*\{))'
)


def open_gml(request: ReadRequest) -> Table:
    def parse(nx: Any, text: str) -> Any:
        # A repeated edge is an error to NetworkX unless the file announces it.
        text = re.sub(r"(?m)^\s*multigraph\s+\d\s*$", "", text)
        text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
        return _by_names(nx, nx.parse_gml(text, label="id"), "label", "name")

    return _graph(request, "GML", parse)


def open_gexf(request: ReadRequest) -> Table:
    def parse(nx: Any, text: str) -> Any:
        if "<!ENTITY" in text:
            raise ValueError("it declares an entity")
        graph = nx.read_gexf(io.BytesIO(_plain_gexf(text)))
        for node, data in graph.nodes(data=True):
            if data.get("label") == node:
                del data["label"]
        return graph

    return _graph(request, "GEXF", parse)


def _plain_gexf(text: str) -> bytes:
    """NetworkX knows each version by one address, and takes no edges of both directions."""
    text = re.sub(r"^\s*<\?xml.*?\?>", "", text)
    root = ElementTree.fromstring(re.sub(GEXF_ADDRESS, "http://gexf.net/1.3", text))
    for graph in root.iterfind("{*}graph"):
        default, edges = graph.get("defaultedgetype", "undirected"), graph.findall(".//{*}edge")
        directed = "directed" in (default, *(edge.get("type") for edge in edges))
        graph.set("defaultedgetype", "directed" if directed else "undirected")
        for edge in edges:
            is_arc = edge.attrib.pop("type", default) == "directed"
            if directed and not is_arc:
                edge.set("type", "mutual")
    return bytes(ElementTree.tostring(root))


def open_pajek(request: ReadRequest) -> Table:
    return _graph(request, "Pajek", _pajek)


def open_json(request: ReadRequest) -> Table:
    """A node-link graph, as NetworkX and D3 write it, or an array of records."""

    def parse(nx: Any, text: str) -> Any:
        document = json.loads(text, parse_float=_fraction, object_pairs_hook=with_unique_keys)
        if isinstance(document, list):
            return document
        if not {"links", "edges"} & set(document):
            document = document.get("graph", {})  # the JSON Graph Format
        links = document.get("links", document.get("edges"))
        if links is None or not isinstance(request.role, Ends):
            raise ValueError("it is neither an array of records nor a graph with links")
        if not all("source" in link and "target" in link for link in links):
            return links
        request.refuse_named_ends("json")
        return nx.node_link_graph(_plain_links(document, links), edges="links")

    return _graph(request, "JSON", parse)


def _fraction(text: str) -> float | str:
    """Its text, if a float would round it."""
    number = float(text)
    return number if Decimal(repr(number)) == Decimal(text) else text


def _plain_links(document: dict[str, Any], links: list[dict[str, Any]]) -> dict[str, Any]:
    for link in links:
        link.pop("key", None)
        for end in ("source", "target"):
            if isinstance(link[end], dict):  # D3 puts the node itself there, once it has drawn it
                link[end] = link[end]["id"]
    nodes = [node for node in document.get("nodes", ()) if isinstance(node, dict) and "id" in node]
    is_undirected = document.get("options", {}).get("type") == "undirected"  # as in Graphology
    directed = document.get("directed", not is_undirected)
    return {"nodes": nodes, "links": links, "directed": directed, "multigraph": True}


def _graph(request: ReadRequest, format_: str, parse: Callable[[Any, str], Any]) -> Table:
    import networkx

    origin = request.file.origin
    text = request.text.whole(MAX_DOCUMENT_BYTES)
    try:
        graph = parse(networkx, text)
    except InputError:
        raise
    except Exception as error:  # the parsers let any kind of error through
        raise InputError(
            f"{origin} is truncated, or cannot be read as {format_} ({str(error)[:200]}); "
            "export it again, or as CSV."
        ) from error
    table = open_object(graph, request.role, request.options, origin)
    table.format, table.notes = request.file.format_name(format_), request.text.notes
    return table


def _by_names(nx: Any, graph: Any, *attributes: str) -> Any:
    """With vertices known by the first of these attributes that tells them all apart."""
    for attribute in attributes:
        names = nx.get_node_attributes(graph, attribute)
        if len({str(name).strip() for name in names.values()} - {""}) == len(graph):
            for _, data in graph.nodes(data=True):
                del data[attribute]
            return nx.relabel_nodes(graph, names)
    return graph


def _pajek(nx: Any, text: str) -> Any:
    """A section at a time: NetworkX would read a second one as more of the first."""
    graphs, names, promised = [], {}, 0
    for section in re.split(r"(?m)^[ \t]*(?=\*)", text):
        lines = [line for line in section.splitlines() if line.strip()[:1] not in "%"]
        title = lines.pop(0) if lines else ""
        kind, *words = title.lower().split() or [""]
        if kind == "*vertices" and not promised:
            promised = int(words[0])
            for line in lines:
                number, *name = re.findall(r'"([^"]*)"|(\S+)', line)[:2]
                names[number[1]] = "".join(name[0]) if name else number[1]
        elif kind in ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix"):
            if lines:
                graphs.append(nx.parse_pajek(["*vertices 0", *_pajek_edges(kind, lines, promised)]))
        elif kind not in ("", "*network") or graphs:
            raise ValueError(f"AGIS does not read its section {title[:40]}")
    directed = any(graph.is_directed() for graph in graphs)
    whole = nx.MultiDiGraph() if directed else nx.MultiGraph()
    for graph in graphs:
        whole.add_edges_from((graph.to_directed() if directed else graph).edges(data=True))
    if any(not 1 <= int(vertex) <= promised for vertex in whole):
        raise ValueError(f"an edge names none of its {promised:,} vertices")
    nx.set_node_attributes(whole, names, "caption")
    return _by_names(nx, whole, "caption")


def _pajek_edges(kind: str, lines: list[str], vertices: int) -> list[str]:
    """A section with one edge on each line."""
    rows = [line.split() for line in lines]
    if kind.endswith("list"):
        pairs = (f"{first} {other}" for first, *others in rows for other in others)
        return [kind.removesuffix("list"), *pairs]
    if kind == "*matrix":
        if {len(rows), *map(len, rows)} != {vertices}:
            raise ValueError("its matrix does not have a row and a column for each vertex")
        entries = ((a, b, x) for a, row in enumerate(rows, 1) for b, x in enumerate(row, 1))
        return ["*arcs", *(f"{a} {b} {x}" for a, b, x in entries if float(x))]
    if min(map(len, rows)) < 2:
        raise ValueError("an edge has one end")
    return [kind, *lines]
