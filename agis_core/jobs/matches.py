"""A listing of matches."""

from typing import TYPE_CHECKING, ClassVar, Unpack

from agis_core.graph import overwrites
from agis_core.graph.graph import Graph
from agis_core.jobs.controls import Controls
from agis_core.jobs.table import TableQuestion, Text
from agis_core.query.option import spelled_out
from agis_core.query.options import MatchesOptions
from agis_core.resources import Progress
from agis_core.tables.matches_request import MatchesRequest
from agis_core.tables.table_plan import TablePlan

if TYPE_CHECKING:
    import pyarrow as pa


class MatchesQuestion(TableQuestion[MatchesRequest]):
    """List every match, with its accounts and its payments' columns."""

    request_type = MatchesRequest
    example: ClassVar = {"pattern": "ring-4", "limit": 1000}

    def plan(self, graph: Graph) -> TablePlan:
        from agis_core.tables.matches import plan_matches

        return plan_matches(graph, self.request)


@overwrites.keeping_inputs()
@spelled_out
def matches(
    graph: Graph,
    pattern: Text,
    *,
    out: Text | None = None,
    threads: int | None = None,
    timeout: float | None = None,
    progress: Progress | None = None,
    **options: Unpack[MatchesOptions],
) -> "pa.Table":
    """Every match once and in a fixed order, with its accounts and its payments' columns.

    `limit` takes the first so many, and `sample` so many at random. With `out`, the rows are
    streamed to that Parquet, CSV or JSON Lines file, and the table that is returned is empty.
    docs/options.md lists the `options`, and docs/findings.md has the details.
    """
    question = MatchesQuestion.read(pattern=pattern, **options)
    return question.table(graph, Controls(threads, timeout, progress), out)
