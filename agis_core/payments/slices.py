"""Count a shape on the slice that bare-column conditions leave, with the planner of shapes.

That planner is far quicker than the matcher on dense shapes, but it needs the slice prepared.
"""

import threading
from collections.abc import Hashable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from agis_core.estimate.cancellation import check_cancelled
from agis_core.estimate.collectors import Collector, Hits, Listing
from agis_core.estimate.vertex_counts import VertexCounts
from agis_core.graph.graph import Graph
from agis_core.payments.binding import bind
from agis_core.payments.rows import rows_of
from agis_core.payments.search.cursor import matches_of
from agis_core.prepare.subgraph import Pairs, Subgraph, subgraph_of
from agis_core.query.bound_pattern import bind_pattern
from agis_core.query.query import Query

# Past these, a plan would take more than a few seconds, so the matcher takes the query.
MOST_PAYMENTS, MOST_PAIRS = 1 << 25, 1 << 21
KEPT_SLICES = 4  # for each graph

_KEPT: WeakKeyDictionary[Graph, dict[Hashable, Subgraph | None]] = WeakKeyDictionary()
_keeping = threading.Lock()


def slice_for(graph: Graph, query: Query) -> Subgraph | None:
    """None if the query is for the matcher, as one with an anchor is: that reads little."""
    options = query.options
    if options.is_static or not options.counts_shapes or options.at:
        return None
    query.check_shape_against(graph)
    pattern = bind_pattern(graph, options, options.motifs[0])
    if not pattern.only_slices or rows_of(graph).payments > MOST_PAYMENTS:
        return None
    with _keeping:
        kept = dict(_KEPT.get(graph, {}))
    key = pattern.slice, *options.histories.values()
    if key not in kept:
        pairs = _pairs_left(graph, query)
        kept[key] = subgraph_of(graph, pairs, lambda *_: check_cancelled()) if len(pairs) else None
        with _keeping:
            _KEPT[graph] = dict(list(kept.items())[-KEPT_SLICES:])
    return kept[key]


def _pairs_left(graph: Graph, query: Query) -> Pairs:
    """None at all if they are too many."""
    edge = "a->b" if graph.directed else "a-b"
    own = Query(
        edge, 0, per="payments", where=query.options.conditions, let=query.let, ties=query.ties
    )
    problem = bind(graph, own)
    blocks, size = [np.empty(0, np.int64)], 0
    for logical in problem.plans.values():
        for listed in matches_of(problem.rows, logical.physical):
            check_cancelled()
            ends = listed.accounts.astype(np.int64)
            blocks.append(np.unique(ends[:, 0] << 32 | ends[:, 1]))
            if (size := size + len(blocks[-1])) > MOST_PAIRS:
                return blocks[0]
    return np.unique(np.concatenate(blocks))


class Renumbering:
    """Reports what is collected on a slice by the whole graph's vertices, which the tally knows."""

    def __init__(self, collector: Collector, originals: NDArray[np.int32]) -> None:
        self.name, self._collector, self._originals = collector.name, collector, originals

    def of_samples(self, hits: Hits) -> Any:
        return self._collector.of_samples(hits._replace(matches=self._originals[hits.matches]))

    def of_search(self, listing: Listing) -> Any:
        matches = [self._originals[list(match)].tolist() for match in listing.matches]
        rows = listing.vertex_counts.rows.copy()
        rows["vertex"] = self._originals[rows["vertex"]]
        counts = VertexCounts(rows[rows["vertex"].argsort()])
        return self._collector.of_search(Listing(matches, counts))
