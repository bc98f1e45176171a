"""Runs the tasks that match payments, and publishes their alerts."""

import json
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import redis

from agis_core.catalog.catalog import Catalog
from agis_core.errors import AgisError, InputError
from agis_core.json_text import finite_json
from agis_core.live.alerting import BoundWatch, candidates_on, count_anchored
from agis_core.live.watch import Watch
from agis_workers.live.replica import Bindings, Replica
from agis_workers.live.replicas import Replicas
from agis_workers.presence import Presence
from agis_workers.shared import keys
from agis_workers.shared.cooldowns import StoredCooldowns
from agis_workers.shared.feed import Item, MatchTask
from agis_workers.shared.logs import EventLog
from agis_workers.shared.messages import describe
from agis_workers.shared.publishing import HELD, SHADOW, EncodedAlert, ItemOutcome, Publisher
from agis_workers.turns import Turns

log = EventLog(__name__)


class Matching:
    def __init__(
        self, client: redis.Redis, catalog: Catalog, presence: Presence, turns: Turns
    ) -> None:
        self._redis, self._presence, self._turns = client, presence, turns
        self._publisher, self._replicas = Publisher(client), Replicas(client, catalog)
        self._catalog, self._prepared = catalog, dict[str, tuple[int, bytes]]()

    def prepare_watches(self) -> None:
        """Call this now and then. Each set is tried once: its first task reports any fault."""
        graphs: Any = self._redis.zrange(keys.FEEDS, 0, -1)
        lines = self._catalog.lines() if graphs else {}
        self._prepared = {graph: own for graph, own in self._prepared.items() if graph in lines}
        for graph in lines.keys() & map(bytes.decode, graphs):
            with suppress(AgisError, redis.ResponseError):
                self._prepare(graph, lines[graph].lineage.origin)

    def _prepare(self, graph: str, origin: int) -> None:
        its_set: Any = self._redis.hget(keys.FEED + graph, "watches") or b""
        if self._prepared.get(graph) == (origin, its_set):
            self._replicas.keep(graph)
            return
        watches: Any = self._redis.hget(keys.FEED + graph, b"watches:" + its_set)
        if watches not in (None, b"{}"):
            self._prepared[graph] = origin, its_set
            self._replicas.prepare(graph, watches.decode())
            log.info("watches ready", graph=graph)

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
        last = items[-1]
        replica = self._replicas.holding(task.graph, last.origin, last.edits, last.entry)
        with replica.watching(task.watches) as bindings:
            if question := items[0].question:
                answer = ItemOutcome(answer=_answer(replica, question))
                self._publisher.publish(task, {items[0].id: answer})
                return
            replica.watches = task.watches
            faults = {name: why for name, why in bindings.items() if isinstance(why, str)}
            outcomes = {item.id: _outcome(replica, item) for item in items}
            alerts = _alerts(self._redis, replica, bindings, items)
            self._publisher.publish(task, outcomes, alerts, finite_json(faults))


def _outcome(replica: Replica, item: Item) -> ItemOutcome:
    """An entry that is folded already has had its outcome."""
    if item.entry not in replica.arrived:
        return ItemOutcome()
    _, arrived = replica.arrived[item.entry]
    return ItemOutcome(arrived.repeats, finite_json(arrived.conflicts))


def _alerts(
    client: redis.Redis, replica: Replica, bindings: Bindings, items: list[Item]
) -> Iterator[EncodedAlert]:
    watches = {name: bound for name, bound in bindings.items() if isinstance(bound, BoundWatch)}
    blocks = [replica.arrived[item.entry] for item in items if item.entry in replica.arrived]
    if not blocks:
        return
    cooldowns = StoredCooldowns(replica.name, items[0].origin)
    for each in candidates_on(replica.live, watches, blocks, partial(cooldowns.ends, client)):
        text = SHADOW if watches[each.watch].watch.shadow else HELD
        if each.alert:
            fields = each.alert.to_dict() | {"graph": replica.name}
            del fields["cursor"]
            if each.claim:  # the script adds these
                del fields["groups"], fields["held"]
            text = finite_json(fields)
        claim = cooldowns.encoded(each.claim) if each.claim else None
        yield EncodedAlert(each.sequence, each.watch, text, each.at_least, claim)


def _answer(replica: Replica, question: str) -> str:
    """No question may hold up the payments behind it, so any failure is its answer."""
    try:
        watch = Watch.of(json.loads(question))
        return finite_json(count_anchored(replica.live, watch, replica.sequence).to_dict())
    except Exception as error:
        if not isinstance(error, InputError):
            log.exception("fresh count failed", graph=replica.name)
        return finite_json({"detail": describe(error)})
