"""Take a census in this process."""

import threading
from collections.abc import Callable
from functools import partial

from agis_core.census.query import CensusQuery
from agis_core.census.table import Census
from agis_core.estimate.result import Result, Status
from agis_core.graph.graph import Graph
from agis_core.query.query import Query, new_seed

_LEAST_SECONDS = 1e-6


def census(
    graph: Graph,
    size: int,
    *,
    directed: bool = False,
    epsilon: float = CensusQuery.epsilon,
    total_error: float = CensusQuery.total_error,
    delta: float = CensusQuery.delta,
    seed: int | None = None,
    method: str = CensusQuery.method,
    threads: int | None = None,
    timeout: float | None = None,
) -> Census:
    """Count the induced occurrences of every connected shape of 3, 4 or 5 vertices.

    With probability at least 1 - delta, every count is within epsilon of the truth at once.
    Common shapes are counted more closely, until the margins add up to about `total_error` of
    the total, which makes the concentrations accurate at little cost.
    `directed` tells the 13 directed shapes of 3 vertices apart. `timeout` is for the whole table.
    """
    seed = new_seed() if seed is None else seed
    query = CensusQuery(size, seed, directed, epsilon, delta, method, total_error)
    return run_census(graph, query, threads=threads, timeout=timeout)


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
