"""The commands that void payments and set the columns of accounts."""

import os
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agis_core.catalog.catalog import Catalog
from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.json_text import json_text
from agis_core.resources import Resources
from agis_core.threads import in_chunks
from agis_services.cli.exits import ExitCode
from agis_services.cli.graph_files import Name, graph_commands, reclaim_unused
from agis_services.cli.jobs import ServerFlags
from agis_services.cli.options import DataDir, Json, with_groups
from agis_services.cli.recording import record
from agis_services.cli.sending import (
    CONFLICT_SECONDS,
    MOST_BYTES,
    can_wait_for,
    payments_in,
    text_lines,
)
from agis_services.cli.terminal import note, print_json, say, working

if TYPE_CHECKING:
    from agis_core.catalog.appending import Appended
    from agis_core.prepare.appending.changes import Change
    from agis_core.prepare.appending.input_schema import InputSchema

commands = typer.Typer()  # its own are under `agis graph`

ROW_BYTES = 20  # added to each, so that a request never has more rows than the API takes


@graph_commands.command("void")
@with_groups
def void(
    name: Name,
    server: ServerFlags,
    ids: Annotated[list[str] | None, typer.Argument(metavar="ID...", help="Of payments.")] = None,
    file: Annotated[
        str | None,
        typer.Option("--file", metavar="FILE", help="An id on each line; - is standard input."),
    ] = None,
    as_json: Json = False,
    data_dir: DataDir = None,
) -> None:
    """Take payments out of a graph. If there is a pipeline, this goes through it."""
    ids = [*(ids or ()), *filter(None, map(str.strip, text_lines(file) if file else ()))]
    if not (ids := list(dict.fromkeys(ids))):
        raise InputError("Name the payments by their ids, or give a --file of ids.")
    if _has_pipeline(server):
        voided = _void_live(name, server, ids)
    else:
        from agis_core.prepare.appending.corrections import read_voids

        voided = _correct(name, "void", lambda inputs: read_voids(inputs, ids)).voided
    unknown = None if voided is None else len(ids) - voided
    if as_json:
        print_json({"voided": voided, "unknown": unknown})
    elif voided is None:
        say(f"Sent {counted(len(ids), 'void')} to {name}; no worker has checked the ids yet.")
    else:
        say(f"Voided {counted(voided, 'payment')} of {name}.")
    if unknown:
        note(f"It has no payment for {counted(unknown, 'id')}.")
        raise typer.Exit(ExitCode.BAD_INPUT)


@graph_commands.command("accounts")
@with_groups
def set_accounts(
    name: Name,
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="JSON lines or CSV, with `id` and columns; - is standard input."
        ),
    ],
    server: ServerFlags,
    as_json: Json = False,
    data_dir: DataDir = None,
) -> None:
    """Set columns of accounts, and clear the empty ones. A pipeline's watches see it at once."""
    accounts: list[dict[str, Any]] = []
    for line in payments_in(file):
        if isinstance(line.payment, str) or "id" not in line.payment:
            problem = line.payment if isinstance(line.payment, str) else "has no column named id"
            raise InputError(f"Line {line.number:,} {problem}; no account was changed.")
        accounts.append(line.payment)
    if _has_pipeline(server):
        with server.connect() as client:
            for chunk in _requests(accounts):
                client.set_accounts(name, chunk)
    else:
        from agis_core.prepare.appending.corrections import read_accounts

        _correct(name, "accounts", lambda inputs: read_accounts(inputs, accounts))
    if as_json:
        print_json({"accounts": len(accounts)})
    else:
        say(f"Set {counted(len(accounts), 'account')} of {name}.")


def _has_pipeline(server: ServerFlags) -> bool:
    """Then a change to the catalog would pass the payments that wait for a fold."""
    from agis_services.jobstore.pins import knows_a_redis

    return bool(server.url or os.environ.get("AGIS_URL") or knows_a_redis())


def _void_live(name: str, server: ServerFlags, ids: list[str]) -> int | None:
    """How many were known, unless the workers lag."""
    voided: int | None = 0
    with server.connect() as client:
        wait = CONFLICT_SECONDS if can_wait_for(client, name) else 0
        for chunk in _requests(ids):
            unknown = client.void(name, chunk, wait=0 if voided is None else wait).get("unknown")
            if unknown is None or voided is None:
                voided = None
                continue
            voided += len(chunk) - len(unknown)
            for id_ in islice(unknown, 10):
                note(f"No payment has the id {id_}.")
    return voided


def _requests(rows: list[Any]) -> Iterator[list[Any]]:
    """If the caller stops at one, it says how far the others got."""
    done = 0
    try:
        for chunk in in_chunks(
            rows, lambda r: len(json_text(r, default=str)) + ROW_BYTES, MOST_BYTES
        ):
            yield chunk
            done += len(chunk)
    finally:
        if 0 < done < len(rows):
            note(f"Only the first {done:,} were sent. An error counts places from there.")


def _correct(name: str, action: str, read: "Callable[[InputSchema], Change]") -> "Appended":
    from agis_core.catalog.appending import appending

    catalog = Catalog()
    with working("Storing"), appending(catalog, name, Resources.of()) as change:
        done = change.correct([read(change.inputs)])
    for line in done.notes:
        note(line)
    record(f"graph {action} {name}", f"version {done.entry.version}")
    reclaim_unused(catalog)
    return done
