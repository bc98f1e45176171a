"""A pattern bound to a graph: what every part of planning starts from."""

from typing import NamedTuple

from agis_core.estimate.query import Query
from agis_core.graph.graph import NO_LABEL, Graph
from agis_core.kernels.tables import Adjacency
from agis_core.pattern.pattern import Pattern
from agis_core.pattern.symmetry import Symmetry


class Problem(NamedTuple):
    graph: Graph
    adjacency: Adjacency
    pattern: Pattern
    symmetry: Symmetry
    labels: tuple[int, ...]  # by pattern vertex, in the graph's numbering
    anchors: dict[int, int]  # from pattern vertex to graph vertex
    listing: bool  # single matches are wanted, not only their number
    ranking: bool  # and each vertex's share of them


def bind(graph: Graph, query: Query) -> Problem:
    query.check_against(graph)
    pattern = query.shape
    anchors = {
        pattern.names.index(name): vertex
        for name, user_id in query.at.items()
        if (vertex := graph.vertex_of(user_id)) is not None
    }
    labels = tuple(
        NO_LABEL if label is None else graph.label_names.index(label) for label in pattern.labels
    )
    adjacency = Adjacency._make(graph.arrays[name] for name in Adjacency._fields)
    listing = bool(query.examples or query.top)
    symmetry = Symmetry(pattern, anchors)
    return Problem(graph, adjacency, pattern, symmetry, labels, anchors, listing, query.top > 0)
