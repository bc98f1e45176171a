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
    rules = [rules_for(graph, query.terms, motif) for motif in query.terms.motifs]
    templates = {at: Template(each) for at, each in enumerate(rules) if not each.is_impossible}
    return PaymentProblem(rows_of(graph), templates, needs_of(query))
