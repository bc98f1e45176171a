"""A service of which one process leads and does its duties, while others stand by.

Each duty is safe to do twice, so the lease only keeps work from being wasted.
"""

import secrets
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from threading import Event, Thread
from typing import Protocol

import redis

from agis_core.errors import AgisError
from agis_services.listening import stop_on_signals
from agis_workers.shared.connection import connect
from agis_workers.shared.logs import EventLog
from agis_workers.shared.lua import lua
from agis_workers.shared.server import check_server_if_up
from agis_workers.shared.settings import Settings

log = EventLog(__name__)

STANDBY_SECONDS = 0.25


class Duty(Protocol):
    def step(self) -> None:
        """Wait a moment for work, and do it."""

    def close(self) -> None:
        """It holds nothing that a new one could not find again."""


def lead(
    client: redis.Redis, key: str, makers: Sequence[Callable[[], Duty]], settings: Settings
) -> None:
    """Do the duties whenever this process holds the lease at `key`, until SIGTERM or Ctrl-C."""
    stop, leading = stop_on_signals(), Event()
    check_server_if_up(settings.find_redis())
    name, lease = secrets.token_hex(8), client.register_script(lua("lease"))
    threads = [Thread(target=_keep_doing, args=[m, leading, stop], daemon=True) for m in makers]
    for thread in threads:
        thread.start()
    log.info("standing by")
    while not stop.is_set():
        with suppress(redis.RedisError):  # the duties report it
            leads = bool(lease(args=[key, name, int(settings.lease_seconds * 1000)]))
            if leads != leading.is_set():
                log.info("leading" if leads else "the lease ran out; standing by")
            (leading.set if leads else leading.clear)()
        stop.wait(STANDBY_SECONDS)
    for thread in threads:
        thread.join(settings.lease_seconds)
    with suppress(redis.RedisError):
        lease(args=[key, name, 0])
    log.info("stopped")


def check_leader(redis_url: str, key: str, complaint: str) -> None:
    """A health check: raise unless some process holds the lease."""
    try:
        with connect(redis_url) as client:
            if not client.exists(key):
                raise AgisError(complaint)
    except redis.RedisError as error:
        raise AgisError(f"Redis does not answer: {error}") from None


def _keep_doing(make: Callable[[], Duty], leading: Event, stop: Event) -> None:
    """After any trouble a duty starts afresh. The same trouble is logged once."""
    trouble = None
    while not stop.is_set():
        if not leading.wait(STANDBY_SECONDS):
            continue
        try:
            with closing(make()) as duty:
                while leading.is_set() and not stop.is_set():
                    duty.step()
                    trouble = None
        except Exception as error:
            if type(error) is not trouble:
                is_foreseen = isinstance(error, redis.RedisError | AgisError)
                report = log.warning if is_foreseen else log.exception
                report("cannot go on; retrying", error=error)
            trouble = type(error)
            stop.wait(STANDBY_SECONDS)
