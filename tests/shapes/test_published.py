from fractions import Fraction

import pytest

from agis_core.query.pattern.parse import parse_pattern
from agis_core.shapes import published


def steps_of(text):
    pattern = parse_pattern(text)
    return published.steps(pattern, published.matching_order(pattern))


@pytest.mark.parametrize(
    ("pattern", "uniform"),
    [
        ("5-house", 1),
        ("6-cycle-diagonals", 1),
        ("4-clique", 0),
        ("4-clique-2-dot", 0),
        ("6-clique", 0),
        ("3-star-2-star", 0),
        ("triangle-2-star", 0),
        ("triangle-triangle", 0),
    ],
)
def test_the_uniform_steps_are_those_that_the_paper_reports(pattern, uniform):
    assert sum(step.certainty < Fraction(4, 5) for step in steps_of(pattern)) == uniform


def test_our_reading_of_the_5_cycle_triangle_has_one_uniform_step():
    """The paper reports three. Its figure is not available, and may show another shape."""
    certainties = [step.certainty for step in steps_of("5-cycle-triangle")]
    assert [c for c in certainties if c < Fraction(4, 5)] == [Fraction(3, 4)]


def test_a_certainty_of_exactly_beta_is_weighted():
    first = steps_of("5-house")[0]
    assert first.certainty == Fraction(4, 5)
    assert first.is_weighted(0.8)
    assert not first.is_weighted(0.81)


def test_the_auxiliary_arrays_of_the_papers_example():
    pattern = parse_pattern("1-2 1-3 2-3 3-4 3-5 3-6 4-5 5-6 4-7 6-8")
    third = published.steps(pattern, range(8))[2]
    assert (third.backward, third.forward, third.internal, third.second_hop) == (2, 3, 2, 2)


def test_only_a_spanning_forest_of_the_internal_edges_counts():
    assert steps_of("5-clique")[0].internal == 3
