"""The distribution of a sample's first vertex, or first edge."""

from typing import NamedTuple

import numpy as np

from agis_core.graph.graph import ANY, NO_LABEL, frozen
from agis_core.kernels.shapes.draws import Weights
from agis_core.kernels.shapes.roots import Roots
from agis_core.kernels.shapes.structs import Floats, Vertices
from agis_core.kernels.shapes.weighing import (
    Cells,
    CellWeights,
    unlikeliest,
    weigh_cells,
    weigh_vertices,
)
from agis_core.query.pattern.symmetry import JOINED
from agis_core.shapes.blocks import with_blocks
from agis_core.shapes.layout import Layout
from agis_core.shapes.mixtures import DefensiveMixture
from agis_core.shapes.model import (
    FALLING_POWERS,
    NO_TABLE,
    POWERS_OF_MEANS,
    starts_at_base,
    unshared_neighbors,
)
from agis_core.shapes.problem import Problem


class Start(NamedTuple):
    """The roots, and two values of a sample that the stopping rule allows for: see `Proposal`."""

    roots: Roots
    worst_case: float = 0.0
    unseen_value: float = 0.0


def guided_roots(
    problem: Problem, layout: Layout, weights: Weights, ends: Floats, mixture: DefensiveMixture
) -> Start:
    """Edges if there are weights for their `ends`, and else vertices."""
    if problem.anchors:
        return Start(_anchor_root(problem, layout))
    if len(ends):
        return Start(_edge_roots(problem, layout, ends, weights.by_covariate[1], mixture))
    return _vertex_roots(problem, layout, weights.by_class[0], mixture)


def published_roots(problem: Problem, layout: Layout, weights: Weights) -> Roots:
    """The paper weighs every vertex."""
    if problem.anchors:
        return _anchor_root(problem, layout)
    cumulative = np.empty(problem.graph.vertices)
    weigh_vertices(weights, cumulative)
    # With a width of 0 the cells' tables are not read, but must have the types that they would.
    offsets, members = weights.published.list_end, weights.vertex_class
    return Roots(cumulative, np.ones(0), offsets, members, width=0, check_second=False)


def _anchor_root(problem: Problem, layout: Layout) -> Roots:
    offsets, labels = problem.adjacency.offsets[ANY], problem.adjacency.labels
    could_fit = all(
        offsets[vertex + 1] - offsets[vertex] >= problem.pattern.edges[u].bit_count()
        and problem.labels[u] in (NO_LABEL, labels[vertex])
        for u, vertex in problem.anchors.items()
    )
    return Roots(
        cumulative=np.array([float(could_fit)]),
        low_first=np.ones(1),
        offsets=frozen(np.array([0, 1])),
        members=frozen(np.array([problem.anchors[layout.core[0]]], np.int32)),
        width=1,
        check_second=False,
    )


def _vertex_roots(
    problem: Problem, layout: Layout, by_class: Floats, mixture: DefensiveMixture
) -> Start:
    stored, label = problem.graph.statistics, problem.labels[layout.core[0]]
    labels, classes, block_class = stored.root_keys
    first, end = (0, len(labels)) if label == NO_LABEL else labels.searchsorted([label, label + 1])
    cells = Cells.of_vertices(stored.root_offsets[first : end + 1], classes[first:end])
    weights = CellWeights(
        first=by_class,
        second=np.ones_like(by_class),
        by_triangles=FALLING_POWERS[0],
        by_unshared=NO_TABLE,
        either_way=False,
        tempered_share=mixture.tempered_share,
        tempering=mixture.tempering,
    )
    roots = _cell_roots(cells, weights, stored.root_members, width=1, check_second=False)
    if not mixture.block_share:
        return Start(roots)
    share, blocks = mixture.block_share, block_class[first:end]
    roots, worst_case = with_blocks(roots, blocks, stored.blocks, layout, share)
    return Start(roots, worst_case, unlikeliest(roots) / layout.repeats)


def _edge_roots(
    problem: Problem, layout: Layout, ends: Floats, by_triangles: Floats, mixture: DefensiveMixture
) -> Roots:
    stored, (first, second) = problem.graph.statistics, layout.core[:2]
    powers = [unshared_neighbors(layout, level).bit_count() for level in (0, 1)]
    has_triangles = layout.pattern.edges[first] & layout.pattern.edges[second]
    edges = problem.arrays.edge_cells if has_triangles or any(powers) else problem.arrays.end_cells
    if layout.square_tail:
        cells, members = edges.by_squares, stored.edge_members
    elif starts_at_base(layout):
        cells, members = problem.arrays.base_cells, stored.base_members
    else:
        cells, members = edges.by_members, stored.edge_members
    weights = CellWeights(
        first=ends[0],
        second=ends[1],
        by_triangles=by_triangles,
        by_unshared=POWERS_OF_MEANS[powers] if any(powers) else NO_TABLE,
        either_way=not layout.above[second] >> first & 1,
        tempered_share=mixture.tempered_share,
        tempering=mixture.tempering,
    )
    plain = layout.relations[first][second] == JOINED and problem.labels[second] == NO_LABEL
    roots = _cell_roots(cells, weights, members, width=2, check_second=not plain)
    return roots._replace(cell_runs=edges.runs) if layout.square_tail else roots


def _cell_roots(
    cells: Cells, weights: CellWeights, members: Vertices, *, width: int, check_second: bool
) -> Roots:
    cumulative, low_first, spare = np.empty((3, len(cells.triangles)))
    roots = Roots(cumulative, low_first, cells.offsets, members, width, check_second)
    weigh_cells(cells, weights, roots, spare)
    return roots
