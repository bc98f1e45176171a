import networkx

from agis_core.query.pattern.parse import parse_pattern
from agis_core.shapes.mixtures import is_predictable


def test_degrees_and_triangles_foretell_trees_of_cliques_and_what_hangs_on_one_edge():
    shapes = [g for g in networkx.graph_atlas_g() if len(g) > 1 and networkx.is_connected(g)]
    assert len(shapes) == 995
    for shape in shapes:
        parts = map(shape.subgraph, networkx.biconnected_components(shape))
        expected = all(networkx.density(part) == 1 for part in parts) or any(
            not shape.subgraph(shape.nodes - set(edge)).edges for edge in shape.edges
        )
        pattern = parse_pattern(" ".join(f"{u}-{v}" for u, v in shape.edges))
        assert is_predictable(pattern) == expected, shape.edges
