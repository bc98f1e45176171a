"""A count of one pattern."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Unpack

from agis_core.errors import InputError
from agis_core.estimate.baseline import next_copy, with_baseline
from agis_core.estimate.result import Result
from agis_core.graph.graph import Graph
from agis_core.jobs.question import Interval, Question
from agis_core.query.option import declared, spelled_out
from agis_core.query.options import CountKeywords, CountOptions
from agis_core.query.query import PatternArgument, Query


class CountQuestion(Question[Query]):
    """Count a pattern."""

    kind = "count"
    takes = declared(CountOptions, pattern=PatternArgument)
    example: ClassVar = {"pattern": "ring-4"}
    request_type = Query

    def first_round(self) -> list[Query]:
        return [self.request]

    def next_round(self, rounds_done: int, results: Sequence[Result]) -> list[Query]:
        """One copy at a time, since each worker makes it in memory."""
        return [copy] if (copy := next_copy(self.request, rounds_done)) else []

    def answer(self, results: Sequence[Result], seconds: float) -> dict[str, Any]:
        return with_baseline(results).to_dict()

    def charted(self, answer: Mapping[str, Any]) -> Interval:
        return Interval(*(float(answer[field]) for field in Interval._fields))


@spelled_out
def count(
    graph: Graph,
    pattern: str | os.PathLike[str],
    epsilon: float = Query.epsilon,
    delta: float = Query.delta,
    seed: int | None = None,
    induced: bool = Query.induced,
    method: str = Query.method,
    threads: int | None = None,
    timeout: float | None = None,
    **options: Unpack[CountKeywords],
) -> Result:
    """Count a pattern's occurrences, within `epsilon` of the truth with probability 1 - `delta`.

    `pattern` is a preset's name, pattern text, or a file that holds it. One `seed` gives one
    answer on any number of `threads`. After `timeout` seconds the result is the best so far.
    docs/options.md lists the `options`, and docs/counting.md has the details.
    """
    # numba takes a while to import, and many users of this package never count.
    from agis_core.run.driver import run

    if not isinstance(graph, Graph):
        raise InputError("count takes an opened graph; pass it `agis_core.open_graph(...)`.")
    sampling = {"epsilon": epsilon, "delta": delta, "seed": seed, "method": method}
    question = CountQuestion.read(pattern=pattern, induced=induced, **sampling, **options)
    return run(graph, question.request, threads=threads, timeout=timeout)
