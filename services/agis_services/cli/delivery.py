"""The commands that show how sources and sinks are doing, and send failed alerts again."""

from typing import Annotated

import typer

from agis_core.figures import counted
from agis_services.addresses import NO_CONNECTOR
from agis_services.cli.jobs import ServerFlags
from agis_services.cli.options import Json, with_groups
from agis_services.cli.terminal import note, print_json, print_table, say

commands = typer.Typer()
delivery_commands = typer.Typer(help="Look after webhooks and Kafka topics.", no_args_is_help=True)
commands.add_typer(delivery_commands, name="delivery")

SinkName = Annotated[str, typer.Argument(metavar="SINK", help="A sink of connectors.toml.")]

_COLUMNS = {
    "source": ("messages", "lag", "missed"),
    "sink": ("delivered", "retried", "failed", "gaps", "lag_seconds"),
}


@delivery_commands.command("status")
@with_groups
def show_status(server: ServerFlags, as_json: Json = False) -> None:
    """Show how far each source and sink has got, and what is wrong."""
    with server.connect() as client:
        state = client.delivery()
    if as_json:
        print_json(state)
        return
    for kind, columns in _COLUMNS.items():
        rows = [[each["name"], *(f"{each[c]:,.0f}" for c in columns)] for each in state[f"{kind}s"]]
        if rows:
            print_table([kind, *columns], rows, right=columns)
    if not (both := state["sources"] + state["sinks"]):
        note("There are no sources or sinks; docs/connectors.md says how to set one.")
    for each in both:
        if each["trouble"]:
            note(f"{each['name']}: {each['trouble']}")
    if state["problem"]:
        note(state["problem"])
    if not state["connector"]:
        note(NO_CONNECTOR)


@delivery_commands.command("failed")
@with_groups
def list_failed(sink: SinkName, server: ServerFlags, as_json: Json = False) -> None:
    """List the alerts that a sink has given up on, oldest first."""
    with server.connect() as client:
        for failure in client.failed(sink):
            alert = failure["alert"]
            if as_json:
                print_json(failure)
            else:
                which = f"{alert['watch']}, payment {alert['sequence']:,} of {alert['graph']}"
                say(f"{failure['time']}  {which}: {failure['reason']}")


@delivery_commands.command("resend")
@with_groups
def resend(sink: SinkName, server: ServerFlags) -> None:
    """Send a sink's failed alerts again, before any new ones."""
    with server.connect() as client:
        say(f"{counted(client.resend(sink), 'alert')} will be sent to {sink} again.")
