"""`agis count` and `agis census`."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from agis_core.census.query import CensusQuery
from agis_core.census.result import Census
from agis_core.errors import InputError
from agis_core.graph.graph import Graph
from agis_core.jobs.census import CensusQuestion, run_census
from agis_services.cli import jobs
from agis_services.cli.asking import CountFlags, open_for_queries
from agis_services.cli.census_output import print_census, print_census_csv
from agis_services.cli.exits import cancel_on_interrupt, estimate_stoppably, exit_for
from agis_services.cli.options import (
    DataDir,
    Flags,
    Given,
    Json,
    Patterns,
    Plot,
    Threads,
    Timeout,
    with_groups,
)
from agis_services.cli.progress import query_progress
from agis_services.cli.reading import ReadingFlags
from agis_services.cli.results import print_result
from agis_services.cli.terminal import note

commands = typer.Typer()

GraphFile = Annotated[
    str,
    typer.Argument(
        metavar="GRAPH", help="A file, a prepared folder, a graph's name, or - for stdin."
    ),
]


@commands.command()
@with_groups
def count(
    graph: GraphFile,
    patterns: Patterns,
    given: CountFlags,
    timeout: Timeout = None,
    threads: Threads = None,
    as_json: Json = False,
    *,
    reading: ReadingFlags,
    data_dir: DataDir = None,
) -> None:
    """Count patterns in a graph, on this machine.

    Ctrl-C stops and prints the best estimate so far.
    """
    with _minding_globs(graph, patterns):
        opened, queries = open_for_queries(graph, patterns, given, reading, threads)

    from agis_core.run.driver import run

    statuses = []
    with cancel_on_interrupt() as cancel:
        answer = partial(run, opened, threads=threads, timeout=timeout, cancel=cancel)
        for query in queries:
            with query_progress() as show:
                result = estimate_stoppably(partial(answer, query), show, cancel)
            print_result(result, as_json)
            statuses.append(result.status)
    raise typer.Exit(exit_for(statuses))


@commands.command(help=CensusQuestion.__doc__)
@with_groups
def census(
    graph: GraphFile,
    given: Annotated[Given, Flags(CensusQuestion.takes)],
    timeout: Timeout = None,
    threads: Threads = None,
    as_json: Json = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print a CSV row for each shape.")] = False,
    plot: Plot = None,
    *,
    server: jobs.PipelineFlags,
    reading: ReadingFlags,
    data_dir: DataDir = None,
) -> None:
    if as_json and as_csv:
        raise InputError("--json and --csv are two ways to print; choose one.")
    server.check(reading, threads)
    query = CensusQuestion.read(**given).request
    if server.submit:
        table = jobs.run_census(graph, query, timeout, server)
    else:
        table = _local_census(reading.open(graph, threads), query, threads, timeout)
    if as_csv:
        print_census_csv(table)
    else:
        print_census(table, as_json)
    if plot and table.shapes:
        from agis_services.cli.charts import plot_census

        plot_census(table, plot)
        note(f"Drew {plot}.")
    raise typer.Exit(exit_for([table.status]))


def _local_census(
    graph: Graph, query: CensusQuery, threads: int | None, timeout: float | None
) -> Census:
    with cancel_on_interrupt() as cancel, query_progress(one_line=True) as show:
        take = partial(run_census, graph, query, threads=threads, timeout=timeout)
        return estimate_stoppably(partial(take, cancel=cancel), show, cancel)


@contextmanager
def _minding_globs(graph: str, patterns: list[str]) -> Iterator[None]:
    """A shell makes one graph and many patterns of `days/*.csv`."""
    try:
        yield
    except InputError as error:
        suffix = Path(graph).suffix
        if suffix and len(patterns) > 1 and patterns[0].endswith(suffix):
            raise InputError(
                f"{patterns[0]} is no pattern; to read several files as one graph, put their "
                "glob in quotes, or give the others with --also."
            ) from error
        raise
