"""A pattern bound to a graph: what every part of planning starts from."""

from typing import NamedTuple

from agis_core.estimate.collectors import Needs, needs_of
from agis_core.graph.graph import NO_LABEL, Graph
from agis_core.kernels.shapes.structs import Adjacency
from agis_core.query.pattern.pattern import Pattern
from agis_core.query.pattern.symmetry import Symmetry
from agis_core.query.query import Query
from agis_core.shapes.arrays import KernelArrays, arrays_of


class Problem(NamedTuple):
    graph: Graph
    arrays: KernelArrays
    pattern: Pattern
    symmetry: Symmetry
    labels: tuple[int, ...]  # by pattern vertex, in the graph's numbering
    anchors: dict[int, int]  # from pattern vertex to graph vertex
    needs: Needs

    @property
    def adjacency(self) -> Adjacency:
        return self.arrays.adjacency


def bind(graph: Graph, query: Query) -> Problem:
    query.check_shape_against(graph)
    pattern = query.shape
    anchors = {
        pattern.names.index(name): vertex
        for name, user_id in query.at.items()
        if (vertex := graph.vertex_of(user_id)) is not None
    }
    labels = tuple(
        NO_LABEL if label is None else graph.label_names.index(label) for label in pattern.labels
    )
    arrays = arrays_of(graph)
    if not anchors:
        arrays.load()
    symmetry = Symmetry(pattern, anchors)
    return Problem(graph, arrays, pattern, symmetry, labels, anchors, needs_of(query))
