"""Bind a query on payments to a graph."""

from agis_core.estimate.collectors import needs_of
from agis_core.graph.graph import Graph
from agis_core.payments.history.columns import rows_for
from agis_core.payments.planning.plans import LogicalPlan
from agis_core.payments.planning.problem import PaymentProblem
from agis_core.payments.planning.pruning import LOOKED_AT
from agis_core.query.bound_pattern import bind_pattern
from agis_core.query.query import Query


def bind(graph: Graph, query: Query, threads: int = 1) -> PaymentProblem:
    query.check_shape_against(graph)
    patterns = [bind_pattern(graph, query.options, motif) for motif in query.options.motifs]
    rows = rows_for(graph, query.options, threads)
    gaps = rows.some_gaps(LOOKED_AT)
    plans = {
        number: LogicalPlan(pattern, gaps)
        for number, pattern in enumerate(patterns)
        if not pattern.is_impossible
    }
    return PaymentProblem(rows, plans, needs_of(query), tuple(query.options.histories.values()))
