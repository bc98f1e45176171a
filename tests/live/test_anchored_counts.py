import pytest

from agis_core import count
from agis_core.live.alerting import count_anchored
from agis_core.live.live_graph import LiveGraph
from agis_core.live.watch import Watch
from tests.payments.cases import TOWNS, sample


@pytest.mark.parametrize(("pattern", "vertex"), [("a->b->c", "b"), ("gather-scatter-1+", "hub")])
def test_a_live_graph_counts_at_an_account_as_the_stored_one_does(pattern, vertex):
    graph, found = sample(0).graph, 0
    for account in TOWNS:
        options = {"within": 3, "order": "flow", "at": {vertex: account}}
        fresh = count_anchored(LiveGraph(graph), Watch.of({"pattern": pattern} | options), 0)
        assert fresh.matches == count(graph, pattern, method="exact", **options).estimate
        found += fresh.matches
    assert found
