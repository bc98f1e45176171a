"""Judge payments against all that a graph's feed has accepted. Nothing is written to Redis."""

import json
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import redis

from agis_core.catalog.catalog import Catalog
from agis_core.live.alert import FILTERED_OUT
from agis_core.live.checking import Checker
from agis_core.live.verdict import Verdict
from agis_core.live.watch import Watch
from agis_core.prepare.appending.records import RecordReader
from agis_workers.live.replica import Replica
from agis_workers.live.replicas import Replicas
from agis_workers.shared import keys
from agis_workers.shared.checks import Judged, Turn
from agis_workers.shared.cooldowns import StoredCooldowns
from agis_workers.shared.feed import place_of


class FeedChecker:
    """For one graph and one thread."""

    def __init__(self, client: redis.Redis, catalog: Catalog, graph: str) -> None:
        self._redis, self._catalog, self._graph = client, catalog, graph
        self._replicas = Replicas(client, catalog)
        self._set, self._specs, self._watches = b"", "{}", dict[str, Watch]()
        # They go with their replica, which may hold what has since been erased.
        self._tools = WeakKeyDictionary[Replica, tuple[Checker, RecordReader]]()

    def judge(self, turn: Turn) -> Judged:
        payments, deadlines, wanted = turn
        lineage = self._catalog.trace(self._graph).lineage
        last, accepted = self._read_feed(lineage.origin)
        entry = max(last, lineage.folded, key=place_of)
        replica = self._replicas.holding(self._graph, lineage.origin, lineage.edits, entry)
        replica.watches = self._specs  # so that its successor is ready for them
        cooldowns = StoredCooldowns(self._graph, lineage.origin)
        verdicts = [Verdict(notes=[FILTERED_OUT]) for _ in payments]
        with replica.alone():
            if replica not in self._tools:
                self._tools[replica] = Checker(replica.live), RecordReader(replica.live.inputs)
            checker, reader = self._tools[replica]
            reading = reader.read(payments)
            for place, problem in reading.refused.items():
                verdicts[place].problem = problem
            if reading.block:
                ends, due = partial(cooldowns.ends, self._redis), np.take(deadlines, reading.places)
                own = checker.judge(
                    reading.block, self._watches, wanted, replica.sequence, ends, due
                )
                for place, verdict in zip(reading.places, own, strict=True):
                    verdicts[place] = verdict
        return Judged(verdicts, cooldowns, accepted)

    def _read_feed(self, origin: int) -> tuple[str, int]:
        """Its last entry and its last payment. It also takes up the watches that stand."""
        feed = keys.FEED + self._graph
        while True:
            fields: Any = self._redis.hmget(feed, ["watches", f"last:{origin}", "accepted"])
            its_set, last, accepted = fields
            if (its_set := its_set or b"") != self._set:
                stored: Any = self._redis.hget(feed, b"watches:" + its_set) if its_set else b"{}"
                if stored is None:  # they have just been changed again
                    continue
                self._watches = {name: Watch.of(own) for name, own in json.loads(stored).items()}
                self._set, self._specs = its_set, stored.decode()
            return (last or b"0-0").decode(), int(accepted or 0)
