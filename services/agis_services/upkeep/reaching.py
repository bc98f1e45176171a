"""Reach the pipeline's Redis from a command, and read its streams."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import redis
from filelock import FileLock, Timeout

from agis_core.errors import AgisError
from agis_core.graph.folders import writing_to
from agis_services.feeds.alerts import Entry, as_entries
from agis_services.jobstore.pins import knows_a_redis
from agis_services.supervisor.embedded import embedded_redis
from agis_services.supervisor.process import stop_all
from agis_workers.shared.connection import connect
from agis_workers.shared.lua import lua
from agis_workers.shared.settings import Settings

START_SECONDS = 300  # it may have much to load
ENTRIES_AT_ONCE = 500


@contextmanager
def reaching_redis(settings: Settings, *, create: bool = False) -> Iterator[redis.Redis | None]:
    """None if there is no pipeline. If `agis up` is stopped, its server runs for the block."""
    if not (create or knows_a_redis(settings)):
        yield None
        return
    with ExitStack() as cleanup:
        url = settings.redis_url or _start_embedded(settings, cleanup) or settings.find_redis()
        try:
            yield cleanup.enter_context(connect(url))
        except redis.RedisError as error:
            raise AgisError(f"Redis failed ({error}); run this again once it answers.") from None


def pages_of(
    client: redis.Redis, key: str, after: str = "0-0", to: bytes = b"+"
) -> Iterator[list[Entry]]:
    read = client.register_script(lua("feeds/read_alerts"))
    while page := as_entries(read(args=["XRANGE", f"({after}", to, ENTRIES_AT_ONCE, key])):
        yield page
        after = page[-1][0].decode()


def pages_to_the_end(client: redis.Redis, key: str) -> Iterator[list[Entry]]:
    """Or close to it, if the stream grows meanwhile."""
    after = "0-0"
    for _ in range(3):
        tail: Any = client.xrevrange(key, count=1)
        for page in pages_of(client, key, after, tail[0][0]) if tail else ():
            yield page
            after = page[-1][0].decode()


def keys_under(client: redis.Redis, prefix: str) -> list[str]:
    found: Any = client.scan_iter(f"{prefix}*", 1000)
    return sorted({key.decode() for key in found})


def _start_embedded(settings: Settings, cleanup: ExitStack) -> str | None:
    with writing_to(settings.data_dir):
        settings.data_dir.mkdir(parents=True, exist_ok=True)
        lock = FileLock(settings.data_dir / "up.lock", blocking=False)
        with suppress(Timeout):
            cleanup.enter_context(lock)
    if not lock.is_locked:
        return None
    server, url = embedded_redis(settings.embedded_url_file)
    server.start()
    cleanup.callback(stop_all, [server])
    give_up = time.monotonic() + START_SECONDS
    while server.running and time.monotonic() < give_up:
        with suppress(redis.RedisError), connect(url) as client:
            client.ping()
            return url
        time.sleep(0.02)
    raise AgisError(f"The Redis server of `agis up` did not start: {server.last_words()}")
