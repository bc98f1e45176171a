"""Erase an account from a graph, and from all that this installation has made of that graph."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from agis_core.catalog.appending import appending
from agis_core.catalog.cache import Cache
from agis_core.catalog.catalog import Catalog
from agis_core.catalog.compacting import compact
from agis_core.catalog.stores import open_store
from agis_core.errors import AgisError, InputError
from agis_core.graph import folders
from agis_core.graph.payments import payments_of
from agis_core.graph.store import Manifest, StoredGraph
from agis_core.prepare.appending.erasing import is_in_texts, spellings_in, whole_overlay
from agis_core.prepare.appending.mentions import Mentions
from agis_core.prepare.supplements import cached_supplements
from agis_core.resources import Resources
from agis_services.jobstore.pins import pinned_versions
from agis_services.upkeep.catching_up import await_alerts, fold_all
from agis_services.upkeep.reaching import reaching_redis
from agis_services.upkeep.redis_erasure import RedisErasure
from agis_workers.shared.settings import Settings

BEYOND = (
    "source files, backups, exports, log files, Redis's snapshots and replicas, other hosts' "
    "caches, and the alerts and results that were read or delivered"
)

Holds = Callable[[StoredGraph], bool]  # whether a graph names the account


@dataclass(frozen=True)
class Erasure:
    pseudonym: str | None  # None if the graph's version did not have the account
    version: str
    erased: dict[str, int]  # how many of each kind of thing were changed or deleted
    unreached: list[str]  # what still names it, or may
    beyond: str = BEYOND  # what is never reached


def erase_account(settings: Settings, name: str, account: str, clear: Sequence[str]) -> Erasure:
    """It can be run again, to finish one that was cut short or had to leave something."""
    catalog = Catalog(settings.data_dir)
    name, account = catalog.resolve(name).name, account.strip()
    if not account or not account.isprintable():
        raise InputError("Give the id of an account.")
    with reaching_redis(settings) as client:
        if client:
            fold_all(client, catalog, settings, name)
        with appending(catalog, name, Resources.of()) as change:
            erased = change.erase(account, clear)
        mentions = erased.mentions
        holds = partial(_holds, account, mentions, any_text=not mentions.is_number)
        may_hold = partial(_holds, account, mentions, any_text=True)
        if not erased.is_change and may_hold(catalog.open(catalog.resolve(name).version)):
            compact(catalog, name, Resources.of())  # until then, its files have what was taken out
        graph = catalog.open(catalog.resolve(name).version).outline
        assert isinstance(graph, StoredGraph)
        done = {"payments": erased.payments, "texts": erased.texts}
        unreached, manifest = list(erased.unreached), graph.manifest
        told = [manifest.source, manifest.options, manifest.label_names, manifest.schema]
        if not mentions.may_be_a_count and mentions.is_in(told):
            unreached.append(
                "the graph's file name, options, labels or a quoted bad value: "
                "export the graph, and add it again"
            )
        if client:
            # Those that came meanwhile were matched with the account's old payments.
            await_alerts(client, name)
            in_redis = RedisErasure(client, name, mentions, payments_of(graph).schema, clear)
            in_redis.run(settings)
            done, unreached = done | in_redis.done, unreached + in_redis.unreached
        done["old versions"], left = _reclaim(catalog, settings, may_hold)
        done["cached graphs"] = _clear_caches(settings.data_dir, catalog, holds)
        unreached += [*left, *_other_graphs(catalog, name, holds)]
    return Erasure(mentions.pseudonym if erased.is_change else None, graph.version, done, unreached)


def _holds(account: str, mentions: Mentions, graph: StoredGraph, *, any_text: bool) -> bool:
    try:
        overlay = whole_overlay(graph)
    except InputError:  # a store of the first release
        return graph.vertex_of(account) is not None
    return bool(spellings_in(overlay, account)) or (any_text and is_in_texts(overlay, mentions))


def _reclaim(catalog: Catalog, settings: Settings, holds: Holds) -> tuple[int, list[str]]:
    """The unnamed versions that have the account, or cannot be read."""
    doomed = set(unnamed := catalog.unnamed())
    for version in unnamed:
        with suppress(AgisError):
            doomed -= set() if holds(catalog.open(version)) else {version}
    pinned = pinned_versions(settings)
    gone = [] if pinned is None else catalog.reclaim(pinned | (set(unnamed) - doomed))
    left = doomed & set(catalog.unnamed())
    advice = "which a job or a compaction uses: erase again later"
    return len(gone), [f"the version {version}, {advice}" for version in sorted(left)]


def _clear_caches(data_dir: Path, catalog: Catalog, holds: Holds) -> int:
    cleared, named = 0, {entry.version for entry in catalog.entries()}
    for folder in list(Cache(data_dir).folder.glob("[!.]*")):
        with suppress(InputError):
            if not holds(open_store(folder, catalog.digest)):
                continue
        folders.discard(folder)
        cleared += 1
    for folder in cached_supplements("aliases"):  # which are other spellings of ids
        with suppress(InputError):
            if Manifest.read(folder).version not in named:
                folders.discard(folder)
    return cleared


def _other_graphs(catalog: Catalog, name: str, holds: Holds) -> Iterator[str]:
    for entry in catalog.entries():
        if entry.name != name and holds(catalog.open(entry.version)):
            yield f"the graph {entry.name}, which has this id: erase it there too"
