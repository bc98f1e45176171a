"""`agis backtest`: try watches on a graph's own history."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from agis_core.errors import InputError
from agis_core.figures import counted, percent
from agis_core.jobs.backtest import backtest_into, run_backtest
from agis_core.live.backtest import Backtest, WatchRecord
from agis_core.live.watch import Watch
from agis_core.live.watch_file import read_watches
from agis_core.query.option import declared
from agis_core.query.options import WatchOptions
from agis_core.query.pattern.files import pattern_text
from agis_services.cli.options import DataDir, Flags, Given, Json, Plot, flag_name, with_groups
from agis_services.cli.progress import stage_progress
from agis_services.cli.reading import ReadingFlags
from agis_services.cli.terminal import note, print_json, print_table, say

commands = typer.Typer()

TOP_ACCOUNTS, NAMED_SCHEMES = 5, 30


def _file(help_: str) -> Any:
    return typer.Option(metavar="FILE", help=help_)


@commands.command()
@with_groups
def backtest(
    graph: Annotated[str, typer.Argument(metavar="GRAPH", help="A file, a folder or a name.")],
    pattern: Annotated[
        str | None,
        typer.Argument(metavar="[PATTERN]", help="Of one watch, which the flags describe."),
    ] = None,
    watches: Annotated[Path | None, _file("A file of watches, in place of a pattern.")] = None,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="Take the earlier payments only as history.")
    ] = None,
    truth: Annotated[Path | None, _file("Known payments or accounts, to measure against.")] = None,
    out: Annotated[Path | None, _file("Write the alerts here, as JSON Lines.")] = None,
    plot: Plot = None,
    as_json: Json = False,
    *,
    given: Annotated[Given, Flags(declared(WatchOptions))],
    reading: ReadingFlags,
    data_dir: DataDir = None,
) -> None:
    """Replay a graph's payments in time order, and say what watches would have raised."""
    if (pattern is None) == (watches is None):
        raise InputError("Give a pattern, or a file with --watches; `agis watch starter` has one.")
    if watches and given:
        raise InputError(f"With --watches, write {flag_name(min(given))} in that file.")
    own = read_watches(watches) if watches else {}
    if pattern is not None:
        own["watch"] = Watch.of({"pattern": pattern_text(pattern), **given})
    opened = replace(reading, where=None).open(graph)  # --where is the watch's
    with stage_progress() as progress:
        arguments = opened, own, since, truth, progress
        found = backtest_into(out, *arguments) if out else run_backtest(lambda _: None, *arguments)
    print_json(_fields(found)) if as_json else _print(found)
    for line in found.notes:
        note(line)
    if plot:
        from agis_services.cli.charts import plot_backtest

        plot_backtest(found, plot)
        note(f"Drew {plot}.")


def _print(found: Backtest) -> None:
    periods, records = found.periods, list(found.watches.items())
    say(f"Replayed {counted(found.payments, 'payment')}, from {periods[0]} to {periods[-1]}.")
    if len(records) > 1:
        records.append(("(all)", found.total))
    headers = ["watch", "alerts", f"per {found.unit}", "at most", "held back"]
    headers += ["true", "caught", "schemes"] if found.known else []
    print_table(headers, ([name, *_cells(found, own)] for name, own in records), right=headers[1:])
    for name, record in found.watches.items():
        if top := record.accounts.most_common(TOP_ACCOUNTS):
            say(f"Most in {name}: {', '.join(f'{id_} ({alerts:,})' for id_, alerts in top)}")
        if record.capped:
            say(f"{name} reached its limit of work in {counted(record.capped, 'alert')}.")
    if known := found.known:
        kind = "id" if known.column else "account"
        say(
            f"Caught {len(found.total.caught):,} of {counted(len(known.schemes), f'known {kind}')}."
        )
    if missed := found.missed:
        more = " and more" if len(missed) > NAMED_SCHEMES else ""
        schemes = counted(len(missed) + len(found.total.touched), "scheme")
        say(f"Missed {len(missed):,} of {schemes}: {', '.join(missed[:NAMED_SCHEMES])}{more}")


def _cells(found: Backtest, record: WatchRecord) -> list[str]:
    mean = record.alerts / len(found.periods)
    cells = [
        f"{record.alerts:,}",
        f"{mean:,.1f}",
        f"{max(record.per_period):,}",
        f"{record.held:,}",
    ]
    if found.known:
        true = percent(record.true / record.alerts) if record.alerts else ""
        cells += [true, f"{len(record.caught):,}", f"{len(record.touched):,}"]
    return cells


def _fields(found: Backtest) -> dict[str, Any]:
    def of(record: WatchRecord) -> dict[str, Any]:
        fields = {
            name: getattr(record, name) for name in ("alerts", "held", "capped", "per_period")
        }
        fields["accounts"] = dict(record.accounts.most_common(100))
        if found.known:
            fields["true"] = record.true
            fields |= {"caught": sorted(record.caught), "touched": sorted(record.touched)}
        return fields

    fields = {name: getattr(found, name) for name in ("payments", "unit", "periods", "notes")}
    fields |= {"watches": {name: of(each) for name, each in found.watches.items()}}
    if found.known:
        fields |= {"known": len(found.known.schemes), "missed": found.missed}
    return fields | {"total": of(found.total)}
