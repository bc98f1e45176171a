import json

import pytest

from agis_core.census.query import CensusQuery
from agis_core.census.result import Census
from agis_core.errors import InputError
from agis_core.estimate.result import Result, Status

QUERY = CensusQuery(3, seed=1)


def results(*rows):
    """For wedges and then triangles, from each one's status, estimate, low and high."""
    return [
        Result(
            **{name: getattr(each, name) for name in ("pattern", "epsilon", "delta", "method")},
            **dict(zip(("status", "estimate", "low", "high"), row, strict=True)),
            error=0.1 * (row[0] is Status.CONVERGED),
            induced=True,
            seed=1,
            graph_version="v",
        )
        for each, row in zip(QUERY.queries(), rows, strict=False)
    ]


def table(*rows):
    return QUERY.table(results(*rows), 0.5)


def shares(census):
    return [(s.concentration_low, s.concentration, s.concentration_high) for s in census.shapes]


def test_the_shapes_chances_of_a_miss_add_up_to_delta():
    with_recounts = CensusQuery(5, seed=1, delta=0.05).queries()
    assert sum(query.delta for query in with_recounts) == pytest.approx(0.025)
    queries = CensusQuery(5, seed=1, epsilon=0.01, delta=0.05).queries()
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


def test_only_common_shapes_are_counted_again_and_with_new_samples():
    first = results((Status.CONVERGED, 990.0, 900.0, 1100.0), (Status.CONVERGED, 10.0, 9.0, 11.0))
    (recount,) = QUERY.recounts(first)
    assert (recount.pattern, recount.induced) == (first[0].pattern, True)
    assert 0.99 * recount.epsilon + 0.01 * 0.1 == pytest.approx(QUERY.total_error, rel=0.01)
    assert recount.seed != QUERY.seed

    sharper = QUERY.table(first + results((Status.CONVERGED, 970.0, 940.0, 1000.0)), 1)
    assert [shape.estimate for shape in sharper.shapes] == [970, 10]
    cut_short = QUERY.table(first + results((Status.TIMEOUT, None, 0, None)), 1)
    assert (cut_short.status, cut_short.shapes[0].estimate) == (Status.TIMEOUT, 990)


@pytest.mark.parametrize("common", [(Status.EXACT, 990, 990, 990), (Status.TIMEOUT, 9.0, 1, None)])
def test_there_is_no_recount_that_is_needless_or_out_of_time(common):
    assert QUERY.recounts(results(common, (Status.CONVERGED, 10.0, 9.0, 11.0))) == []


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
        ({"size": 3, "total_error": 0}, "total_error"),
        ({"size": 5, "delta": 1e-12}, "at least 1e-10"),
    ],
)
def test_a_census_that_cannot_be_taken_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        CensusQuery(seed=1, **options)
