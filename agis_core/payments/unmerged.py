"""Answer an anchored count on a version with deltas, which reads too little to be worth a merge.

Whether that is tried depends only on the version and the query, and not on whether a merged store
is at hand. So every process makes the same plan.
"""

import threading
from weakref import WeakKeyDictionary

from agis_core.estimate.collectors import collectors_for
from agis_core.estimate.schedule import UNLIMITED, Schedule
from agis_core.estimate.stage import Stage
from agis_core.graph.deltas import DeltaGraph
from agis_core.graph.graph import Graph
from agis_core.kernels.live.arrivals import ArrivalSearch, search_anchor
from agis_core.payments.overlay_rows import OverlayRows
from agis_core.payments.planning.plans import LogicalPlan
from agis_core.payments.search.cursor import SMALL_TABLE, new_matchers, new_returns, room_for
from agis_core.payments.search.shards import EdgeSearch
from agis_core.query.bound_pattern import bind_pattern
from agis_core.query.query import Query

MOST_CHANGES = 1 << 20  # more are merged once, rather than laid over the base by every process
LEAST_WORK, WORK_A_PAYMENT = 3_000_000, 20  # a search of that much work beats any sampler

_LAID: WeakKeyDictionary[Graph, OverlayRows] = WeakKeyDictionary()
_laying = threading.Lock()


def search_unmerged(graph: DeltaGraph, query: Query) -> tuple[Stage, Graph] | None:
    """The whole answer, and a graph to describe it by. None if the version must be merged."""
    options, deltas = query.options, graph.outline.deltas
    is_plain = not (collectors_for(query) or query.let or query.baseline or query.copy)
    is_searched = query.method in ("auto", "exact") and not options.description.width
    if not (options.at and is_plain and is_searched) or options.counts_shapes:
        return None
    if deltas.changes > MOST_CHANGES:
        return None
    with _laying:
        overlay = _LAID[graph] = _LAID.get(graph) or OverlayRows(graph)
    view, found = overlay.view(reserves=False), 0
    query.check_shape_against(view)
    work = LEAST_WORK + WORK_A_PAYMENT * deltas.payments
    for motif in options.motifs:
        if (pattern := bind_pattern(view, options, motif)).is_impossible:
            continue
        plan = LogicalPlan(pattern).physical
        matcher, checker = new_matchers(overlay.rows, plan, new_returns(SMALL_TABLE))
        search = ArrivalSearch(matcher, plan.program.steps.copy(), 0)
        found += search_anchor(search, checker, room_for(plan.program, 0), work)
        if (work := work - int(matcher.state[0]["work"])) <= 0:
            return None
    return Stage(EdgeSearch(overlay.rows, (), 1, 0, found), Schedule(0, 1, 1), UNLIMITED, 0), view
