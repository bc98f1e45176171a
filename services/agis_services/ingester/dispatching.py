"""Send the feeds' pending items to the workers, and again if they are lost."""

import json
import secrets
import time
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any

import redis

from agis_core.catalog.catalog import Catalog, GraphLine
from agis_core.catalog.entry import START
from agis_core.estimate.fingerprint import fingerprint
from agis_core.json_text import json_text
from agis_services.ingester.troubles import Troubles
from agis_workers.shared import keys
from agis_workers.shared.broker import Envelopes
from agis_workers.shared.feed import Item, MatchTask, place_of, tasks_at_once
from agis_workers.shared.logs import EventLog
from agis_workers.shared.lua import lua
from agis_workers.shared.messages import Heartbeat
from agis_workers.shared.publishing import ItemOutcome, Publisher
from agis_workers.shared.settings import Settings

log = EventLog(__name__)

TICK_SECONDS = 0.1
PAYMENTS_A_TASK, ITEMS_A_TASK, MOST_WAITING = 2000, 64, 512
RETRY_SECONDS = 0.25  # doubled with each failure, up to a lease
STUBBORN = 3  # after so many failures, watches that have been deleted since are left out


@dataclass
class _Feed:
    graph: str
    cursor: str = START
    waiting: deque[Item] = field(default_factory=deque)
    watches: tuple[str, str] = ("", "{}")  # the set that was last asked for, and its JSON
    failures: int = 0
    resume: float = 0.0
    is_held: bool = False  # a task was returned, so it sends no more until all are in
    doubted: dict[str, float] = field(default_factory=dict)  # workers that lost one, until when

    def put_back(self, items: list[Item]) -> None:
        self.waiting = deque(sorted({*items, *self.waiting}, key=lambda item: place_of(item.id)))


@dataclass
class _Sent:
    feed: _Feed
    items: list[Item]
    worker: str
    seen: float  # when it was sent, or last listed in a heartbeat


class Dispatcher:
    def __init__(self, client: redis.Redis, catalog: Catalog, settings: Settings) -> None:
        self._redis, self._catalog, self._settings = client, catalog, settings
        self._survey = client.register_script(lua("ingester/survey"))
        self._send = client.register_script(lua("ingester/send"))
        self._publisher, self._envelopes = Publisher(client), Envelopes()
        self._feeds: dict[str, _Feed] = {}
        self._sent: dict[str, _Sent] = {}
        self._workers: dict[str, Heartbeat] = {}
        self._troubles = Troubles(client, "matching")
        self._lines: dict[str, GraphLine] = {}
        self._reports, self._next_tick = START, 0.0

    def step(self) -> None:
        if time.monotonic() >= self._next_tick:
            self._tick()
        self._assign()
        feeds = [feed for feed in self._sound_feeds() if len(feed.waiting) < MOST_WAITING]
        cursors: Any = {keys.PENDING + feed.graph: feed.cursor for feed in feeds}
        cursors[keys.MATCHED] = self._reports
        for key, entries in self._troubles.read_streams(cursors, MOST_WAITING, TICK_SECONDS):
            if key == keys.MATCHED:
                self._hear(entries)
                continue
            feed = self._feeds[key.removeprefix(keys.PENDING)]
            with self._troubles.isolating(feed.graph):
                feed.waiting += [Item.of(*entry) for entry in entries]
                feed.cursor = feed.waiting[-1].id

    def close(self) -> None:
        """Tasks that are out will publish by themselves."""

    def _sound_feeds(self) -> list[_Feed]:
        return [feed for feed in self._feeds.values() if not self._troubles.is_paused(feed.graph)]

    def _hear(self, reports: list[Any]) -> None:
        self._reports = reports[-1][0].decode()
        for _, report in reports:
            if not (sent := self._sent.pop(report[b"task"].decode(), None)):
                continue
            if report[b"ending"] == b"done":
                sent.feed.failures = 0
                self._troubles.clear(sent.feed.graph)
            elif report[b"ending"] == b"returned":
                sent.feed.put_back(sent.items)
                sent.feed.is_held = True
            else:
                self._troubles.add(sent.feed.graph, report[b"error"].decode())
                self._take_back(sent, "failed")

    def _tick(self) -> None:
        now, (heads, workers) = time.monotonic(), self._survey()
        self._next_tick = now + TICK_SECONDS
        self._workers = {each.worker: each for each in Heartbeat.among(workers)}
        for task, sent in list(self._sent.items()):
            worker = self._workers.get(sent.worker)
            if worker and task in worker.tasks:
                sent.seen = now
            elif not worker or now - sent.seen > self._settings.lease_seconds:
                self._take_back(self._sent.pop(task), "overdue" if worker else "worker_lost")
        self._lines = self._catalog.lines() if heads else {}
        self._feeds = {
            graph.decode(): self._feed(graph.decode(), head.decode()) for graph, head, _ in heads
        }
        # A feed's trouble is over when nothing waits.
        self._troubles.save(
            [graph.decode() for graph, head, is_read in heads if head or not is_read]
        )

    def _feed(self, graph: str, head: str) -> _Feed:
        """Starts over if nobody is on its first item, as when a failover has lost an outcome."""
        feed = self._feeds.get(graph) or _Feed(graph)
        held = [*feed.waiting, *(i for s in self._sent.values() if s.feed is feed for i in s.items)]
        is_read = head and place_of(head) <= place_of(feed.cursor)
        if is_read and all(item.id != head for item in held):
            feed.cursor, feed.waiting = START, deque()
        return feed

    def _take_back(self, sent: _Sent, cause: str) -> None:
        feed, now, lease = sent.feed, time.monotonic(), self._settings.lease_seconds
        log.warning("payments are sent again", graph=feed.graph, worker=sent.worker, cause=cause)
        feed.put_back(sent.items)
        feed.resume = now + min(RETRY_SECONDS * (2 ** min(feed.failures, 20) - 1), lease)
        feed.doubted = {name: until for name, until in feed.doubted.items() if until > now}
        feed.failures, feed.doubted[sent.worker] = feed.failures + 1, now + 2 * lease

    def _assign(self) -> None:
        """The feeds take turns, a task each."""
        has_sent = True
        while has_sent:
            has_sent = False
            for feed in filter(self._is_ready, self._sound_feeds()):
                with self._troubles.isolating(feed.graph):
                    if feed.waiting[0].origin < self._lines[feed.graph].lineage.origin:
                        self._pass_over(feed)
                    elif worker := self._free_worker(feed):
                        self._dispatch(feed, worker)
                        self._feeds[feed.graph] = self._feeds.pop(feed.graph)
                    else:
                        continue
                    has_sent = True

    def _is_ready(self, feed: _Feed) -> bool:
        """A correction changes what earlier payments would match, so it waits for their alerts."""
        if feed.is_held or (feed.waiting and feed.waiting[0].kind):
            feed.is_held = any(sent.feed is feed for sent in self._sent.values())
        is_due = feed.resume <= time.monotonic() and not feed.is_held
        return bool(feed.waiting) and is_due and feed.graph in self._lines

    def _free_worker(self, feed: _Feed) -> str | None:
        usable = [
            w for w in self._workers.values() if w.accepting and w.fingerprint == fingerprint()
        ]
        now = time.monotonic()
        sound = [w for w in usable if feed.doubted.get(w.worker, 0) <= now] or usable
        tasks = Counter(sent.worker for sent in self._sent.values())
        free = [worker for worker in sound if tasks[worker.worker] < tasks_at_once(worker.cores)]
        return min(free, key=lambda w: tasks[w.worker] / w.cores).worker if free else None

    def _dispatch(self, feed: _Feed, worker: str) -> None:
        items = _next_items(feed.waiting)
        task = self._task(feed, items, "{}" if items[0].question else self._watches(feed, items[0]))
        self._sent[task.id] = _Sent(feed, items, worker, time.monotonic())
        self._send(args=[worker, self._envelopes.wrap(worker, task)])

    def _pass_over(self, feed: _Feed) -> None:
        """Its graph was replaced, and its payments with it."""
        items, gone = _next_items(feed.waiting), {"detail": "The graph was replaced; ask again."}
        log.warning("payments of a replaced graph get no alerts", graph=feed.graph)
        outcomes = {item.id: ItemOutcome(answer=json_text(gone)) for item in items}
        self._publisher.publish(self._task(feed, items, "{}"), outcomes)

    def _task(self, feed: _Feed, items: list[Item], watches: str) -> MatchTask:
        return MatchTask(
            id=secrets.token_hex(8),
            graph=feed.graph,
            items=list(map(list, items)),
            watches=watches,
            keep_alerts=self._settings.keep_alerts,
        )

    def _watches(self, feed: _Feed, item: Item) -> str:
        if feed.watches[0] != item.watches:
            stored: Any = self._redis.hget(keys.FEED + feed.graph, f"watches:{item.watches}")
            if item.watches and not stored:  # it was published meanwhile
                return "{}"
            feed.watches = item.watches, (stored or b"{}").decode()
        if feed.failures < STUBBORN:
            return feed.watches[1]
        left: Any = self._redis.hgetall(keys.WATCHES)
        return json_text(
            {n: w for n, w in json.loads(feed.watches[1]).items() if n.encode() in left}
        )


def _next_items(waiting: deque[Item]) -> list[Item]:
    """Entries that follow each other and share their watches, or one question.

    Only the first may be a correction.
    """
    items = [waiting.popleft()]
    payments = items[0].payments
    while waiting and len(items) < ITEMS_A_TASK and payments < PAYMENTS_A_TASK:
        last, item = items[-1], waiting[0]
        is_alike = (item.watches, item.origin) == (last.watches, last.origin)
        is_next = item.sequence - item.payments == last.sequence
        if item.question or item.kind or last.question or not (is_alike and is_next):
            break
        items.append(waiting.popleft())
        payments += item.payments
    return items
