"""The commands that talk to a running pipeline."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agis_core.errors import AgisError, InputError
from agis_core.estimate.result import Status
from agis_core.figures import counted, duration, interval_cells
from agis_core.jobs.controls import StoppedError
from agis_core.live.watch import FRESH_COUNT_OPTIONS
from agis_core.query.option import declared
from agis_core.query.options import JobOptions
from agis_core.query.query import Query
from agis_services.addresses import API_URL, NO_AGGREGATOR, NO_WORKER
from agis_services.cli.asking import CountFlags, queries_for
from agis_services.cli.census_output import print_census
from agis_services.cli.exits import ExitCode, cancel_on_interrupt, exit_for
from agis_services.cli.live_output import print_fresh
from agis_services.cli.options import Flags, Given, Json, Patterns, flag_name, with_groups
from agis_services.cli.progress import query_progress, stage_progress
from agis_services.cli.reading import ReadingFlags
from agis_services.cli.results import print_result, title
from agis_services.cli.servers import Token
from agis_services.cli.terminal import note, print_json, print_table, say, working

if TYPE_CHECKING:
    from agis_core.census.query import CensusQuery
    from agis_core.census.result import Census
    from agis_services.client import Client, Job

commands = typer.Typer()

CONTACT_SECONDS = 5.0  # enough for an `agis up &` on the line before to begin listening
UNATTENDED_SECONDS = 10.0
REFRESH_SECONDS = 0.2
_NO_THREADS = "--threads has no effect here: each worker sets its own."

JobId = Annotated[str, typer.Argument(metavar="ID", help="A job's id; `agis jobs` lists them.")]


@dataclass(frozen=True)
class ServerFlags:
    url: Annotated[
        str | None,
        typer.Option(metavar="URL", help=f"The API. [env var: AGIS_URL; default: {API_URL}]"),
    ] = None
    token: Token = None

    @contextmanager
    def connect(self) -> Iterator["Client"]:
        """A client that soon gives up on an absent server, but sits out a later restart."""
        from agis_services.client import Client

        with Client(self.url, self.token) as client:
            patience, client.patience = client.patience, CONTACT_SECONDS
            client.health()
            client.patience = patience
            yield client


@dataclass(frozen=True)
class PipelineFlags(ServerFlags):
    """Of a command that runs on this machine or on the pipeline."""

    submit: Annotated[
        bool, typer.Option("--submit", help="Run on the pipeline; GRAPH is then a graph's name.")
    ] = False

    def check(self, reading: ReadingFlags, threads: int | None) -> None:
        if self.submit and reading != ReadingFlags():
            raise InputError("A named graph has been read already; give such flags to `graph add`.")
        if self.url and not self.submit:
            raise InputError("--url is for the pipeline; add --submit, or leave it out.")
        if self.submit and threads:
            note(_NO_THREADS)


@commands.command()
@with_groups
def submit(
    graph: Annotated[str, typer.Argument(metavar="NAME", help="A graph from `agis graph list`.")],
    patterns: Patterns,
    given: CountFlags,
    of_job: Annotated[Given, Flags(declared(JobOptions))],
    server: ServerFlags,
    no_wait: Annotated[
        bool, typer.Option("--no-wait", help="Print the jobs' ids and leave them running.")
    ] = False,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="With --at: count on all the payments sent up to now.")
    ] = False,
    threads: Annotated[int | None, typer.Option(min=1, hidden=True)] = None,
    as_json: Json = False,
) -> None:
    """Count patterns on the pipeline, all at once. Ctrl-C cancels them."""
    if "name" in of_job and len(patterns) > 1:
        raise InputError("--name stands for one query; submit each named pattern by itself.")
    if threads:
        note(_NO_THREADS)
    if fresh:
        given |= of_job | ({"no_wait": True} if no_wait else {})
        raise typer.Exit(_count_fresh(graph, patterns, given, server, as_json))
    queries = [
        query.to_dict() | of_job | {"graph": graph} for query in queries_for(patterns, given)
    ]
    with server.connect() as client:
        jobs = client.submit_many(queries)
        if no_wait:
            if missing := _missing_part(client):
                note(missing)
        else:
            jobs = _follow_counts(client, jobs)
    _finish(jobs, as_json)


@commands.command()
@with_groups
def status(
    job_id: JobId,
    server: ServerFlags,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the job to end.")] = False,
    as_json: Json = False,
) -> None:
    """Show a job's result, or its best estimate so far."""
    with server.connect() as client:
        job = client.job(job_id)
        if wait and not job.ended:
            with working(job.fields["reason"] or f"Waiting for the job {job.id}"):
                job = client.wait(job.id)
    _finish([job], as_json)


@commands.command()
@with_groups
def cancel(job_id: JobId, server: ServerFlags, as_json: Json = False) -> None:
    """Stop a job, and show its best estimate."""
    with server.connect() as client:
        job = client.cancel(job_id)
    if not job.ended:
        note("The job will be cancelled as soon as an aggregator sees the request.")
    elif job.status is not Status.CANCELLED:
        note("The job had ended already.")
    _print(job, as_json)


@commands.command("jobs")
@with_groups
def list_jobs(
    server: ServerFlags,
    limit: Annotated[int, typer.Option(min=1, max=200, metavar="N", help="How many.")] = 20,
    as_json: Json = False,
) -> None:
    """List the unfinished jobs, then the latest that have ended."""
    with server.connect() as client:
        jobs = client.jobs(limit)
    if as_json:
        for job in jobs:
            print_json(job.fields)
    elif jobs:
        headers = ["id", "status", "graph", "query", "estimate", "time"]
        print_table(headers, map(_row, jobs), right=["estimate", "time"])
    else:
        note("There are no jobs; start one with `agis submit`.")


def run_census(
    graph: str, query: "CensusQuery", timeout: float | None, server: ServerFlags
) -> "Census":
    """Take a census on the pipeline."""
    with server.connect() as client:
        job = client.submit_census(graph, **query.to_dict(), timeout=timeout)
        with working(f"Counting {len(query.shapes)} shapes as the job {job.id}"):
            return _follow(client, [job], lambda _: None)[0].census


def _count_fresh(
    graph: str, patterns: list[str], given: Given, server: ServerFlags, as_json: bool
) -> ExitCode:
    met = {"epsilon", "delta", "seed"}  # by any exact count
    if given.get("method") in ("auto", "exact"):
        met.add("method")
    if refused := [flag_name(name) for name in given if name not in {*FRESH_COUNT_OPTIONS, *met}]:
        raise InputError(
            f"--fresh is exact and answered at once, and takes no {', '.join(refused)}."
        )
    queries = queries_for(patterns, given)
    options: Any = {name: own for name, own in given.items() if name not in met}
    options.setdefault("examples", Query.examples)
    code = ExitCode.OK
    with server.connect() as client:
        for query in queries:
            count = client.count_fresh(graph, query.pattern, **options)
            print_fresh(query.pattern, count, as_json)
            code = ExitCode.STOPPED_SHORT if count.at_least else code
    return code


def run_for_table(
    kind: str, graph: str, asked: dict[str, Any], server: ServerFlags, path: Path
) -> "Job":
    """Run a job that writes a table, and download that."""
    with server.connect() as client, stage_progress() as show:
        started = client.submit_table(kind, graph, **asked)
        (job,) = _follow(client, [started], lambda job: show(*_stage(job)))
        if job.status is Status.FAILED:
            raise AgisError(job.fields["reason"])
        if job.status is not Status.EXACT:
            raise StoppedError(job.fields["reason"] or StoppedError.CANCELLED)
        show("Downloading", None)
        client.download(job.id, path)
    return job


def _stage(job: "Job") -> tuple[str, float | None]:
    parts, done = job.fields["parts"], job.fields["parts_done"]
    if not parts:
        return "Planning", None
    return ("Searching", done / parts) if done < parts else ("Writing", None)


def _print_table_job(job: "Job") -> None:
    fields = job.fields
    facts = [f"{fields['kind']}: {job.status.value}"]
    if job.status is Status.EXACT:
        facts += [
            counted(fields["rows"], "row"),
            f"{fields['bytes']:,} bytes of {fields['format']}",
        ]
    elif fields["parts"]:
        facts.append(f"{fields['parts_done']:,} of {counted(fields['parts'], 'part')}")
    say(", ".join(facts))
    for line in filter(None, (*(fields["notes"] or ()), fields["reason"])):
        say(f"  {line}")
    say(f"  {duration(fields['seconds'])}, job {job.id}")


def _follow_counts(client: "Client", jobs: list["Job"]) -> list["Job"]:
    with query_progress() as show:
        return _follow(client, jobs, lambda job: show(job.result))


def _follow(client: "Client", jobs: list["Job"], show: Callable[["Job"], None]) -> list["Job"]:
    """Wait for the jobs, saying once what holds them up. Ctrl-C cancels them."""
    said = {None}
    check_at = time.monotonic() + UNATTENDED_SECONDS
    with cancel_on_interrupt() as interrupted:
        while waiting := [job for job in jobs if not job.ended]:
            if interrupted.is_set():
                return [job if job.ended else client.cancel(job.id) for job in jobs]
            each = REFRESH_SECONDS / len(waiting)
            jobs = [job if job.ended else client.wait(job.id, each) for job in jobs]
            for job in jobs:
                show(job)
                if not job.ended and job.fields["reason"] not in said:
                    said.add(job.fields["reason"])
                    note(job.fields["reason"])
            if time.monotonic() > check_at and all(job.status is Status.QUEUED for job in jobs):
                _give_up_if_unattended(client, jobs)
    return jobs


def _give_up_if_unattended(client: "Client", jobs: list["Job"]) -> None:
    if missing := _missing_part(client):
        ids = ", ".join(job.id for job in jobs)
        raise AgisError(f"{missing} Still queued, for `agis status` or `agis cancel`: {ids}.")


def _missing_part(client: "Client") -> str | None:
    health = client.health()
    if not health.aggregator:
        return NO_AGGREGATOR
    return None if health.workers else NO_WORKER


def _finish(jobs: list["Job"], as_json: bool) -> None:
    for job in jobs:
        _print(job, as_json)
    raise typer.Exit(exit_for(job.status for job in jobs if job.ended))


def _print(job: "Job", as_json: bool) -> None:
    if as_json:
        print_json(job.fields)
    elif job.fields["kind"] == "count":
        streamed = job.fields.get("streamed")
        extra = {"job": job.id} | ({"up to payment": f"{streamed:,}"} if streamed else {})
        print_result(job.result, extra=extra)
    elif job.fields["kind"] == "census":
        print_census(job.census, extra={"job": job.id})
    else:
        _print_table_job(job)


def _row(job: "Job") -> list[str]:
    fields = job.fields
    question, estimate = f"census of size {fields.get('size')}", ""
    if fields["kind"] == "count":
        result = job.result
        question = title(result)[:40]
        if result.estimate or result.status is Status.EXACT:
            estimate = interval_cells(result.estimate or 0, result.low, result.high)[0]
    elif "format" in fields:
        question = f"{fields['kind']} {fields['asked'].get('pattern', '')}".strip()[:40]
        estimate = "" if fields["rows"] is None else counted(fields["rows"], "row")
    question = fields["name"] or question
    return [job.id, job.status, fields["graph"], question, estimate, duration(fields["seconds"])]
