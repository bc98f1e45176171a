"""The commands for watches, their alerts, and standing counts."""

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agis_core.figures import counted
from agis_core.live.alert import Alert
from agis_core.live.watch_file import read_watches, starter_text
from agis_core.query.option import declared
from agis_core.query.options import StandingOptions, WatchOptions
from agis_core.query.pattern.files import pattern_text
from agis_services.cli.appending import days_in
from agis_services.cli.jobs import ServerFlags
from agis_services.cli.live_output import print_alert
from agis_services.cli.options import Flags, Given, Json, with_groups
from agis_services.cli.terminal import note, print_json, print_table, say

if TYPE_CHECKING:
    from agis_services.client import Client

commands = typer.Typer()
watch_commands = typer.Typer(
    help="Keep the queries that each new payment is matched against.", no_args_is_help=True
)
standing_commands = typer.Typer(
    help="Keep the counts that are run on each new version.", no_args_is_help=True
)
commands.add_typer(watch_commands, name="watch")
commands.add_typer(standing_commands, name="standing")

LAST_ALERTS = 20
_COUNTS = ["alerts", "held", "in_shadow"]
_STANDING = {name: own for name, own in declared(StandingOptions).items() if name != "last_days"}

Name = Annotated[str, typer.Argument(metavar="NAME", help="Its own name.")]
GraphName = Annotated[str, typer.Argument(metavar="GRAPH", help="A graph from `agis graph list`.")]
Pattern = Annotated[str, typer.Argument(metavar="PATTERN", help="A preset, a file or text.")]


@watch_commands.command("add")
@with_groups
def add_watch(
    name: Name,
    graph: GraphName,
    pattern: Pattern,
    given: Annotated[Given, Flags(declared(WatchOptions))],
    server: ServerFlags,
    as_json: Json = False,
) -> None:
    """Alert on every later payment that completes a match. It replaces a watch of that name."""
    with server.connect() as client:
        watch = client.watch(name, graph, pattern_text(pattern), **given)
    _confirm(watch, f"{name} watches {graph} for {_query(watch)}.", as_json)


@watch_commands.command("apply")
@with_groups
def apply_watches(
    graph: GraphName,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="TOML or JSON, with a list `watch`.")
    ],
    server: ServerFlags,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would change.")] = False,
    as_json: Json = False,
) -> None:
    """Make a file's watches the graph's, in one step. Those that it lacks are removed."""
    watches = [{"name": name} | watch.to_dict() for name, watch in read_watches(file).items()]
    with server.connect() as client:
        changes = client.apply_watches(graph, watches, dry_run=dry_run)
    if as_json:
        print_json(changes)
        return
    for kind in ("added", "changed", "removed", "unchanged"):
        if changes[kind]:
            say(f"{kind.capitalize()}: {', '.join(changes[kind])}")
    if dry_run:
        say("That was a dry run, so nothing was changed.")


@watch_commands.command("starter")
def print_starter() -> None:
    """Print a file of watches to start from."""
    for line in starter_text().splitlines():
        say(line)


@watch_commands.command("list")
@with_groups
def list_watches(server: ServerFlags, as_json: Json = False) -> None:
    """List the watches."""
    with server.connect() as client:
        _list(client.watches(), _COUNTS, "watches", "watch", as_json)


@watch_commands.command("remove")
@with_groups
def remove_watch(name: Name, server: ServerFlags) -> None:
    """Remove a watch. Payments that were accepted before still get its alerts."""
    with server.connect() as client:
        client.unwatch(name)
    say(f"Removed {name}.")


@commands.command()
@with_groups
def alerts(
    server: ServerFlags,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Wait for more, until Ctrl-C.")
    ] = False,
    last: Annotated[
        int, typer.Option(min=0, max=1000, metavar="N", help="Start so many alerts back.")
    ] = LAST_ALERTS,
    after: Annotated[
        str | None, typer.Option(metavar="CURSOR", help="Start after this alert; 0 is the oldest.")
    ] = None,
    watch: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Show only this watch's.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show the alerts, oldest first."""
    shown: Alert | None = None
    with server.connect() as client, suppress(*[KeyboardInterrupt] * follow):
        if watch and (unknown := {*watch} - {each["name"] for each in client.watches()}):
            note(f"There is now no watch {min(unknown)}; `agis watch list` names them.")
        for alert in _alerts(client, watch, after, last, follow):
            if not watch or alert.watch in watch:
                print_alert(shown := alert, as_json)
    if not shown and not follow:
        note("There are no alerts.")


def _alerts(
    client: "Client", watches: list[str] | None, after: str | None, last: int, follow: bool
) -> Iterator[Alert]:
    """All watches share one stream, so the last alerts of some may lie anywhere in it."""
    if watches and last and not after:
        latest: deque[Alert] = deque(maxlen=last)
        for alert in client.alerts(after := "0", follow=False):
            after = alert.cursor
            if alert.watch in watches:
                latest.append(alert)
        yield from latest
    yield from client.alerts(after, last=last, follow=follow)


@standing_commands.command("add")
@with_groups
def add_standing(
    name: Name,
    graph: GraphName,
    pattern: Pattern,
    given: Annotated[Given, Flags(_STANDING)],
    server: ServerFlags,
    last: Annotated[
        str, typer.Option(metavar="DAYS", help="Count among the last days only, such as 7d.")
    ] = "all",
    as_json: Json = False,
) -> None:
    """Count a pattern now and on each new version, and export the answer to Prometheus."""
    given["last_days"] = days_in(last)
    with server.connect() as client:
        count = client.add_standing(name, graph, pattern_text(pattern), **given)
    _confirm(count, f"{name} counts {_query(count)} on each version of {graph}.", as_json)


@standing_commands.command("list")
@with_groups
def list_standing(server: ServerFlags, as_json: Json = False) -> None:
    """List the standing counts, each with its latest job."""
    with server.connect() as client:
        _list(client.standing(), ["job"], "standing counts", "standing", as_json)


@standing_commands.command("remove")
@with_groups
def remove_standing(name: Name, server: ServerFlags) -> None:
    """Stop a standing count. Its gauge keeps its last answer."""
    with server.connect() as client:
        client.remove_standing(name)
    say(f"Removed {name}.")


def _confirm(fields: Mapping[str, Any], sentence: str, as_json: bool) -> None:
    print_json(fields) if as_json else say(sentence)


def _list(
    found: list[dict[str, Any]], columns: list[str], kind: str, command: str, as_json: bool
) -> None:
    if as_json:
        for each in found:
            print_json(each)
    elif found:
        shown = [columns[0], *(name for name in columns[1:] if any(each[name] for each in found))]
        names = ["name", "graph", *shown]
        rows = ([*(each.get(name, "") for name in names), _query(each)] for each in found)
        print_table([*names, "query"], rows, right=_COUNTS)
    else:
        note(f"There are no {kind}; add one with `agis {command} add`.")
    for each in found:
        if each.get("fault"):
            note(f"{each['name']} cannot run: {each['fault']}")
        if ahead := each.get("ahead"):
            note(
                f"{each['name']} includes {counted(ahead, 'payment')} dated far ahead of the rest; "
                "its last days count back from the latest of the others."
            )


def _query(fields: Mapping[str, Any]) -> str:
    words, options = [fields["pattern"]], declared(WatchOptions)
    del options["examples"], options["max_work"]
    for name in dict.fromkeys(["at", "per", "order", "within", "ties", "induced", *options]):
        value = options[name].checked(fields.get(name))
        if isinstance(value, dict):
            words += [f"{name} {key}={own}" for key, own in value.items()]
        elif isinstance(value, tuple):
            words += [f"{name} {each}" for each in value]
        elif value is not None and value is not False:  # a cooldown may be 0
            words.append(name if value is True else f"{name} {value}")
    if days := fields.get("last_days"):
        words.append(f"in the last {days:g}d")
    return ", ".join(words)
