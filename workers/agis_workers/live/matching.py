"""Runs the tasks that match payments, and publishes their alerts."""

import json
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

import redis

from agis_core.catalog.catalog import Catalog, GraphLine, MissingVersionError
from agis_core.errors import AgisError, InputError
from agis_core.json_text import finite_json
from agis_core.live.alerting import BoundWatch, alerts_on, count_anchored
from agis_core.live.watch import Watch
from agis_workers.live.replica import Bindings, DivergedError, Replica
from agis_workers.presence import Presence
from agis_workers.shared.chores import TIDY_SECONDS, repeat
from agis_workers.shared.feed import Item, MatchTask
from agis_workers.shared.logs import EventLog
from agis_workers.shared.messages import describe
from agis_workers.shared.publishing import EncodedAlert, ItemOutcome, Publisher
from agis_workers.turns import Turns

log = EventLog(__name__)

IDLE_SECONDS = 86_400  # after which a replica is let go


class Matching:
    def __init__(
        self, client: redis.Redis, catalog: Catalog, presence: Presence, turns: Turns
    ) -> None:
        self._redis, self._catalog, self._presence, self._turns = client, catalog, presence, turns
        self._publisher = Publisher(client)
        self._replicas: dict[str, Replica] = {}
        self._building: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        repeat(self._follow_folds, TIDY_SECONDS)

    def run(self, task: MatchTask) -> None:
        """If anything goes wrong, the ingester sends its items again."""
        with self._presence.working_on(task), self._turns.seize(task.job):
            try:
                self._match(task, [Item._make(each) for each in task.items])
            except Exception as error:
                if isinstance(error, AgisError | redis.RedisError):
                    log.warning("payments not matched", graph=task.graph, error=describe(error))
                else:
                    log.exception("matching failed", graph=task.graph)
                with suppress(redis.RedisError):  # then the task is sent again when it is overdue
                    self._publisher.fail(task, describe(error))

    def _match(self, task: MatchTask, items: list[Item]) -> None:
        replica = self._replica_with(task.graph, items[-1])
        replica.used = time.monotonic()
        with replica.watching(task.watches) as bindings:
            if question := items[0].question:
                answer = ItemOutcome(answer=_answer(replica, question))
                self._publisher.publish(task, {items[0].id: answer})
                return
            replica.watches = task.watches
            faults = {name: why for name, why in bindings.items() if isinstance(why, str)}
            outcomes = {item.id: _outcome(replica, item) for item in items}
            alerts = _alerts(replica, bindings, items)
            self._publisher.publish(task, outcomes, alerts, finite_json(faults))

    def _replica_with(self, graph: str, item: Item) -> Replica:
        def is_ready(replica: Replica) -> bool:
            if _has_lineage(replica, item):
                with suppress(DivergedError):
                    replica.catch_up(item.entry)
                    return True
            return False

        if (replica := self._replicas.get(graph)) and is_ready(replica):
            return replica
        with self._building[graph]:
            if (replica := self._replicas.get(graph)) and is_ready(replica):
                return replica
            replica = self._replicas[graph] = Replica(self._redis, self._catalog, graph)
            if not _has_lineage(replica, item):
                raise MissingVersionError(f"This host's catalog has another version of {graph}.")
            replica.catch_up(item.entry)
            return replica

    def _follow_folds(self) -> None:
        """A new version's replica is made ready beside the old one, which goes on matching."""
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
        if line != old.line:
            replica = Replica(self._redis, self._catalog, graph)
            replica.watches, replica.used = old.watches, old.used
            with replica.watching(replica.watches):
                pass
        replica.catch_up()
        self._replicas[graph] = replica


def _has_lineage(replica: Replica, item: Item) -> bool:
    return replica.line.lineage.origin == item.origin and replica.line.lineage.edits >= item.edits


def _outcome(replica: Replica, item: Item) -> ItemOutcome:
    """An entry that is folded already has had its outcome."""
    if item.entry not in replica.arrived:
        return ItemOutcome()
    _, arrived = replica.arrived[item.entry]
    return ItemOutcome(arrived.repeats, finite_json(arrived.conflicts))


def _alerts(replica: Replica, bindings: Bindings, items: list[Item]) -> Iterator[EncodedAlert]:
    watches = {name: bound for name, bound in bindings.items() if isinstance(bound, BoundWatch)}
    blocks = [replica.arrived[item.entry] for item in items if item.entry in replica.arrived]
    for alert in alerts_on(replica.live, watches, blocks) if blocks else ():
        fields = alert.to_dict() | {"graph": replica.name}
        del fields["cursor"]
        yield EncodedAlert(alert.sequence, alert.watch, finite_json(fields), alert.at_least)


def _answer(replica: Replica, question: str) -> str:
    """No question may hold up the payments behind it, so any failure is its answer."""
    try:
        watch = Watch.of(json.loads(question))
        return finite_json(count_anchored(replica.live, watch, replica.sequence).to_dict())
    except Exception as error:
        if not isinstance(error, InputError):
            log.exception("fresh count failed", graph=replica.name)
        return finite_json({"detail": describe(error)})
