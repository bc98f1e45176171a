"""One fold, as the ingester runs it: python -m agis_services.ingester.fold GRAPH LAST_ENTRY."""

import os
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import redis

from agis_core.catalog.appending import Conflict, appending
from agis_core.catalog.catalog import LONG_GRACE_SECONDS, SHORT_GRACE_SECONDS, Catalog
from agis_core.errors import AgisError
from agis_core.json_text import json_text
from agis_core.prepare.appending.changes import PAYMENTS, Change
from agis_core.resources import Resources
from agis_services.jobstore.pins import pinned_versions
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from agis_workers.shared.feed import entries_after
from agis_workers.shared.logs import EventLog, start_logging
from agis_workers.shared.lua import lua
from agis_workers.shared.settings import Settings

log = EventLog("agis_services.ingester.fold")

NICENESS = 5  # a quarter of a core beside a job, so that long jobs cannot starve it
CONFLICTS_AT_ONCE = 500


def fold(settings: Settings, graph: str, last: str) -> None:
    """Fold the entries up to `last` that the graph's version does not hold yet."""
    began, catalog = time.monotonic(), Catalog(settings.data_dir)
    resources = spare_resources(settings)
    with connect(settings.find_redis()) as client, appending(catalog, graph, resources) as change:
        lineage, changes, end = change.lineage, [], None
        for entry in entries_after(client, graph, lineage.folded, last):
            if entry.origin > lineage.origin:  # this host sees the catalog late
                break
            if entry.origin == lineage.origin:
                changes.append(Change(entry.kind or PAYMENTS, entry.block))
            end = entry.id, entry.first + len(entry.block) - 1
        if end is None:
            raise AgisError(f"Redis holds no payments that the version of {graph} goes on with.")
        rows = sum(each.size for each in changes)
        log.info("folding", graph=graph, payments=rows)
        first = end[1] - rows + 1
        set_aside = partial(_set_aside, client, settings, graph, first)
        done = change.fold(changes, *end, set_aside)
        with suppress(redis.OutOfMemoryError):
            client.hset(keys.FEED + graph, "overdue", str(done.overdue))
    for note in done.notes:
        log.warning("a fold has a note", graph=graph, note=note)
    seconds = round(time.monotonic() - began, 2)
    log.info("folded", graph=graph, version=done.entry.version, added=done.added, seconds=seconds)
    reclaim(catalog, settings)


def reclaim(catalog: Catalog, settings: Settings) -> None:
    if (pinned := pinned_versions(settings)) is not None:
        catalog.reclaim(pinned, SHORT_GRACE_SECONDS, grace_of_last=LONG_GRACE_SECONDS)


def spare_resources(settings: Settings) -> Resources:
    """A core is left free: at each of its steps, an alert would wait for this to be preempted."""
    return Resources.of(threads=max(1, settings.threads - 1))


def _set_aside(
    client: redis.Redis, settings: Settings, graph: str, first: int, conflicts: list[Conflict]
) -> None:
    """`first` is the sequence number of the fold's first payment."""
    script = client.register_script(lua("feeds/set_aside"))
    for start in range(0, len(conflicts), CONFLICTS_AT_ONCE):
        values: list[str | int] = [graph, settings.keep_jobs]
        for place, problem, payment in conflicts[start : start + CONFLICTS_AT_ONCE]:
            values += [first + place, f"The payment {problem}.", json_text(payment)]
        script(args=values)
    log.warning("payments set aside", graph=graph, count=len(conflicts), first=conflicts[0].problem)


def give_way() -> None:
    """Where Linux shares the cores by session, only the session's niceness counts."""
    os.nice(NICENESS)
    if os.getsid(0) == os.getpid():
        with suppress(OSError):
            Path("/proc/self/autogroup").write_text(str(NICENESS))


def main(graph: str, last: str) -> None:
    give_way()
    start_logging("ingester", settings := Settings.load())
    try:
        fold(settings, graph, last)
    except (AgisError, redis.RedisError) as error:
        log.warning("cannot fold", graph=graph, error=error)
        sys.exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
