"""Keep the alerts, the rejected payments and the receipts within their bounds."""

import time
from typing import Any

import redis

from agis_core.catalog.catalog import Catalog
from agis_workers.shared import keys
from agis_workers.shared.logs import EventLog
from agis_workers.shared.lua import lua
from agis_workers.shared.server import bytes_to_keep, memory_of
from agis_workers.shared.settings import Settings

log = EventLog(__name__)

LOOK_SECONDS, LOG_SECONDS = 1.0, 60.0


class Trimmer:
    def __init__(self, client: redis.Redis, _: Catalog, settings: Settings) -> None:
        self._redis, self._settings = client, settings
        self._trim = client.register_script(lua("ingester/trim_kept"))
        self._logged = self._dropped()
        self._quiet_until: dict[str, float] = {}

    def step(self) -> None:
        settings = self._settings
        keep_bytes = bytes_to_keep(settings, memory_of(self._redis)[1])
        limits = [settings.keep_alerts, settings.keep_jobs, keep_bytes]
        if not self._trim(args=[*limits, 1000 * settings.keep_seconds]):
            self._log_drops()
            time.sleep(LOOK_SECONDS)

    def close(self) -> None:
        """It holds nothing."""

    def _log_drops(self) -> None:
        now = time.monotonic()
        for key, total in self._dropped().items():
            count = total - self._logged.get(key, 0)
            if count > 0 and now >= self._quiet_until.get(key, 0):
                log.warning("the oldest entries were dropped to make room", key=key, count=count)
                self._logged[key], self._quiet_until[key] = total, now + LOG_SECONDS

    def _dropped(self) -> dict[str, int]:
        totals: Any = self._redis.hgetall(keys.DROPPED)
        return {key.decode(): int(total) for key, total in totals.items()}
