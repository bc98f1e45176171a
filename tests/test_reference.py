"""The reference counter, against counts that can be worked out on paper."""

from itertools import combinations

from tests.reference import Network, Shape, automorphisms, embeddings, occurrences, participation

TRIANGLE = Shape(edges=[("a", "b"), ("b", "c"), ("c", "a")])
WEDGE = Shape(edges=[("a", "b"), ("b", "c")])
TAILED = Network([(1, 2), (2, 3), (3, 1), (3, 4), (3, 4), (4, 4)], labels={3: "mule"})


def test_a_complete_graph_has_one_triangle_for_every_three_vertices():
    graph = Network(combinations(range(6), 2))
    assert occurrences(graph, TRIANGLE) == 20
    assert len(embeddings(graph, TRIANGLE)) == 120


def test_induced_wedges_leave_out_those_in_triangles():
    assert occurrences(TAILED, WEDGE) == 5
    assert occurrences(TAILED, Shape(edges=WEDGE.edges, induced=True)) == 2


def test_an_induced_arc_rules_out_its_reverse():
    graph = Network([(1, 2), (2, 1), (2, 3)])
    assert occurrences(graph, Shape(arcs=[("a", "b")])) == 3
    assert occurrences(graph, Shape(arcs=[("a", "b")], induced=True)) == 1
    assert occurrences(graph, Shape(edges=[("a", "b")], induced=True)) == 2


def test_direction_labels_and_bans_break_symmetry():
    assert len(automorphisms(TRIANGLE)) == 6
    assert len(automorphisms(Shape(arcs=TRIANGLE.edges))) == 3
    assert len(automorphisms(Shape(edges=TRIANGLE.edges, labels={"a": "mule"}))) == 2
    assert len(automorphisms(Shape(edges=WEDGE.edges, no_arcs=[("a", "c")]))) == 1


def test_an_anchor_on_a_symmetric_vertex_counts_each_occurrence_once():
    assert occurrences(TAILED, TRIANGLE, at={"a": 2}) == 1
    assert occurrences(TAILED, WEDGE, at={"b": 3}) == 3


def test_participation_counts_the_occurrences_that_hold_each_vertex():
    assert participation(TAILED, WEDGE) == {1: 4, 2: 4, 3: 5, 4: 2}
