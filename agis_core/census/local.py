"""Take a census in this process."""

import threading
from collections.abc import Callable
from functools import partial

from agis_core.census.query import CensusQuery
from agis_core.census.table import Census
from agis_core.estimate.result import Result, Status
from agis_core.graph.graph import Graph
from agis_core.query.query import Query

_LEAST_SECONDS = 1e-6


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
