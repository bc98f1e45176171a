"""A table of features for a model."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Unpack

from agis_core.graph import overwrites
from agis_core.graph.graph import Graph
from agis_core.jobs.controls import Controls
from agis_core.jobs.table import TableQuestion, Text
from agis_core.query.option import spelled_out
from agis_core.query.options import FeaturesOptions
from agis_core.resources import Progress
from agis_core.tables.features.request import FeaturesRequest
from agis_core.tables.table_plan import TablePlan

if TYPE_CHECKING:
    import pyarrow as pa


class FeaturesQuestion(TableQuestion[FeaturesRequest]):
    """Write a row of features for each account, or for each payment."""

    request_type = FeaturesRequest
    example: ClassVar = {"patterns": ["ring-3"]}

    def plan(self, graph: Graph) -> TablePlan:
        from agis_core.tables.features.plan import Features

        return Features(graph, self.request)


@overwrites.keeping_inputs()
@spelled_out
def features(
    graph: Graph,
    patterns: Text | Sequence[Text] = (),
    *,
    out: Text | None = None,
    threads: int | None = None,
    timeout: float | None = None,
    progress: Progress | None = None,
    **options: Unpack[FeaturesOptions],
) -> "pa.Table":
    """A row for each "account", or each "payment", with its matches of each pattern by role.

    With no patterns, the columns are a default set for models, which sums the column `amount`.
    A payment's features use only what came before it. `out` and `options` are as for `matches`.
    """
    question = FeaturesQuestion.read(patterns=patterns, **options)
    return question.table(graph, Controls(threads, timeout, progress), out)
