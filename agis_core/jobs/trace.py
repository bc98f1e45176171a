"""A trace of money."""

from typing import ClassVar, Unpack

from agis_core.graph import overwrites
from agis_core.graph.graph import Graph
from agis_core.jobs.controls import Controls
from agis_core.jobs.table import TableQuestion
from agis_core.query.option import spelled_out
from agis_core.query.options import TraceOptions
from agis_core.resources import Progress
from agis_core.tables.table_plan import TablePlan
from agis_core.tracing.requests import TraceRequest
from agis_core.tracing.trace import Trace


class TraceQuestion(TableQuestion[TraceRequest]):
    """Follow the money of some payments, and say who holds it."""

    request_type = TraceRequest
    example: ClassVar = {"start": "amount > 10000", "within": "30d"}

    def plan(self, graph: Graph) -> TablePlan:
        from agis_core.tracing.trace_plan import TracePlan

        return TracePlan(graph, self.request)


@overwrites.keeping_inputs()
@spelled_out
def trace(
    graph: Graph,
    start: str,
    *,
    timeout: float | None = None,
    progress: Progress | None = None,
    **options: Unpack[TraceOptions],
) -> Trace:
    """Where the money of the payments that `start` picks went; or, `backward`, came from.

    docs/money.md explains the policies, and docs/options.md lists the `options`.
    """
    question = TraceQuestion.read(start=start, **options)
    return Trace(question.table(graph, Controls(None, timeout, progress)))
