"""The replicas that one process keeps: a worker for alerts, or an API's child for checks."""

import threading
import time
from collections import defaultdict
from contextlib import suppress

import redis

from agis_core.catalog.catalog import Catalog, GraphLine, MissingVersionError
from agis_workers.live.replica import DivergedError, Replica
from agis_workers.memory import return_free_pages
from agis_workers.shared.chores import TIDY_SECONDS, repeat
from agis_workers.shared.logs import EventLog
from agis_workers.shared.messages import describe

log = EventLog(__name__)

IDLE_SECONDS = 86_400  # after which a replica is let go


class Replicas:
    def __init__(self, client: redis.Redis, catalog: Catalog) -> None:
        self._redis, self._catalog = client, catalog
        self._replicas: dict[str, Replica] = {}
        self._building: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        repeat(self._follow_folds, TIDY_SECONDS)

    def holding(self, graph: str, origin: int, edits: int, entry: str) -> Replica:
        """One that has this lineage, or later edits, and has caught up to an entry of the feed."""

        def has_lineage(replica: Replica) -> bool:
            return replica.line.lineage.origin == origin and replica.line.lineage.edits >= edits

        def is_ready(replica: Replica) -> bool:
            if has_lineage(replica):
                with suppress(DivergedError):
                    replica.catch_up(entry)
                    replica.used = time.monotonic()
                    return True
            return False

        if (replica := self._replicas.get(graph)) and is_ready(replica):
            return replica
        with self._building[graph]:
            if (replica := self._replicas.get(graph)) and is_ready(replica):
                return replica
            replica = self._replicas[graph] = Replica(self._redis, self._catalog, graph)
            if not has_lineage(replica):
                raise MissingVersionError(f"This host's catalog has another version of {graph}.")
            replica.catch_up(entry)
            return replica

    def prepare(self, graph: str, watches: str) -> None:
        """Build its replica and bind its watches, so that its next payment need not."""
        with self._building[graph]:
            if not (replica := self._replicas.get(graph)):
                replica = Replica(self._redis, self._catalog, graph)
                replica.catch_up()
                self._replicas[graph] = replica
            replica.prepare(watches)

    def keep(self, graph: str) -> None:
        """However long it has had no payments."""
        if replica := self._replicas.get(graph):
            replica.used = time.monotonic()

    def _follow_folds(self) -> None:
        """A new base's replica is made ready beside the old one, which goes on matching."""
        lines = self._catalog.lines() if self._replicas else {}
        for graph in list(self._replicas):
            if graph not in lines or time.monotonic() - self._replicas[graph].used > IDLE_SECONDS:
                del self._replicas[graph]
                continue
            try:
                with self._building[graph], suppress(DivergedError, redis.RedisError):
                    self._follow(graph, lines[graph])
            except Exception as error:  # its next task builds it again, or reports the cause
                log.warning("a replica is let go", graph=graph, error=describe(error))
                del self._replicas[graph]

    def _follow(self, graph: str, line: GraphLine) -> None:
        replica = old = self._replicas[graph]
        deltas = self._catalog.deltas_of(line.entry.version) if line != old.line else None
        if line != old.line and not old.follow(line, deltas.base if deltas else line.entry.version):
            replica = Replica(self._redis, self._catalog, graph)
            replica.used = old.used
            replica.prepare(old.watches)
        replica.catch_up()
        if replica is not old:
            self._replicas[graph] = replica
            del old
            return_free_pages()
