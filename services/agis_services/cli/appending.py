"""The commands that make a named graph grow, and let it forget."""

import re
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from agis_core.catalog.catalog import Catalog
from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.resources import Resources
from agis_services.cli.graph_files import File, Name, graph_commands, reclaim_unused
from agis_services.cli.options import DataDir, Json, Threads, with_groups
from agis_services.cli.reading import ReadingFlags
from agis_services.cli.recording import record
from agis_services.cli.terminal import note, print_json, say, working

if TYPE_CHECKING:
    from agis_core.catalog.appending import Appended

commands = typer.Typer()  # its own are under `agis graph`


@graph_commands.command("append")
@with_groups
def append(
    name: Name,
    file: File,
    reading: ReadingFlags,
    again: Annotated[
        bool, typer.Option("--again", help="Add rows even if the graph holds their equals.")
    ] = False,
    threads: Threads = None,
    as_json: Json = False,
    data_dir: DataDir = None,
) -> None:
    """Add a file's payments to a named graph. It is read as the first was, unless flags differ."""
    from agis_core.catalog.appending import appending

    catalog = Catalog()
    with reading.resources(threads) as resources, appending(catalog, name, resources) as change:
        done = change.append(reading.files(file), reading.options().given(), again=again)
    _report(done, f"Appended {counted(done.added, 'payment')} to {name}", as_json)
    record(f"graph append {name}", f"version {done.entry.version}, from {file}")
    reclaim_unused(catalog)


@graph_commands.command("keep")
def keep(
    name: Name,
    days: Annotated[str, typer.Argument(metavar="DAYS", help="Such as 90d, or all.")],
    as_json: Json = False,
    data_dir: DataDir = None,
) -> None:
    """Keep only a graph's last days, now and at each append and fold."""
    from agis_core.catalog.appending import appending

    catalog, kept = Catalog(), days_in(days)
    with working("Storing"), appending(catalog, name, Resources.of()) as change:
        done = change.keep(kept)
    _report(done, f"{name} keeps {f'its last {kept:g} days' if kept else 'everything'}", as_json)
    record(f"graph keep {name} {days}", f"version {done.entry.version}")
    reclaim_unused(catalog)


def days_in(text: str) -> float | None:
    """None for `all`."""
    number = re.fullmatch(r"([0-9]{1,6}(\.[0-9]+)?)d?", text)
    days = float(number[1]) if number else None
    if not days and text != "all":
        raise InputError(f"Give a number of days above 0, such as 90d, or all; not {text!r}.")
    return days


def _report(done: "Appended", headline: str, as_json: bool) -> None:
    entry = done.entry
    for line in done.notes:
        note(line)
    if as_json:
        print_json(asdict(entry) | {"appended": done.added, "dropped": done.dropped})
        return
    say(f"{headline}: version {entry.version}, {counted(entry.edges, 'edge')}.")
    if done.dropped:
        say(f"Dropped {counted(done.dropped, 'payment')} from before the days that it keeps.")
