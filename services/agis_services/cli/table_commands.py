"""`agis matches`, `agis features` and `agis scan`."""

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
from agis_core.query.pattern.files import pattern_text
from agis_core.query.query import new_seed
from agis_core.scan.cases import Cases
from agis_core.scan.request import ScanRequest
from agis_core.scan.rules import read_rules
from agis_core.tables.features.request import FeaturesRequest
from agis_core.tables.formats import MEDIA_TYPES, format_for
from agis_core.tables.matches_request import MatchesRequest
from agis_core.tables.request import Controls, StoppedError, TableRequest
from agis_services.cli import jobs
from agis_services.cli.case_output import print_cases
from agis_services.cli.counting import GraphFile
from agis_services.cli.exits import ExitCode, cancel_on_interrupt, stoppably
from agis_services.cli.options import DataDir, MatchFlags, Threads, above_zero, with_groups
from agis_services.cli.progress import stage_progress
from agis_services.cli.reading import ReadingFlags
from agis_services.cli.terminal import note, table_stdout

if TYPE_CHECKING:
    import pyarrow as pa

commands = typer.Typer()

Amount = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="What was paid. [default: found by its name]")
]


@dataclass(frozen=True, kw_only=True)
class TableFlags(jobs.ServerFlags):
    """Where a table is made, and where it goes."""

    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="A .parquet, .csv or .jsonl file."),
    ] = None
    out_format: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"One of {', '.join(MEDIA_TYPES)}.")
    ] = None
    timeout: Annotated[
        float | None,
        typer.Option(callback=above_zero, metavar="SECONDS", help="Give up, and keep no file."),
    ] = None
    threads: Threads = None
    submit: Annotated[
        bool, typer.Option("--submit", help="Run on the pipeline; GRAPH is then a graph's name.")
    ] = False

    @property
    def format_(self) -> str:
        return format_for(self.out, self.out_format)


@commands.command()
@with_groups
def matches(
    graph: GraphFile,
    pattern: Annotated[str, typer.Argument(metavar="PATTERN", help="A preset, a file, or text.")],
    flags: MatchFlags,
    limit: Annotated[int | None, typer.Option(metavar="N", help="Only the first N.")] = None,
    sample: Annotated[int | None, typer.Option(metavar="N", help="A uniform sample of N.")] = None,
    seed: Annotated[int | None, typer.Option(help="Of the sample. [default: a new one]")] = None,
    *,
    table: TableFlags,
    reading: ReadingFlags,
    data_dir: DataDir = None,
) -> None:
    """List every match, with its accounts and its payments' columns."""
    options = _given(flags) | {"seed": new_seed() if sample and seed is None else seed}
    text = pattern_text(pattern)
    inquiry = MatchesRequest(pattern=text, limit=limit, sample=sample, options=options)
    _write(graph, inquiry, table, reading)


@commands.command()
@with_groups
def features(
    graph: GraphFile,
    patterns: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PATTERN]...", help="With none, a default set for models."),
    ] = None,
    *,
    flags: MatchFlags,
    by: Annotated[
        str, typer.Option(metavar="account|payment", help="What a row describes.")
    ] = FeaturesRequest.by,
    amount: Amount = None,
    table: TableFlags,
    reading: ReadingFlags,
    data_dir: DataDir = None,
) -> None:
    """Write a row of features for each account, or for each payment."""
    texts = [pattern_text(pattern) for pattern in patterns or ()]
    inquiry = FeaturesRequest(patterns=texts, by=by, amount=amount, options=_given(flags))
    _write(graph, inquiry, table, reading)


@commands.command()
@with_groups
def scan(
    graph: GraphFile,
    flags: MatchFlags,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the cases as one HTML page.")
    ] = None,
    rules: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your own rules, in TOML or JSON.")
    ] = None,
    amount: Amount = None,
    threshold: Annotated[
        float, typer.Option(metavar="AMOUNT", help="The limit that structuring stays under.")
    ] = ScanRequest.threshold,
    limit: Annotated[int | None, typer.Option(metavar="N", help="Only the first N cases.")] = None,
    effort: Annotated[
        float, typer.Option(metavar="TIMES", help="Search so much longer before cutting it short.")
    ] = ScanRequest.effort,
    *,
    table: TableFlags,
    reading: ReadingFlags,
    data_dir: DataDir = None,
) -> None:
    """Look for the usual typologies of laundering, and rank the cases."""
    from agis_core.tables import writing

    sizes: dict[str, Any] = {"threshold": threshold, "limit": limit, "effort": effort}
    written = read_rules(rules) if rules else None
    inquiry = ScanRequest(rules=written, amount=amount, options=_given(flags), **sizes)
    wants_table = bool(table.out or table.out_format)
    with _stopping(), ExitStack() as stack:
        page = stack.enter_context(folders.whole_file(report)) if report else None
        sink = stack.enter_context(_sink(table)) if wants_table else None
        cases = Cases(_table(graph, inquiry, table, reading))
        if page:
            page.write(cases.html(Path(graph).name if graph != "-" else "").encode())
        if sink:
            writing.write_table(cases.table, sink, table.format_)
    if table.out or not wants_table:
        print_cases(cases)
    for line in [*cases.notes, *(f"Wrote {path}." for path in (table.out, report) if path)]:
        note(line)


def _given(flags: MatchFlags) -> dict[str, Any]:
    return {name: value for name, value in flags.match_options().items() if value}


def _write(graph: str, inquiry: TableRequest, table: TableFlags, reading: ReadingFlags) -> None:
    from agis_core.jobs import local

    began = time.monotonic()
    with _stopping(), _sink(table) as sink:
        if table.submit:
            with _as_job(graph, inquiry, table, reading, table.format_) as (about, file):
                shutil.copyfileobj(file, sink)
        else:
            work = partial(local.to_stream, sink=sink, format_=table.format_)
            about = _locally(work, graph, inquiry, table, reading)
    for line in about["notes"]:
        note(line)
    if table.out:
        rows, seconds = counted(about["rows"], "row"), duration(time.monotonic() - began)
        note(f"Wrote {rows} to {table.out} in {seconds}.")


def _table(
    graph: str, inquiry: TableRequest, table: TableFlags, reading: ReadingFlags
) -> "pa.Table":
    from agis_core.jobs import local
    from agis_core.tables import writing

    if not table.submit:
        return _locally(local.as_table, graph, inquiry, table, reading)
    with _as_job(graph, inquiry, table, reading, "parquet") as (_, file):
        return writing.read_parquet(file)


@contextmanager
def _as_job(
    graph: str, inquiry: TableRequest, table: TableFlags, reading: ReadingFlags, format_: str
) -> Iterator[tuple[Mapping[str, Any], IO[bytes]]]:
    """The finished job's fields, and its table."""
    if replace(reading, where=None) != ReadingFlags():
        raise InputError("A named graph has been read already; give such flags to `graph add`.")
    asked = inquiry.to_dict()
    asked |= asked.pop("options") | {"format": format_, "timeout": table.timeout}
    # A large table belongs on the disk that it is going to, and not in /tmp.
    with tempfile.TemporaryDirectory(dir=table.out and table.out.parent, prefix=".agis-") as folder:
        job = jobs.run_for_table(inquiry.kind, graph, asked, table, path := Path(folder, "table"))
        with path.open("rb") as file:
            yield job.fields, file


def _locally(
    work: Callable[..., Any],
    graph: str,
    inquiry: TableRequest,
    table: TableFlags,
    reading: ReadingFlags,
) -> Any:
    if table.url:
        raise InputError("--url is for the pipeline; add --submit, or leave it out.")
    opened = replace(reading, where=None).open(graph, table.threads)
    # A bar would be drawn over the rows.
    is_shown = bool(table.out) or inquiry.kind == "scan" or not sys.stdout.isatty()
    with cancel_on_interrupt() as cancel, stage_progress(is_shown=is_shown) as show:
        controls = Controls(table.threads, table.timeout, show, cancel)
        return stoppably(partial(work, opened, inquiry, controls), cancel, StoppedError.CANCELLED)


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
