import networkx

from agis_core.pattern.parse import parse_pattern
from agis_core.plan.mixtures import is_tree_of_cliques


def test_trees_of_cliques_are_the_graphs_whose_blocks_are_complete():
    shapes = [g for g in networkx.graph_atlas_g() if len(g) > 1 and networkx.is_connected(g)]
    assert len(shapes) == 995
    for shape in shapes:
        blocks = map(shape.subgraph, networkx.biconnected_components(shape))
        expected = all(networkx.density(block) == 1 for block in blocks)
        pattern = parse_pattern(" ".join(f"{u}-{v}" for u, v in shape.edges))
        assert is_tree_of_cliques(pattern) == expected, shape.edges
