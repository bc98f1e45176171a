"""The log of changes: who changed which watch, account, graph or token."""

import getpass
import json
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import redis
import redis.asyncio

from agis_core.errors import InputError
from agis_core.json_text import json_text
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from agis_workers.shared.feed import time_of
from agis_workers.shared.logs import EventLog
from agis_workers.shared.lua import lua
from agis_workers.shared.settings import Settings

log = EventLog(__name__)

MOST_KEPT = 1 << 16  # characters of a change's details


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
    settings = Settings.load()
    try:
        with connect(settings.find_redis()) as client:
            change = _encoded(None, _user(), action, details)
            client.register_script(lua("log_change"))(args=[settings.keep_jobs, change])
    except InputError:  # there is no pipeline
        pass
    except redis.RedisError:
        return False
    return True


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return str(os.getuid())


def _encoded(token: str | None, user: str | None, action: str, details: str) -> str:
    who = {"token": token, "user": user}
    kept = {"details": details[:MOST_KEPT], "truncated": len(details) > MOST_KEPT}
    return json_text(who | {"action": action} | kept)


def _decoded(cursor: str, change: bytes) -> dict[str, Any]:
    return {"cursor": cursor, "time": time_of(cursor), **json.loads(change)}
