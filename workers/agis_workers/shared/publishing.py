"""Publish a task's alerts a chunk at a time, so that no script keeps Redis from its clients."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import msgpack
import redis

from agis_workers.shared import keys
from agis_workers.shared.feed import Item, MatchTask
from agis_workers.shared.lua import lua

# A chunk weighs its bytes and so much more for each alert: up to 2 MB, or 1,000 alerts.
CHUNK, ALERT_WEIGHT = 2_000_000, 2000

# A task is returned if it has more alerts than can wait in Redis, and it is not yet their turn.
Ending = Literal["done", "returned", "failed", ""]
# In place of the JSON of an alert that is only counted.
HELD, SHADOW = "held", "shadow"


class EncodedAlert(NamedTuple):
    sequence: int
    watch: str
    json: str
    is_capped: bool
    claim: list[Any] | None = None  # for its cooldown: see feeds/cooldowns.lua

    @property
    def weight(self) -> int:
        return len(self.json) + ALERT_WEIGHT * (1 + len(self.claim[2]) if self.claim else 1)


class ItemOutcome(NamedTuple):
    repeats: int = 0
    answer: str = ""  # JSON: to a question, or the places of the payments whose ids conflict


class Publisher:
    def __init__(self, client: redis.Redis) -> None:
        self._redis, self._script = client, client.register_script(lua("feeds/publish"))

    def publish(
        self,
        task: MatchTask,
        outcomes: Mapping[str, ItemOutcome],
        alerts: Iterable[EncodedAlert] = (),
        faults: str = "",
    ) -> None:
        """The alerts come by sequence and then watch, and are taken only as they are needed."""
        items = [Item._make(each) for each in task.items]
        fields = [f"published:{item.id}" for item in items]
        marks: Any = self._redis.hmget(keys.FEED + task.graph, fields)
        for parts, ending in _chunks(items, marks, outcomes, iter(alerts)):
            if not self._send(task, parts, ending, faults=faults):
                self._send(task, [], "returned")
                return

    def fail(self, task: MatchTask, error: str) -> None:
        self._send(task, [], "failed", error=error)

    def _send(
        self, task: MatchTask, parts: list[Any], ending: Ending, error: str = "", faults: str = ""
    ) -> bool:
        values: list[Any] = [task.graph, task.id, ending, error, faults, task.keep_alerts]
        reply = self._script(args=values + parts)
        while reply == b"more":
            reply = self._script(args=values)
        return bool(reply != b"refused")


def _chunks(
    items: Sequence[Item],
    marks: Sequence[bytes | None],
    outcomes: Mapping[str, ItemOutcome],
    alerts: Iterator[EncodedAlert],
) -> Iterator[tuple[list[Any], Ending]]:
    """A mark names an alert by its sequence and watch, which are the same in every run."""
    alert, parts, weight = next(alerts, None), list[Any](), 0
    for item, mark in zip(items, marks, strict=True):
        after, own, outcome = (mark or b"").decode(), list[EncodedAlert](), outcomes[item.id]
        sequence, _, watch = after.partition(" ")
        last_out = int(sequence or 0), watch
        while alert and alert.sequence <= item.sequence:
            if weight >= CHUNK:
                if own:
                    upto = f"{own[-1].sequence} {own[-1].watch}"
                    parts += [item.id, _part(after, upto, own, outcome)]
                    after, own = upto, []
                yield parts, ""
                parts, weight = [], 0
            if (alert.sequence, alert.watch) > last_out:
                own.append(alert)
                weight += alert.weight
            alert = next(alerts, None)
        parts += [item.id, _part(after, "", own, outcome)]
    yield parts, "done"


def _part(after: str, upto: str, alerts: list[EncodedAlert], outcome: ItemOutcome) -> bytes:
    values = {"after": after, "upto": upto, "alerts": [alert[1:] for alert in alerts]}
    return bytes(msgpack.packb(values | outcome._asdict(), use_bin_type=False))
