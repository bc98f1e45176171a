"""The commands that make a named graph grow, let it forget, and tell what it has been."""

import re
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agis_core.catalog.catalog import Catalog
from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.resources import Resources
from agis_services.cli.graph_files import File, Name, graph_commands, reclaim_unused
from agis_services.cli.options import DataDir, Json, Threads, with_groups
from agis_services.cli.reading import ReadingFlags
from agis_services.cli.recording import record
from agis_services.cli.terminal import note, print_json, print_table, say, working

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
    replace: Annotated[
        bool, typer.Option("--replace", help="Each row replaces the payment that has its id.")
    ] = False,
    threads: Threads = None,
    as_json: Json = False,
    data_dir: DataDir = None,
) -> None:
    """Add a file's payments to a named graph. It is read as the first was, unless flags differ."""
    from agis_core.catalog.appending import appending
    from agis_services.jobstore.pins import knows_a_redis

    if again and replace:
        raise InputError("Give --again or --replace, but not both.")
    catalog, has_pipeline = Catalog(), knows_a_redis()
    if has_pipeline:
        from agis_services.upkeep.catching_up import fold_voids

        if not fold_voids(catalog, name):
            note(
                "Redis did not answer; any voids or replacements there will hold for this file too."
            )
    with reading.resources(threads) as resources, appending(catalog, name, resources) as change:
        source, options = reading.files(file), reading.options().given()
        done = change.append(source, options, again=again, replace=replace)
    _report(done, f"Appended {counted(done.added, 'payment')} to {name}", as_json)
    record(f"graph append {name}", f"version {done.entry.version}, from {file}")
    deltas = catalog.deltas_of(done.entry.version)
    if deltas and deltas.is_due and not has_pipeline:  # or else the ingester does it
        _compact(catalog, name, threads)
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


@graph_commands.command("compact")
def compact_graph(name: Name, threads: Threads = None, data_dir: DataDir = None) -> None:
    """Merge now what was appended to a graph. No answer changes, and others may go on using it."""
    catalog = Catalog()
    is_done = _compact(catalog, name, threads)
    version = catalog.resolve(name).version
    say(f"{'Compacted' if is_done else 'Nothing to compact in'} {name}: version {version}.")
    reclaim_unused(catalog)


@graph_commands.command("log")
def show_log(
    name: Name,
    last: Annotated[int, typer.Option(min=1, help="Show only so many, the newest.")] = 50,
    as_json: Json = False,
    data_dir: DataDir = None,
) -> None:
    """List a graph's versions. NAME@VERSION names one, for as long as it is on disk."""
    catalog = Catalog()
    log = catalog.log(name)
    rows: list[dict[str, Any]] = [
        asdict(each) | {"on_disk": (catalog.folder / each.version).is_dir()} for each in log[-last:]
    ]
    if as_json:
        for row in rows:
            print_json(row)
    elif rows:
        counts = ("added", "voided", "dropped", "accounts")
        cells = [
            (
                *(row["when"], row["version"][:12], row["action"]),
                *(f"{row[name]:,}" for name in counts),
                "yes" if row["on_disk"] else "no",
            )
            for row in rows
        ]
        print_table(("when", "version", "action", *counts, "on disk"), cells, right=counts)
    if len(log) > last:
        note(f"These are the last {last:,} of {len(log):,}; see more with --last.")
    if not log:
        note(f"{name} is from a release that kept no log; it begins with its next change.")


def _compact(catalog: Catalog, name: str, threads: int | None) -> bool:
    from agis_core.catalog.compacting import compact

    with working("Compacting"):
        return compact(catalog, name, Resources.of(threads=threads))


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
    size = counted(done.payments, "payment") if done.payments else counted(entry.edges, "edge")
    say(f"{headline}: version {entry.version}, {size}.")
    if done.dropped:
        say(f"Dropped {counted(done.dropped, 'payment')} from before the days that it keeps.")
