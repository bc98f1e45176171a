"""The commands for the API's tokens, and for the log of changes."""

from dataclasses import asdict
from typing import Annotated

import typer

from agis_core.graph.folders import data_dir as data_folder
from agis_core.json_text import json_text
from agis_services.cli.jobs import ServerFlags
from agis_services.cli.options import DataDir, Json, with_groups
from agis_services.cli.recording import record
from agis_services.cli.terminal import note, print_json, print_table, say
from agis_services.tokens import Token, Tokens

commands = typer.Typer()
token_commands = typer.Typer(help="Keep the tokens that the API takes.", no_args_is_help=True)
commands.add_typer(token_commands, name="token")

Name = Annotated[str, typer.Argument(metavar="NAME", help="What the logs call the token.")]
Scopes = Annotated[
    list[str], typer.Argument(metavar="SCOPE", help="Any of send, check, read and administer.")
]
Graphs = Annotated[
    list[str] | None,
    typer.Option("--graph", metavar="NAME", help="Only for this graph. [default: every graph]"),
]


@token_commands.command("add")
def add_token(name: Name, scopes: Scopes, graphs: Graphs = None, data_dir: DataDir = None) -> None:
    """Make a token, and print its secret this once."""
    token = Token.of(name, scopes, graphs or None)
    say(Tokens(data_folder()).add(token))
    record(f"token add {name}", json_text(asdict(token)))


@token_commands.command("change")
def change_token(
    name: Name, scopes: Scopes, graphs: Graphs = None, data_dir: DataDir = None
) -> None:
    """Replace a token's scopes and graphs. Its secret stays."""
    token = Token.of(name, scopes, graphs or None)
    Tokens(data_folder()).change(token)
    say(f"{name} may {', '.join(token.scopes)}, on {_graphs_of(token)}.")
    record(f"token change {name}", json_text(asdict(token)))


@token_commands.command("list")
def list_tokens(as_json: Json = False, data_dir: DataDir = None) -> None:
    """List the tokens."""
    tokens = Tokens(data_folder()).all()
    if as_json:
        for token in tokens:
            print_json(asdict(token))
    elif tokens:
        rows = ([token.name, ", ".join(token.scopes), _graphs_of(token)] for token in tokens)
        print_table(["name", "scopes", "graphs"], rows)
    else:
        note("There are no tokens; add one with `agis token add`.")


@token_commands.command("remove")
def remove_token(name: Name, data_dir: DataDir = None) -> None:
    """Remove a token. Its next request is refused."""
    Tokens(data_folder()).remove(name)
    say(f"Removed {name}.")
    record(f"token remove {name}")


@commands.command()
@with_groups
def changes(
    server: ServerFlags,
    after: Annotated[str, typer.Option(metavar="CURSOR", help="Start after this change.")] = "0",
    as_json: Json = False,
) -> None:
    """Show who changed the watches, accounts, graphs and tokens, or voided payments."""
    with server.connect() as client:
        for change in client.changes(after):
            if as_json:
                print_json(change)
                continue
            who = f"user {change['user']}" if change["user"] else f"token {change['token'] or '-'}"
            cut = " (cut short)" if change["truncated"] else ""
            say(f"{change['time']}  {who}  {change['action']}  {change['details']}{cut}".rstrip())


def _graphs_of(token: Token) -> str:
    return "every graph" if token.graphs is None else ", ".join(token.graphs)
