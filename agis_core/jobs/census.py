"""A count of every small shape."""

from collections.abc import Sequence
from typing import Any, ClassVar, Unpack

from agis_core.census.local import run_census
from agis_core.census.query import CENSUS_OPTIONS, CensusQuery
from agis_core.census.table import Census
from agis_core.estimate.result import Result
from agis_core.graph.graph import Graph
from agis_core.jobs.question import Question
from agis_core.query.option import spelled_out
from agis_core.query.options import CensusOptions
from agis_core.query.query import Query


class CensusQuestion(Question[CensusQuery]):
    """Count every connected shape of a size, induced."""

    kind = "census"
    takes = CENSUS_OPTIONS
    example: ClassVar = {"size": 4}
    request_type = CensusQuery

    def first_round(self) -> list[Query]:
        return self.request.queries()

    def next_round(self, rounds_done: int, results: Sequence[Result]) -> list[Query]:
        return self.request.recounts(results) if rounds_done == 1 else []

    def answer(self, results: Sequence[Result], seconds: float) -> dict[str, Any]:
        return self.request.table(results, seconds).to_dict()


@spelled_out
def census(
    graph: Graph,
    size: int,
    *,
    threads: int | None = None,
    timeout: float | None = None,
    **options: Unpack[CensusOptions],
) -> Census:
    """Count the induced occurrences of every connected shape of 3, 4 or 5 vertices.

    With probability at least 1 - delta, every count is within epsilon of the truth at once.
    Common shapes are counted more closely, until the margins add up to about `total_error` of
    the total, which makes the concentrations accurate at little cost.
    `directed` tells the 13 directed shapes of 3 vertices apart. `timeout` is for the whole table.
    """
    question = CensusQuestion.read(size=size, **options)
    return run_census(graph, question.request, threads=threads, timeout=timeout)
