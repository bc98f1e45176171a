"""A command's queries, and their graph, which their --where may have to slice."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from agis_core.catalog.opening import path_of
from agis_core.errors import InputError
from agis_core.graph.store import StoredGraph, is_store
from agis_core.jobs.count import CountQuestion
from agis_core.query.option import Option, declared
from agis_core.query.options import PUBLISHED_METHODS, CountOptions
from agis_core.query.query import Query, seeded
from agis_core.read.paths import is_stream
from agis_services.cli.options import Flags, Given
from agis_services.cli.reading import ReadingFlags

_Copies = Annotated[int | None, Option("A baseline of so many copies.", least=2)]
_COUNTING = declared(CountOptions) | declared(copies=_Copies)
CountFlags = Annotated[Given, Flags(_COUNTING)]


def queries_for(patterns: Iterable[str], given: Given) -> list[Query]:
    """One checked query for each pattern. They share a seed, so one flag repeats the run."""
    given = seeded(given)
    if copies := _COUNTING["copies"].checked(given.pop("copies", None)):
        given["baseline"] = copies
    return [CountQuestion.read(pattern=pattern, **given).request for pattern in patterns]


def open_for_queries(
    graph: str,
    patterns: Sequence[str],
    given: Given,
    reading: ReadingFlags,
    threads: int | None = None,
) -> tuple[StoredGraph, list[Query]]:
    """The graph, and a query for each pattern that it can answer.

    Conditions belong to the queries, so that one prepared graph serves every threshold. Those on
    bare columns slice a file only where that cannot work: the store has not kept the column or
    cannot read it, the file can be read just once, or the method is a published one.
    """
    drafts = queries_for(patterns, given | {"method": None, "beta": None})
    where = given.get("where", [])
    of_rows = [text for text in where if all(q.options.is_about_rows(text) for q in drafts)]
    unsliced = given | {"where": [text for text in where if text not in of_rows]}
    may_slice = bool(of_rows) and not is_store(Path(path_of(graph)))

    def sliced() -> tuple[StoredGraph, list[Query]]:
        queries = queries_for(patterns, unsliced)
        return _checked(replace(reading, where=of_rows).open(graph, threads), queries)

    if may_slice and (is_stream(Path(graph)) or given.get("method") in PUBLISHED_METHODS):
        return sliced()
    queries = queries_for(patterns, given)
    opened = replace(reading, where=None).open(graph, threads)
    try:
        return _checked(opened, queries)
    except InputError:
        if may_slice:
            _checked(opened, queries_for(patterns, unsliced))
            with suppress(InputError):  # the first error says it as well
                return sliced()
        raise


def _checked(graph: StoredGraph, queries: list[Query]) -> tuple[StoredGraph, list[Query]]:
    for query in queries:
        query.check_against(graph.outline)
    return graph, queries
