"""A scan for cases of laundering."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Unpack

from agis_core.graph import overwrites
from agis_core.graph.graph import Graph
from agis_core.jobs.controls import Controls
from agis_core.jobs.matches import MatchesQuestion
from agis_core.jobs.table import TableQuestion, Text
from agis_core.query.option import spelled_out
from agis_core.query.options import ScanOptions
from agis_core.read.options import ReadOptions
from agis_core.resources import Progress
from agis_core.scan.cases import Cases
from agis_core.scan.measurement import Measurement
from agis_core.scan.request import ScanRequest
from agis_core.tables.table_plan import TablePlan


class ScanQuestion(TableQuestion[ScanRequest]):
    """Look for the usual typologies of laundering, and rank the cases."""

    request_type = ScanRequest
    example: ClassVar = {"limit": 1000}

    def plan(self, graph: Graph) -> TablePlan:
        from agis_core.scan.plan import Scan

        return Scan(graph, self.request)


@overwrites.keeping_inputs()
@spelled_out
def scan(
    graph: Graph,
    rules: Text | Sequence[str | Mapping[str, Any]] | None = None,
    *,
    threads: int | None = None,
    timeout: float | None = None,
    progress: Progress | None = None,
    **options: Unpack[ScanOptions],
) -> Cases:
    """Look for the usual typologies, or for `rules`, and rank the cases that their matches form.

    `rules` is a TOML or JSON file, or a list of patterns or of mappings. `threshold` is the limit
    that structured payments stay under, and `limit` keeps the first so many cases.
    """
    question = ScanQuestion.read(rules=rules, **options)
    return Cases(question.table(graph, Controls(threads, timeout, progress)))


def every_payment() -> MatchesQuestion:
    """The listing in which known ids are looked up, here or on the pipeline."""
    return MatchesQuestion.read(pattern="payer-[p]->payee", per="payments")


@overwrites.keeping_inputs()
def measure(graph: Graph, cases: Cases, truth: Any) -> Measurement:
    """How well a scan of this graph found what is known to be laundering.

    `truth` is a file or a table. It has a column `account`, or one that the graph's payments have,
    such as `txid`; and perhaps a column `scheme`.
    """
    from agis_core.scan.truth import Truth

    known = Truth.read(truth, every_payment().table(graph, Controls()), ReadOptions())
    cases._inputs |= overwrites.inputs_so_far()  # so that no later report replaces the truth
    return known.measure(cases)
