"""A graph as plain Python values, and files to make one from."""

from agis_core import open_graph
from agis_core.graph.graph import OUT

EDGES = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3), (3, 4)]
NAMES = ["Zoë", "José", "Müller", "Ana", "Åsa"]
ARCS = {(str(a), str(b)) for a, b in EDGES}


def lines(row="{} {}", ids=range(5)):
    """The edges, one on each line. `row` may also hold the row's number as {n}."""
    return "".join(row.format(ids[a], ids[b], n=n) + "\n" for n, (a, b) in enumerate(EDGES))


def arcs_between(ids):
    return {(str(ids[a]), str(ids[b])) for a, b in EDGES}


def both_ways(arcs):
    return arcs | {(b, a) for a, b in arcs}


def listed(graph, kind, vertex):
    start, end = graph.base.offsets[kind, vertex : vertex + 2]
    return graph.base.neighbors[start:end].tolist()


def arcs_of(graph):
    ids = [graph.id_of(vertex) for vertex in range(graph.vertices)]
    return {(ids[v], ids[w]) for v in range(graph.vertices) for w in listed(graph, OUT, v)}


def labels_of(graph):
    codes = enumerate(graph.base.labels.tolist())
    return {graph.id_of(vertex): graph.label_names[code] for vertex, code in codes if code >= 0}


def written(folder, content, name="edges.txt"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(folder, content, name="edges.txt", **options):
    return open_graph(written(folder, content, name), **options)
