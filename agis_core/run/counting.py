"""The library's main function."""

import os
from collections.abc import Mapping, Sequence
from datetime import timedelta

from agis_core.errors import InputError
from agis_core.estimate.result import Result
from agis_core.graph.graph import Graph
from agis_core.query.pattern.files import pattern_text
from agis_core.query.query import Query, new_seed


def count(
    graph: Graph,
    pattern: str | os.PathLike[str],
    epsilon: float = 0.1,
    delta: float = 0.01,
    seed: int | None = None,
    induced: bool = False,
    method: str = "auto",
    threads: int | None = None,
    timeout: float | None = None,
    *,
    beta: float | None = None,
    at: Mapping[str, str | int] | None = None,
    examples: int = 0,
    top: int = 0,
    within: float | str | timedelta | None = None,
    order: str | None = None,
    ties: bool = False,
    where: str | Sequence[str] = (),
    per: str | None = None,
    missing_ok: bool = False,
    baseline: bool | int = False,
) -> Result:
    """Count a pattern's occurrences, within `epsilon` of the truth with probability 1 - `delta`.

    `pattern` is a preset's name, pattern text, or a file that holds it. One `seed` gives one
    answer on any number of `threads`. After `timeout` seconds the result is the best so far.
    `at` fixes pattern vertices to ids; `examples` and `top` list matches and their busiest
    vertices. With `missing_ok`, an id that the graph lacks counts 0. docs/library.md has the
    details.

    `within`, `order`, `ties` and `where` ask about the payments inside a match, and `per` says
    whether one match is a set of "payments" or of "accounts"; see docs/payments.md.

    `baseline` sets the count beside that of ten random copies of the graph, or of so many.
    """
    # numba takes a while to import, and many users of this package never count.
    from agis_core.run.driver import run

    if not isinstance(graph, Graph):
        raise InputError("count takes an opened graph; pass it `agis_core.open_graph(...)`.")
    query = Query(
        pattern_text(pattern),
        seed=new_seed() if seed is None else seed,
        epsilon=epsilon,
        delta=delta,
        induced=induced,
        method=method,
        beta=beta,
        at=at or {},  # type: ignore[arg-type]
        examples=examples,
        top=top,
        within=within,  # type: ignore[arg-type]
        order=order,
        ties=ties,
        where=where,
        per=per,
        missing_ok=missing_ok,
        baseline=baseline,
    )
    return run(graph, query, threads=threads, timeout=timeout)
