"""What is wrong with single graphs. It is reported, and the other graphs go on."""

import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import redis

from agis_core.errors import AgisError
from agis_core.json_text import json_text
from agis_workers.shared.logs import EventLog
from agis_workers.shared.lua import lua
from agis_workers.shared.messages import describe

log = EventLog(__name__)

RETRY_SECONDS = 1.0
_OF_THE_SERVER = (
    *(redis.ConnectionError, redis.TimeoutError, redis.ReadOnlyError, redis.OutOfMemoryError),
    redis.exceptions.MasterDownError,
)


class Troubles:
    """Those of one duty. The API and the metrics read them from Redis."""

    def __init__(self, client: redis.Redis, duty: str) -> None:
        self._redis, self._duty = client, duty
        self._note = client.register_script(lua("ingester/note_troubles"))
        self._causes: dict[str, str] = {}
        self._saved: dict[str, str] | None = None
        self._retry_at: dict[str, float] = {}

    def is_paused(self, graph: str) -> bool:
        return self._retry_at.get(graph, 0) > time.monotonic()

    @contextmanager
    def isolating(self, graph: str) -> Iterator[None]:
        """An error ends the block and pauses the graph, unless it concerns all of Redis."""
        try:
            yield
        except _OF_THE_SERVER:
            raise
        except Exception as error:
            self._retry_at[graph] = time.monotonic() + RETRY_SECONDS
            is_foreseen = isinstance(error, AgisError | redis.RedisError)
            if not is_foreseen and graph not in self._causes:
                log.exception("unforeseen error", graph=graph, duty=self._duty)
            self.add(graph, describe(error))

    def read_streams(self, cursors: Any, count: int, seconds: float) -> list[tuple[str, Any]]:
        """XREAD, which one key of the wrong type fails. That key's graph is then paused."""
        try:
            found: Any = self._redis.xread(cursors, count, int(seconds * 1000))
        except redis.ResponseError:
            wrong = [key for key in cursors if not self._is_stream(key)]
            if not wrong or any(key.count(":") < 2 for key in wrong):
                raise
            for key in wrong:
                with self.isolating(key.rpartition(":")[2]):
                    raise AgisError(f"The key {key} is of the wrong type; delete it.") from None
            return []
        return [(key.decode(), entries) for key, entries in found or ()]

    def add(self, graph: str, cause: str) -> None:
        if self._causes.get(graph) != cause:
            log.warning("a graph is in trouble", graph=graph, duty=self._duty, cause=cause)
        self._causes[graph] = cause

    def clear(self, graph: str) -> None:
        if self._causes.pop(graph, None):
            log.info("a graph's trouble is over", graph=graph, duty=self._duty)

    def save(self, graphs: Collection[str]) -> None:
        """The troubles of any other graphs are forgotten."""
        self._causes = {graph: cause for graph, cause in self._causes.items() if graph in graphs}
        if self._causes != self._saved:
            self._note(args=[self._duty, json_text(self._causes)])
            self._saved = dict(self._causes)

    def _is_stream(self, key: str) -> bool:
        try:
            self._redis.xlen(key)
        except redis.ResponseError as error:
            return "WRONGTYPE" not in str(error)
        return True
