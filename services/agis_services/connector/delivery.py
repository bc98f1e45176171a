"""Take the stream of alerts to one sink: in order, at least once, and giving up in the end.

A sink's cursor is in Redis, and moves only after the sink has confirmed. So it has no queue of its
own, and one that is slow costs nobody else anything.
"""

import hashlib
import json
import random
from collections.abc import Sequence
from threading import Event
from typing import Any, NamedTuple, Protocol

import redis

from agis_core.errors import AgisError
from agis_services.connector.config import SinkConfig
from agis_services.connector.status import Status
from agis_services.feeds.alerts import Entry, as_entries, has_missed
from agis_workers.shared import keys
from agis_workers.shared.logs import EventLog
from agis_workers.shared.lua import lua

log = EventLog(__name__)

WAIT_SECONDS, LONGEST_PAUSE = 0.25, 300.0
LEAST_READ = 32  # so that a sink which wants few of the alerts passes the others quickly


class Message(NamedTuple):
    id: str
    graph: str
    body: bytes  # the alert's JSON


class DeliveryError(AgisError):
    """It is final if the sink refuses these very messages, so that trying again is of no use."""

    def __init__(self, cause: str, *, is_final: bool = False, pause: float = 0) -> None:
        super().__init__(cause)
        self.is_final, self.pause = is_final, pause


class Sink(Protocol):
    at_once: int

    def send(self, messages: Sequence[Message]) -> None:
        """Return once all are confirmed, or raise DeliveryError."""

    def close(self) -> None: ...


class Delivery:
    def __init__(
        self, client: redis.Redis, sink: Sink, config: SinkConfig, status: Status, stop: Event
    ) -> None:
        self._redis, self._sink, self._config = client, sink, config
        self._name, self._status, self._stop = status.name, status, stop
        self._read, self._settle = (
            client.register_script(lua(name)) for name in ("feeds/read_alerts", "connector/settle")
        )
        self._failing, self._failures = "", 0  # the alert that is next, and its attempts so far

    def step(self) -> None:
        """Make one attempt at the next alerts. Those that are to be sent again come first."""
        state: Any = self._redis.hmget(keys.SINK + self._name, "cursor", "resend_to")
        cursor, resend_to = state
        if not cursor:  # the service gives it one
            self._stop.wait(WAIT_SECONDS)
        elif resend_to and (page := self._page(keys.FAILED + self._name, "-", resend_to)):
            self._attempt(page, "")
        elif page := self._page(keys.ALERTS, b"(" + cursor, "+"):
            self._attempt(page, cursor.decode())
        else:
            self._status.report(None)
            self._redis.xread({keys.ALERTS: cursor}, 1, int(WAIT_SECONDS * 1000))

    def close(self) -> None:
        self._sink.close()

    def _page(self, stream: str, start: str | bytes, end: str | bytes) -> list[Entry]:
        count = max(self._sink.at_once, LEAST_READ)
        return as_entries(self._read(args=["XRANGE", start, end, count, stream]))

    def _attempt(self, page: list[Entry], cursor: str) -> None:
        """With no cursor, the page is of the alerts that failed before."""
        messages, last = self._choose(page, takes_all=not cursor)
        given_up: list[str | bytes] = []
        try:
            if messages:
                self._sink.send(messages)
            self._status.report(None)
        except DeliveryError as error:
            self._status.report(str(error))
            if self._waits_to_retry(messages, error):
                return
            given_up = [messages[0].body, str(error)]
            log.warning("gave up on an alert", sink=self._name, alert=messages[0].id, cause=error)
        self._failing, self._failures = "", 0
        if has_gap := bool(cursor) and has_missed(cursor, page):
            log.warning("alerts were trimmed before they were delivered", sink=self._name)
        delivered = 0 if given_up else len(messages)
        self._settle(args=[self._name, cursor, last, delivered, int(has_gap), *given_up])

    def _choose(self, page: list[Entry], takes_all: bool) -> tuple[list[Message], bytes]:
        """The messages to send, and the last entry that they settle.

        After a failure one goes alone, so that no other shares its fate.
        """
        messages, most = list[Message](), 1 if self._failures else self._sink.at_once
        for at, fields in page:
            alert = json.loads(body := fields[b"alert"])
            if takes_all or self._config.wants(alert):
                # An alert of an earlier release has no id.
                alert_id = alert.get("id") or hashlib.sha256(body).hexdigest()[:32]
                messages.append(Message(alert_id, alert["graph"], body))
            if len(messages) == most:
                return messages, at
        return messages, page[-1][0]

    def _waits_to_retry(self, messages: list[Message], error: DeliveryError) -> bool:
        self._failures = self._failures + 1 if messages[0].id == self._failing else 1
        self._failing = messages[0].id
        if len(messages) == 1 and (error.is_final or self._failures >= self._config.attempts):
            return False
        self._redis.hincrby(keys.SINK + self._name, "retried", 1)
        doubled = self._config.backoff * 2 ** min(self._failures - 1, 30)
        self._stop.wait(min(max(doubled, error.pause), LONGEST_PAUSE) * random.uniform(1, 1.2))
        return True
