from itertools import combinations

import numpy as np
import pytest

from agis_core.census.shapes import connected_shapes
from agis_core.query.pattern.drawing import positions
from agis_core.query.pattern.parse import parse_pattern
from agis_core.query.pattern.presets import PRESETS

TEXTS = [preset.example for preset in PRESETS] + [s.pattern for s in connected_shapes(5, False)]


@pytest.mark.parametrize("text", [*TEXTS, "a-b", "ring-2", "ring-12", "12-clique"])
def test_no_vertex_is_drawn_on_another_or_out_of_frame(text):
    points = positions(parse_pattern(text))
    assert np.abs(points).max() <= 1 + 1e-9
    assert min(np.linalg.norm(p - q) for p, q in combinations(points, 2)) > 0.2


def test_a_flow_runs_from_left_to_right():
    across = positions(parse_pattern("scatter-gather-3"))[:, 0]
    assert list(across) == [-1, 0, 0, 0, 1]
