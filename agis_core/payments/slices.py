"""Count a shape on the slice that bare-column conditions leave, with the planner of shapes.

That planner is far quicker than the matcher on dense shapes, but it needs the slice prepared.
"""

import threading
from collections.abc import Hashable
from weakref import WeakKeyDictionary

import numpy as np

from agis_core.estimate.cancellation import abandon_if_asked
from agis_core.estimate.schedule import BATCH_WORK
from agis_core.graph.graph import Graph
from agis_core.payments.problem import bind
from agis_core.payments.rows import rows_of
from agis_core.payments.scans import RootScan, roots_of
from agis_core.prepare.subgraph import Pairs, Subgraph, subgraph_of
from agis_core.query.bound_pattern import bind_pattern
from agis_core.query.query import Query

# Past these, a plan would take more than a few seconds, so the matcher takes the query.
MOST_PAYMENTS, MOST_PAIRS = 1 << 25, 1 << 21
BLOCK = 1 << 16
KEPT_SLICES = 4  # for each graph

_KEPT: WeakKeyDictionary[Graph, dict[Hashable, Subgraph | None]] = WeakKeyDictionary()
_keeping = threading.Lock()


def slice_for(graph: Graph, query: Query) -> Subgraph | None:
    """None if the query is for the matcher, as one with an anchor is: that reads little."""
    terms = query.terms
    if terms.is_static or not terms.counts_shapes or terms.at:
        return None
    query.check_shape_against(graph)
    rules = bind_pattern(graph, terms, terms.motifs[0])
    if not rules.only_slices or len(rows_of(graph).entries) // 3 > MOST_PAYMENTS:
        return None
    with _keeping:
        kept = dict(_KEPT.get(graph, {}))
    if rules.slice not in kept:
        pairs = _pairs_left(graph, terms.conditions)
        kept[rules.slice] = (
            subgraph_of(graph, pairs, lambda *_: abandon_if_asked()) if len(pairs) else None
        )
        with _keeping:
            _KEPT[graph] = dict(list(kept.items())[-KEPT_SLICES:])
    return kept[rules.slice]


def _pairs_left(graph: Graph, conditions: tuple[str, ...]) -> Pairs:
    """None at all if they are too many."""
    edge = "a->b" if graph.directed else "a-b"
    problem = bind(graph, Query(edge, seed=0, where=conditions, per="payments"))
    blocks, size = [np.empty(0, np.int64)], 0
    for template in problem.templates.values():
        for roots in roots_of(problem.rows, template.route):
            scan = RootScan(problem.rows, roots)
            while not scan.is_finished:
                abandon_if_asked()
                ends = scan.list(BATCH_WORK, BLOCK).accounts.astype(np.int64)
                blocks.append(np.unique(ends[:, 0] << 32 | ends[:, 1]))
                if (size := size + len(blocks[-1])) > MOST_PAIRS:
                    return blocks[0]
    return np.unique(np.concatenate(blocks))
