"""The accounts that paths lead to, and one such path."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, ClassVar, Unpack

from agis_core.graph import overwrites
from agis_core.graph.graph import Graph
from agis_core.jobs.controls import Controls
from agis_core.jobs.table import TableQuestion, Text
from agis_core.query.option import spelled_out
from agis_core.query.options import ReachOptions
from agis_core.resources import Progress
from agis_core.tables.table_plan import TablePlan
from agis_core.tracing.requests import PathRequest, ReachRequest

if TYPE_CHECKING:
    import pyarrow as pa


class ReachQuestion(TableQuestion[ReachRequest]):
    """List the accounts that paths from some accounts lead to."""

    request_type = ReachRequest
    example: ClassVar = {"sources": ["AC0017"], "order": "flow", "hops": 3}

    def plan(self, graph: Graph) -> TablePlan:
        from agis_core.tracing.reach_plans import ReachPlan

        return ReachPlan(graph, self.request)


class PathQuestion(TableQuestion[PathRequest]):
    """Show one shortest path from an account to another."""

    request_type = PathRequest
    example: ClassVar = {"origin": "AC0017", "destination": "AC0042"}

    def plan(self, graph: Graph) -> TablePlan:
        from agis_core.tracing.reach_plans import PathPlan

        return PathPlan(graph, self.request)


@overwrites.keeping_inputs()
@spelled_out
def reach(
    graph: Graph,
    sources: str | int | Iterable[str | int],
    *,
    out: Text | None = None,
    timeout: float | None = None,
    progress: Progress | None = None,
    **options: Unpack[ReachOptions],
) -> "pa.Table":
    """The `id` of each account that some path leads to, and the fewest `hops` on such a path.

    `out` is as for `matches`. docs/options.md lists the `options`.
    """
    question = ReachQuestion.read(sources=sources, **options)
    return question.table(graph, Controls(None, timeout, progress), out)


@overwrites.keeping_inputs()
@spelled_out
def path(
    graph: Graph,
    origin: str | int,
    destination: str | int,
    *,
    timeout: float | None = None,
    progress: Progress | None = None,
    **options: Unpack[ReachOptions],
) -> "pa.Table":
    """The payments of one shortest path, or none. The `options` are those of `reach`."""
    question = PathQuestion.read(origin=origin, destination=destination, **options)
    return question.table(graph, Controls(None, timeout, progress))
