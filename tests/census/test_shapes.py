import igraph
import pytest

from agis_core.census.shapes import connected_shapes
from agis_core.query.pattern.parse import parse_pattern
from agis_core.query.pattern.pattern import members


def as_igraph(text, directed):
    pattern = parse_pattern(text)
    masks = pattern.arcs if directed else pattern.edges
    pairs = [(u, v) for u, mask in enumerate(masks) for v in members(mask) if directed or u < v]
    return igraph.Graph(pairs, directed=directed)


@pytest.mark.parametrize(
    ("size", "directed", "number"), [(3, False, 2), (4, False, 6), (5, False, 21), (3, True, 13)]
)
def test_every_connected_shape_is_listed_once_under_a_name(size, directed, number):
    shapes = connected_shapes(size, directed)
    classes = {as_igraph(shape.pattern, directed).isoclass() for shape in shapes}
    assert len(shapes) == len(classes) == len({shape.name for shape in shapes}) == number
    assert all(shape.name != shape.pattern for shape in shapes)


@pytest.mark.parametrize("shape", connected_shapes(3, True), ids=lambda shape: shape.name)
def test_a_triad_has_the_code_that_igraph_gives_it(shape):
    assert as_igraph(shape.pattern, directed=True).triad_census()[shape.name] == 1
