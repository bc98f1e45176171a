"""A count of every small shape."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, Unpack

from agis_core.census.query import CENSUS_OPTIONS, CensusQuery
from agis_core.census.result import Census
from agis_core.estimate.result import Result, Status
from agis_core.graph.graph import Graph
from agis_core.jobs.question import Question
from agis_core.query.option import spelled_out
from agis_core.query.options import CensusOptions
from agis_core.query.query import Query

_LEAST_SECONDS = 1e-6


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


def run_census(
    graph: Graph,
    query: CensusQuery,
    *,
    threads: int | None = None,
    timeout: float | None = None,
    progress: Callable[[Result], None] | None = None,
    cancel: threading.Event | None = None,
) -> Census:
    """Count one shape after another."""
    from agis_core.run.driver import checked_timeout, run

    query.check_against(graph)
    cancel = cancel or threading.Event()
    answer = partial(run, graph, threads=threads, progress=progress, cancel=cancel)
    limit, spent = checked_timeout(timeout), 0.0

    def answer_all(queries: list[Query]) -> list[Result]:
        """Each gets an equal share of the time left, and another try if the rest leave it more."""
        nonlocal spent
        results: dict[int, Result] = {}
        pending = list(range(len(queries)))
        for _ in range(2):
            for done, index in enumerate(pending):
                share = max((limit - spent) / (len(pending) - done), _LEAST_SECONDS)
                if index in results and (share <= results[index].seconds or cancel.is_set()):
                    continue
                results[index] = answer(queries[index], timeout=share)
                spent += results[index].seconds
            pending = [index for index in pending if results[index].status is Status.TIMEOUT]
        return list(results.values())

    results = answer_all(query.queries())
    results += answer_all(query.recounts(results))
    return query.table(results, spent)
