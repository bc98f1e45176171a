"""Connections to Redis that follow its primary, for redis-py, its asyncio twin and Celery alike."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import redis
import redis.asyncio
import redis.asyncio.retry
from redis.backoff import NoBackoff
from redis.exceptions import MasterDownError
from redis.retry import Retry

from agis_workers.shared.address import parse_address
from agis_workers.shared.primary import Primary, primary_at

SOCKET_SECONDS = 3.0
_OPTIONS: dict[str, Any] = {
    "socket_timeout": SOCKET_SECONDS,
    "socket_connect_timeout": SOCKET_SECONDS,
    "protocol": 2,
}


def connect(url: str) -> redis.Redis:
    """A client that never repeats a command by itself: each caller knows what is safe."""
    return redis.Redis.from_pool(redis.ConnectionPool(**pool_options(url)))


def pool_options(url: str) -> dict[str, Any]:
    options = _options(url, redis.connection, _Following)
    return options | {"retry": Retry(NoBackoff(), 0), "max_connections": 10_000}


def connect_async(url: str, most_connections: int) -> redis.asyncio.Redis:
    """Like `connect`. Past so many connections, a command waits for one."""
    options = _options(url, redis.asyncio.connection, _AsyncFollowing)
    options.setdefault("timeout", SOCKET_SECONDS)
    pool = redis.asyncio.BlockingConnectionPool(
        max_connections=most_connections, retry=redis.asyncio.retry.Retry(NoBackoff(), 0), **options
    )
    return redis.asyncio.Redis.from_pool(pool)


def _options(url: str, flavour: Any, following: type) -> dict[str, Any]:
    address = parse_address(url)
    options: dict[str, Any] = _OPTIONS | flavour.parse_url(address.url)
    plain = options.get("connection_class", flavour.Connection)
    return options | {"connection_class": _mixed(following, plain), "primary": primary_at(address)}


@cache
def _mixed(following: type, plain: type) -> type:
    return type(plain.__name__, (following, plain), {})


class _OfAnEra:
    """Left alone, redis-py keeps its connections to a demoted server for ever.

    Once one of ours has cause to doubt the server, the idle ones are made again as they leave the
    pool, and those that are held, as by a subscription, break at their next command.
    """

    def __init__(self, *, primary: Primary, **options: Any) -> None:
        super().__init__(**options)
        self._primary = primary
        self._era: int | None = None  # while it is connected

    @property
    def _is_stale(self) -> bool:
        return self._era not in (None, self._primary.era)

    def _connect(self) -> Any:
        era = self._primary.era
        self._primary.aim(self)
        self._era = era
        return super()._connect()  # type: ignore[misc]

    def disconnect(self, *arguments: Any, **options: Any) -> Any:
        self._era = None
        return super().disconnect(*arguments, **options)  # type: ignore[misc]

    @contextmanager
    def _doubting(self) -> Iterator[None]:
        era = self._era
        try:
            yield
        except (redis.ReadOnlyError, MasterDownError, redis.TimeoutError):
            if era is not None:
                self._primary.doubt(era)
            raise


_MOVED = "The connection was dropped, since Redis may have a new primary."


class _Following(_OfAnEra):
    def connect(self) -> None:
        if self._is_stale:
            self.disconnect()
        super().connect()  # type: ignore[misc]

    def send_packed_command(self, *arguments: Any, **options: Any) -> None:
        if self._is_stale:
            self.disconnect()
            raise redis.ConnectionError(_MOVED)
        super().send_packed_command(*arguments, **options)  # type: ignore[misc]

    def read_response(self, *arguments: Any, **options: Any) -> Any:
        with self._doubting():
            return super().read_response(*arguments, **options)  # type: ignore[misc]


class _AsyncFollowing(_OfAnEra):
    async def connect(self) -> None:
        if self._is_stale:
            await self.disconnect(nowait=True)
        await super().connect()  # type: ignore[misc]

    async def send_packed_command(self, *arguments: Any, **options: Any) -> None:
        if self._is_stale:
            await self.disconnect(nowait=True)
            raise redis.ConnectionError(_MOVED)
        await super().send_packed_command(*arguments, **options)  # type: ignore[misc]

    async def read_response(self, *arguments: Any, **options: Any) -> Any:
        with self._doubting():
            return await super().read_response(*arguments, **options)  # type: ignore[misc]
