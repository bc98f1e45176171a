"""A command for each kind of table."""

import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Any

import typer

from agis_core.errors import InputError
from agis_core.figures import counted, duration
from agis_core.graph import folders
from agis_core.graph.graph import Graph
from agis_core.jobs.account import Account, AccountQuestion
from agis_core.jobs.controls import Controls, StoppedError
from agis_core.jobs.kinds import TABLE_KINDS
from agis_core.jobs.scan import ScanQuestion, every_payment
from agis_core.jobs.table import TableQuestion
from agis_core.jobs.trace import TraceQuestion
from agis_core.scan.cases import Cases, place_of, write_one
from agis_core.tables.formats import MEDIA_TYPES, format_for
from agis_core.tracing.trace import Trace
from agis_services.cli import jobs
from agis_services.cli.account_output import print_account
from agis_services.cli.case_output import print_case, print_cases, show_measurement
from agis_services.cli.counting import GraphFile
from agis_services.cli.exits import ExitCode, cancel_on_interrupt, stoppably
from agis_services.cli.options import (
    DataDir,
    Flags,
    Given,
    Json,
    Plot,
    Threads,
    Timeout,
    with_groups,
)
from agis_services.cli.progress import stage_progress
from agis_services.cli.reading import ReadingFlags
from agis_services.cli.terminal import note, print_json, table_stdout
from agis_services.cli.trace_output import print_trace

if TYPE_CHECKING:
    import pyarrow as pa

commands = typer.Typer()


@dataclass(frozen=True, kw_only=True)
class TableFlags(jobs.PipelineFlags):
    """Where a table is made, and where it goes."""

    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="A .parquet, .csv or .jsonl file."),
    ] = None
    out_format: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"One of {', '.join(MEDIA_TYPES)}.")
    ] = None
    timeout: Timeout = None
    threads: Threads = None

    @property
    def format_(self) -> str:
        return format_for(self.out, self.out_format)


def _add_command(kind: type[TableQuestion[Any]]) -> None:
    @commands.command(kind.kind, help=kind.__doc__)
    @with_groups
    def write(
        graph: GraphFile,
        given: Annotated[Given, Flags(kind.takes)],
        table: TableFlags,
        reading: ReadingFlags,
        data_dir: DataDir = None,
    ) -> None:
        _write(graph, kind.read(**given), table, reading)


for _kind in TABLE_KINDS.values():
    if _kind not in (ScanQuestion, TraceQuestion, AccountQuestion):  # which print what they found
        _add_command(_kind)


@commands.command(help=ScanQuestion.__doc__)
@with_groups
def scan(
    graph: GraphFile,
    given: Annotated[Given, Flags(ScanQuestion.takes)],
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the cases as one HTML page.")
    ] = None,
    case: Annotated[
        str | None,
        typer.Option(
            metavar="RANK", help="Only the case with this rank or id; --out gets its rows."
        ),
    ] = None,
    truth: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Measure the scan against known payments or accounts."),
    ] = None,
    plot: Plot = None,
    *,
    table: TableFlags,
    reading: ReadingFlags,
    data_dir: DataDir = None,
) -> None:
    from agis_core.scan.truth import Truth
    from agis_core.tables import writing

    question = ScanQuestion.read(**given)
    if plot and not truth:
        raise InputError("--plot draws a scan against known cases; name those with --truth.")
    if truth and table.out_format and not table.out:
        raise InputError("--truth and the table cannot both be printed; name a file with --out.")
    wants_table = bool(table.out or table.out_format)
    with _stopping(), ExitStack() as stack:
        page = stack.enter_context(folders.whole_file(report)) if report else None
        sink = stack.enter_context(_sink(table)) if wants_table else None
        source, known = graph if table.submit else _opened(graph, question, table, reading), None
        if truth:  # before the scan, so that a fault in the file costs no wait
            known = Truth.read(
                truth, _table(source, every_payment(), table, reading), reading.options()
            )
        cases = Cases(_table(source, question, table, reading))
        place = None if case is None else place_of(cases, case)
        if place is not None:
            for file, format_ in ((page, "html"), (sink, table.format_)):
                if file:
                    write_one(cases, place, file, format_)
        else:
            if page:
                page.write(cases.html(Path(graph).name if graph != "-" else "").encode())
            if sink:
                writing.write_table(cases.table, sink, table.format_)
    if table.out or not wants_table:
        if place is None:
            print_cases(cases)
        else:
            print_case(cases[place], with_rows=not (table.out or report))
    for line in [*cases.notes, *(f"Wrote {path}." for path in (table.out, report) if path)]:
        note(line)
    if known:
        show_measurement(known.measure(cases), plot)


@commands.command(help=TraceQuestion.__doc__)
@with_groups
def trace(
    graph: GraphFile,
    given: Annotated[Given, Flags(TraceQuestion.takes)],
    accounts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the accounts that it reached.")
    ] = None,
    payments: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the payments that carried it.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the flow on one HTML page.")
    ] = None,
    *,
    table: TableFlags,
    reading: ReadingFlags,
    data_dir: DataDir = None,
) -> None:
    from agis_core.tables import writing

    question, paths = TraceQuestion.read(**given), {"accounts": accounts, "payments": payments}
    with _stopping(), ExitStack() as stack:
        page = stack.enter_context(folders.whole_file(report)) if report else None
        sinks = {
            name: (stack.enter_context(folders.whole_file(path)), format_for(path, None))
            for name, path in paths.items()
            if path
        }
        if table.out or table.out_format:
            sinks["table"] = stack.enter_context(_sink(table)), table.format_
        found = Trace(_table(graph, question, table, reading))
        if page:
            page.write(found.html(Path(graph).name if graph != "-" else "").encode())
        for name, (sink, format_) in sinks.items():
            writing.write_table(getattr(found, name), sink, format_)
    if table.out or not table.out_format:
        print_trace(found)
    written = (table.out, accounts, payments, report)
    for line in [*found.notes, *(f"Wrote {path}." for path in written if path)]:
        note(line)


@commands.command(help=AccountQuestion.__doc__)
@with_groups
def account(
    graph: GraphFile,
    given: Annotated[Given, Flags(AccountQuestion.takes)],
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write it as one HTML page.")
    ] = None,
    as_json: Json = False,
    *,
    table: TableFlags,
    reading: ReadingFlags,
    data_dir: DataDir = None,
) -> None:
    from agis_core.tables import writing

    question = AccountQuestion.read(**given)
    if as_json and table.out_format and not table.out:
        raise InputError("--json and the table cannot both be printed; name a file with --out.")
    with _stopping(), ExitStack() as stack:
        page = stack.enter_context(folders.whole_file(report)) if report else None
        sink = stack.enter_context(_sink(table)) if table.out or table.out_format else None
        found = Account(_table(graph, question, table, reading))
        if page:
            page.write(found.html(Path(graph).name if graph != "-" else "").encode())
        if sink:
            writing.write_table(found.table, sink, table.format_)
    fields = found.to_dict()
    if table.out or not table.out_format:
        (print_json if as_json else print_account)(fields)
    for line in [*fields["notes"], *(f"Wrote {path}." for path in (table.out, report) if path)]:
        note(line)


def _write(
    graph: str, question: TableQuestion[Any], table: TableFlags, reading: ReadingFlags
) -> None:
    from agis_core.jobs import local

    began = time.monotonic()
    with _stopping(), _sink(table) as sink:
        if table.submit:
            with _as_job(graph, question, table, reading, table.format_) as (about, file):
                shutil.copyfileobj(file, sink)
        else:
            work = partial(local.to_stream, sink=sink, format_=table.format_)
            about = _locally(work, graph, question, table, reading)
    for line in about["notes"]:
        note(line)
    if table.out:
        rows, seconds = counted(about["rows"], "row"), duration(time.monotonic() - began)
        note(f"Wrote {rows} to {table.out} in {seconds}.")


def _table(
    graph: str | Graph, question: TableQuestion[Any], table: TableFlags, reading: ReadingFlags
) -> "pa.Table":
    from agis_core.jobs import local
    from agis_core.tables import writing

    if isinstance(graph, Graph) or not table.submit:
        return _locally(local.as_table, graph, question, table, reading)
    with _as_job(graph, question, table, reading, "parquet") as (_, file):
        return writing.read_parquet(file)


@contextmanager
def _as_job(
    graph: str, question: TableQuestion[Any], table: TableFlags, reading: ReadingFlags, format_: str
) -> Iterator[tuple[Mapping[str, Any], IO[bytes]]]:
    """The finished job's fields, and its table."""
    table.check(_for_reading(question, reading), table.threads)
    asked = question.request.to_dict()
    asked |= asked.pop("options") | {"format": format_, "timeout": table.timeout}
    # A large table belongs on the disk that it is going to, and not in /tmp.
    with tempfile.TemporaryDirectory(dir=table.out and table.out.parent, prefix=".agis-") as folder:
        job = jobs.run_for_table(question.kind, graph, asked, table, path := Path(folder, "table"))
        with path.open("rb") as file:
            yield job.fields, file


def _locally(
    work: Callable[..., Any],
    graph: str | Graph,
    question: TableQuestion[Any],
    table: TableFlags,
    reading: ReadingFlags,
) -> Any:
    opened = graph if isinstance(graph, Graph) else _opened(graph, question, table, reading)
    # A bar would be drawn over the rows.
    is_shown = bool(table.out) or question.kind in ("scan", "trace") or not sys.stdout.isatty()
    with cancel_on_interrupt() as cancel, stage_progress(is_shown=is_shown) as show:
        controls = Controls(table.threads, table.timeout, show, cancel)
        run = partial(work, opened, question.request, question.plan, controls)
        return stoppably(run, cancel, StoppedError.CANCELLED)


def _opened(
    graph: str, question: TableQuestion[Any], table: TableFlags, reading: ReadingFlags
) -> Graph:
    table.check(reading, table.threads)
    return _for_reading(question, reading).open(graph, table.threads)


def _for_reading(question: TableQuestion[Any], reading: ReadingFlags) -> ReadingFlags:
    """--where slices the file only for a table that has no conditions of its own."""
    return replace(reading, where=None) if "where" in question.takes else reading


@contextmanager
def _sink(table: TableFlags) -> Iterator[IO[bytes]]:
    if table.format_ == "parquet" and not table.out and sys.stdout.isatty():
        raise InputError("Parquet is not for a terminal; name a file with --out.")
    with folders.whole_file(table.out) if table.out else table_stdout() as sink:
        yield sink


@contextmanager
def _stopping() -> Iterator[None]:
    try:
        yield
    except StoppedError as error:
        note(error)
        raise typer.Exit(ExitCode.STOPPED_SHORT) from None
