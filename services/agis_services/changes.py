"""The log of changes: who changed which watch, account, graph or token, or voided a payment."""

import getpass
import json
import os
import secrets
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from typing import Any

import redis
import redis.asyncio

from agis_core.catalog.catalog import Catalog
from agis_core.errors import InputError
from agis_core.graph import folders
from agis_core.json_text import json_text
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from agis_workers.shared.feed import time_of
from agis_workers.shared.logs import EventLog
from agis_workers.shared.lua import lua
from agis_workers.shared.settings import Settings

log = EventLog(__name__)

MOST_KEPT = 1 << 16  # characters of a change's details
UNLOGGED = "unlogged"  # in the data folder: a file for each change that waits for Redis
LOOK_SECONDS = 1.0


class ChangeLog:
    """As the API writes and reads it."""

    def __init__(self, client: redis.asyncio.Redis, settings: Settings) -> None:
        self._redis, self._keep = client, settings.keep_jobs
        self._add = client.register_script(lua("log_change"))

    @asynccontextmanager
    async def recording(
        self, token: str | None, action: str, details: str, refusals: tuple[type[Exception], ...]
    ) -> AsyncIterator[None]:
        """The entry is written first, so that no crash can leave a change without one."""
        entry = await self._add(args=[self._keep, _encoded(token, None, action, details)])
        try:
            yield
        except refusals:
            with suppress(redis.RedisError):
                await self._redis.xdel(keys.CHANGES, entry)
            raise
        log.info("changed", token=token, action=action)

    async def after(self, cursor: str, limit: int) -> list[dict[str, Any]]:
        found: Any = await self._redis.xrange(keys.CHANGES, f"({cursor}", count=limit)
        return [_decoded(at.decode(), fields[b"change"]) for at, fields in found]


def record_command(action: str, details: str) -> bool:
    """For a command that changed the data folder. False if there is a Redis, and it is away."""
    settings, now = Settings.load(), datetime.now(UTC).isoformat(timespec="seconds")
    change = _encoded(None, _user(), action, details, time=now)
    try:
        with connect(settings.find_redis()) as client:
            _add(client, settings, change)
    except (InputError, redis.RedisError) as error:  # the first, if there is no pipeline yet
        with folders.writing_to(folder := settings.data_dir / UNLOGGED):
            name = f"{time.time_ns()}-{secrets.token_hex(4)}.json"
            folders.replace_text(folder / name, change)
        return isinstance(error, InputError)
    return True


class LateLogging:
    """The ingester's duty to log the commands that found no Redis. A crash can log one twice."""

    def __init__(self, client: redis.Redis, _: Catalog, settings: Settings) -> None:
        self._redis, self._settings = client, settings

    def step(self) -> None:
        for file in sorted((self._settings.data_dir / UNLOGGED).glob("*.json")):
            _add(self._redis, self._settings, file.read_text(encoding="utf-8"))
            file.unlink(missing_ok=True)
        time.sleep(LOOK_SECONDS)

    def close(self) -> None:
        """It holds nothing."""


def _add(client: redis.Redis, settings: Settings, change: str) -> None:
    client.register_script(lua("log_change"))(args=[settings.keep_jobs, change])


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return str(os.getuid())


def _encoded(token: str | None, user: str | None, action: str, details: str, **more: str) -> str:
    who = {"token": token, "user": user}
    kept = {"details": details[:MOST_KEPT], "truncated": len(details) > MOST_KEPT}
    return json_text(who | {"action": action} | kept | more)


def _decoded(cursor: str, change: bytes) -> dict[str, Any]:
    return {"cursor": cursor, "time": time_of(cursor), **json.loads(change)}
