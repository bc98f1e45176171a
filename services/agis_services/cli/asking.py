"""Open a graph for a command's queries, whose --where may have to slice the file instead."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from agis_core.catalog.opening import path_of
from agis_core.errors import InputError
from agis_core.graph.store import StoredGraph, is_store
from agis_core.query.query import PUBLISHED_METHODS, Query
from agis_core.read.paths import is_stream
from agis_services.cli.options import QueryFlags
from agis_services.cli.reading import ReadingFlags


def open_for_queries(
    graph: str,
    patterns: Sequence[str],
    flags: QueryFlags,
    reading: ReadingFlags,
    threads: int | None = None,
) -> tuple[StoredGraph, list[Query]]:
    """The graph, and a query for each pattern that it can answer.

    Conditions belong to the queries, so that one prepared graph serves every threshold. Those on
    bare columns slice a file only where that cannot work: the store has not kept the column or
    cannot read it, the file can be read just once, or the method is a published one.
    """
    drafts = replace(flags, method=Query.method, beta=None).queries(patterns)
    where = flags.where or []
    of_rows = [text for text in where if all(q.options.is_about_rows(text) for q in drafts)]
    may_slice = bool(of_rows) and not is_store(Path(path_of(graph)))

    def sliced() -> tuple[StoredGraph, list[Query]]:
        queries = _without(of_rows, flags).queries(patterns)
        return _checked(replace(reading, where=of_rows).open(graph, threads), queries)

    if may_slice and (is_stream(Path(graph)) or flags.method in PUBLISHED_METHODS):
        return sliced()
    queries = flags.queries(patterns)
    opened = replace(reading, where=None).open(graph, threads)
    try:
        return _checked(opened, queries)
    except InputError:
        if may_slice:
            _checked(opened, _without(of_rows, flags).queries(patterns))
            with suppress(InputError):  # the first error says it as well
                return sliced()
        raise


def _without(conditions: list[str], flags: QueryFlags) -> QueryFlags:
    return replace(flags, where=[text for text in flags.where or () if text not in conditions])


def _checked(graph: StoredGraph, queries: list[Query]) -> tuple[StoredGraph, list[Query]]:
    for query in queries:
        query.check_against(graph)
    return graph, queries
