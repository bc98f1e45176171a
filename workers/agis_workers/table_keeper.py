"""Keeps the folder of tables within its limits of size and age. Every worker does so."""

import time
from contextlib import suppress

import redis

from agis_workers.shared import keys
from agis_workers.shared.settings import Settings

REVIEW_SECONDS = 60.0  # between two looks at the finished tables, unless one has come or gone


class TableKeeper:
    def __init__(self, client: redis.Redis, settings: Settings) -> None:
        self._redis, self._settings, self._tables = client, settings, settings.tables
        self._changed, self._next_review = 0, 0.0

    def tidy(self) -> None:
        with suppress(redis.RedisError):  # the heartbeat reports it
            self._tables.drop_unfinished(self._is_over)
        keep_seconds, changed = self._settings.keep_seconds, self._tables.last_change()
        if changed != self._changed or time.monotonic() >= self._next_review:
            self._changed = changed
            self._next_review = time.monotonic() + min(REVIEW_SECONDS, keep_seconds / 10)
            self._tables.drop_finished(keep_seconds)

    def _is_over(self, job: str, idle_seconds: float) -> bool:
        """A job that this Redis does not know may be another pipeline's."""
        if self._redis.zscore(keys.LIVE, job) is not None:
            return False
        has_ended = self._redis.zscore(keys.ENDED, job) is not None
        return has_ended or idle_seconds > self._settings.max_seconds
