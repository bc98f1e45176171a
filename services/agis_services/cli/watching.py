"""The commands for watches, their alerts, and standing counts."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

import typer

from agis_core.live.alert import Alert
from agis_core.live.watch import EXAMPLES, MAX_WORK
from agis_core.query.pattern.files import pattern_text
from agis_core.query.query import Query
from agis_services.cli.appending import days_in
from agis_services.cli.jobs import ServerFlags
from agis_services.cli.live_output import print_alert
from agis_services.cli.options import (
    Delta,
    Epsilon,
    Json,
    MatchFlags,
    Method,
    Seed,
    Timeout,
    with_groups,
)
from agis_services.cli.terminal import note, print_json, print_table, say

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

Name = Annotated[str, typer.Argument(metavar="NAME", help="Its own name.")]
GraphName = Annotated[str, typer.Argument(metavar="GRAPH", help="A graph from `agis graph list`.")]
Pattern = Annotated[str, typer.Argument(metavar="PATTERN", help="A preset, a file or text.")]


@watch_commands.command("add")
@with_groups
def add_watch(
    name: Name,
    graph: GraphName,
    pattern: Pattern,
    flags: MatchFlags,
    server: ServerFlags,
    examples: Annotated[
        int, typer.Option(metavar="N", help="Matches to show in an alert.")
    ] = EXAMPLES,
    max_work: Annotated[
        int, typer.Option(metavar="N", help="Rough nanoseconds for a payment; past it, 'at least'.")
    ] = MAX_WORK,
    as_json: Json = False,
) -> None:
    """Alert on every later payment that completes a match. It replaces a watch of that name."""
    options: Any = flags.match_options() | {"examples": examples, "max_work": max_work}
    with server.connect() as client:
        watch = client.watch(name, graph, pattern_text(pattern), **options)
    _confirm(watch, f"{name} watches {graph} for {_query(watch)}.", as_json)


@watch_commands.command("list")
@with_groups
def list_watches(server: ServerFlags, as_json: Json = False) -> None:
    """List the watches."""
    with server.connect() as client:
        _list(client.watches(), "alerts", "watches", "watch", as_json)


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
        list[str] | None, typer.Option(metavar="NAME", help="Of those, show only this watch's.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show the alerts, oldest first."""
    shown: Alert | None = None
    with server.connect() as client, suppress(*[KeyboardInterrupt] * follow):
        for alert in client.alerts(after, last=last, follow=follow):
            if not watch or alert.watch in watch:
                print_alert(shown := alert, as_json)
    if not shown and not follow:
        note("There are no alerts.")


@standing_commands.command("add")
@with_groups
def add_standing(
    name: Name,
    graph: GraphName,
    pattern: Pattern,
    flags: MatchFlags,
    server: ServerFlags,
    last: Annotated[
        str, typer.Option(metavar="DAYS", help="Count among the last days only, such as 7d.")
    ] = "all",
    epsilon: Epsilon = Query.epsilon,
    delta: Delta = Query.delta,
    seed: Seed = None,
    method: Method = Query.method,
    timeout: Timeout = None,
    as_json: Json = False,
) -> None:
    """Count a pattern now and on each new version, and export the answer to Prometheus."""
    options: Any = flags.match_options() | {"last_days": days_in(last), "timeout": timeout}
    options |= {"epsilon": epsilon, "delta": delta, "seed": seed, "method": method}
    with server.connect() as client:
        count = client.add_standing(name, graph, pattern_text(pattern), **options)
    _confirm(count, f"{name} counts {_query(count)} on each version of {graph}.", as_json)


@standing_commands.command("list")
@with_groups
def list_standing(server: ServerFlags, as_json: Json = False) -> None:
    """List the standing counts, each with its latest job."""
    with server.connect() as client:
        _list(client.standing(), "job", "standing counts", "standing", as_json)


@standing_commands.command("remove")
@with_groups
def remove_standing(name: Name, server: ServerFlags) -> None:
    """Stop a standing count. Its gauge keeps its last answer."""
    with server.connect() as client:
        client.remove_standing(name)
    say(f"Removed {name}.")


def _confirm(fields: Mapping[str, Any], sentence: str, as_json: bool) -> None:
    print_json(fields) if as_json else say(sentence)


def _list(found: list[dict[str, Any]], column: str, kind: str, command: str, as_json: bool) -> None:
    if as_json:
        for each in found:
            print_json(each)
    elif found:
        rows = ([each["name"], each["graph"], each.get(column, ""), _query(each)] for each in found)
        print_table(["name", "graph", column, "query"], rows, right=["alerts"])
    else:
        note(f"There are no {kind}; add one with `agis {command} add`.")
    for each in found:
        if each.get("fault"):
            note(f"{each['name']} cannot run: {each['fault']}")


def _query(fields: Mapping[str, Any]) -> str:
    words = [fields["pattern"], *(f"at {name}={id_}" for name, id_ in fields["at"].items())]
    words += [f"{name} {fields[name]}" for name in ("per", "order", "within") if fields[name]]
    words += [name for name in ("ties", "induced") if fields[name]]
    where = [fields["where"]] if isinstance(fields["where"], str) else fields["where"]
    words += [f"where {condition}" for condition in where]
    if days := fields.get("last_days"):
        words.append(f"in the last {days:g}d")
    return ", ".join(words)
