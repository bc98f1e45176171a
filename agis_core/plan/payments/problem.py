"""A query on payments, bound to a graph."""

from typing import NamedTuple

from agis_core.estimate.collectors import Needs, needs_of
from agis_core.estimate.payments.rules import rules_for
from agis_core.estimate.query import Query
from agis_core.graph.graph import Graph
from agis_core.kernels.payments.tables import PaymentRows
from agis_core.plan.payments.program import Template
from agis_core.plan.payments.rows import rows_of


class PaymentProblem(NamedTuple):
    rows: PaymentRows
    templates: dict[int, Template]  # by the number of its motif; without those that cannot match
    needs: Needs


def bind(graph: Graph, query: Query) -> PaymentProblem:
    query.check_shape_against(graph)
    rules, rows = [rules_for(graph, query.terms, m) for m in query.terms.motifs], rows_of(graph)
    templates = {at: Template(r, rows.waits) for at, r in enumerate(rules) if not r.is_impossible}
    return PaymentProblem(rows, templates, needs_of(query))
