"""The commands that export a graph, back up and restore everything, and erase an account."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agis_core.catalog.catalog import Catalog
from agis_core.figures import counted
from agis_core.tables.formats import format_for
from agis_services.cli.exits import ExitCode
from agis_services.cli.graph_files import Name, graph_commands
from agis_services.cli.options import DataDir, Json
from agis_services.cli.recording import record
from agis_services.cli.terminal import note, print_json, print_table, say, working

if TYPE_CHECKING:
    from agis_services.upkeep.backup import Contents

commands = typer.Typer()


@graph_commands.command("export")
def export_graph(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A graph's name, or NAME@VERSION.")],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A .parquet, .csv or .jsonl file.")],
    as_json: Json = False,
    data_dir: DataDir = None,
) -> None:
    """Write all of a graph's payments to a file, and its accounts' columns to one beside it."""
    from agis_core.tables.export import export

    catalog, format_, (name, _, start) = Catalog(), format_for(out, None), name.partition("@")
    entry, lineage = catalog.trace(name)
    version = catalog.find(name, start) if start else entry.version
    with working("Exporting"):
        done = export(catalog.open(version), out, format_)
    notes = done.notes + ([] if start else _unfolded(name, lineage.streamed))
    for line in notes:
        note(line)
    if as_json:
        accounts_file = done.accounts_file and str(done.accounts_file)
        print_json(done._asdict() | {"accounts_file": accounts_file, "notes": notes})
        return
    say(f"Wrote {counted(done.payments, 'payment')} to {out}.")
    if done.accounts_file:
        say(f"Wrote {counted(done.accounts, 'account')} to {done.accounts_file}.")


@commands.command("backup")
def back_up_all(
    out: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder.")],
    as_json: Json = False,
    data_dir: DataDir = None,
) -> None:
    """Copy the graphs, their unfolded payments, the watches and the alerts, while all runs."""
    from agis_services.upkeep.backup import back_up
    from agis_workers.shared.settings import Settings

    with working("Backing up"):
        contents = back_up(Settings.load(), out)
    _show(contents, f"Backed up to {out}", as_json)
    if contents.watches is None:
        note("No Redis is set, so it holds only the graphs.")


@commands.command("restore")
def restore_all(
    backup: Annotated[Path, typer.Argument(metavar="FOLDER", help="What `agis backup` made.")],
    as_json: Json = False,
    data_dir: DataDir = None,
) -> None:
    """Fill an empty data folder and an empty Redis from a backup."""
    from agis_services.upkeep.backup import restore
    from agis_workers.shared.settings import Settings

    with working("Restoring"):
        contents = restore(settings := Settings.load(), backup)
    _show(contents, f"Restored {backup}", as_json)
    if contents.watches is not None and not settings.redis_url:
        note("AGIS_REDIS_URL is not set, so payments and watches went to the Redis of `agis up`.")
    note("A backup holds no tokens and no connectors.toml; set those up again.")


@graph_commands.command("erase")
def erase(
    name: Name,
    account: Annotated[str, typer.Argument(metavar="ID", help="The account's id.")],
    clear: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Also empty this column in its payments."),
    ] = None,
    as_json: Json = False,
    data_dir: DataDir = None,
) -> None:
    """Remove an account's identity for good. Its payments stay, under a random pseudonym."""
    from agis_services.upkeep.erasure import erase_account
    from agis_workers.shared.settings import Settings

    with working("Erasing"):
        done = erase_account(Settings.load(), name, account, clear or ())
    if done.pseudonym:
        record(f"graph erase {name}", f"version {done.version}")
    if as_json:
        print_json(asdict(done))
    else:
        say(f"It is now {done.pseudonym}." if done.pseudonym else f"{name} has no such account.")
        rows = [(kind, f"{count:,}") for kind, count in done.erased.items()]
        print_table(("erased in", "number"), rows, right=("number",))
        for line in done.unreached:
            say(f"Not reached: {line}.")
        say(f"Never reached: {done.beyond}.")
    if not done.pseudonym and not any(done.erased.values()):
        raise typer.Exit(ExitCode.BAD_INPUT)


def _unfolded(name: str, streamed: int) -> list[str]:
    from agis_services.feeds.states import count_unfolded
    from agis_services.jobstore.pins import knows_a_redis

    waiting = count_unfolded(name, streamed) if knows_a_redis() else 0
    if waiting is None:
        return ["Redis did not answer; any payments that wait there for a fold are not in this."]
    lacks = f"This lacks the payments and corrections that wait for a fold: {waiting:,}."
    return [lacks] if waiting else []


def _show(contents: "Contents", headline: str, as_json: bool) -> None:
    if as_json:
        print_json({name: own for name, own in asdict(contents).items() if name != "files"})
        return
    say(f"{headline}, as of {contents.created}. Watches: {contents.watches or 0:,}.")
    rows = [
        (name, own["version"][:12], f"{own['folded']:,}", f"{own['accepted']:,}")
        for name, own in contents.graphs.items()
    ]
    print_table(("graph", "version", "folded", "accepted"), rows, right=("folded", "accepted"))
