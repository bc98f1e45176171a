"""A query on payments, bound to a graph."""

from typing import NamedTuple

from agis_core.estimate.collectors import Needs
from agis_core.payments.planning.plans import LogicalPlan
from agis_core.payments.rows import PaymentRows
from agis_core.query.history import History


class PaymentProblem(NamedTuple):
    rows: PaymentRows
    plans: dict[int, LogicalPlan]  # by the number of its motif; without those that cannot match
    needs: Needs
    histories: tuple[History, ...]  # what the rows' last columns hold
