import json

import pytest

from agis_core.errors import InputError
from agis_core.estimate.result import Result, Status
from agis_core.motifs.query import CensusQuery
from agis_core.motifs.table import Census


def table(*rows):
    """A census of wedges and triangles, from each one's status, estimate, low and high."""
    query = CensusQuery(3, seed=1)
    results = [
        Result(
            **{name: getattr(each, name) for name in ("pattern", "epsilon", "delta", "method")},
            **dict(zip(("status", "estimate", "low", "high"), row, strict=True)),
            induced=True,
            seed=1,
            graph_version="v",
        )
        for each, row in zip(query.queries(), rows, strict=True)
    ]
    return query.table(results, 0.5)


def shares(census):
    return [(s.concentration_low, s.concentration, s.concentration_high) for s in census.shapes]


def test_the_shapes_chances_of_a_miss_add_up_to_delta():
    queries = CensusQuery(5, seed=1, delta=0.05).queries()
    assert sum(query.delta for query in queries) == pytest.approx(0.05)
    assert all(query.induced for query in queries)


def test_a_concentration_spans_all_that_the_counts_intervals_allow():
    census = table((Status.CONVERGED, 75.0, 60.0, 80.0), (Status.CONVERGED, 25.0, 20.0, 40.0))
    assert shares(census) == [(0.6, 0.75, 0.8), (0.2, 0.25, 0.4)]
    assert Census.from_dict(json.loads(json.dumps(census.to_dict())) | {"id": "x"}) == census


def test_one_unknown_count_leaves_the_concentrations_unknown():
    census = table((Status.EXACT, 30, 30, 30), (Status.TIMEOUT, None, 10, None))
    assert census.status is Status.TIMEOUT
    assert shares(census) == [(0.0, None, 0.75), (0.25, None, 1.0)]


def test_a_graph_without_any_shape_has_no_concentrations():
    census = table((Status.EXACT, 0, 0, 0), (Status.EXACT, 0, 0, 0))
    assert census.status is Status.EXACT
    assert shares(census) == [(0.0, None, 0.0)] * 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"size": 6}, "3, 4 or 5"),
        ({"size": 3.0}, "3, 4 or 5"),
        ({"size": 4, "directed": True}, "3 vertices"),
        ({"size": 3, "delta": 1.5}, "delta"),
        ({"size": 5, "delta": 1e-12}, "at least 1e-10"),
    ],
)
def test_a_census_that_cannot_be_taken_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        CensusQuery(seed=1, **options)
