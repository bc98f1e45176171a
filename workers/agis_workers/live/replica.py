"""A worker's copy of one graph as it stands: a version, and the entries of its feed since."""

import json
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import groupby, islice, takewhile
from typing import Any

import redis

from agis_core.catalog.catalog import Catalog, GraphLine
from agis_core.errors import AgisError, InputError
from agis_core.graph.deltas import Outline
from agis_core.json_text import json_text
from agis_core.live.alerting import BoundWatch
from agis_core.live.live_graph import Arrived, LiveGraph
from agis_core.live.watch import Watch
from agis_core.prepare.appending.changes import Change
from agis_workers.live.locking import SharedLock
from agis_workers.shared import keys
from agis_workers.shared.feed import ENTRIES_AT_ONCE, FeedEntry, entries_after, place_of

MOST_BOUND = 1024

Bindings = dict[str, BoundWatch | str]  # by name; or why the graph cannot answer the watch


class DivergedError(AgisError):
    """The feed does not go on from what a replica holds: it was folded, or lost in a failover."""


class Replica:
    """Its threads match at the same time, and take turns to add."""

    def __init__(self, client: redis.Redis, catalog: Catalog, name: str) -> None:
        self._redis, self.name = client, name
        self.line = catalog.trace(name)
        self.live = LiveGraph(catalog.open(self.line.entry.version))
        self.arrived: dict[str, tuple[int, Arrived]] = {}  # by entry, with its first sequence
        self.sequence, self._last = self.line.lineage.streamed, self.line.lineage.folded
        self.watches, self.used = "{}", time.monotonic()  # by its last task
        self._read_to = self._last
        self._bound: dict[str, BoundWatch | str] = {}  # by the watch's JSON
        self._lock, self._catching_up = SharedLock(), threading.Lock()
        self._is_broken = False

    def holds(self, entry: str) -> bool:
        return entry in self.arrived or place_of(entry) <= place_of(self.line.lineage.folded)

    def follow(self, line: GraphLine, base: str) -> bool:
        """Go on under a version that only folds have made of this one. False for any other.

        What those folds dropped for its age stays here, until a compaction.
        """
        own, lineage, graph = self.line.lineage, line.lineage, self.live.graph
        own_base = graph.deltas.base if isinstance(graph, Outline) else graph.version
        if (own.origin, own.edits, own_base) != (lineage.origin, lineage.edits, base):
            return False
        with self._catching_up:
            if self._is_broken or not self.holds(lineage.folded):
                return False
            # Tasks for the last fold's entries may still be running.
            self.line, done = line, place_of(own.folded)
            self.arrived = {at: each for at, each in self.arrived.items() if place_of(at) > done}
        return True

    def catch_up(self, entry: str | None = None) -> None:
        """To an entry, or to the end. It reads ahead, so that later tasks need not wait for it."""
        if entry and self.holds(entry) and not self._is_broken:
            return
        is_due = partial(self._is_due, entry)
        with self._catching_up:
            while self._is_broken or not (entry and self.holds(entry)):
                found = entries_after(self._redis, self.name, self._read_to)
                entries = list(takewhile(is_due, islice(found, ENTRIES_AT_ONCE)))
                if self._is_broken or (entry and not entries):
                    raise self._diverged()
                if entries:
                    with self._lock.writing():
                        self._add(entries)
                if not entry and len(entries) < ENTRIES_AT_ONCE:
                    return

    def prepare(self, watches: str) -> None:
        """Bind them now, so that no payment waits for that."""
        self.watches = watches
        with self.watching(watches):
            pass

    @contextmanager
    def watching(self, watches: str) -> Iterator[Bindings]:
        """Nothing is added while the block runs."""
        specs = {name: json_text(spec) for name, spec in json.loads(watches).items()}
        while True:
            with self._lock.reading():
                if self._is_broken:
                    raise self._diverged()
                if all(spec in self._bound for spec in specs.values()):
                    yield {name: self._bound[spec] for name, spec in specs.items()}
                    return
            with self._lock.writing():
                if len(self._bound) > MOST_BOUND + len(specs):
                    self._bound.clear()
                for spec in set(specs.values()) - self._bound.keys():
                    self._bound[spec] = self._bind(spec)

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Nobody else reads or adds while the block runs."""
        with self._lock.writing():
            if self._is_broken:
                raise self._diverged()
            yield

    def _bind(self, spec: str) -> BoundWatch | str:
        try:
            return BoundWatch(self.live, Watch.of(json.loads(spec)))
        except InputError as error:
            return str(error)

    def _is_due(self, asked: str | None, entry: FeedEntry) -> bool:
        """Later payments can be hidden from a search, but a correction cannot."""
        if not entry.kind or (asked and place_of(entry.id) <= place_of(asked)):
            return True
        matched: Any = self._redis.hget(keys.FEED + self.name, "matched")
        return entry.first <= int(matched or 0)

    def _add(self, entries: list[FeedEntry]) -> None:
        self._is_broken = True  # unless all goes well
        before = self.live.schema, self.live.revision
        own = [entry for entry in entries if entry.origin == self.line.lineage.origin]
        for entry, arrived in zip(own, self._apply(own), strict=True):
            if entry.follows != self._last and (self.arrived or not self.holds(entry.follows)):
                raise self._diverged()
            self.arrived[entry.id] = entry.first, arrived
            self.sequence, self._last = entry.first + len(entry.block) - 1, entry.id
        self._read_to = entries[-1].id
        if (self.live.schema, self.live.revision) != before:
            self._bound.clear()
        self._is_broken = False

    def _apply(self, entries: list[FeedEntry]) -> Iterator[Arrived]:
        for kind, alike in groupby(entries, lambda entry: entry.kind):
            if kind:
                yield from (self.live.change(Change(kind, entry.block)) for entry in alike)
            else:
                yield from self.live.add(entry.block for entry in alike)

    def _diverged(self) -> DivergedError:
        return DivergedError(
            f"The feed of {self.name} does not go on from this host's version of it; share "
            "AGIS_DATA_DIR with the ingester, or if the catalog was restored, add the graph again."
        )
