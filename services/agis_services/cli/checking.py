"""`agis check`: ask what payments would raise, and send none."""

from typing import Annotated, Any

import typer

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.live.alert import Check
from agis_core.query.option import declared
from agis_core.query.options import CheckOptions
from agis_services.cli.exits import ExitCode
from agis_services.cli.graph_files import Name
from agis_services.cli.jobs import ServerFlags
from agis_services.cli.live_output import print_alert
from agis_services.cli.options import Flags, Given, Json, with_groups
from agis_services.cli.sending import PaymentsFile, payments_in
from agis_services.cli.terminal import note, print_json, say

commands = typer.Typer()


@commands.command()
@with_groups
def check(
    name: Name,
    file: PaymentsFile,
    given: Annotated[Given, Flags(declared(CheckOptions))],
    server: ServerFlags,
    as_json: Json = False,
) -> None:
    """Show the alerts that sending each payment alone would raise. Nothing is recorded."""
    is_bad = is_partial = False
    with server.connect() as client:
        client.check(name, [], **given)  # so that a wrong name is not blamed on each line
        for line in payments_in(file):
            payment: Any = line.payment
            try:
                if isinstance(payment, str):
                    raise InputError(f"payments[0] {payment}.")
                (found,) = client.check(name, payment, **given)
            except InputError as error:
                if not str(error).startswith("payments[0] "):
                    raise
                note(f"Line {line.number:,} {str(error).partition(' ')[2]}")
                is_bad = True
                continue
            is_partial |= found.partial
            if as_json:
                print_json({"line": line.number} | found.to_dict())
            else:
                _print(line.number, found)
    code = ExitCode.STOPPED_SHORT if is_partial else ExitCode.OK
    raise typer.Exit(ExitCode.BAD_INPUT if is_bad else code)


def _print(number: int, found: Check) -> None:
    alerts = counted(len(found.alerts), "alert")
    say(f"Line {number:,} would raise {'at least ' if found.partial else ''}{alerts}.")
    for line in found.notes:
        say(f"  {line}")
    for alert in found.alerts:
        print_alert(alert)
    for name, value in found.values.items():
        say(f"  {name} = {'null' if value is None else value}")
