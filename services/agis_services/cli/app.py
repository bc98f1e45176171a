"""The commands put together, and the one place where errors become exit codes."""

import atexit
import gc
import io
import sys
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from agis_core.errors import AgisError, InputError
from agis_core.graph import overwrites
from agis_core.query.pattern.syntax import PatternError
from agis_core.release import RELEASE
from agis_core.report.markup import visible
from agis_services.cli import (
    access,
    appending,
    backtest,
    checking,
    correcting,
    counting,
    delivery,
    explain,
    generate,
    graph_files,
    jobs,
    patterns,
    sending,
    servers,
    table_commands,
    upkeep,
    watching,
)
from agis_services.cli.exits import ExitCode
from agis_services.cli.terminal import library_notes, note, point_at, say


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except typer.TyperException as error:  # it may quote a file's name that a shell gave
            error.message = "\n".join(map(visible, error.message.split("\n")))
            raise


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (
    *(counting, table_commands, explain, patterns, generate, graph_files, appending),
    *(correcting, jobs, sending, checking, watching, backtest, delivery, access, upkeep, servers),
):
    app.add_typer(module.commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"agis {RELEASE}")
        raise typer.Exit


@app.callback()
def agis(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Count patterns in large graphs to a stated error.

    Try: agis count payments.csv ring-4
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, by default the process's own, and exit with its code."""
    if arguments is None:
        _collect_garbage_less()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with library_notes(), overwrites.keeping_inputs():
            app(arguments, prog_name="agis")
    except InputError as error:
        _fail(error, ExitCode.BAD_INPUT)
    except (AgisError, OSError) as error:
        _fail(error, ExitCode.FAILURE)
    except MemoryError:
        _fail(AgisError("There is not enough memory for this."), ExitCode.FAILURE)


def _collect_garbage_less() -> None:
    """A quick count spends a fifth of its time sweeping numba's objects, on import and at exit."""
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)


def _fail(error: Exception, code: ExitCode) -> NoReturn:
    note(f"Error: {error}")
    if isinstance(error, PatternError):
        point_at(error.line, error.column)
        if error.line.endswith("-"):
            note("A shell takes > for itself; put the pattern in single quotes.")
    sys.exit(code)
