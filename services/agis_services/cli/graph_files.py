"""The commands that prepare graphs, describe them, and keep the catalog and the cache."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from agis_core.catalog.cache import Cache
from agis_core.catalog.catalog import LONG_GRACE_SECONDS, SHORT_GRACE_SECONDS, Catalog, GraphLine
from agis_core.catalog.opening import prepare_to, whole_path_of
from agis_core.figures import counted
from agis_core.graph import folders
from agis_core.graph.deltas import DeltaGraph, check_deltas
from agis_core.graph.graph import ANY, Graph
from agis_core.graph.store import Manifest, check_store
from agis_core.prepare.report import ReadReport, summary
from agis_services.cli.options import DataDir, Json, Threads, with_groups
from agis_services.cli.reading import ReadingFlags
from agis_services.cli.recording import record
from agis_services.cli.terminal import note, print_json, print_table, say, working

commands = typer.Typer()
graph_commands = typer.Typer(help="Keep the named graphs that jobs count in.", no_args_is_help=True)
cache_commands = typer.Typer(
    help="List or clear files prepared on first use.", no_args_is_help=True
)
commands.add_typer(graph_commands, name="graph")
commands.add_typer(cache_commands, name="cache")

File = Annotated[str, typer.Argument(metavar="FILE", help="A graph file, or - for standard input.")]
Name = Annotated[str, typer.Argument(metavar="NAME", help="What jobs call the graph.")]


@commands.command()
@with_groups
def prepare(
    file: File,
    out: Annotated[Path, typer.Argument(metavar="OUT", help="A new folder.")],
    reading: ReadingFlags,
    threads: Threads = None,
    data_dir: DataDir = None,
) -> None:
    """Prepare a file into a folder that opens at once, here or on another host."""
    with reading.resources(threads) as resources:
        manifest = prepare_to(reading.files(whole_path_of(file)), out, reading.options(), resources)
    say(f"Prepared {out}: version {manifest.version}, {_size(folders.size_of(out))}.")


@commands.command()
@with_groups
def info(
    graph: Annotated[
        str, typer.Argument(metavar="GRAPH", help="A file, a prepared folder or a graph's name.")
    ],
    reading: ReadingFlags,
    verify: Annotated[bool, typer.Option("--verify", help="Hash every array again.")] = False,
    as_json: Json = False,
    data_dir: DataDir = None,
) -> None:
    """Describe a graph, and what was understood of its file."""
    with _without_summary():
        opened = reading.open(graph)
    whole = opened.merged if isinstance(opened, DeltaGraph) else opened
    manifest = whole.manifest
    if verify and whole.folder.exists():
        with working("Verifying"):
            check_store(whole.folder)
            if isinstance(opened, DeltaGraph):
                check_store(opened.outline.stored.folder)
                check_deltas(opened.outline)
    facts = _facts(opened, manifest)
    if as_json:
        print_json({**facts, "report": manifest.report, "verified": verify})
        return
    for name, value in facts.items():
        say(f"{name.replace('_', ' '):<12}{_for_people(value)}")
    say(summary(manifest))
    report = ReadReport.of(manifest)
    for warning in report.warnings:
        say(f"Warning: {warning}")
    if report.verdicts:
        headers = ("question", "verdict", "rule", "reason")
        print_table(headers, [[verdict[name] for name in headers] for verdict in report.verdicts])
    if verify:
        say(f"All {len(manifest.arrays)} arrays match their hashes.")


@graph_commands.command("add")
@with_groups
def add_graph(
    name: Name,
    file: File,
    reading: ReadingFlags,
    threads: Threads = None,
    as_json: Json = False,
    data_dir: DataDir = None,
) -> None:
    """Prepare a file and name it. Jobs running on the name's old version keep that."""
    catalog = Catalog()
    replaced = catalog.lines().get(name)
    with reading.resources(threads) as resources:
        entry = catalog.add(name, reading.files(whole_path_of(file)), reading.options(), resources)
    if as_json:
        print_json(asdict(entry))
    else:
        say(f"Added {name}: version {entry.version}, {counted(entry.edges, 'edge')}.")
    record(f"graph add {name}", f"version {entry.version}, from {file}")
    if replaced:
        note(_replacement(replaced))
    reclaim_unused(catalog)


@graph_commands.command("list")
def list_graphs(as_json: Json = False, data_dir: DataDir = None) -> None:
    """List the named graphs."""
    entries = Catalog().entries()
    if as_json:
        for entry in entries:
            print_json(asdict(entry))
    elif entries:
        rows = [
            (
                *(entry.name, entry.version[:12], f"{entry.vertices:,}", f"{entry.edges:,}"),
                *(_for_people(entry.directed), len(entry.labels), entry.added),
            )
            for entry in entries
        ]
        headers = ("name", "version", "vertices", "edges", "directed", "labels", "added")
        print_table(headers, rows, right=("vertices", "edges", "labels"))
    else:
        note("There are no graphs; add one with `agis graph add NAME FILE`.")


@graph_commands.command("remove")
def remove_graph(name: Name, data_dir: DataDir = None) -> None:
    """Remove a name. Jobs that are running on it finish."""
    catalog = Catalog()
    entry = catalog.remove(name)
    say(f"Removed {name}.")
    record(f"graph remove {name}", f"version {entry.version}")
    _drop_feed(entry.name)
    reclaim_unused(catalog)
    if entry.version in catalog.unnamed():
        note("Its files stay for jobs that use them; `agis graph reclaim` frees the space.")


@graph_commands.command("reclaim")
def reclaim_graphs(data_dir: DataDir = None) -> None:
    """Delete now the versions that no name or job uses."""
    say(f"Deleted {counted(reclaim_unused(Catalog(), at_once=True), 'unused version')}.")


@cache_commands.command("list")
def list_cache(as_json: Json = False, data_dir: DataDir = None) -> None:
    """List the cached graphs."""
    entries = Cache().entries()
    if as_json:
        for manifest, size in entries:
            names = ("source", "options", "version", "vertices", "edges", "created")
            print_json({**{name: getattr(manifest, name) for name in names}, "bytes": size})
    elif entries:
        rows = [
            (
                *(manifest.created, f"{manifest.edges:,}", _size(size), manifest.source),
                _for_people(manifest.options),
            )
            for manifest, size in entries
        ]
        print_table(("prepared", "edges", "size", "file", "options"), rows, right=("edges", "size"))
    else:
        note("The cache is empty.")


@cache_commands.command("clear")
def clear_cache(data_dir: DataDir = None) -> None:
    """Delete every cached graph. Named graphs and your own files stay."""
    say(f"Freed {_size(Cache().clear())}.")


def _drop_feed(name: str) -> None:
    from agis_services.feeds.states import drop_feed
    from agis_services.jobstore.pins import knows_a_redis

    if knows_a_redis() and not drop_feed(name):
        note(
            "Redis did not answer, so any payments that were sent to it and not folded stay there."
        )


def _replacement(old: GraphLine) -> str:
    entry, days = old.entry, old.lineage.keep_days
    return (
        f"This replaced version {entry.version} of {entry.name}, which had "
        f"{counted(entry.edges, 'edge')}, and any payments that were appended or sent to it. "
        + f"It no longer keeps only its last {days or 0:g} days. " * bool(days)
        + "To add a file to a graph, use `agis graph append`."
    )


@contextmanager
def _without_summary() -> Iterator[None]:
    """Keep a prepare from saying what it understood, where that is the command's own output."""
    logger = logging.getLogger("agis_core.prepare")
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(logging.NOTSET)


def _facts(graph: Graph, manifest: Manifest) -> dict[str, object]:
    before_last, last = graph.base.offsets[ANY, -2:]
    return {
        "version": graph.version,
        "vertices": graph.vertices,
        "edges": graph.edges,
        "directed": graph.directed,
        "max_degree": int(last - before_last),
        "labels": manifest.label_names,
        "bytes": sum(array.nbytes for array in graph.arrays.values()),
        "source": manifest.source,
        "options": manifest.options,
        "prepared": manifest.created,
    }


def _for_people(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, dict):
        value = [f"{key}: {_for_people(item)}" for key, item in value.items()]
    if isinstance(value, list):
        more = f" and {len(value) - 20:,} more" * (len(value) > 20)
        return ", ".join(value[:20]) + more if value else "none"
    return str(value)


def _size(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"


def reclaim_unused(catalog: Catalog, at_once: bool = False) -> int:
    if not catalog.unnamed():
        return 0
    from agis_services.jobstore.pins import knows_a_redis, pinned_versions

    pinned = pinned_versions()
    if pinned is None:
        note("Old versions were kept: Redis did not say which of them its jobs use.")
        return 0
    if at_once:
        return len(catalog.reclaim(pinned))
    grace = SHORT_GRACE_SECONDS if knows_a_redis() else LONG_GRACE_SECONDS
    return len(catalog.reclaim(pinned, grace, grace_of_last=LONG_GRACE_SECONDS))
