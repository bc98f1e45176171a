import math

import pytest

from agis_core.query.pattern.parse import parse_pattern
from agis_core.query.pattern.symmetry import Symmetry

PETERSEN = "0-1-2-3-4-0 5-7-9-6-8-5 0-5 1-6 2-7 3-8 4-9"
FRUCHT = "0-1-2-3-4-5-6-7-8-9-10-11-0 0-7 1-11 2-10 3-5 4-9 6-8"


@pytest.mark.parametrize(
    ("text", "fixed", "automorphisms"),
    [
        ("12-clique", [], math.factorial(12)),
        ("12-cycle", [], 24),
        ("12-cycle", [0], 2),
        ("ring-12", [], 12),
        ("bipartite-6-6", [], math.factorial(6) ** 2),
        (PETERSEN, [], 120),
        (FRUCHT, [], 1),
        ("a:x-b-c-d-a", [], 2),
        ("m-a m-b m-c !a-b", [], 2),
    ],
)
def test_the_orbits_multiply_to_the_automorphisms(text, fixed, automorphisms):
    pattern = parse_pattern(text)
    orbits = Symmetry(pattern, fixed).orbits(range(pattern.size))
    assert math.prod(orbit.bit_count() for orbit in orbits) == automorphisms
