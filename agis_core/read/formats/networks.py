"""GML, GEXF, Pajek and JSON documents. NetworkX reads them, whole and in memory."""

import io
import json
import re
from collections.abc import Callable
from typing import Any

from agis_core.errors import InputError
from agis_core.read.detect.roles import Ends
from agis_core.read.formats.job import Job
from agis_core.read.objects import open_object
from agis_core.read.table import Table

MAX_DOCUMENT_BYTES = 256 << 20
# An array of records, an object over several lines, or one that lists nodes or links.
JSON_OPENING = (
    r'\[\s*[{\[]|\{\n|\{(?![^\n]*\n\{")'
    r'(?=[^\n]*"((nodes|links|edges)"\s*:\s*\[\s*[{\]]|graph"\s*:\s*\{))'
)


def open_gml(job: Job) -> Table:
    def parse(nx: Any, text: str) -> Any:
        # A repeated edge is an error to NetworkX unless the file announces it.
        text = re.sub(r"(?m)^\s*multigraph\s+\d\s*$", "", text)
        text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
        return _by_names(nx, nx.parse_gml(text, label="id"), "label", "name")

    return _graph(job, "GML", parse)


def open_gexf(job: Job) -> Table:
    def parse(nx: Any, text: str) -> Any:
        if "<!ENTITY" in text:
            raise ValueError("it declares an entity")
        graph = nx.read_gexf(io.BytesIO(re.sub(r"^\s*<\?xml.*?\?>", "", text).encode()))
        for node, data in graph.nodes(data=True):
            if data.get("label") == node:
                del data["label"]
        return graph

    return _graph(job, "GEXF", parse)


def open_pajek(job: Job) -> Table:
    return _graph(job, "Pajek", _pajek)


def open_json(job: Job) -> Table:
    """A node-link graph, as NetworkX and D3 write it, or an array of records."""

    def parse(nx: Any, text: str) -> Any:
        document = json.loads(text)
        if isinstance(document, list):
            return document
        key = next((key for key in ("links", "edges") if key in document), None)
        if key is None or not isinstance(job.role, Ends):
            raise ValueError("it is neither an array of records nor a graph with links")
        links = document[key]
        if not all("source" in link and "target" in link for link in links):
            return links
        job.refuse_named_ends("json")
        links = [{name: value for name, value in link.items() if name != "key"} for link in links]
        whole = {"nodes": [], "directed": True, **document, "multigraph": True, key: links}
        return nx.node_link_graph(whole, edges=key)

    return _graph(job, "JSON", parse)


def _graph(job: Job, format_: str, parse: Callable[[Any, str], Any]) -> Table:
    import networkx

    origin = job.file.origin
    text = job.text.whole(MAX_DOCUMENT_BYTES)
    try:
        graph = parse(networkx, text)
    except InputError:
        raise
    except Exception as error:  # the parsers let any kind of error through
        raise InputError(
            f"{origin} is truncated, or cannot be read as {format_} ({str(error)[:200]}); "
            "export it again, or as CSV."
        ) from error
    table = open_object(graph, job.role, job.options, origin)
    table.format, table.notes = job.file.format_name(format_), job.text.notes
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
        title, *lines = [line for line in section.splitlines() if line.strip()[:1] not in "%"] or [
            ""
        ]
        kind, *words = title.lower().split() or [""]
        if kind == "*vertices" and not promised:
            promised = int(words[0])
            for line in lines:
                number, *name = re.findall(r'"([^"]*)"|(\S+)', line)[:2]
                names[number[1]] = "".join(name[0]) if name else number[1]
        elif kind in ("*arcs", "*edges", "*arcslist", "*edgeslist"):
            if kind.endswith("list"):
                rows = map(str.split, lines)
                lines = [f"{first} {other}" for first, *others in rows for other in others]
            if any(len(line.split()) < 2 for line in lines):
                raise ValueError("an edge has one end")
            graphs += (
                [nx.parse_pajek(["*vertices 0", kind.removesuffix("list"), *lines])]
                if lines
                else []
            )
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
